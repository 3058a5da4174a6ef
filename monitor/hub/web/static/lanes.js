// The time chart of a replay: a lane for each chosen asset, and the times above them.

const TICKS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];
const TICK_WIDTH_EM = 6;

function part(className, start_s, end_s, length_s, title = "") {
  const element = Object.assign(document.createElement("span"), { className, title });
  element.style.left = `${(100 * start_s) / length_s}%`;
  if (end_s !== null) element.style.width = `${(100 * (end_s - start_s)) / length_s}%`;
  return element;
}

export function drawLanes(rows, replay, assets, clock) {
  const { looks, changes, alarms, length_s } = replay;
  rows.replaceChildren(
    ...assets.flatMap((asset) => {
      const name = Object.assign(document.createElement("b"), { textContent: asset, title: asset });
      const lane = Object.assign(document.createElement("div"), { className: "lane" });
      lane.dataset.asset = asset;
      const stateOf = (change) => change && looks[change[1]].state;
      const own = (changes[asset] ?? []).filter((change, i, all) => stateOf(change) !== stateOf(all[i - 1]));
      own.forEach(([start_s, look], index) => {
        const end_s = own[index + 1]?.[0] ?? length_s;
        const title = `${clock(start_s, true)} – ${clock(end_s, true)} · ${looks[look].words}`;
        if (looks[look].state !== "clear") lane.append(part(`is-${looks[look].state}`, start_s, end_s, length_s, title));
      });
      for (const [at_s, of, code] of alarms) {
        if (of === asset) lane.append(part("raise", at_s, null, length_s, `${clock(at_s, true)} · ${code}`));
      }
      return [name, lane];
    }),
  );
}

export function drawTicks(ticks, { start_s, length_s }, offset_s, clock) {
  const room = ticks.clientWidth / parseFloat(getComputedStyle(ticks).fontSize) / TICK_WIDTH_EM;
  const step_s = TICKS_S.find((step) => length_s / step <= room) ?? TICKS_S.at(-1);
  ticks.replaceChildren();
  const edge_s = (0.4 * length_s) / room;
  for (let at_s = step_s - ((start_s + offset_s) % step_s); at_s < length_s - edge_s; at_s += step_s) {
    const tick = ticks.appendChild(part("", at_s, null, length_s));
    tick.textContent = clock(at_s).slice(0, step_s < 60 ? 8 : 5);
  }
}

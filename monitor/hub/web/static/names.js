// Keeps the names of long tracks readable. One follows the view along its track when the diagram
// scrolls, and grows when the whole station is fitted to the screen, as far as there is room.

const READABLE_PX = 11;
const LETTER = 13;
const MOST_GROWTH = 1.75;
const END_MARGIN = 40;
const GAP = 4;

export function keepNamesInView(plan) {
  const scroller = plan.querySelector(".scroll");
  // Rules in a sheet of their own outlast the renewal of the page, which resets attributes.
  const sheet = new CSSStyleSheet();
  document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  let frame;
  const update = () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => sheet.replaceSync(rules(scroller).join("\n")));
  };
  scroller.addEventListener("scroll", update, { passive: true });
  const sizes = new ResizeObserver(update);
  for (const part of [scroller, plan.querySelector(".drawing")]) sizes.observe(part);
}

function rules(scroller) {
  const drawing = scroller.querySelector(".drawing");
  const { a: scale, e: origin } = drawing.getScreenCTM() ?? {};
  if (!scale) return [];
  const left = (scroller.getBoundingClientRect().x - origin) / scale;
  const view = [left, left + scroller.clientWidth / scale];
  const wanted = LETTER * scale < 0.75 * READABLE_PX ? Math.min(READABLE_PX / (LETTER * scale), MOST_GROWTH) : 1;
  const taken = new Map([...drawing.querySelectorAll(".plate, .note")].map((label) => [label, label.getBBox()]));
  const moved = [];
  for (const track of drawing.querySelectorAll(".track")) {
    const [rail, plate] = [".rail", ".plate"].map((part) => track.querySelector(part));
    // A branched circuit has legs that a name could run into.
    if (!rail || rail.getAttribute("d").lastIndexOf("M") > 0) continue;
    const [home, run] = [taken.get(plate), rail.getBBox()];
    const others = [...taken.values()].filter((box) => box !== home);
    const free = (box) => box && !others.some((other) => meet(box, other));
    const box = [wanted, 1].map((growth) => place(home, run, view, growth)).find(free);
    if (!box || (box.x === home.x && box.width === home.width)) continue;
    taken.set(plate, box);
    const [id, growth] = [CSS.escape(track.id), box.width / home.width];
    const matrix = [growth, 0, 0, growth, box.x - growth * home.x, box.y - growth * home.y];
    moved.push(`#${id} > :is(.plate, .name, .alarm-mark) { transform: matrix(${matrix}); }`);
    moved.push(`#${id} > .movement { translate: ${box.x - home.x + (box.width - home.width) / 2}px; }`);
  }
  return moved;
}

function place(home, run, [left, right], growth) {
  const [width, height] = [home.width * growth, home.height * growth];
  const [first, last] = [run.x + END_MARGIN, run.x + run.width - END_MARGIN - width];
  if (first > last) return null;
  const centred = home.x + (home.width - width) / 2;
  const inView = Math.max(left + GAP, Math.min(centred, right - GAP - width));
  const x = inView === centred ? centred : Math.max(first, Math.min(inView, last));
  // A larger name comes nearer to its own track, so that it is not taken for that of the one above.
  return { x, y: home.y + home.height - height + 2 * GAP * (growth - 1), width, height };
}

function meet(one, other) {
  const apart = Math.max(one.x - other.x - other.width, other.x - one.x - one.width);
  return apart < GAP && one.y < other.y + other.height && other.y < one.y + one.height;
}

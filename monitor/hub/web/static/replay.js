// Plays a period on the diagram. The address follows the moment, and the rest of the page with it.

import { showLook } from "./diagram.js";
import { drawLanes, drawTicks } from "./lanes.js";

const FRAME_MS = 100;
const SETTLE_MS = 400;
const MOST_LANES = 10;
// An alarm follows its reasons, so most of the period lies before the moment.
const SHARE_BEFORE = 0.85;

export function startReplay(refresh) {
  const root = document.getElementById("player");
  if (root) new Player(root, refresh).load();
}

class Player {
  constructor(root, refresh) {
    Object.assign(this, { root, refresh, shown: new Map(), replay: null, timer: null });
    this.moment_s = Number(root.dataset.at);
    this.slider = root.querySelector("[type=range]");
    this.boxes = [...root.querySelectorAll("[type=checkbox]")];
    const query = new URLSearchParams(location.search);
    const hours = this.control("hours");
    if ([...hours.options].some(({ value }) => value === query.get("hours"))) hours.value = query.get("hours");
    const lanes = query.get("lanes")?.split(",") ?? [];
    this.choose(this.boxes.map((box) => box.value).filter((asset) => lanes.includes(encodeURIComponent(asset))));
    hours.onchange = () => this.load();
    this.control("play").onclick = () => this.play(!this.timer);
    this.control("back").onclick = () => this.step(-1);
    this.control("forth").onclick = () => this.step(1);
    this.slider.oninput = () => this.seek(this.slider.valueAsNumber);
    this.slider.onkeydown = (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (direction) event.preventDefault(), this.step(direction);
    };
    root.querySelector(".choice").onchange = () => (this.draw(), this.tellAddress());
    root.querySelector(".rows").onclick = ({ target, clientX }) => {
      const box = target.closest(".lane")?.getBoundingClientRect();
      if (box) this.seek(((clientX - box.x) / box.width) * this.replay.length_s);
    };
    addEventListener("resize", () => this.draw());
  }

  control(name) {
    return this.root.querySelector(`[name=${name}]`);
  }

  get chosen() {
    return this.boxes.filter((box) => box.checked).map((box) => box.value);
  }

  get at_s() {
    return Math.round((this.moment_s - this.replay.start_s) * 1000) / 1000;
  }

  choose(assets) {
    for (const box of this.boxes) box.checked = assets.includes(box.value);
  }

  async load() {
    this.play(false);
    const { site, now, near } = this.root.dataset;
    const length_s = 3600 * this.control("hours").value;
    const end = Math.ceil(Math.min(this.moment_s + (1 - SHARE_BEFORE) * length_s, now));
    const query = new URLSearchParams({ site, start: end - length_s, end, lang: document.documentElement.lang });
    const loading = (this.loading = fetch(`/api/replay?${query}`).then((answer) => answer.ok && answer.json()));
    const replay = await loading.catch(() => null);
    if (loading !== this.loading) return;
    this.root.querySelector("[data-failed]").hidden = Boolean(replay);
    if (!replay) return;
    replay.start_s = Date.parse(replay.start) / 1000;
    replay.length_s = (Date.parse(replay.end) - Date.parse(replay.start)) / 1000;
    this.root.querySelector("[data-cut]").hidden = replay.length_s > length_s - 2;
    this.replay = replay;
    this.shown.clear();
    this.slider.max = replay.length_s;
    if (!this.chosen.length) this.choose(JSON.parse(near));
    if (!this.chosen.length) {
      const busy = (asset) => replay.changes[asset]?.length ?? 0;
      this.choose(this.boxes.map((box) => box.value).sort((a, b) => busy(b) - busy(a)).slice(0, MOST_LANES));
    }
    this.draw();
    this.seek(this.at_s);
  }

  clock = (at_s, exact = false) => {
    const local = new Date(Math.round(1000 * (this.replay.start_s + at_s + Number(this.root.dataset.offset))));
    const text = local.toISOString().slice(11, exact ? 22 : 19);
    return document.documentElement.lang === "uk" ? text.replace(".", ",") : text;
  };

  draw() {
    if (!this.replay) return;
    drawLanes(this.root.querySelector(".rows"), this.replay, this.chosen, this.clock);
    drawTicks(this.root.querySelector(".ticks"), this.replay, Number(this.root.dataset.offset), this.clock);
  }

  seek(wanted_s) {
    const { start_s, length_s, changes, looks } = this.replay;
    this.moment_s = start_s + Math.max(0, Math.min(wanted_s, length_s));
    const { at_s } = this;
    for (const symbol of document.querySelectorAll("a.symbol")) {
      const look = changes[symbol.dataset.asset]?.findLast(([time_s]) => time_s <= at_s)?.[1];
      if (look !== undefined && look !== this.shown.get(symbol)) showLook(symbol, looks[look]);
      this.shown.set(symbol, look);
    }
    this.slider.value = at_s;
    this.slider.ariaValueText = this.root.querySelector("output").value = this.clock(at_s, true);
    this.root.style.setProperty("--moment", `${(100 * at_s) / length_s}%`);
    this.settling ??= setTimeout(() => this.tellAddress(), SETTLE_MS);
  }

  // The nearest time in one direction at which one of these assets changes.
  change(direction, assets) {
    const { at_s } = this;
    const times = assets.flatMap((asset) => this.replay.changes[asset] ?? []).map(([time_s]) => time_s);
    const limit = direction > 0 ? this.replay.length_s : 0;
    return times.reduce((best, t) => (direction * (t - at_s) > 0 && direction * (t - best) < 0 ? t : best), limit);
  }

  step(direction) {
    this.play(false);
    if (this.replay) this.seek(this.change(direction, this.chosen.length ? this.chosen : Object.keys(this.replay.changes)));
  }

  play(on) {
    const button = this.control("play");
    clearInterval(this.timer);
    this.timer = on && this.replay ? setInterval(() => this.advance(), FRAME_MS) : null;
    button.textContent = button.dataset[this.timer ? "pause" : "play"];
    if (this.timer && this.at_s >= this.replay.length_s) this.seek(0);
  }

  // At any speed, a frame ends before an asset changes twice. So no brief occupancy is skipped.
  advance() {
    const { at_s } = this;
    let until_s = at_s + (this.control("speed").value * FRAME_MS) / 1000;
    for (const own of Object.values(this.replay.changes)) {
      const next = own.findIndex(([time_s]) => time_s > at_s);
      if (next >= 0 && own[next + 1]?.[0] <= until_s) until_s = own[next][0];
    }
    this.seek(until_s);
    if (this.at_s >= this.replay.length_s) this.play(false);
  }

  tellAddress() {
    this.settling = null;
    const address = new URL(location);
    const at = new Date(Math.round(1000 * this.moment_s)).toISOString();
    address.searchParams.set("at", at);
    address.searchParams.set("hours", this.control("hours").value);
    address.searchParams.set("lanes", this.chosen.map(encodeURIComponent).join(","));
    history.replaceState(null, "", address);
    for (const symbol of document.querySelectorAll("a.symbol")) {
      const target = new URL(symbol.getAttribute("href"), location);
      target.searchParams.set("at", at);
      symbol.setAttribute("href", target.pathname + target.search);
    }
    if (!this.timer) this.refresh();
  }
}

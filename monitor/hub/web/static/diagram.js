// The track diagram under the keyboard, and on a screen that is narrower than the station.

import { keepNamesInView } from "./names.js";

// A station is fitted to the screen unasked where that shrinks it by no more than this.
const LEAST_FIT = 0.75;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const FIRST_SHOWN = [".chosen", "[data-mark=critical]", "[data-mark=high]", "[data-state=unknown]", "[data-mark=low]", ""];

export function keepDiagrams() {
  for (const plan of document.querySelectorAll(".plan")) {
    const [scroller, fit] = [".scroll", ".fit"].map((part) => plan.querySelector(part));
    // A wall screen keeps the choice over a restart.
    const share = Math.min(scroller.clientWidth / scroller.scrollWidth, scroller.clientHeight / scroller.scrollHeight);
    const chosen = localStorage.getItem(plan.id);
    fit.control.checked = chosen ? chosen === "true" : LEAST_FIT <= share && share < 1;
    fit.onchange = () => localStorage.setItem(plan.id, fit.control.checked);
    const first = FIRST_SHOWN.map((kind) => plan.querySelector(`a.symbol${kind}`)).find(Boolean);
    const [[x, y], view] = [middle(first), scroller.getBoundingClientRect()];
    scroller.scrollTo(x - view.x - view.width / 2, y - view.y - view.height / 2);
    new ResizeObserver(() => {
      const whole = scroller.scrollWidth <= scroller.clientWidth && scroller.scrollHeight <= scroller.clientHeight;
      fit.hidden = whole && !fit.control.checked;
    }).observe(scroller);
    keepNamesInView(plan);
  }
  addEventListener("keydown", (event) => {
    const from = event.target.closest?.("a.symbol");
    if (!from || !(event.key in ARROWS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    nearest(from, ...ARROWS[event.key])?.focus();
  });
}

function middle(symbol) {
  const { x, y, width, height } = symbol.querySelector(".plate").getBoundingClientRect();
  return [x + width / 2, y + height / 2];
}

function nearest(from, right, down) {
  const [x0, y0] = middle(from);
  const costs = [...from.parentNode.querySelectorAll("a.symbol")].map((symbol) => {
    const [x, y] = middle(symbol);
    const ahead = (x - x0) * right + (y - y0) * down;
    const aside = Math.abs((x - x0) * down + (y - y0) * right);
    return [ahead > 1 ? ahead + (right ? 8 : 1) * aside : Infinity, symbol];
  });
  const [cost, symbol] = costs.reduce((best, other) => (other[0] < best[0] ? other : best));
  return cost < Infinity ? symbol : null;
}

export function showLook(symbol, { state, tag, mark, words }) {
  Object.assign(symbol.dataset, { state, tag, mark });
  symbol.querySelector("title").textContent = `${symbol.dataset.title}: ${words}`;
  symbol.querySelector(".sign").textContent = tag;
  symbol.querySelector("use").setAttribute("href", `#mark-${mark}`);
}

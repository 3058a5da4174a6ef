// Draws the figure that each `data-chart` element names, and draws it again as it ages.

const CONFIG = { responsive: true, displayModeBar: false, showTips: false, doubleClick: false };

const drawn = new WeakMap();
const zooms = new WeakMap();
let library;

export function drawCharts() {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const { chart: address, every } = element.dataset;
    const last = drawn.get(element);
    if (last?.address === address && Date.now() - last.at < 1000 * every) continue;
    drawn.set(element, { address, at: Date.now() });
    draw(element, address).catch(() => {
      element.dataset.status = "failed";
      drawn.delete(element);
    });
  }
}

async function draw(element, address) {
  const [response] = await Promise.all([fetch(address), loadPlotly()]);
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const figure = await response.json();
  if (!figure) {
    Plotly.purge(element);
    element.dataset.status = "empty";
    return;
  }
  delete element.dataset.status;
  if (figure.x) for (const trace of figure.data) trace.x ??= figure.x;
  // On a touch screen a drag has to scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const layout = { ...figure.layout, dragmode, uirevision: address };
  enlarge(layout);
  // A time axis moves on with every figure, and plotly would drop the reader's zoom for it.
  const zoom = zooms.get(element);
  if (zoom?.address === address) layout.xaxis.range = [...zoom.range];
  const first = !element.data;
  await Plotly.react(element, figure.data, layout, CONFIG);
  if (first) followZoom(element);
  await spreadLabels(element);
}

// Only the browser knows how large a label is. One that covers another, or leaves the chart, moves.
function spreadLabels(element) {
  const frame = element.getBoundingClientRect();
  const [placed, changes] = [[], {}];
  for (const label of element.querySelectorAll(".annotation")) {
    const { x, y, width, height } = label.querySelector("text")?.getBoundingClientRect() ?? {};
    if (!width) continue;
    const beside = placed.filter((other) => other.y < y + height && y < other.y + other.height);
    const fits = (left) =>
      left >= frame.left &&
      left + width <= frame.right &&
      beside.every((other) => left >= other.x + other.width || left + width <= other.x);
    const places = [x, frame.right - width, ...beside.flatMap((other) => [other.x + other.width + 6, other.x - width - 6])];
    const [left] = places.filter(fits).sort((a, b) => Math.abs(a - x) - Math.abs(b - x));
    const key = `annotations[${label.dataset.index}]`;
    const { xshift = 0, font } = element.layout.annotations[label.dataset.index];
    if (left === undefined && beside.length) changes[`${key}.visible`] = false;
    else if (left === undefined) changes[`${key}.font.size`] = ((font?.size ?? element.layout.font.size) * (frame.right - x)) / width;
    else if (left !== x) changes[`${key}.xshift`] = xshift + left - x;
    placed.push({ x: left ?? x, y, width, height });
  }
  return Object.keys(changes).length && Plotly.relayout(element, changes);
}

// On a wall screen the page's text is larger, and a chart's must follow it.
function enlarge(layout) {
  const scale = parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;
  layout.height *= scale;
  for (const side of "lrtb") layout.margin[side] *= scale;
  for (const { font } of [layout, ...layout.annotations]) if (font?.size) font.size *= scale;
}

function followZoom(element) {
  element.on("plotly_relayout", (change) => {
    if (!("xaxis.range[0]" in change)) return;
    zooms.set(element, { address: element.dataset.chart, range: [...element.layout.xaxis.range] });
  });
  element.on("plotly_doubleclick", () => {
    zooms.delete(element);
    drawn.delete(element);
    element.layout.uirevision = null;
    drawCharts();
  });
}

function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), {
      src: "/static/plotly.min.js",
      onload: resolve,
      onerror: () => reject((library = undefined)),
    });
    document.head.append(script);
  });
  return library;
}

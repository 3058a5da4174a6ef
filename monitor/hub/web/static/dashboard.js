// Keeps the page live, and says so plainly when it cannot.

import { sendActions } from "./actions.js";
import { drawCharts } from "./charts.js";
import { keepDiagrams } from "./diagram.js";
import { morph } from "./morph.js";
import { startReplay } from "./replay.js";
import { soundAlarms } from "./sound.js";

const PAUSE_MS = 2000;
const TIMEOUT_MS = 8000;
const LOST_AFTER_MS = 6000;

let heardAt = Date.now();
let failing = false;
let latestRequest = 0;
let pressedAt = 0;

async function refresh() {
  const request = ++latestRequest;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.status === 401) return location.reload();
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("clock")) throw new Error("the answer is not the dashboard");
    // A row must not move between a press and its release, or the click lands on another alarm.
    if (request !== latestRequest || Date.now() - pressedAt < PAUSE_MS) return;
    document.title = page.title;
    document.querySelector("[name=csrf-token]").content = page.querySelector("[name=csrf-token]").content;
    morph(document.body, page.body);
    heardAt = Date.now();
    failing = false;
    drawCharts();
  } catch {
    failing = true;
  } finally {
    showLink();
  }
}

function showLink() {
  // A hidden tab's timers are slowed down, so there only a failure counts.
  const overdue = !document.hidden && Date.now() - heardAt > TIMEOUT_MS + PAUSE_MS;
  const lost = overdue || (failing && Date.now() - heardAt > LOST_AFTER_MS);
  const banner = document.getElementById("lost");
  banner.hidden = !lost;
  banner.lastElementChild.textContent = document.getElementById("clock").textContent;
  document.documentElement.classList.toggle("lost", lost);
  soundAlarms(lost);
}

async function keepRefreshing() {
  const began = Date.now();
  await refresh();
  // A slow hub is asked less often, so that its screens cannot starve it.
  setTimeout(keepRefreshing, Math.min(PAUSE_MS + 2 * (Date.now() - began), LOST_AFTER_MS));
}

addEventListener("pointerdown", () => (pressedAt = Date.now()));
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (pressedAt = 0));
addEventListener("visibilitychange", () => document.hidden || refresh());
sendActions(refresh);
drawCharts();
keepDiagrams();
startReplay(refresh);
setInterval(showLink, 1000);
setTimeout(keepRefreshing, PAUSE_MS);

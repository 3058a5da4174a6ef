// An optional horn: once for each new alarm, and again while an urgent one stays unanswered or
// the hub stays out of reach.

const REPEAT_MS = 20000;
const SETTING = "wayside-sound";

const button = document.getElementById("sound");
let audio = localStorage.getItem(SETTING) ? new AudioContext() : null;
let newestHeard = Number(document.getElementById("calling").dataset.newest);
let soundedAt = 0;

// After a page loads, browsers stay mute until someone touches it.
addEventListener("click", ({ target }) => target !== button && audio?.resume());

button.addEventListener("click", async () => {
  if (audio?.state === "running") {
    audio.close();
    audio = null;
    localStorage.removeItem(SETTING);
  } else {
    audio ??= new AudioContext();
    localStorage.setItem(SETTING, "on");
    await audio.resume();
    horn([660]);
  }
  showSetting();
});

export function soundAlarms(linkLost) {
  const { newest, urgent } = document.getElementById("calling").dataset;
  const pressing = linkLost || Number(urgent) > 0;
  if (Number(newest) > newestHeard || (pressing && Date.now() - soundedAt > REPEAT_MS)) {
    horn(pressing ? [880, 660, 880] : [660]);
  }
  newestHeard = Math.max(newestHeard, Number(newest));
  showSetting();
}

function showSetting() {
  const setting = !audio ? "off" : audio.state === "running" ? "on" : "blocked";
  button.textContent = button.dataset[setting];
  button.setAttribute("aria-pressed", setting === "on");
}

function horn(tonesHz) {
  if (audio?.state !== "running") return;
  soundedAt = Date.now();
  tonesHz.forEach((frequency, index) => {
    const start = audio.currentTime + 0.25 * index;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio, { gain: 0.25 });
    volume.gain.setTargetAtTime(0, start + 0.15, 0.02);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.25);
  });
}

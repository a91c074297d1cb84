// The values at the top. They age on this page's own clock, so they turn stale if the ground falls silent too.
import { byId, elapsed, element, setText } from "./dom.js";

const LABELS = {
  mode: "Mode", error: "Error", bound: "3σ bound", misfit: "Misfit", accelerations: "Accel.", fixes: "GNSS",
  load: "Load", overruns: "Overruns", memory: "Memory", sensors: "Sensors", telemetry: "Telemetry",
};
const MARKS = { ok: "✓", warning: "▲", alarm: "✗", stale: "◷", empty: "" };
const WORDS = { warning: "WARN", alarm: "ALARM", stale: "STALE" };

const tiles = Object.entries(LABELS).map(([key, label]) => {
  const [value, detail, age] = ["value", "detail", "age"].map((className) => element("div", { className }));
  const mark = element("span", { className: "mark" });
  const heading = element("div", { className: "label" }, label, mark);
  const tile = element("div", { id: `reading-${key}` }, heading, value, detail, age);
  byId("readings").append(tile);
  return { key, tile, mark, value, detail, age };
});

let latest = { run: { streams: { accelerations: false, fixes: false } }, readings: {}, following: false };
let receivedMs = 0;

export function showReadings(view) {
  latest = view;
  receivedMs = performance.now();
  draw();
}

function ageText(seconds) {
  if (seconds < 120) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Only a run that is being followed has a present for a value to be "ago" from. */
function when(state, ageS) {
  if (latest.following) return state in WORDS ? `${WORDS[state]} · ${ageText(ageS)}` : `${ageText(ageS)} ago`;
  if (state === "stale") return `${WORDS.stale} · ${ageText(ageS)}`;
  return WORDS[state] ?? `at ${elapsed(Math.max(0, latest.at_s - ageS))}`;
}

function draw() {
  const waitedS = latest.following ? (performance.now() - receivedMs) / 1000 : 0;
  for (const { key, tile, mark, value, detail, age } of tiles) {
    const reading = latest.readings[key];
    const ageS = reading ? reading.age_s + waitedS : 0;
    const state = !reading ? "empty" : ageS > (reading.stale_after_s ?? Infinity) ? "stale" : reading.level;
    tile.hidden = latest.run.streams[key] === false;
    tile.className = `reading ${state}`;
    setText(mark, state === "ok" && latest.run.live && latest.run.ending ? "" : MARKS[state]);
    setText(value, reading?.value ?? "–");
    setText(detail, reading?.detail ?? (key === "error" && latest.readings.bound ? "no truth" : "no data"));
    setText(age, reading ? when(state, ageS) : "\u00a0");
  }
}

draw();
setInterval(draw, 500);

// Asks the ground for a view, shows it, and asks again. Only one such request is ever on its way.
import { call } from "./api.js";
import { showControl } from "./control.js";
import { byId, elapsed, setText } from "./dom.js";
import { showHeader, showSilence } from "./header.js";
import { logRequest, onLogRequest, showLog } from "./log.js";
import { heldSeconds, showCurves } from "./plots.js";
import { showReadings } from "./readings.js";
import { requestIds } from "./requests.js";

const INTERVAL_MS = 250;
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10 };
const STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600];

let view = null;
let atS = null; // null follows the run
let playedMs = null; // when the playback last advanced; null while it stands
let moved = false; // the curves that the page holds are of another stretch
let wake = () => {};

function showTransport({ run, at_s }) {
  byId("slider").max = run.reached_s;
  byId("slider").value = atS ?? at_s;
  byId("slider").setAttribute("aria-valuetext", elapsed(atS ?? at_s));
  byId("follow").setAttribute("aria-disabled", atS === null); // `disabled` would drop the keyboard's focus
  setText(byId("play"), playedMs === null ? "Play" : "Stop");
}

/** Every control needs the server. */
function enableControls(enabled) {
  for (const group of document.querySelectorAll("fieldset")) group.disabled = !enabled;
}

function advancePlayback() {
  if (playedMs === null) return;
  const nowMs = performance.now();
  atS += (byId("speed").value * (nowMs - playedMs)) / 1000;
  playedMs = nowMs;
  if (atS >= view.run.reached_s) atS = playedMs = null;
}

/** Null if there is no answer. */
async function nextView() {
  advancePlayback();
  const held = view && !moved ? { step_s: view.step_s, held_s: heldSeconds() } : {};
  const shown = { at_s: atS, span_s: Number(byId("span").value), log: logRequest(), requests: requestIds() };
  moved = false;
  try {
    return await call("view", { ...shown, ...held, log_mark: view?.log_mark });
  } catch (error) {
    [playedMs, moved] = [null, true];
    enableControls(false);
    showSilence(view?.run, error);
    return null;
  }
}

async function show(next) {
  const before = view?.run;
  view = next;
  if (before && before.start !== view.run.start) moved = true;
  showHeader(view, atS !== null);
  showTransport(view);
  showReadings(view);
  showCurves(view);
  if (view.log) showLog(view.log);
  // The server is about to go, and the page will keep what it shows then.
  const over = view.run.live && view.run.ending !== null;
  if (over && atS !== null) goTo(null);
  enableControls(!over);
  await showControl(view);
}

function goTo(seconds, play = false) {
  [atS, playedMs, moved] = [seconds, play ? performance.now() : null, true];
  wake();
}

/** An arrow moves by about a hundredth of what is shown, or with Shift by a second. */
function stepByKey(event) {
  if (!view || !(event.key in KEY_STEPS) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const slider = byId("slider");
  const shownS = Math.min(Number(byId("span").value) || Infinity, view.run.reached_s);
  const stepS = event.shiftKey ? 1 : (STEPS_S.findLast((step) => step <= shownS / 100) ?? 1);
  slider.valueAsNumber += KEY_STEPS[event.key] * stepS;
  goTo(slider.valueAsNumber);
}

byId("slider").addEventListener("input", () => goTo(byId("slider").valueAsNumber));
byId("slider").addEventListener("keydown", stepByKey);
byId("follow").addEventListener("click", () => goTo(null));
byId("span").addEventListener("change", () => goTo(atS, playedMs !== null));
byId("play").addEventListener("click", () => {
  if (view) goTo(atS !== null && atS < view.run.reached_s ? atS : 0, playedMs === null);
});
onLogRequest(() => wake());

for (;;) {
  const next = await nextView();
  if (next && view && next.run.id !== view.run.id) break;
  if (next) await show(next);
  if (next && moved) continue;
  await new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, next ? INTERVAL_MS : 4 * INTERVAL_MS);
  });
}
location.reload(); // another run has the port, and nothing of the last one may stay

// The run's name, state and time, and the notice that says why the page has stopped.
import { Refusal } from "./api.js";
import { byId, elapsed, element, setText } from "./dom.js";

const DATA = { simulated: "Simulated data", recorded: "Recorded flight data" };

let noticed = "";

function status({ live, ending, verdict, status }) {
  const prefix = live ? "Ended" : "Playback";
  if (ending && !ending.ok) return ["alarm", live ? "✗ Ended early" : "Playback: ✗ ended early"];
  if (verdict) return verdict === "pass" ? ["ok", `${prefix}: ✓ pass`] : ["alarm", `${prefix}: ✗ fail`];
  if (ending || !live) return ["", prefix];
  if (!status) return ["", "Waiting for the simulator"];
  if (status.paused) return ["warning", "❚❚ Paused"];
  if (!status.pace_held) return ["warning", `▲ ${status.pace}× is not held`];
  const lagS = Math.max(status.lag_s, status.flight_lag_s).toFixed(2);
  return ["ok", status.pace ? `● Live at ${status.pace}×, lag ${lagS} s` : "● Live in lockstep"];
}

function showStatus(level, text) {
  byId("status").className = `chip ${level}`;
  setText(byId("status"), text);
}

/** It is rebuilt only when it changes, so that its command can be selected. */
function showNotice(text, folder) {
  if (noticed === text + folder) return;
  noticed = text + folder;
  const command = folder ? [" ", element("code", {}, `gradnav report ${folder} --monitor`)] : [];
  byId("notice").replaceChildren(text, ...command);
  byId("notice").hidden = !text;
}

const howItEnded = ({ ok, reason }) => (ok ? "The run has ended." : `The run ended early: ${reason}.`);

export function showHeader({ run, at_s, epoch }, lookingBack) {
  document.title = `${run.name} · gradnav`;
  setText(byId("name"), run.name);
  const unstated = run.data === "recorded" && !run.from_flight;
  setText(byId("data"), unstated ? "Origin not stated" : (DATA[run.data] ?? "No data yet"));
  showStatus(...status(run));
  const length = run.length_s === null ? "" : ` of ${elapsed(run.length_s)}`;
  const back = run.live && lookingBack ? "Looking back: " : "";
  setText(byId("clock"), epoch ? `${back}${elapsed(at_s)}${length} · ${epoch.replace("T", " ")} GPS` : "");
  byId("clock").dataset.seconds = at_s;
  if (run.live && run.ending) showNotice(`${howItEnded(run.ending)} To play it back:`, run.folder);
  else showNotice(run.ending?.ok === false ? howItEnded(run.ending) : "");
}

/** `run` is the last that was shown, if any. */
export function showSilence(run, error) {
  if (error instanceof Refusal) {
    showStatus("alarm", "✗ Refused");
    showNotice(`The server on this port refuses this page, which no longer follows a run: ${error.message}.`);
  } else if (run && !run.live) {
    showStatus("", "Playback stopped");
    showNotice("The playback has stopped. To start it again:", run.folder);
  } else if (!run?.ending) {
    showStatus("alarm", "✗ No answer from the ground");
    showNotice(run ? "This page goes on if the ground comes back. If the run is over, play it back:" : "", run?.folder);
  }
}

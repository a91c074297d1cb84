"""The dictionary of the flight process's events and counters."""

from typing import Literal, NamedTuple

Severity = Literal["info", "warning", "error"]


class EventKind(NamedTuple):
    severity: Severity
    meaning: str


EVENTS: dict[str, EventKind] = {
    "ready": EventKind("info", "Memory is sized and every kernel is compiled"),
    "estimator_too_large": EventKind("warning", "The estimator's settings need more than the allowance"),
    "mode_changed": EventKind("info", "Acquiring, navigating or coasting"),
    "valid": EventKind("info", "The state became valid"),
    "invalid": EventKind("warning", "The state is no longer valid; the text says why"),
    "cold_start": EventKind("info", "There is no orbit: the built-in filters seek one from the data"),
    "orbit_guessed": EventKind("info", "A first orbit was fitted to the attitude or to the gradients"),
    "acquired": EventKind("info", "The solution is within its σ limit and agrees with the data"),
    "data_gap": EventKind("warning", "Gradients or attitudes stopped"),
    "data_resumed": EventKind("info", "They are back"),
    "component_missing": EventKind("warning", "Gradients lack some components; the others are used"),
    "spike": EventKind("warning", "A sample left its neighbours' trend, and the next ones came back"),
    "bias_step": EventKind("warning", "One component jumped and stayed; its bias was freed"),
    "drift_changed": EventKind(
        "warning", "A bias's drift changed, or may have; the covariance allows for it"
    ),
    "attitude_jump": EventKind(
        "warning", "The attitude jumped, as at a change of head, and that was taken out"
    ),
    "stuck_sensor": EventKind("warning", "A value repeats exactly, and is left out"),
    "fusion_settled": EventKind("info", "Raw mode: attitude and rate are known, and gradients flow"),
    "fusion_lost": EventKind("warning", "Raw mode: they are no longer known well enough"),
    "head_lost": EventKind("warning", "Raw mode: a star-tracker head is silent, or disagrees"),
    "head_back": EventKind("info", "Raw mode: it is in use again"),
    "accelerometer_lost": EventKind("warning", "Accelerations stopped; drag is estimated meanwhile"),
    "accelerometer_back": EventKind("info", "They drive the propagation again"),
    "gnss_used": EventKind("info", "GNSS fixes agree with gravity, and are used"),
    "gnss_lost": EventKind("warning", "GNSS fixes stopped"),
    "gnss_refused": EventKind("error", "GNSS fixes contradict the orbit, and are not used"),
    "noise_changed": EventKind("warning", "A learned noise level moved by more than a factor of two"),
    "manoeuvre_detected": EventKind("warning", "The orbit left its prediction, or a burn was felt"),
    "manoeuvre_applied": EventKind("info", "An announced burn entered the orbit"),
    "prior_widened": EventKind(
        "warning", "The starting orbit is further off than it claims, and is trusted less"
    ),
    "state_refused": EventKind("warning", "A commanded state contradicts a good solution, and is not used"),
    "diverged": EventKind("error", "No orbit near the estimate fits the data; it is freed, or sought anew"),
    "estimator_failed": EventKind(
        "error", "A user's estimator raised, and has stopped; the text is the traceback"
    ),
    "input_suspect": EventKind("error", "The sensor data look wrongly scaled, signed or ordered"),
    "shedding_changed": EventKind("warning", "The estimator now plans less work, or more again"),
    "overrun": EventKind("warning", "A solve or a frame missed its deadline"),
    "buffer_full": EventKind("warning", "A fixed buffer is full, and data are dropped"),
    "link_degraded": EventKind("warning", "Sensor packets are lost, repeated, late or corrupt"),
    "clock_silent": EventKind("warning", "No frames come from the simulator; the flight clock runs on"),
    "warm_restart": EventKind("info", "Navigation goes on from a checkpoint"),
    "checkpoint_refused": EventKind("error", "The checkpoint is damaged or from other settings"),
    "checkpoint_failed": EventKind("error", "A checkpoint could not be written"),
    "command_accepted": EventKind("info", "A command was applied; the evidence has its id"),
    "command_rejected": EventKind("warning", "A command was refused; the evidence has its id"),
}

COUNTERS: dict[str, str] = {
    "frames": "Frames run",
    "frames_refused": "Frames whose time was already passed, or jumped ahead",
    "envelopes_malformed": "Envelopes that were dropped, on either link",
    "messages_unexpected": "Messages from the simulator that are not meant for a flight process",
    "packets_received": "Sensor packets that arrived, good or bad",
    "packets_lost": "Sensor packets missing from their sequence, corrupt ones included",
    "packets_corrupt": "Sensor packets with a wrong CRC, type or value",
    "packets_repeated": "Sensor packets that came twice",
    "packets_late": "Sensor packets whose time tag was already passed, or is ahead of the clock",
    "samples_dropped": "Samples that met a full buffer",
    "samples_unmatched": "Gradients with no attitude near their time tag",
    "spikes": "Samples screened out as spikes",
    "head_samples_rejected": "Raw mode: head samples that disagree with the filter",
    "attitude_jumps": "Jumps taken out of the attitude",
    "bias_steps": "Bias steps found",
    "accelerations": "Accelerometer samples taken in",
    "accelerations_saturated": "Those at the range's end",
    "fixes_used": "GNSS fixes that entered the solution",
    "fixes_refused": "GNSS fixes that were checked and left out",
    "points_dropped": "Normal points that met a full window",
    "solves": "Solves finished",
    "solve_overruns": "Solves that were not finished when the next was due",
    "frame_overruns": "Frames whose fixed tasks took more than the allowance",
    "own_clock_frames": "Frames run while the simulator was silent",
    "commands_accepted": "Commands applied",
    "commands_rejected": "Commands refused",
    "checkpoints": "Checkpoints written",
}

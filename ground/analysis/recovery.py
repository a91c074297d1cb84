"""For each injected fault: when the flight process noticed, and when its solution was good again."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gradnav.astro.arrays import Floats
from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import Event, Scripted
from ground.analysis.outages import time_within_s
from ground.analysis.track import STEP_NS, Track, tracks
from ground.archive.reader import Run
from ground.archive.records import Mask

TO_DEADLINE, TO_RUNS_END = "to the deadline", "to the run's end"
TO_NEXT_FAULT, THROUGH_ANOTHER = "to the next fault", "through another fault"

_DEFAULT_WAIT_REVOLUTIONS = 2
_HOLD_S = 600.0  # the solution must still be good this long after the deadline
_OVER_AT_ONCE = {"manoeuvre", "kill", "damage_checkpoint"}  # any other with no duration lasts
_ORBIT_CHANGED = {"manoeuvre_detected", "manoeuvre_applied", "diverged", "invalid"}
_BAD_SENSOR = {"input_suspect", "fusion_lost", "bias_step", "manoeuvre_detected", "diverged", "invalid"}
_BIAS_CHANGED = {"drift_changed", "noise_changed", "bias_step"}
_SIGNS = {
    "gap": {"data_gap", "component_missing", "head_lost", "fusion_lost", "accelerometer_lost", "gnss_lost"},
    "tracker_blinded": {"data_gap", "head_lost"},
    "spikes": {"spike"},
    "bias_step": {"bias_step"},
    "drift_change": _BIAS_CHANGED,
    "scale_error": _BIAS_CHANGED,
    "tone": _BIAS_CHANGED,
    "warm_up": _BIAS_CHANGED,
    "stuck": {"stuck_sensor", "head_lost"},
    "noise": {"noise_changed"},
    "attitude_offset": _BAD_SENSOR | {"attitude_jump"},
    "time_offset": _BAD_SENSOR | {"link_degraded"},
    "miswired": _BAD_SENSOR,
    "accelerometer_step": _ORBIT_CHANGED,
    "gnss_jamming": {"gnss_lost"},
    "gnss_jump": {"gnss_refused"},
    "gnss_pull": {"gnss_refused"},
    "manoeuvre": _ORBIT_CHANGED,
    "drag": _ORBIT_CHANGED,
    "kill": {"warm_restart", "cold_start", "checkpoint_refused", "ready"},
    "damage_checkpoint": {"checkpoint_refused"},
    "share_cut": {"shedding_changed", "overrun"},
}


@dataclass
class FaultOutcome:
    """Times are in seconds: `at_s` and `end_s` from the run's start, the others as their names say."""

    kind: str
    entry: dict[str, Any]
    live: bool
    at_s: float
    end_s: float  # a fault with no end counts from its start
    detected_by: str | None = None
    detected_after_start_s: float | None = None
    recovered_after_end_s: float | None = None
    watched: str = TO_DEADLINE
    open_ended: bool = False  # it is at work until the run's end
    # From its start for as long as it was watched:
    outage_s: float = 0.0  # with no valid state
    too_far_s: float = 0.0  # valid, but beyond `recovery_m`


def fault_outcomes(run: Run, outages_s: Floats) -> list[FaultOutcome]:
    limit_s = run.description.requirements.max_recovery_s
    usual_s = _DEFAULT_WAIT_REVOLUTIONS * run.description.orbit_limits().revolution_s
    wait_s = usual_s if limit_s is None else limit_s
    scripted = run.messages(Scripted, last_gps_ns=run.last_gps_ns)
    faults = [as_scripted(run, message) for message in scripted if message.table == "faults"]
    length_s = (run.last_gps_ns - run.first_gps_ns) / NS_PER_S
    for fault in faults:
        fault.open_ended |= fault.end_s > length_s
        _find_detection(run, fault, fault.end_s + wait_s)
        calm_s, next_s = _calm_spell(fault, faults)
        deadline_s = calm_s + wait_s
        if calm_s > fault.end_s:
            fault.watched = THROUGH_ANOTHER
        elif next_s < min(deadline_s, length_s):
            fault.watched = TO_NEXT_FAULT
        elif length_s < deadline_s:
            fault.watched = TO_RUNS_END
        until_s = min(deadline_s + _HOLD_S, next_s, length_s)
        fault.recovered_after_end_s = _recovery_s(run, fault.end_s, until_s)
        fault.outage_s = time_within_s(outages_s, fault.at_s, until_s)
        if fault.recovered_after_end_s is not None:
            until_s = fault.end_s + fault.recovered_after_end_s  # all is good from then on
        watched = tracks(run, run.gps_ns_at(fault.at_s), run.gps_ns_at(until_s))
        too_far = sum(int((track.valid & _is_far(run, track)).sum()) for _, track in watched)
        fault.too_far_s = too_far * STEP_NS / NS_PER_S
    return faults


def has_truth_at(run: Run, seconds: float) -> bool:
    """Whether an error at about that time would be seen."""
    return bool(len(run.series("truth", run.gps_ns_at(seconds - _HOLD_S), run.gps_ns_at(seconds + _HOLD_S))))


def _calm_spell(fault: FaultOutcome, in_order: list[FaultOutcome]) -> tuple[float, float]:
    """The start and end of the first spell, from this fault's end on, in which none is at work."""
    calm_s = fault.end_s
    for other in in_order:
        if other.at_s > calm_s:
            return calm_s, other.at_s
        calm_s = max(calm_s, other.end_s)
    return calm_s, math.inf


def as_scripted(run: Run, message: Scripted) -> FaultOutcome:
    """With its times, and as yet nothing of what came of it."""
    entry = message.entry
    at_s = (message.gps_ns - run.first_gps_ns) / NS_PER_S
    length_s = entry.get("duration_s", entry.get("downtime_s"))
    end_s = at_s + (length_s if isinstance(length_s, int | float) and 0 < length_s <= 1e8 else 0)
    kind = str(entry.get("kind"))[:40]
    open_ended = length_s is None and kind not in _OVER_AT_ONCE
    return FaultOutcome(kind, entry, message.live, at_s, end_s, open_ended=open_ended)


def _find_detection(run: Run, fault: FaultOutcome, until_s: float) -> None:
    signs = {"link_degraded"} if fault.kind.startswith("link_") else _SIGNS.get(fault.kind, set())
    if fault.entry.get("sensor") == "gnss":
        signs = {"gnss_lost", "gnss_refused"}
    elif fault.entry.get("sensor") == "accelerometer":
        signs = {"accelerometer_lost"} | (set() if fault.kind == "gap" else _ORBIT_CHANGED)
    for _, gps_ns, sender, event in run.rows(Event, run.gps_ns_at(fault.at_s), run.gps_ns_at(until_s)):
        if sender == "fsw" and event.name in signs and (event.name != "head_lost" or _strikes(fault, event)):
            fault.detected_by = event.name
            fault.detected_after_start_s = (gps_ns - run.first_gps_ns) / NS_PER_S - fault.at_s
            return


def _strikes(fault: FaultOutcome, head_lost: Event) -> bool:
    """Bright bodies blind heads too, so a lost head is a sign only of a fault that is aimed at it."""
    aimed = fault.entry.get("head") in (None, head_lost.evidence.get("head"))
    return aimed and fault.entry.get("sensor") != "gradiometer"


def _is_far(run: Run, track: Track) -> Mask:
    """False where there is no truth."""
    error_m = np.linalg.norm(track.states[:, :3] - track.truth[:, :3], axis=1)
    return error_m > run.description.requirements.recovery_m


def _recovery_s(run: Run, end_s: float, until_s: float) -> float | None:
    """From the fault's end to the start of an unbroken good spell that lasts until `until_s`."""
    first_gps_ns, last_gps_ns = run.gps_ns_at(end_s), run.gps_ns_at(until_s)
    good_since_gps_ns, previous_gps_ns = first_gps_ns, first_gps_ns - 1
    for _, track in tracks(run, first_gps_ns, last_gps_ns):
        good = track.gps_ns[track.valid & ~_is_far(run, track)]
        starts = good[np.diff(good, prepend=previous_gps_ns) > STEP_NS]
        good_since_gps_ns = int(starts.max(initial=good_since_gps_ns))
        previous_gps_ns = int(good.max(initial=previous_gps_ns))
    if previous_gps_ns < first_gps_ns or last_gps_ns - previous_gps_ns > STEP_NS:
        return None
    return (good_since_gps_ns - first_gps_ns) / NS_PER_S

"""Judges a run's figures against its requirements. What a run cannot show is neither passed nor failed."""

import operator
import tomllib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ground.analysis.figures import Analysis
from ground.analysis.recovery import (
    THROUGH_ANOTHER,
    TO_DEADLINE,
    TO_NEXT_FAULT,
    TO_RUNS_END,
    FaultOutcome,
    has_truth_at,
)

PASS, FAIL, NOT_JUDGED = "pass", "fail", "not judged"
ESTIMATOR_FAILED = "estimator_failed"
_FIX_REVOLUTIONS = {"earth": 2, "moon": 3, "mars": 3}  # a cold start may take this long
# Gross overconfidence. At worst an honest run is one draw of an error along one line in the covariance,
# so that its NEES is χ²(1), which passes 10 in 0.16% of runs. docs/runs.md has the rest.
DEFAULT_LIMITS = {"max_nees": 10.0, "max_over_5_sigma_min": 30.0}
_DEFAULT_NOTES = {
    "max_nees": "the default limit, on the trimmed NEES",
    "max_over_5_sigma_min": "the default limit",
}
_BUDGETS = {"max_overruns", "max_link_lost", "max_bad_messages"}
_SCORED = {
    "max_rms_m": ("accuracy", "rms_3d_m"),
    "max_rms_m_s": ("accuracy", "rms_velocity_m_s"),
    "min_available": ("accuracy", "available"),
    "min_inside_3_sigma": ("consistency", "inside_3_sigma"),
    "min_nees": ("consistency", "nees"),
    "max_nees": ("consistency", "nees"),
}


@dataclass
class Check:
    name: str
    limit: Any
    value: Any
    status: str
    note: str = ""


def describe_check(check: dict[str, Any]) -> str:
    """Such as `max_rms_m = 250: got 312.4`."""
    limit, value = (
        f"{v:.5g}" if isinstance(v, float) else str(v).lower() for v in (check["limit"], check["value"])
    )
    found = [] if check["value"] is None or isinstance(check["value"], bool) else [f"got {value}"]
    return f"{check['name']} = {limit}: {'; '.join(filter(None, [*found, check['note']])) or 'met'}"


def exception_line(traceback: str) -> str:
    """Such as `ValueError: no`: the first line after a traceback's last frame."""
    lines = traceback.rpartition('\n  File "')[2].splitlines()
    return next((line for line in lines[1:] if line[:1].strip()), lines[0] if lines else "")[:300]


def describe_failure(traceback: str) -> str:
    return f"the estimator raised {exception_line(traceback)}"


def judge(analysis: Analysis, figures: dict[str, Any]) -> dict[str, Any]:
    judging = _Judge(analysis, figures)
    checks = [asdict(check) for check in judging.checks()]
    reasons = [describe_check(check) for check in checks if check["status"] == FAIL]
    if (traceback := figures["flight"]["estimator_traceback"]) is not None:
        reasons.insert(0, describe_failure(traceback))
    if figures["broken"]:
        reasons.insert(0, f"the run broke: {figures['broken']}")
    return {
        "verdict": FAIL if reasons else PASS,
        "reasons": reasons,
        "likely_cause": next(_likely_causes(analysis, figures, checks), None) if reasons else None,
        "overconfident": any(check["status"] == FAIL and judging.is_gross(check["name"]) for check in checks),
        "caveat": _caveat(analysis, figures),
        "requirements": checks,
    }


def _likely_causes(
    analysis: Analysis, figures: dict[str, Any], checks: list[dict[str, Any]]
) -> Iterator[str]:
    """The likeliest first. An error event explains no budget, nor anything if the scenario asked for it."""
    errors = {name: f"{name}: {event.text}" for name, event in analysis.first_errors.items()}
    failed = {check["name"] for check in checks if check["status"] == FAIL}
    if ESTIMATOR_FAILED in errors:
        yield errors[ESTIMATOR_FAILED]
    has_navigated_badly = bool(failed - _BUDGETS)
    if has_navigated_badly and "input_suspect" in errors:
        yield errors["input_suspect"]
    if failed and figures["pace"]["held"] is False and figures["link"]["sensor_packets"]["lost"]:
        yield "pace_not_held: The run fell behind its pace, and sensor packets were lost"
    if has_navigated_badly:
        expected = analysis.run.description.requirements.events
        yield from (cause for name, cause in errors.items() if name not in expected)


def _caveat(analysis: Analysis, figures: dict[str, Any]) -> str | None:
    if figures["accuracy"]["rms_3d_m"] is not None:
        return None
    if not analysis.has_truth:
        return "accuracy was not checked: there is no truth"
    lacking = "valid state with a truth" if analysis.has_scored_truth else "truth"
    return f"accuracy was not checked: there is no {lacking} from hour {analysis.from_hour:.3g}"


def _compare(name: str, limit: float, value: float | None, note: str = "") -> Check:
    within = operator.le if name.startswith("max_") else operator.ge
    return Check(name, limit, value, PASS if value is not None and within(value, limit) else FAIL, note)


class _Judge:
    def __init__(self, analysis: Analysis, figures: dict[str, Any]) -> None:
        self._analysis, self._figures = analysis, figures
        self._wanted = analysis.run.description.requirements
        self._length_s = analysis.hours * 3600
        self._script = tomllib.loads(analysis.run.description.scenario_toml)
        consistency = figures["consistency"]
        trimmed = [consistency["whole_run_trimmed_nees"]]
        trimmed += [consistency["trimmed_nees"]] * analysis.long_enough
        self._gross_figures: dict[str, float | None] = {
            "max_nees": max((nees for nees in trimmed if nees is not None), default=None),
            "max_over_5_sigma_min": consistency["whole_run_over_5_sigma_min"],
        }

    def is_gross(self, name: str) -> bool:
        """Whether a figure of consistency is beyond both the default limit and any stated one."""
        value = self._gross_figures.get(name)
        if value is None or not self._wanted.default_consistency:
            return False
        return value > max(DEFAULT_LIMITS[name], getattr(self._wanted, name) or 0.0)

    def checks(self) -> Iterator[Check]:
        wanted = self._wanted
        yield self._valid_fix()
        if wanted.max_first_valid_s is not None:
            yield self._first_valid(wanted.max_first_valid_s)
        for name, (group, key) in _SCORED.items():
            if (limit := getattr(wanted, name)) is not None:
                yield self._scored(name, limit, self._figures[group][key])
        if wanted.max_over_5_sigma_min is not None:
            yield self._over_5_sigma(wanted.max_over_5_sigma_min)
        if wanted.default_consistency:
            yield from self._default_consistency()
        if wanted.max_recovery_s is not None:
            yield self._recovery(wanted.max_recovery_s)
        if wanted.max_overruns is not None:
            yield self._overruns(wanted.max_overruns)
        if wanted.max_link_lost is not None:
            yield _compare("max_link_lost", wanted.max_link_lost, self._figures["link"]["lost"])
        yield self._bad_messages(wanted.max_bad_messages)
        yield from (self._event(name) for name in wanted.events)
        for name in wanted.forbidden_events:
            count = self._analysis.event_counts[name]
            yield Check("forbidden_events", name, count, FAIL if count else PASS)

    def _valid_fix(self) -> Check:
        analysis, wanted = self._analysis, self._wanted.valid_fix
        if not analysis.states:
            return Check("valid_fix", wanted, False, FAIL, "the flight program sent no state")
        if analysis.first_valid_s is not None:
            note = f"valid after {analysis.first_valid_s:g} s"
            return Check("valid_fix", wanted, True, PASS if wanted else FAIL, note)
        description = analysis.run.description
        cold_start_s = _FIX_REVOLUTIONS[description.body] * description.orbit_limits().revolution_s
        expected_s = max(cold_start_s, self._wanted.max_first_valid_s or 0)
        if self._length_s < expected_s and not (analysis.first_errors or analysis.long_enough):
            note = f"no valid state yet, and one may take {expected_s / 3600:.3g} h"
            return Check("valid_fix", wanted, False, NOT_JUDGED, note)
        return Check("valid_fix", wanted, False, FAIL if wanted else PASS, "no state was ever valid")

    def _first_valid(self, limit_s: float) -> Check:
        value = self._analysis.first_valid_s
        if value is None and self._length_s < limit_s:
            return Check("max_first_valid_s", limit_s, None, NOT_JUDGED, "the run ended before then")
        return _compare(
            "max_first_valid_s", limit_s, value, "no state was ever valid" if value is None else ""
        )

    def _too_short(self) -> str:
        hours = self._wanted.from_hour + self._wanted.min_scored_hours
        return "" if self._analysis.long_enough else f"the run is shorter than {hours:g} h"

    def _default_consistency(self) -> Iterator[Check]:
        if self._analysis.first_valid_s is None:  # nothing was claimed
            return
        for name, limit in DEFAULT_LIMITS.items():
            contradicted = name == "max_nees" and (self._wanted.min_nees or 0.0) >= limit
            if getattr(self._wanted, name) is not None or contradicted:
                continue
            if (value := self._gross_figures[name]) is None:
                yield Check(name, limit, None, NOT_JUDGED, "there is no truth")
            else:
                yield _compare(name, limit, value, _DEFAULT_NOTES[name])

    def _scored(self, name: str, limit: float, value: float | None) -> Check:
        check = self._in_scored_hours(name, limit, value)
        if check.status != FAIL and self.is_gross(name):
            note = "the whole run's trimmed NEES, which is beyond the default limit too"
            return Check(name, limit, self._gross_figures[name], FAIL, note)
        return check

    def _in_scored_hours(self, name: str, limit: float, value: float | None) -> Check:
        if name != "min_available" and not self._analysis.has_scored_truth:
            return Check(name, limit, None, NOT_JUDGED, "there is no truth")
        if note := self._too_short():
            return Check(name, limit, value, NOT_JUDGED, note)
        return _compare(name, limit, value, "no valid state to score" if value is None else "")

    def _over_5_sigma(self, limit_min: float) -> Check:
        name, value = "max_over_5_sigma_min", self._figures["consistency"]["whole_run_over_5_sigma_min"]
        if not self._analysis.has_truth:
            return Check(name, limit_min, None, NOT_JUDGED, "there is no truth")
        check = _compare(name, limit_min, value or 0)
        if check.status == PASS and (note := self._too_short()):
            check.status, check.note = NOT_JUDGED, note
        return check

    def _last_scripted_s(self, *tables: str) -> float:
        times = (entry.get("at_s", 0) for table in tables for entry in self._script.get(table, []))
        return max(times, default=-float("inf"))

    def _recovery(self, limit_s: float) -> Check:
        name, faults = "max_recovery_s", self._analysis.faults
        if not self._analysis.has_truth:
            return Check(name, limit_s, None, NOT_JUDGED, "there is no truth")
        due = [fault for fault in faults if fault.watched == TO_DEADLINE]
        for fault in due:
            if not _recovered(fault, limit_s):
                note = f"not within {self._wanted.recovery_m:g} m after the {fault.kind} at {fault.at_s:g} s"
                return Check(name, limit_s, fault.recovered_after_end_s, FAIL, note)
        own = [fault for fault in faults if fault.watched != THROUGH_ANOTHER and _recovered(fault, limit_s)]
        worst_s = max((fault.recovered_after_end_s or 0.0 for fault in own), default=None)
        if any(f.watched == TO_RUNS_END for f in faults) or self._last_scripted_s("faults") > self._length_s:
            return Check(name, limit_s, worst_s, NOT_JUDGED, "the run ended before a fault's deadline")
        if not due:
            return Check(name, limit_s, None, NOT_JUDGED, "there was no fault")
        if not all(has_truth_at(self._analysis.run, fault.end_s + limit_s) for fault in due):
            return Check(name, limit_s, worst_s, NOT_JUDGED, "there is no truth at a fault's deadline")
        unsettled = sum(f.watched == TO_NEXT_FAULT and not _recovered(f, limit_s) for f in faults)
        note = f"{unsettled} not recovered before the next fault, which answers for both" if unsettled else ""
        return Check(name, limit_s, worst_s, PASS, note)

    def _overruns(self, limit: int) -> Check:
        if "solve_overruns" not in self._figures["flight"]["counters"]:
            return Check("max_overruns", limit, None, NOT_JUDGED, "the flight program does not count them")
        return _compare("max_overruns", limit, self._figures["timing"]["overruns"])

    def _bad_messages(self, limit: int) -> Check:
        link = self._figures["link"]
        flight = link["telemetry"].get("fsw", {"malformed": 0, "rejected": {}})
        causes = {"malformed": flight["malformed"], **flight["rejected"]}
        note = ", ".join(f"{count} {cause.replace('_', ' ')}" for cause, count in causes.items() if count)
        if flight["malformed"]:
            note += f" (last: {link['last_malformed']})"
        return _compare("max_bad_messages", limit, sum(causes.values()), note)

    def _event(self, name: str) -> Check:
        if count := self._analysis.event_counts[name]:
            return Check("events", name, count, PASS)
        due_s = self._last_scripted_s("faults", "commands") + self._wanted.min_scored_hours * 3600
        note = self._too_short() or (
            "the run ended too soon after its script" if due_s > self._length_s else ""
        )
        return Check("events", name, 0, NOT_JUDGED if note else FAIL, note or "it never occurred")


def _recovered(fault: FaultOutcome, limit_s: float) -> bool:
    return fault.recovered_after_end_s is not None and fault.recovered_after_end_s <= limit_s

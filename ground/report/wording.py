"""Figures as people read them, for the terminal and the report."""

import re
from typing import Any

from gradnav.link.text import plain
from ground.analysis.recovery import FaultOutcome
from ground.analysis.summary import Summary

_LISTED_ENTRIES = 20
DATA_STATEMENTS = {
    "simulated": "Simulated sensor data",
    "recorded": "Recorded flight data",
    None: "No data: the simulator never spoke",
}
RESIDUAL_CAUTION = (
    "Good residuals do not prove the orbit right, as a sensor error that mimics an orbit leaves none."
    " A few large ones, as at a bias step, can dominate the first two tests but not the third."
)


def data_statement(summary: Summary) -> str:
    """Only data that say so are called flight data."""
    if summary["data"] == "recorded" and not summary.get("from_flight"):
        return "Origin not stated"
    return DATA_STATEMENTS[summary["data"]]


def about_body(summary: Summary) -> str:
    """To follow a span of time. The Earth goes without saying."""
    return {"moon": " about the Moon", "mars": " about Mars"}.get(summary["body"], "")


def residual_rows(tests: dict[str, Any]) -> list[list[str]]:
    """The headings, and a row for each test of the whitened residuals."""
    forms = {
        "mean_square": ("Mean square", lambda value: f"{value:.2f}" if value < 100 else number(value)),
        "lag_one": ("Lag-one correlation", "{:z.2f}".format),
        "beyond_3_sigma": ("Beyond 3σ", "{:.2%}".format),
    }
    rows = [["Test", *tests["components"], "Should be"]]
    for key, (title, form) in forms.items():
        values = (*tests[key], tests["expected"][key])
        rows.append([title, *(number(None) if value is None else form(value) for value in values)])
    return rows


def number(value: Any, unit: str = "") -> str:
    """Three significant figures, never with an exponent for an everyday size; a dash for None."""
    if value is None:
        return "–"
    whole = isinstance(value, int) or 100 <= abs(value) < 1e9
    return f"{value:,.0f} {unit}".strip() if whole else f"{value:.3g} {unit}".strip()


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return f"{100 * share:.3f}%" if 0.999 < share < 1 else f"{100 * share:.1f}%"


def duration(seconds: float | None) -> str:
    if not seconds:
        return number(seconds, "s")
    for least_s, size_s, unit in ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms")):
        if abs(seconds) >= least_s:
            return number(seconds / size_s, unit)
    return number(seconds * 1e6, "µs")


def size(count_bytes: int | None) -> str:
    if count_bytes is None or count_bytes < 1024:
        return number(count_bytes, "B")
    return number(count_bytes / 2**20, "MiB") if count_bytes >= 2**20 else number(count_bytes / 1024, "KiB")


def labelled(rows: list[tuple[str, str]]) -> list[str]:
    """Lines of a verdict for the terminal. One with no label is its heading."""
    return [plain(f"  {label:<13} {text}" if label else text) for label, text in rows]


def entry_settings(entry: dict[str, Any]) -> str:
    """A scripted fault's or command's own values."""
    values = entry["arguments"] if isinstance(entry.get("arguments"), dict) else entry
    return ", ".join(f"{key} = {value}" for key, value in values.items() if key not in ("kind", "at_s"))[:300]


def left_out_statement(prediction: Summary) -> str:
    """A scenario's faults and commands, of which a prediction knows nothing."""
    entries = [(fault["kind"], fault["at_s"]) for fault in prediction["faults_left_out"]]
    entries += [(f"the command {one['name']}", one["at_s"]) for one in prediction["commands_left_out"]]
    listed = ", ".join(f"{name} at {at_s:g} s" for name, at_s in entries[:_LISTED_ENTRIES])
    more = f", and {len(entries) - _LISTED_ENTRIES} more" * (len(entries) > _LISTED_ENTRIES)
    return f"Left out of the prediction: {listed}{more}." if entries else ""


def estimator_name(kind: str | None) -> str:
    """A user's class goes without its file's folder."""
    return "the flight program's own" if kind is None else plain(re.split(r"[/\\]", kind)[-1])


def detection(fault: FaultOutcome) -> str:
    return (
        f"{fault.detected_by} after {duration(fault.detected_after_start_s)}" if fault.detected_by else "no"
    )


def meanwhile(fault: FaultOutcome) -> str:
    parts = [f"no valid state for {duration(fault.outage_s)}"] * bool(fault.outage_s)
    parts += [f"valid but too far off for {duration(fault.too_far_s)}"] * bool(fault.too_far_s)
    return "; ".join(parts) or number(None)


def recovery(fault: FaultOutcome) -> str:
    counted_from = "its end" if fault.end_s > fault.at_s else "its start"
    if fault.recovered_after_end_s is None:
        return "still at work" if fault.open_ended and fault.end_s > fault.at_s else "no"
    if fault.recovered_after_end_s:
        return f"{duration(fault.recovered_after_end_s)} after {counted_from}"
    return f"by {counted_from}" if fault.outage_s or fault.too_far_s else "stayed good"


def outage_statement(summary: Summary) -> str:
    """Empty if the state stayed valid once it was. A summary of an earlier release does not say."""
    if not (outages := summary.get("outages")) or not outages["count"]:
        return ""
    words, start = f"no valid state for {duration(outages['total_s'])}", outages["longest_start_s"] / 3600
    if outages["count"] > 1:
        words += f" in {outages['count']:,} spells, the longest {duration(outages['longest_s'])}"
    words += f" from hour {start:.3g}"
    return words + f"; no telemetry for {duration(outages['silent_s'])} of that" * bool(outages["silent_s"])


def command_counts(summary: Summary) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in summary.get("commands", {}).items() if count)


def control_room_counts(room: dict[str, Any]) -> str:
    packets = f"{room['sent']:,} packets sent, {room['dropped']:,} dropped"
    return f"{packets}; {room['commands']:,} commands taken, {sum(room['refused'].values()):,} refused"


def verdict_word(summary: Summary) -> str:
    """A run that broke off has not failed on its figures alone."""
    return str(summary["verdict"]) + " (broken off)" * bool(summary["broken"])


def solve_margin(timing: dict[str, Any]) -> str:
    """To its deadline. A summary of an earlier release has none."""
    if timing.get("solve_margin") is None:
        return number(None)
    return f"{percent(timing['solve_margin'])} ({timing['solve_margin_s']:.1f} s)"


def key_figures(summary: Summary) -> dict[str, str]:
    accuracy, consistency, timing = summary["accuracy"], summary["consistency"], summary["timing"]
    return {
        "3-D RMS": number(accuracy["rms_3d_m"], "m"),
        "RMS in R, A, C": ", ".join(number(rms) for rms in accuracy["rms_rac_m"] or [None])
        + (" m" if accuracy["rms_rac_m"] else ""),
        "Velocity RMS": number(accuracy["rms_velocity_m_s"], "m/s"),
        "Inside 3σ": percent(consistency["inside_3_sigma"]),
        "NEES": number(consistency["nees"]),
        "Available": percent(accuracy["available"]),
        "First valid": duration(accuracy["first_valid_s"]),
        "Worst solve's margin": solve_margin(timing),
        "Mean load": percent(timing["load"] and timing["load"]["mean"]),
        "Overruns": number(timing["overruns"]),
        "Memory": size(summary["memory"]["used_bytes"]),
        "Lost on links": number(summary["link"]["lost"]),
    }


def pace_statement(summary: Summary) -> str:
    pace = summary["pace"]
    if pace["asked"] is None:
        return "lockstep"
    lag = f"worst lag {duration(pace['worst_lag_s'])}"
    if pace["held"]:
        return f"{pace['asked']:g}× real time, held ({lag})"
    return f"{pace['asked']:g}× real time was NOT held: {lag}, {duration(pace['final_lag_s'])} at the end"

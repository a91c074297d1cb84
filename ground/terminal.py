"""What the operator reads in the terminal: progress on standard error, then the verdict."""

import contextlib
import json
import math
import shutil
import sys
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from gradnav.astro.time import NS_PER_HOUR
from ground.analysis.summary import Summary
from ground.analysis.verdict import NOT_JUDGED, PASS
from ground.archive.ingest import Ingest
from ground.report.wording import (
    about_body,
    command_counts,
    control_room_counts,
    data_statement,
    duration,
    estimator_name,
    key_figures,
    labelled,
    outage_statement,
    pace_statement,
    percent,
    residual_rows,
    size,
    solve_margin,
)

_LOG_INTERVAL_S = 10.0
_RATE_SAMPLES = 100


def say(text: str, stream: TextIO, end: str = "\n") -> None:
    """A closed pipe or a narrow encoding must not end a run."""
    encoding = stream.encoding or "ascii"
    with contextlib.suppress(OSError):
        print(text.encode(encoding, "replace").decode(encoding), end=end, file=stream, flush=True)


class Progress:
    """One line that is rewritten on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._interactive = sys.stderr.isatty()
        self._marks: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._shown_s, self._width = time.monotonic() - _LOG_INTERVAL_S + 2, 0

    def show(self, ingest: Ingest) -> None:
        line = self._line(ingest)
        if self._interactive:
            line = line[: shutil.get_terminal_size().columns - 1]
            say(f"\r{line:<{self._width}}", sys.stderr, end="")
            self._width = len(line)
        elif time.monotonic() - self._shown_s >= _LOG_INTERVAL_S:
            self._shown_s = time.monotonic()
            say(line, sys.stderr)

    def clear(self) -> None:
        if self._width:
            say(f"\r{'':<{self._width}}\r", sys.stderr, end="")

    def _line(self, ingest: Ingest) -> str:
        info = ingest.tally.info
        if info is None or not ingest.mode:
            return "Waiting for the " + ("flight process (a first run compiles it)" if info else "simulator")
        total_ns = max(info.last_gps_ns - info.first_gps_ns, 1)
        done_ns = min(max(ingest.clock_gps_ns - info.first_gps_ns, 0), total_ns)
        self._marks.append((time.monotonic(), done_ns))
        (then_s, then_ns), (now_s, _) = self._marks[0], self._marks[-1]
        left = ""
        if ingest.status is not None and ingest.status.paused:
            left = ", paused"
            self._marks.clear()
        elif done_ns > then_ns:
            left_s = math.ceil((total_ns - done_ns) * (now_s - then_s) / (done_ns - then_ns))
            left = f", {duration(left_s)} left"
        hours = f"{done_ns / NS_PER_HOUR:.2f} of {total_ns / NS_PER_HOUR:.2f} h"
        validity = "valid" if ingest.valid else "not valid"
        return f"{done_ns / total_ns:4.0%}  {hours}, {ingest.mode}, {validity}{left}"


def verdict_lines(summary: Summary, written: Path) -> list[str]:
    shown, checks = key_figures(summary), summary["requirements"]
    data = data_statement(summary).lower() + ("; accuracy not checked" if summary["caveat"] else "")
    span = f"{summary['hours']:.4g} h{about_body(summary)}"
    lines = [("", f"{summary['verdict'].upper()}  {summary['name']}: {span}, {data}")]
    lines += [("failed", reason) for reason in summary["reasons"]]
    if summary["likely_cause"]:
        first, *rest = summary["likely_cause"].splitlines()
        lines += [("likely cause", first), *((" ", line) for line in rest)]
    lines += [("source", note) for note in (summary["source"] or "").split("; ") if " assumed: " in note]
    lines.append(("estimator", estimator_name(summary["flight"]["estimator"])))
    scored = f"from hour {summary['accuracy']['from_hour']:.3g}"
    if summary["accuracy"]["rms_3d_m"] is not None:
        rac = shown["RMS in R, A, C"]
        lines.append(
            ("accuracy", f"{shown['3-D RMS']} and {shown['Velocity RMS']} RMS {scored} (R, A, C: {rac})")
        )
        lines.append(("consistency", f"{shown['Inside 3σ']} inside 3σ, NEES {shown['NEES']}"))
    elif summary["flight"]["states"]:
        lines.append(("accuracy", summary["caveat"].removeprefix("accuracy was ")))
        lines += _residual_lines(summary["residuals"], scored)
    if summary["accuracy"]["first_valid_s"] is not None:
        lines.append(
            ("valid", f"first after {shown['First valid']}; {shown['Available']} of the time {scored}")
        )
    if outages := outage_statement(summary):
        lines.append(("outages", outages))
    if commands := command_counts(summary):
        lines.append(("commands", commands))
    lines += _aiding_lines(summary)
    if summary["timing"]["frames"]:
        memory = f"{shown['Memory']} of {size(summary['memory']['budget_bytes'])}"
        if (timing := summary["timing"]).get("solve_margin") is not None:
            later = percent(timing["scored_solve_margin"])
            lines.append(
                ("worst solve", f"a margin of {solve_margin(timing)} to its deadline; {later} {scored}")
            )
        lines.append(("budgets", f"mean load {shown['Mean load']}, {shown['Overruns']} overruns, {memory}"))
    if "estimator_too_large" in summary["events"]:
        cure = "lower fsw.estimator's degree or window, or raise fsw.processor.mflops"
        lines.append(("warning", f"the estimator as set is too large for the allowance: {cure}"))
    lines.append(("links", f"{shown['Lost on links']} lost; {pace_statement(summary)}"))
    if room := summary["link"].get("control_room"):
        lines.append(("control room", control_room_counts(room)))
    lines.append(("requirements", f"{sum(check['status'] == PASS for check in checks)} of {len(checks)} met"))
    unjudged = defaultdict(list)
    for check in checks:
        if check["status"] == NOT_JUDGED:
            unjudged[check["note"]].append(check["limit"] if check["name"] == "events" else check["name"])
    lines += [("not judged", f"{', '.join(names)} ({note})") for note, names in unjudged.items()]
    lines.append(("folder" if written.is_dir() else "report", str(written)))
    return labelled(lines)


def _aiding_lines(summary: Summary) -> Iterator[tuple[str, str]]:
    if accelerometer := summary.get("accelerometer"):
        measured, saturated = (duration(accelerometer[key]) for key in ("measured_s", "saturated_s"))
        yield "accelerations", f"{measured} measured, {saturated} saturated"
    if gnss := summary.get("gnss"):
        words = f"{gnss['used']:,} used of {gnss['sent']:,} sent"
        if outage := gnss["longest_outage"]:
            lasted = duration(outage["end_s"] - outage["start_s"])
            words += f"; out for {lasted} from hour {outage['start_s'] / 3600:.3g} ({outage['cause']})"
        yield "GNSS fixes", words


def _residual_lines(tests: dict[str, Any] | None, scored: str) -> list[tuple[str, str]]:
    if tests is None:
        return [("residuals", f"the estimator sent none {scored}")]
    rows = residual_rows(tests)
    rows[0][0] = f"whitened, {scored}"
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    texts = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).lower() for row in rows]
    return [("residuals", texts[0]), *((" ", text) for text in texts[1:])]


def print_verdict(summary: Summary, written: Path, as_json: bool) -> None:
    say(json.dumps(summary, indent=2) if as_json else "\n".join(verdict_lines(summary, written)), sys.stdout)

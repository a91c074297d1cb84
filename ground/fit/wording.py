"""A fit's figures as people read them, for the terminal and the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gradnav.results import REPORT_FILE
from ground.analysis.summary import Summary
from ground.fit.batch import STAGE_NAMES
from ground.report.wording import about_body, data_statement, labelled, number, percent


def numbers(values: Sequence[float] | None, unit: str = "") -> str:
    return f"{' / '.join(map(number, values))} {unit}".strip() if values else number(None)


def outcome(stage: dict[str, Any]) -> str:
    count = f"{stage['iterations']} iteration{'s' * (stage['iterations'] != 1)}"
    return f"converged in {count}" if stage["converged"] else f"not converged after {count}"


def verdict_lines(summary: Summary, folder: Path) -> list[str]:
    data, stages = data_statement(summary).lower(), summary["stages"]
    arc = f"{summary['hours']:.3g} h{about_body(summary)}, {summary['samples']['epochs']} epochs"
    rows = [("", f"{summary['verdict'].upper()}  fit: {arc}, {data}")]
    rows += [("failed", f"{reason}; no orbit.oem was written") for reason in summary["reasons"]]
    for name, stage in stages.items():
        errors = f"; RMS R / A / C {numbers(stage['rms_rac_m'], 'm')}" if "rms_rac_m" in stage else ""
        rows.append((STAGE_NAMES[name], outcome(stage) + errors))
    if not summary["reasons"]:
        rows.append(("drifts", numbers(stages["drift"]["drift_me_h"], "mE/h (xx yy zz xy xz yz)")))
        rows.append(("formal σ", number(summary["accuracy"]["formal_sigma_3d_m"], "m in 3-D")))
    accuracy, consistency = summary["accuracy"], summary["consistency"]
    if accuracy["rms_3d_m"] is not None:
        honesty = f"{percent(consistency['inside_3_sigma'])} inside 3σ, NEES {number(consistency['nees'])}"
        rows.append(("accuracy", f"{number(accuracy['rms_3d_m'], 'm')} RMS; {honesty}"))
    elif not accuracy["truth"]:
        rows.append(("accuracy", "not checked: there is no truth"))
    rows += [*(("note", note) for note in summary["notes"]), ("report", str(folder / REPORT_FILE))]
    return labelled(rows)

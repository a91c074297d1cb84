"""A fit's results as files."""

import json
from pathlib import Path

from gradnav.files import write_text
from gradnav.formats.oem import OemSegment, write_oem
from gradnav.results import ORBIT_FILE, REPORT_FILE, SUMMARY_FILE
from ground.analysis.summary import Summary
from ground.fit.assessment import Assessment
from ground.fit.batch import STAGE_NAMES, BatchFit
from ground.fit.report import fit_report
from ground.fit.summary import stage_track


def write_results(
    folder: Path, fit: BatchFit, assessment: Assessment | None, summary: Summary, scenario_toml: str
) -> None:
    """A fit that failed has no orbit file, so that nothing downstream can take it for a good one."""
    if not fit.failure:
        track = stage_track(fit, fit.stages["drift"], assessment)
        segment = OemSegment(
            track.gps_ns, track.states, track.gps_ns[track.listed], track.covariances[track.listed]
        )
        stated = summary["data"] == "simulated" or summary["from_flight"]
        comments = [
            f"Fitted after the fact: the {STAGE_NAMES[fit.method]}, then the augmented ILS",
            f"Sensor data: {summary['data'] if stated else 'origin not stated'}",
        ]
        write_oem(
            folder / ORBIT_FILE,
            [segment],
            body=fit.body,
            object_name=summary["name"],
            comments=comments,
            simulated=summary["data"] == "simulated",
        )
    write_text(folder / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")
    write_text(folder / REPORT_FILE, fit_report(fit, assessment, summary, scenario_toml))

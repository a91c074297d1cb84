"""Writes a run's files from its archive."""

import json
import logging
from collections.abc import Callable
from pathlib import Path

from gradnav.files import write_bytes, write_text
from gradnav.results import ORBIT_FILE, REPORT_FILE, SCENARIO_FILE, SUMMARY_FILE, TAKEOVER_FILE
from ground.analysis.figures import Analysis
from ground.analysis.summary import Summary, summarise
from ground.analysis.track import tracks
from ground.archive.reader import Run
from ground.export.orbit_files import write_orbit_oem
from ground.export.scenario import scenario_as_run

_log = logging.getLogger(__name__)


def write_folder(
    run: Run,
    folder: Path,
    report: bool = True,
    await_plots: Callable[[], None] = lambda: None,
    predict: Callable[[], Summary | None] = lambda: None,
) -> Summary:
    """The most needed files come first, as a stopped process has only a few seconds."""
    analysis = Analysis(run)
    summary = summarise(analysis)
    write_text(folder / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")
    _write_scenario(run, folder / SCENARIO_FILE)
    if any(track.valid.any() for _, track in tracks(run)):  # an OEM must have a segment
        write_orbit_oem(run, folder / ORBIT_FILE)
    if report:
        await_plots()
        _write_report(analysis, summary, predict(), folder)
    return summary


def _write_report(analysis: Analysis, summary: Summary, predicted: Summary | None, folder: Path) -> None:
    from ground.report.plots import png  # loads the plotting library
    from ground.report.run_report import run_report
    from ground.report.takeover import takeover_of

    takeover = takeover_of(analysis)
    write_text(folder / REPORT_FILE, run_report(analysis, summary, takeover, predicted))
    if takeover is not None:
        write_bytes(folder / TAKEOVER_FILE, png(takeover.figure(summary)))


def _write_scenario(run: Run, path: Path) -> None:
    """Only in the place of none, or of the very text with which the run began."""
    if not (scenario := scenario_as_run(run)):
        return
    found = path.read_text("utf-8", "replace") if path.exists() else None
    if found == scenario:
        return
    if found in (None, run.description.scenario_toml):
        write_text(path, scenario)
    else:
        _log.warning(
            "gradnav: %s has been edited, and is kept; without it, `gradnav report` writes the run's own",
            path,
        )

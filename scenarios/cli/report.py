"""`gradnav report`: rebuild a stored run's files, compare two runs, or play one back."""

import argparse
import contextlib
import functools
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from gradnav.errors import InputError
from gradnav.files import require_new, write_text
from gradnav.link.process import PASSED, Stop
from gradnav.results import ARCHIVE_FILES, SCENARIO_FILE
from scenarios.cli.monitor_flags import add_monitor_arguments, monitor_options

if TYPE_CHECKING:
    from ground.archive.reader import Run
    from ground.job import MonitorOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN", help="a run's folder, finished or broken off")
    parser.add_argument(
        "other", type=Path, nargs="?", metavar="OTHER", help="a second run, to compare with it"
    )
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="write only the page, to this file")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument("--json", action="store_true", help="print the figures, and nothing else")
    add_monitor_arguments(parser)


def require_output(path: Path, overwrite: bool, *runs: "Run") -> None:
    """What a run is made from, and repeated from, counts as input to whatever is made of that run."""
    if path.name in ARCHIVE_FILES:
        raise InputError("this is the name of a run's archive; choose another", path)
    inputs = [file for run in runs for file in (run.path, run.path.with_name(SCENARIO_FILE))]
    inputs += [file["path"] for run in runs for file in run.description.provenance.get("inputs", ())]
    require_new(path, overwrite, inputs)


def run(args: argparse.Namespace) -> int:
    if (monitor := monitor_options(args)) is not None:
        if args.other or args.out or args.json:
            raise InputError("playback takes one run, and writes nothing", place="--monitor")
        _play_back(args.folder, monitor)
    elif args.other:
        _compare(args)
    else:
        _rebuild(args)
    return PASSED


def _rebuild(args: argparse.Namespace) -> None:
    from ground.analysis.figures import Analysis
    from ground.analysis.summary import summarise
    from ground.archive.reader import open_run
    from ground.folder import write_folder
    from ground.report.run_report import run_report
    from ground.report.takeover import takeover_of
    from ground.terminal import print_verdict
    from scenarios.prediction.for_report import prediction_for

    with open_run(args.folder) as stored:
        predict = functools.partial(prediction_for, stored.description.scenario_toml)
        if args.out is None:
            summary = write_folder(stored, stored.path.parent, predict=predict)
        else:
            require_output(args.out, args.overwrite, stored)
            analysis = Analysis(stored)
            summary = summarise(analysis)
            write_text(args.out, run_report(analysis, summary, takeover_of(analysis), predict()))
        print_verdict(summary, args.out or stored.path.with_name("report.html"), args.json)


def _compare(args: argparse.Namespace) -> None:
    from ground.analysis.figures import Analysis
    from ground.analysis.summary import summarise
    from ground.archive.reader import open_run
    from ground.report.comparison import Conditions, StateDifference, setting_differences
    from ground.report.comparison_report import comparison_report
    from ground.report.comparison_text import comparison_lines
    from ground.terminal import say

    with open_run(args.folder) as first, open_run(args.other) as second:
        out = args.out or second.path.with_name("comparison.html")
        require_output(out, args.overwrite or args.out is None, first, second)
        analyses, difference = [Analysis(first), Analysis(second)], StateDifference(first, second)
        summaries = [summarise(analysis) for analysis in analyses]
        write_text(out, comparison_report(analyses, summaries, difference))
        settings, conditions = setting_differences(first, second), Conditions(analyses)
    if args.json:
        found = {"runs": summaries, "states": difference.figures(), "settings": settings}
        found["conditions"] = conditions.figures()
        return say(json.dumps(found, indent=2, default=str), sys.stdout)
    lines = [f"A: {args.folder}", f"B: {args.other}", *comparison_lines(summaries, conditions)]
    say("\n".join([*lines, conditions.statement(), difference.statement(), f"Report: {out}"]), sys.stdout)


def _play_back(folder: Path, options: "MonitorOptions") -> None:
    from ground.monitor.server import Monitor

    with Monitor(folder, options) as monitor, contextlib.suppress(Stop):
        print(f"Monitor: {monitor.url}\nCtrl-C ends it.", file=sys.stderr, flush=True)
        while True:
            time.sleep(0.5)

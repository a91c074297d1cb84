"""Takes a sweep's trials through a pool and into its journal, and writes what both kinds of sweep write."""

import contextlib
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from gradnav import __version__
from gradnav.errors import InputError
from gradnav.files import write_text
from gradnav.link.process import Stop
from gradnav.link.text import plain
from gradnav.results import REPORT_FILE, SUMMARY_FILE, TABLE_FILE
from ground.analysis.summary import Summary
from ground.export.csv_tables import as_csv
from ground.report.wording import data_statement, duration, number
from scenarios.definition.schema import Scenario
from scenarios.progress import Progress
from scenarios.sweeps.execution import Job
from scenarios.sweeps.journal import FORMAT_VERSION, Journal
from scenarios.sweeps.pool import open_pool
from scenarios.sweeps.trial import Result, Trial

Row = dict[str, Any]
_MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """How to run a sweep. None of it changes a result."""

    folder: Path | None = None
    overwrite: bool = False
    workers: int | None = None
    scheduler: str | None = None
    keep_runs: bool = False
    quiet: bool = False
    progress: Progress = lambda _: None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= _MAX_WORKERS:
            raise InputError(f"expected 1 to {_MAX_WORKERS}", place="--workers")


def run_trials(
    command: str, base: Scenario, trials: Sequence[Trial], options: SweepOptions
) -> tuple[Journal, list[Trial], list[Result]]:
    """The trials with their lasting numbers, and a result for each. If all are refused, so is the sweep."""
    _require_one_valid(base, trials)
    with open_pool(options.workers, options.scheduler) as pool:
        journal = Journal(command, base, trials, options.folder, options.overwrite)
        trials = journal.trials
        progress = _Progress(trials, journal, options)
        try:
            jobs = _jobs(base, progress, options.keep_runs)
            with contextlib.closing(pool.results(jobs, options.keep_runs)) as results:
                for trial_number, result in results:
                    progress.add(trial_number, result)
            if all(result.status == "refused" for result in progress.results.values()):
                raise _all_refused(progress.results[trials[0].number].reason)
            if journal.is_replacing and not progress.any_finished:
                raise Stop(f"no run came to its end: {progress.results[trials[0].number].reason}")
        except BaseException as error:
            if journal.is_replacing and not progress.any_finished:
                journal.discard()
                print(f"gradnav: the earlier results in {journal.folder} are kept", file=sys.stderr)
            elif isinstance(error, InputError) and not (journal.resumed or progress.any_finished):
                journal.discard()
            else:
                print(f"gradnav: to resume, repeat the command with --out {journal.folder}", file=sys.stderr)
            raise
    return journal, list(trials), [progress.results[trial.number] for trial in trials]


def _require_one_valid(base: Scenario, trials: Sequence[Trial]) -> None:
    """Before the folder is touched, so that a slip of the hand with --overwrite costs nothing."""
    reason = ""
    for trial in trials:
        try:
            trial.scenario(base)
            return
        except InputError as error:
            reason = reason or str(error)
    raise _all_refused(reason)


def _all_refused(reason: str) -> InputError:
    return InputError(f"every run was refused, the first because: {reason}")


def _jobs(base: Scenario, progress: "_Progress", keep_runs: bool) -> Iterator[Job]:
    for trial in progress.waiting:
        try:
            scenario = trial.scenario(base)
        except InputError as error:
            progress.add(trial.number, Result(status="refused", reason=str(error)))
            continue
        ground = replace(scenario.ground, report=keep_runs and scenario.ground.report)
        yield Job(trial.number, replace(scenario, ground=ground))


class _Progress:
    def __init__(self, trials: Sequence[Trial], journal: Journal, options: SweepOptions) -> None:
        self._trials = {trial.number: trial for trial in trials}
        self._journal, self._quiet, self._show = journal, options.quiet, options.progress
        self.results = {trial.number: result for trial in trials if (result := journal.earlier(trial))}
        self.waiting = [trial for trial in trials if trial.number not in self.results]
        self._started_s = time.monotonic()
        resumed = f"; {len(self.results)} are done already" if journal.resumed else ""
        self._say(f"{len(trials)} runs into {journal.folder}{resumed}")

    @property
    def any_finished(self) -> bool:
        return any(result.finished for result in self.results.values())

    def add(self, trial_number: int, result: Result) -> None:
        self._journal.record(self._trials[trial_number], result)
        self.results[trial_number] = result
        done, left = len(self.results), len(self._trials) - len(self.results)
        left_s = (time.monotonic() - self._started_s) * left / (len(self.waiting) - left)
        outcome = f"RMS {number(result.figures.rms_3d_m, 'm')}"
        if not result.finished:
            outcome = f"{result.status}: {plain(result.reason)[:200]}"
        to_go = f" (about {duration(round(left_s))} to go)" if left and result.finished else ""
        self._say(f"[{done}/{len(self._trials)}] run {trial_number}: {outcome}{to_go}")
        self._show(done / len(self._trials))

    def _say(self, line: str) -> None:
        if not self._quiet:
            print(line, file=sys.stderr, flush=True)


def heading(command: str, scenario: Scenario, results: Sequence[Result]) -> Summary:
    """The keys with which the summary of either kind of sweep begins."""
    kinds = {result.data for result in results if result.data}
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "name": scenario.name,
        "description": scenario.description,
        "data": "simulated" if "simulated" in kinds else next(iter(kinds), None),
        "from_flight": bool(kinds) and all(result.from_flight for result in results if result.data),
        "seed": scenario.seed,
        "from_hour": scenario.requirements.from_hour,
        "runs_by_version": dict(Counter(map(version_of, results))),
    }


def version_of(result: Result) -> str:
    return result.other_version or __version__


def data_and_versions(summary: Summary) -> str:
    """The first sentences of either kind of report. Another release's estimator may have been another."""
    text = f"{data_statement(summary)}, scored from hour {summary['from_hour']:g}."
    for version, count in summary["runs_by_version"].items():
        if version != __version__:
            text += f" Gradnav {version} flew {count} of the runs, and this is {__version__}."
    return text


def write_results(folder: Path, summary: Summary, report_html: str) -> None:
    table = as_csv(summary["runs"])
    write_text(folder / SUMMARY_FILE, json.dumps(summary, indent=2, default=str) + "\n")
    write_text(folder / TABLE_FILE, table)
    write_text(folder / REPORT_FILE, report_html)

"""Runs a scenario: starts the three processes, carries out scripted kills, and ends them together."""

import contextlib
import json
import logging
import math
import queue
import sqlite3
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from gradnav.errors import InputError
from gradnav.files import FOLDER_GONE, WriteError, naming_full_disk
from gradnav.link.notices import Admitted, Broke, Finished, KillFlight, Notice, Opened, Refused, StartFlight
from gradnav.link.process import BAD_INPUT, BROKEN, FAILED, FAREWELL_S, GRACE_S, PASSED, Stop
from gradnav.link.toml_files import as_toml
from gradnav.locks import keeping_locks
from gradnav.results import SUMMARY_FILE
from ground.job import ControlRoomOptions, GroundJob, MonitorOptions
from ground.storage import CAUSES
from scenarios.board.job import REFUSED_BY_BOARD, BoardOptions, BridgeJob
from scenarios.definition.loading import input_files
from scenarios.definition.schema import Scenario
from scenarios.progress import Progress
from scenarios.runner import folder as folders
from scenarios.runner import jobs
from scenarios.runner.children import Child
from scenarios.runner.endpoints import private_endpoints
from scenarios.runner.guard import guard_arguments, split_command
from scenarios.runner.leftovers import settle, withdraw
from scenarios.runner.side_prediction import SidePrediction
from scenarios.runner.silence import SilenceWatch

_log = logging.getLogger(__name__)
N = TypeVar("N", Opened, Admitted)

_COMPILE_LIMIT_S = 1800.0  # our own flight process may have every kernel to compile before its hello
_GROUND_CRASH_LIMIT = 3
_HINT_AFTER_S, _PROGRESS_S = 5.0, 0.5
_NEWS_DELAY_S = 1.0  # how long news of one child may take to catch up with news of another


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How to run, as opposed to what: none of this is part of the scenario."""

    overwrite: bool = False
    quiet: bool = False
    json: bool = False
    control_room: ControlRoomOptions | None = None
    monitor: MonitorOptions | None = None
    fsw_command: str | None = None
    board: BoardOptions | None = None
    streams_file: Path | None = None
    frames_file: Path | None = None
    progress: Progress | None = None


class Outcome(NamedTuple):
    status: int  # the exit status: PASSED, FAILED or BROKEN
    folder: Path | None  # None if the run broke before it had one
    reason: str  # why it broke


@keeping_locks()
def run_scenario(scenario: Scenario, folder: Path | None, options: RunOptions) -> Outcome:
    """Run to the end. Bad input raises InputError, and leaves nothing behind."""
    folders.require_usable(folder, options.overwrite)
    folders.require_inputs_kept(folder, options.overwrite, input_files(scenario))
    jobs.require_recordable(options.streams_file, options.frames_file, folder)
    with tempfile.TemporaryDirectory(prefix="gradnav-", ignore_cleanup_errors=True) as scratch:
        run = _Run(scenario, options, Path(scratch))
        reason = "the runner failed"
        try:
            with naming_full_disk(scratch):
                run.start(folder)
            status, reason = run.supervise(), ""
        except (_Broken, WriteError) as broken:
            status, reason = BROKEN, str(broken)
        except (Stop, KeyboardInterrupt) as stop:
            reason = str(stop) or "interrupted (Ctrl-C)"
            raise
        finally:
            run.end(reason)
    return Outcome(status, run.folder, reason)


def _shows_progress(options: RunOptions) -> bool:
    return not options.quiet and sys.stderr.isatty()


class _Broken(Exception):
    """The run cannot go on."""


class _Run:
    def __init__(self, scenario: Scenario, options: RunOptions, scratch: Path) -> None:
        self._scenario, self._options, self._scratch = scenario, options, scratch
        self._foreign = None if options.fsw_command is None else split_command(options.fsw_command)
        self._is_ours = not (self._foreign or options.board)
        self._sim_endpoint, self._ground_endpoint = private_endpoints(scratch)
        self._start_file = scratch / "start.toml"
        self._news: queue.SimpleQueue[Child | Notice] = queue.SimpleQueue()
        self._children: dict[str, Child] = {}
        self._ground_job: GroundJob | None = None
        self._first_ground, self._ground_crashes = True, 0
        self._finished = False
        self._deadline: tuple[float, str] | None = None  # when the run counts as broken, and why
        self._hint_at_s = time.monotonic() + _HINT_AFTER_S if _shows_progress(options) else math.inf
        self._silence, self._prediction = SilenceWatch(), SidePrediction(scratch)
        self._hours, self._shown_s = 0.0, 0.0
        self.folder: Path | None = None

    def start(self, folder: Path | None) -> None:
        """All three load at once, but only the simulator works until all input is known to be good."""
        job = jobs.sim_job(
            self._scenario,
            self._options.streams_file,
            self._options.frames_file,
            start_file=str(self._start_file),
            sim_endpoint=self._sim_endpoint,
            ground_endpoint=self._ground_endpoint,
            hello_timeout_s=_COMPILE_LIMIT_S if self._is_ours else self._scenario.sim.flight_timeout_s,
            checkpoint_file=str(jobs.checkpoint_file(self._start_file)),
        )
        self._children["sim"] = Child("the simulator", ["sim"], self._news, subprocess.PIPE)
        if self._is_ours:
            self._start_flight()
        self._start_ground()
        self._children["sim"].give(job)
        scenario = self._prepare()
        inputs = input_files(scenario)
        self.folder = folders.claim(folder, scenario.name, as_toml(scenario), self._options.overwrite, inputs)
        self._ground_job = jobs.ground_job(
            scenario,
            self.folder,
            endpoint=self._ground_endpoint,
            quiet=self._options.quiet,
            json=self._options.json,
            monitor=self._options.monitor,
            control_room=self._options.control_room,
            prediction_file=self._prediction.file,
        )
        self._children["ground"].give(self._ground_job)
        if self._foreign:
            self._start_flight()

    def _prepare(self) -> Scenario:
        """Write the flight's start-up file, and give the scenario as it is to be recorded."""
        # Imported here, while the simulator reads its files.
        from gradnav.astro.time import NS_PER_HOUR
        from scenarios.runner.flight_start import flight_start, write_start
        from scenarios.runner.provenance import current_provenance, differences

        scenario = self._scenario
        scenario.central_body()  # read its tables now, not after the wait
        opened = self._await(Opened)
        self._hours = (opened.last_gps_ns - opened.first_gps_ns) / NS_PER_HOUR
        samples = [] if self._foreign else opened.samples  # another program may refuse tables that it lacks
        start = flight_start(scenario, opened.first_gps_ns, self._start_file, samples)
        write_start(start, self._start_file)
        if board := self._options.board:
            self._start_flight()
        flown_by = str(board or self._options.fsw_command or "")
        provenance = current_provenance(scenario, opened.files, flown_by)
        initial = replace(scenario.initial, kind=scenario.initial_kind)
        recorded = replace(scenario, initial=initial, provenance=provenance)
        self._prediction.start(recorded)  # on a first run, it compiles while the flight process does
        if not self._foreign:
            self._await(Admitted)
        for difference in differences(scenario.provenance, provenance):
            _log.warning("gradnav: warning: %s", difference)
        return recorded

    def _await(self, kind: type[N]) -> N:
        """A child's word that its input is good."""
        while not isinstance(news := self._next_news(), kind):
            match news:
                case Refused():
                    raise InputError(news.cause, news.path, news.place)
                case Child() if news is self._children["ground"]:
                    self._replace_ground(news)
                case Child():
                    raise _Broken(news.ending)
        return news

    def supervise(self) -> int:
        """Act on the children's news until the ground has given its verdict."""
        while True:
            match news := self._next_news():
                case KillFlight():
                    self._children.pop("fsw").kill()
                case StartFlight():
                    self._start_flight()
                case Finished():
                    self._finished, self._deadline = True, None
                case Refused() if news.place == REFUSED_BY_BOARD:
                    self._withdraw()
                    raise _Broken(news.cause)
                case Refused():  # by a restarted flight process, or in the middle of a source
                    raise _Broken(str(InputError(news.cause, news.path, news.place)))
                case Broke():
                    raise _Broken(self._first_cause(news.reason))
                case Child() if news is self._children["ground"]:
                    if (status := self._verdict_of(news)) is not None:
                        return status
                    self._replace_ground(news)
                case Child() if news in self._children.values():
                    self._peer_ended(news)

    def end(self, reason: str) -> None:
        """Leave no process behind. Those of a run under way get a few seconds to save their work."""
        children = sorted(
            self._children.values(), key=lambda child: child is not self._children.get("ground")
        )
        try:
            if self._ground_job is not None:
                deadline_s = time.monotonic() + (GRACE_S + 0.3 if reason else _NEWS_DELAY_S)
                for child in children if reason else ():
                    child.ask_to_stop(reason)
                for child in children:
                    child.wait(deadline_s - time.monotonic())
        finally:
            for child in children:
                child.kill()
            self._prediction.end()
            if self.folder is not None and reason:
                settle(self.folder, self._scenario.ground.report)

    def _next_news(self) -> Child | Notice:
        while True:
            try:
                return self._news.get(timeout=0.1)
            except queue.Empty:
                idle = None if self._ground_job else self._children.get("ground")  # it has no job yet
                self._silence.look(
                    [one for one in self._children.values() if one is not idle], time.monotonic()
                )
                self._prediction.look()
                self._show_progress()
                if self.folder is None and time.monotonic() > self._hint_at_s:
                    self._hint_at_s = math.inf
                    _log.warning("gradnav: reading the input and loading kernels; a first run compiles them")
                if self._deadline is not None and time.monotonic() > self._deadline[0]:
                    raise _Broken(self._deadline[1]) from None

    def _show_progress(self) -> None:
        if self._options.progress and self.folder and time.monotonic() > self._shown_s + _PROGRESS_S:
            from ground.archive.reader import open_run

            self._shown_s, hours = time.monotonic(), 0.0
            with contextlib.suppress(InputError, sqlite3.Error), open_run(self.folder) as run:
                hours = run.hours
            if hours:
                self._options.progress(min(hours / self._hours, 0.99))

    def _start_flight(self) -> None:
        sim, ground = self._sim_endpoint, self._ground_endpoint
        if self._options.board:
            is_first, quiet = self.folder is None, self._options.quiet
            job = BridgeJob(self._options.board, str(self._start_file), sim, ground, is_first, quiet)
            arguments = ["scenarios.board.bridge", msgspec.json.encode(job).decode()]
            self._children["fsw"] = Child("the bridge to the board", arguments, self._news, subprocess.PIPE)
        elif self._foreign:
            arguments = guard_arguments(self._foreign, sim, ground, self._start_file)
            self._children["fsw"] = Child("the flight program", arguments, self._news)
        else:
            arguments = ["fsw", str(self._start_file), "--sim", sim, "--ground", ground, "--standby"]
            self._children["fsw"] = Child(
                "the flight process", arguments, self._news, subprocess.PIPE, self._scratch
            )

    def _start_ground(self) -> None:
        self._children["ground"] = Child("the ground process", ["ground"], self._news, stdout=None)

    def _withdraw(self) -> None:
        """For a run that cannot begin, and so is to have no verdict and no folder."""
        assert self.folder is not None
        self._children.pop("ground").kill()
        withdraw(self.folder)
        self.folder = None

    def _peer_ended(self, peer: Child) -> None:
        if peer.status != PASSED:
            raise _Broken(peer.ending)
        if not self._finished:
            self._deadline = (time.monotonic() + _NEWS_DELAY_S, peer.ending)

    def _first_cause(self, reason: str) -> str:
        flight = self._children.get("fsw")
        return flight.ending if flight is not None and (flight.status or 0) < 0 else reason

    def _verdict_of(self, ground: Child) -> int | None:
        """The run's exit status, or None if the ground process was lost."""
        assert self.folder is not None
        if ground.status in CAUSES:
            raise WriteError(CAUSES[ground.status], self.folder)
        if not self.folder.is_dir():
            raise WriteError(FOLDER_GONE, self.folder)
        if ground.status == BAD_INPUT and self._first_ground:
            folders.release(self.folder)
            self.folder = self._ground_job = None
            raise InputError("the ground process refused to start")
        summary = self.folder / SUMMARY_FILE
        if ground.status not in (PASSED, FAILED, BROKEN) or not summary.exists():
            return None
        if ground.status == BROKEN:
            raise _Broken(json.loads(summary.read_bytes())["broken"] or ground.ending)
        return ground.status

    def _replace_ground(self, lost: Child) -> None:
        self._first_ground = False
        self._ground_crashes += (lost.status or 0) >= 0
        lost.kill()
        if self._ground_crashes > _GROUND_CRASH_LIMIT:
            raise _Broken(lost.ending)
        _log.warning("gradnav: %s; it is started again", lost.ending)
        self._start_ground()
        if self._ground_job is not None:
            self._children["ground"].give(self._ground_job)
        if self._finished:
            self._deadline = (
                time.monotonic() + 2 * FAREWELL_S,
                "the ground process was lost at the run's end",
            )

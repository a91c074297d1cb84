"""Feeds a run's saved frames to a flight program again, and compares its states with that run's."""

import itertools
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from fsw.settings import FlightStart, user_class
from fsw.start_file import read_start_table
from gradnav.errors import InputError
from gradnav.link.messages import Bye, Event, Frame, Hello
from gradnav.link.samples import ON_REQUEST, unpack_sample
from gradnav.link.security import Security
from gradnav.link.settings import load_settings
from gradnav.link.text import plain
from ground.analysis.verdict import ESTIMATOR_FAILED
from ground.archive.reader import open_run
from scenarios.bench.differences import Differences, StateComparison
from scenarios.bench.rig import Rig, Unanswered
from scenarios.definition.loading import ESTIMATOR_KEY, make_scenario
from scenarios.runner.endpoints import private_endpoints
from scenarios.runner.flight_start import write_start
from scenarios.runner.jobs import checkpoint_file
from sim import frame_file
from sim.frame_file import Damaged, Fed, Killed, Start

_FRAMES_IN_FLIGHT = 300


def refeed(
    frames_file: Path,
    run_folder: Path,
    command: list[str] | None,
    tolerance_m: float | None,
    timeout_s: float,
    start_timeout_s: float,
    estimator: str | None = None,
) -> Differences:
    """Always in lockstep. With no `command`, to this build's flight process.

    `estimator` is a kind that the user named, which flies in place of the saved one.
    """
    kind = None if estimator is None else _named_kind(estimator)
    start = frame_file.read_start(frames_file)
    with open_run(run_folder) as run, tempfile.TemporaryDirectory(prefix="gradnav-") as scratch:
        if run.first_gps_ns != start.first_gps_ns:
            raise InputError(
                f"these frames are not of {run_folder}, which starts at another time", frames_file
            )
        start_file = _unpack(start, Path(scratch), kind, frames_file)
        comparison = StateComparison(run, tolerance_m)
        with closing(Rig(private_endpoints(Path(scratch)), Security(), timeout_s)) as rig:
            try:
                _feed(rig, frames_file, command, start_file, start_timeout_s, comparison)
                broken = None
            except Unanswered as silence:
                if kind is not None and silence.refusal is not None:
                    raise silence.refusal from None
                broken = str(silence)
            _take_telemetry(rig, comparison)
        return comparison.conclude(broken)


def _named_kind(estimator: str) -> str:
    """Checked, and with its file found from the working folder."""
    try:
        return make_scenario({}, [(ESTIMATOR_KEY, estimator)]).fsw.estimator.kind
    except InputError as error:
        raise InputError(error.cause, place="--estimator") from None


def _unpack(start: Start, folder: Path, kind: str | None, frames_file: Path) -> Path:
    """The start-up file. Its paths are made anew, so that a frames file names nothing outside `folder`."""
    path = folder / "start.toml"
    path.write_bytes(start.start_file)
    settings = load_settings(read_start_table(path), FlightStart, "the saved start-up file")
    saved = settings.fsw.estimator
    if kind is not None:
        settings = replace(settings, fsw=replace(settings.fsw, estimator=replace(saved, kind=kind)))
    elif user_class(saved.kind) is not None:
        raise InputError(
            f"these frames were flown by {plain(saved.kind)}, and a data file may not name code to run. "
            "Name a file that you trust with --estimator FILE.py:Class, or a built-in estimator",
            frames_file,
            ESTIMATOR_KEY,
        )
    table = path.with_suffix(".npz")
    table.write_bytes(start.gravity_table)
    table_name = table.name if settings.gravity_table else ""
    write_start(replace(settings, gravity_table=table_name, checkpoint_file=str(checkpoint_file(path))), path)
    return path


def _take_telemetry(rig: Rig, comparison: StateComparison) -> None:
    """No ground process is there to show an estimator's traceback, so it is shown here."""
    comparison.add(rig.ground.heard)
    for message in rig.ground.heard:
        if isinstance(message, Event) and message.name == ESTIMATOR_FAILED:
            print(*map(plain, message.text.splitlines()), sep="\n", file=sys.stderr)
    rig.ground.heard.clear()


def _withhold(frame: Frame, hello: Hello | None) -> int:
    """Take out the packets that this program did not ask for, and count them."""
    unwanted = tuple(kind for kind, name in ON_REQUEST.items() if hello is None or name not in hello.samples)
    saved = len(frame.packets)
    frame.packets = [packet for packet in frame.packets if not isinstance(unpack_sample(packet), unwanted)]
    return saved - len(frame.packets)


def _feed(
    rig: Rig,
    frames_file: Path,
    command: list[str] | None,
    start_file: Path,
    start_timeout_s: float,
    comparison: StateComparison,
) -> None:
    for step, following in itertools.pairwise(itertools.chain(frame_file.read_steps(frames_file), [None])):
        if isinstance(step, Killed):
            rig.kill()
        elif isinstance(step, Damaged):
            frame_file.damage_checkpoint(checkpoint_file(start_file))
        elif step is not None and step.frames:
            if rig.sim.hello is None:
                rig.start(command, start_file)
                rig.await_hellos(start_timeout_s)
            for frame in step.frames:
                frame.pace = 0.0
                comparison.note_withheld(_withhold(frame, rig.sim.hello))
            settles = step.frames[-1].flush = not isinstance(following, Fed)
            comparison.expect(step.frames)
            rig.send(step.frames)
            rig.await_ack(0 if settles else _FRAMES_IN_FLIGHT)
            _take_telemetry(rig, comparison)
            rig.sim.heard.clear()
    if rig.sim.hello is not None:
        rig.send([Bye(True)])
        rig.wait(lambda: rig.ground.bye, "`bye` to the ground")

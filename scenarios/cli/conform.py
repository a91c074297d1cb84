"""`gradnav conform`: tells a flight program what it gets wrong."""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gradnav.errors import InputError
from gradnav.link.arguments import add_link_arguments, link_security
from gradnav.link.process import FAILED, PASSED
from gradnav.link.text import plain
from scenarios.cli.bench_flags import add_rig_arguments
from scenarios.cli.board_flags import add_board_arguments, board_options

if TYPE_CHECKING:
    from scenarios.bench.findings import Outcome
    from scenarios.board.job import BoardOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "command",
        nargs="?",
        metavar="CMD",
        help="as for `run --fsw-command`; without it, wait at --sim and --ground for one that you start",
    )
    add_link_arguments(parser, "sim", "ground")
    parser.add_argument(
        "--aided", action="store_true", help="put [fsw.accelerometer] and [fsw.gnss] in the start-up file"
    )
    parser.add_argument("--write-start", type=Path, metavar="START.toml", help="for a program that you start")
    add_board_arguments(parser)
    add_rig_arguments(parser)


def run(args: argparse.Namespace) -> int:
    board = board_options(args, args.command)
    return _check_board(board, args) if board else _check_program(args)


def _check_board(board: "BoardOptions", args: argparse.Namespace) -> int:
    from scenarios.bench import circle
    from scenarios.bench.board_conformance import BoardConformance
    from scenarios.board.lines import open_line
    from scenarios.board.link import BoardLink
    from scenarios.board.program import LocalBoard
    from scenarios.runner.flight_start import write_start

    if args.keys or args.write_start:
        raise InputError("a board has no use for --keys or --write-start", place="--board")
    address, words = board.checked()
    with tempfile.TemporaryDirectory(prefix="gradnav-") as scratch, closing(open_line(address)) as line:
        write_start(circle.start("", args.aided), start_file := Path(scratch, "start.toml"))
        launch = partial(LocalBoard, words, line.far_address or board.address, start_file) if words else None
        if launch is None:
            print(f"Waiting for a board at {board.address}", file=sys.stderr)
        with closing(BoardConformance(BoardLink(line), launch, (args.timeout, args.start_timeout))) as checks:
            return _report(checks.outcomes(), args.json)


def _check_program(args: argparse.Namespace) -> int:
    from scenarios.bench import circle
    from scenarios.bench.conformance import Conformance
    from scenarios.bench.rig import Rig
    from scenarios.runner.endpoints import private_endpoints
    from scenarios.runner.flight_start import write_start
    from scenarios.runner.guard import split_command

    command = None if args.command is None else split_command(args.command)
    if command and (args.keys or args.write_start):
        raise InputError("--keys and --write-start are for a program that you start: leave out CMD")
    if args.write_start and args.write_start.exists():
        raise InputError("this file is in the way; remove it, or choose another name", args.write_start)
    with tempfile.TemporaryDirectory(prefix="gradnav-") as scratch:
        start_file = args.write_start or Path(scratch, "start.toml")
        endpoints = private_endpoints(Path(scratch)) if command else (args.sim, args.ground)
        with closing(Rig(endpoints, link_security(args), args.timeout)) as rig:
            try:
                write_start(circle.start("start.checkpoint" if command else "", args.aided), start_file)
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror}", start_file) from None
            if command is None:
                print(f"Waiting for a flight program on {args.sim} and {args.ground}", file=sys.stderr)
            return _report(Conformance(rig, command, start_file, args.start_timeout).outcomes(), args.json)


def _report(outcomes: Iterable["Outcome"], as_json: bool) -> int:
    from ground.terminal import say

    checks = []
    for outcome in outcomes:
        checks.append(outcome._asdict())
        if not as_json:
            failed = outcome.status == "fail"
            text = outcome.finding if outcome.status == "not run" else outcome.rule
            say(f"{'FAIL' if failed else outcome.status:8}{outcome.check:15}{text}", sys.stdout)
            if failed:
                say(f"{'':23}Found: {plain(outcome.finding)}", sys.stdout)
    counts = Counter(check["status"] for check in checks)
    verdict = "fail" if counts["fail"] else "pass"
    totals = f"{counts['pass']} passed, {counts['fail']} failed, {counts['not run']} not run"
    print(
        json.dumps({"verdict": verdict, "checks": checks}, indent=2)
        if as_json
        else f"{verdict.upper()}: {totals}"
    )
    return FAILED if counts["fail"] else PASSED

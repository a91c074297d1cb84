"""The flags that choose and change a scenario, and those that say how to run it."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradnav.errors import InputError
from gradnav.link.text import plain
from gradnav.results import REPORT_FILE
from scenarios.cli.board_flags import add_board_arguments, board_options
from scenarios.cli.control_room_flags import add_control_room_arguments, control_room_options
from scenarios.cli.monitor_flags import add_monitor_arguments, monitor_options

if TYPE_CHECKING:
    from scenarios.definition.schema import Scenario


def add_scenario_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="demo", metavar="SCENARIO", help="a built-in name or FILE.toml (demo)"
    )


def add_override_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="of all noise and faults")
    parser.add_argument("--hours", type=float, metavar="H", help="simulated time to run for")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting; may be repeated"
    )


def overrides(args: argparse.Namespace) -> list[str]:
    """Every flag that changes the scenario, as KEY=VALUE."""
    named = [(key, getattr(args, key, None)) for key in ("seed", "hours", "pace")]
    files = getattr(args, "gnss", None)
    fixes = [f"source.gnss.files={json.dumps(files, ensure_ascii=False)}"] if files else []
    return [*args.set, *fixes, *(f"{key}={value}" for key, value in named if value is not None)]


def require_margin(margin: float | None) -> None:
    if margin is not None and not 0 <= margin < 1:
        raise InputError("expected a share from 0 to under 1, such as 0.3 for 30%", place="--margin")


def add_clock_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pace", type=float, metavar="X", help="X times real time (default: lockstep)")
    parser.add_argument("--save-streams", type=Path, metavar="FILE.csv", help="also save the sensor streams")
    parser.add_argument(
        "--save-frames", type=Path, metavar="FILE", help="and the flight's input, for `refeed`"
    )


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run's folder (a new one under ./runs)")
    parser.add_argument("--overwrite", action="store_true", help="replace a run that is in that folder")
    parser.add_argument("--json", action="store_true", help="print the summary, and nothing else")
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def print_as_asked(
    args: argparse.Namespace, folder: Path, summary: dict[str, Any], lines: Iterable[str]
) -> None:
    if args.json:
        print(json.dumps(summary, indent=2, default=str))
    elif not args.quiet:
        print(*lines, f"Report: {folder / REPORT_FILE}", sep="\n")


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_override_arguments(parser)
    add_clock_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument(
        "--gnss",
        action="append",
        metavar="FILE",
        help="with sensor files: an orbit to replay as GNSS fixes",
    )
    parser.add_argument(
        "--fsw-command",
        metavar="CMD",
        help="your flight program in place of ours; {sim}, {ground} and {start} in it are filled in",
    )
    add_board_arguments(parser)
    parser.add_argument("--insecure", action="store_true", help="allow packet links beyond loopback")
    add_monitor_arguments(parser)
    add_control_room_arguments(parser)


def run_as_asked(scenario: "Scenario", args: argparse.Namespace) -> int:
    from scenarios.runner.supervisor import RunOptions, run_scenario

    options = RunOptions(
        overwrite=args.overwrite,
        quiet=args.quiet,
        json=args.json,
        monitor=monitor_options(args),
        control_room=control_room_options(args),
        fsw_command=args.fsw_command,
        board=board_options(args, args.fsw_command),
        streams_file=args.save_streams,
        frames_file=args.save_frames,
    )
    outcome = run_scenario(scenario, args.out, options)
    if outcome.reason:
        print(f"gradnav: the run broke: {plain(outcome.reason)}", file=sys.stderr)
    return outcome.status

"""`gradnav target`: whether the flight fits a processor, from that processor's own instructions."""

import argparse
import importlib.util
import sys

from gradnav.errors import InputError
from gradnav.link.process import FAILED, PASSED
from scenarios.cli.run_flags import (
    add_output_arguments,
    add_override_arguments,
    add_scenario_argument,
    overrides,
    print_as_asked,
    require_margin,
)
from scenarios.target.processors import PROCESSORS, Board, Processor

_NEEDED = ("unicorn", "capstone", "elftools")
_CACHE_KIB = [2**power for power in range(13)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    parser.add_argument("--processor", choices=PROCESSORS, default="leon3", help="(leon3)")
    parser.add_argument(
        "--clock-mhz", type=float, metavar="F", help="(that of a typical board, as for the next two)"
    )
    parser.add_argument(
        "--cache-kib", type=int, metavar="N", help="of each of the instruction and data caches"
    )
    parser.add_argument(
        "--wait-states", type=int, metavar="N", help="processor cycles, for each word from memory"
    )
    parser.add_argument(
        "--margin", type=float, metavar="M", help="the share to hold back: 0.3 for 30%% (the scenario's)"
    )
    parser.add_argument(
        "--memory-mib", type=float, metavar="N", help="for data, code and stack (the scenario's)"
    )
    parser.add_argument(
        "--port", action="store_true", help="also write the object file, a C header and test vectors"
    )
    add_override_arguments(parser)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    board = _board(args, PROCESSORS[args.processor])
    require_margin(args.margin)
    if not all(map(importlib.util.find_spec, _NEEDED)):
        raise InputError(
            "gradnav target needs the extra `target`: in a checkout, pip install '.[target]'; "
            "or else pip install unicorn capstone pyelftools"
        )
    from scenarios.definition.loading import load_scenario
    from scenarios.progress import progress_line
    from scenarios.runner.folder import require_before_work

    budgets = (("fsw.processor.margin", args.margin), ("fsw.memory_mib", args.memory_mib))
    scenario = load_scenario(
        args.scenario, [*overrides(args), *(one for one in budgets if one[1] is not None)]
    )
    require_before_work(scenario, args.out, args.overwrite, [args.scenario])

    from scenarios.target.report import target_lines
    from scenarios.target.study import RUN_FOLDER, study

    if args.out:
        require_before_work(scenario, args.out / RUN_FOLDER, args.overwrite, [args.scenario])

    with progress_line("Measuring", sys.stderr.isatty() and not args.quiet) as progress:
        folder, summary = study(
            scenario, args.processor, board, args.out, args.overwrite, args.port, progress
        )
    print_as_asked(args, folder, summary, target_lines(summary))
    return FAILED if summary["verdict"] == "fail" else PASSED


def _board(args: argparse.Namespace, processor: Processor) -> Board:
    given = {key: value for key in Board._fields if (value := getattr(args, key)) is not None}
    board = processor.board._replace(**given)
    if not 0.1 <= board.clock_mhz <= 1e4:
        raise InputError("expected 0.1 to 10,000", place="--clock-mhz")
    if board.cache_kib not in _CACHE_KIB:
        raise InputError(f"expected a power of two from 1 to {_CACHE_KIB[-1]}", place="--cache-kib")
    if not 0 <= board.wait_states <= 1000:
        raise InputError("expected 0 to 1,000", place="--wait-states")
    return board

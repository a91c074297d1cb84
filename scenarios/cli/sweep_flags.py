"""The flags that campaigns and budget sweeps share."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradnav.link.process import BROKEN, FAILED, PASSED
from scenarios.cli.run_flags import add_output_arguments, add_override_arguments, print_as_asked

if TYPE_CHECKING:
    from scenarios.sweeps.sweep import SweepOptions
    from scenarios.sweeps.trial import Result


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add_override_arguments(parser)
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="W", help="runs at a time (one for each core)")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.add_argument("--keep-runs", action="store_true", help="keep each run's folder, under DIR/runs")
    add_output_arguments(parser)
    parser.epilog = "An interrupted sweep resumes when it is given the same --out again."


def sweep_options(args: argparse.Namespace) -> "SweepOptions":
    from scenarios.sweeps.sweep import SweepOptions

    return SweepOptions(
        folder=args.out,
        overwrite=args.overwrite,
        workers=args.workers,
        scheduler=args.scheduler,
        keep_runs=args.keep_runs,
        quiet=args.quiet or args.json,
    )


def conclude(
    args: argparse.Namespace,
    folder: Path,
    summary: dict[str, Any],
    lines: Iterable[str],
    results: Sequence["Result"],
) -> int:
    """Print what was asked for, and give the exit status."""
    print_as_asked(args, folder, summary, lines)
    if not any(result.finished for result in results):
        return BROKEN
    return PASSED if summary["verdict"] == "pass" else FAILED

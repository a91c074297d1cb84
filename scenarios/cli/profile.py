"""`gradnav profile`: a processor profile of this machine."""

import argparse
import os
import shlex
from pathlib import Path

from gradnav.errors import InputError
from gradnav.files import require_new, write_text
from gradnav.link.process import PASSED
from scenarios.cli.run_flags import require_margin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("profile.toml"), metavar="FILE.toml", help="(profile.toml)"
    )
    parser.add_argument(
        "--margin", type=float, default=0.0, metavar="M", help="the share to hold back: 0.3 for 30%% (0)"
    )
    parser.add_argument(
        "--hours", type=float, default=3.0, metavar="H", help="simulated time of each workload (3)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def run(args: argparse.Namespace) -> int:
    _check(args)
    from gradnav.link.toml_files import as_toml
    from ground.report.wording import number, percent
    from scenarios.bench.profiling import measure_profile

    print("Flying four workloads on this machine...", flush=True)
    profile = measure_profile(args.hours, args.margin)
    write_text(args.out, as_toml(profile), replace=args.overwrite)
    for name, mflops in profile.workloads_mflops.items():
        print(f"  {name:<14} {number(mflops, 'MFLOP/s'):>16}")
    print(f"The profile has the slowest, {number(profile.mflops, 'MFLOP/s')}, less {percent(args.margin)}.")
    print(f"Use it with --set {shlex.quote(f'fsw.processor.profile={args.out}')}")
    return PASSED


def _check(args: argparse.Namespace) -> None:
    require_margin(args.margin)
    if not 0.1 <= args.hours <= 24:
        raise InputError("expected 0.1 to 24", place="--hours")
    if args.out.suffix.lower() != ".toml":
        raise InputError("a profile's name ends in .toml", args.out)
    require_new(args.out, args.overwrite)
    if not os.access(args.out.parent, os.W_OK):
        raise InputError("no such folder, or no permission to write in it", args.out.parent)

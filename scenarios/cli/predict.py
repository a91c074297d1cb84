"""`gradnav predict`: the accuracy to expect, and what limits it, without a run."""

import argparse
import sys
import tomllib
from typing import Any

from gradnav.errors import InputError
from gradnav.link.process import FAILED, PASSED
from scenarios.cli.run_flags import (
    add_output_arguments,
    add_override_arguments,
    add_scenario_argument,
    overrides,
    print_as_asked,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_override_arguments(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=V1,V2,...",
        help="also predict for each of these values",
    )
    parser.add_argument("--solve", metavar="KEY", help="find the loosest value of this that meets --max-rms")
    parser.add_argument(
        "--max-rms", type=float, metavar="M", help="the target, m (with --solve, the scenario's)"
    )
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from scenarios.definition.loading import load_scenario
    from scenarios.prediction.scope import refusal
    from scenarios.progress import progress_line
    from scenarios.runner.folder import require_before_work

    if len(args.vary) > 1:
        raise InputError("give it once; a campaign's grid varies several settings", place="--vary")
    key, values = _key_and_values(args.vary[0]) if args.vary else (None, [])
    scenario = load_scenario(args.scenario, overrides(args))
    if error := refusal(scenario):
        raise error

    from scenarios.prediction import study
    from scenarios.prediction.wording import prediction_lines

    question = study.Question(vary_key=key, vary_values=values, solve_key=args.solve, max_rms_m=args.max_rms)
    require_before_work(scenario, args.out, args.overwrite, [args.scenario])
    with progress_line("Predicting", sys.stderr.isatty() and not args.quiet) as progress:
        summary = study.study(
            lambda more: load_scenario(args.scenario, [*overrides(args), *more]), question, progress
        )
    folder = study.write_folder(scenario, summary, args.out, args.overwrite)
    print_as_asked(args, folder, summary, prediction_lines(summary))
    return FAILED if summary["verdict"] == "fail" else PASSED


def _key_and_values(text: str) -> tuple[str, list[Any]]:
    """As with --set, a value that is not TOML is text."""
    key, _, listed = (part.strip() for part in text.partition("="))
    try:
        values = tomllib.loads(f"values = [{listed}]")["values"]
    except (tomllib.TOMLDecodeError, RecursionError):
        values = [_value(word.strip()) for word in listed.split(",")]
    if not (key and values):
        raise InputError("expected KEY=V1,V2,..., such as source.noise_scale=1,3,10", place=f"--vary {text}")
    return key, values


def _value(word: str) -> Any:
    for read in (lambda: tomllib.loads(f"value = {word}")["value"], lambda: float(word)):
        try:
            return read()
        except (ValueError, RecursionError):
            continue
    return word

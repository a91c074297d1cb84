"""Predictions against flights, on simulated data: `python -m benchmarks.predict [CASE...] [--runs N]`.

Each case is flown with the seeds that `gradnav campaign` would give it, but in one process, which is faster.
The case `speed` times the two commands, and `best` predicts every built-in scenario.
"""

import argparse
import math
import os
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from msgspec.structs import replace

import scenarios
from fsw.executive import Executive
from gradnav.astro.arrays import Floats, covariance_matrices
from gradnav.link.messages import State
from scenarios.definition.loading import built_in_names, load_scenario
from scenarios.definition.schema import Scenario
from scenarios.definition.sweep_settings import CampaignSettings
from scenarios.prediction.scope import refusal
from scenarios.runner.children import ONE_THREAD
from scenarios.runner.flight_start import flight_start
from scenarios.sweeps.campaign import plan_campaign
from sim.sources import open_source
from tests.support.flight import S, world_from
from tests.support.runs import GRADNAV

SHORT = {"hours": 5, "requirements.from_hour": 3, "fsw.noise.learn": False}
MISTUNED = SHORT | {"fsw.noise.lines_me": [10] * 7}
EKF = {"fsw.estimator.kind": "ekf"}
CASES: dict[str, tuple[str, dict[str, object]]] = {
    **{name: (name, {}) for name in ("demo", "moon", "slewing", "cold-atom")},
    "mistuned": ("demo", MISTUNED | EKF),
    "mistuned-no-harmonics": ("demo", MISTUNED | EKF | {"source.gradiometer.lines_me": [0]}),
    "mistuned-hls": ("demo", MISTUNED),
    "paper": ("demo", SHORT | {"fsw.noise.model": "paper"}),
    "cautious-hls": ("demo", SHORT | {"fsw.noise.white_me_sqrt_hz": [50, 50, 100, 1750, 100, 2500]}),
}
SWITCHED_OFF = {"mistuned-no-harmonics": ("mistuned", "harmonics")}
_CHECK_NS = 300 * S


def fly(scenario: Scenario) -> tuple[float, float]:
    """The mean square of the valid states' error, and their NEES, as a run scores them."""
    source = open_source(scenario.source, scenario.central_body(), scenario.seed, scenario.hours)
    world = world_from(source, np.zeros(6), scenario.synthetic_hours)
    start = flight_start(scenario, source.first_gps_ns, Path("start"), source.samples_on_request)
    executive = Executive(replace(start, checkpoint_file=""))
    from_gps_ns = source.first_gps_ns + scenario.requirements.from_hour * 3600 * S
    states = [
        message
        for frame in world.frames
        for message in executive.run_frame(frame)
        if type(message) is State and message.valid and message.gps_ns in world.truth
    ]
    states = [state for state in states if state.gps_ns >= from_gps_ns]
    errors_m = np.array([np.subtract(state.position_m, world.truth[state.gps_ns][:3]) for state in states])
    covariances = covariance_matrices(np.array([state.covariance for state in states]))[:, :3, :3]
    nees = np.einsum("ni,nij,nj->n", errors_m, np.linalg.inv(covariances), errors_m) / 3
    checked = [state.gps_ns % _CHECK_NS == 0 for state in states]
    return float(np.square(errors_m).sum(axis=1).mean()), float(nees[checked].mean())


def with_error(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def compare(cases: list[str], runs: int, workers: int) -> None:
    print(f"{f'{runs} runs':<24}RMS m: predicted      flown  ratio   NEES: predicted        flown  ratio")
    squares_m2, budgets_m = {}, {}
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for case in cases:
            name, settings = CASES[case]
            scenario, predicted = load_scenario(name, settings.items()), scenarios.predict(name, settings)
            trials = [
                trial.scenario(scenario) for trial in plan_campaign(scenario, CampaignSettings(runs=runs))
            ]
            squares_m2[case], each_nees = np.array(list(pool.map(fly, trials))).T
            budgets_m[case] = predicted.budget_m
            (square_m2, square_error_m2), (nees, nees_error) = (
                with_error(squares_m2[case]),
                with_error(each_nees),
            )
            rms_m = math.sqrt(square_m2)
            print(
                f"{case:<24}{predicted.rms_3d_m:16.1f}{rms_m:7.1f} ±{square_error_m2 / (2 * rms_m):4.1f}"
                f"{predicted.rms_3d_m / rms_m:6.2f}{predicted.nees:18.2f}{nees:7.2f} ±{nees_error:4.2f}"
                f"{predicted.nees / nees:7.2f}",
                flush=True,
            )
    for case, (whole, source) in SWITCHED_OFF.items():
        if case in squares_m2 and whole in squares_m2:
            fall_m2, error_m2 = with_error(squares_m2[whole] - squares_m2[case])
            said_m2 = budgets_m[whole][source] ** 2
            print(
                f"Without {source}, {whole}'s variance falls by {fall_m2:.0f} ± {error_m2:.0f} m².", end=" "
            )
            print(f"Its budget says {said_m2:.0f}.")


def speed() -> None:
    """The first round compiles, and is left out."""
    taken_s: dict[str, list[float]] = {"predict": [], "run": []}
    with tempfile.TemporaryDirectory() as scratch:
        for command in [*taken_s] * 4:
            # A run's report would have it make a prediction too.
            flags = ["--set", "ground.report=false", "--quiet", "--overwrite", "--out", scratch]
            began_s = time.perf_counter()
            subprocess.run([*GRADNAV, command, "demo", *flags], check=True)
            taken_s[command].append(time.perf_counter() - began_s)
    predict_s, run_s = (statistics.median(one[1:]) for one in taken_s.values())
    print(f"12 h of demo: predict with its report {predict_s:.1f} s, run without one {run_s:.1f} s,", end=" ")
    print(f"a ratio of {predict_s / run_s:.2f}")


def best() -> None:
    print(f"{'':<18}predicted    best  ratio   the largest source")
    for name in built_in_names():
        if (scenario := load_scenario(name)).campaign is None and refusal(scenario) is None:
            found = scenarios.predict(name).summary
            largest = max(found["budget_m"], key=found["budget_m"].get)
            figures = f"{found['rms_3d_m']:9.1f}{found['best_rms_3d_m']:8.1f}{found['times_best']:7.2f}"
            print(f"{name:<18}{figures}   {largest}", flush=True)


def main() -> None:
    others = {"speed": speed, "best": best}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join([*CASES, *others])} (all)")
    parser.add_argument("--runs", type=int, default=60, metavar="N", help="of each case (60)")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="flights at a time (one a core)")
    args = parser.parse_args()
    if unknown := set(asked := args.cases or [*CASES, *others]) - {*CASES, *others}:
        parser.error(f"there is no case {unknown.pop()}")
    if cases := [case for case in asked if case in CASES]:
        compare(cases, args.runs, args.workers)
    for name in others.keys() & asked:
        others[name]()


if __name__ == "__main__":
    main()

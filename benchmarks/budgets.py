"""The counted costs of docs/budgets.md: `python -m benchmarks.budgets`. All data are simulated."""

from collections import Counter

import numpy as np

from fsw.admission import MIB
from fsw.estimators.hls.planner import shedding_levels
from fsw.executive import Executive
from fsw.settings import FlightStart
from gradnav.link.messages import Event, State, Timing
from tests.support.flight import World, make_world

_HOURS, _STEADY_S = 6, 4 * 3600
_ALARMS = ("manoeuvre_detected", "bias_step", "drift_changed", "diverged")


def steady_costs(world: World) -> None:
    print("In steady flight   the estimator's MFLOP a stride   all tasks' MFLOP/s   map, MiB")
    for kind in ("hls", "ekf", "coast"):
        start = world.start(f"fsw.estimator.kind={kind}")
        flight = world.fly(start)
        steady = [one.task_flops for one in flight.messages(Timing) if flight.second(one) >= _STEADY_S]
        mflops = np.mean(steady, axis=0) / 1e6
        map_mib = sum(flight.executive.memory_map_bytes.values()) / MIB
        print(
            f"{kind:<18}{mflops[-1] * start.fsw.estimator.stride_s:31.1f}{mflops.sum():21.2f}{map_mib:11.2f}"
        )


def shedding() -> None:
    start = FlightStart()
    costs, settings = Executive(start).parts.estimator.costs, start.fsw.estimator
    print("\nLevel  iterations  relinearises  degree  point, s  window, s  worst case, MFLOP")
    for plan in shedding_levels(settings, settings.window_s):
        print(
            f"{plan.level:5}{plan.iterations:12}{plan.relinearise!s:>14}{plan.degree:8}{plan.normal_point_s:10}"
            f"{plan.window_s:11}{costs.worst_flops(plan, settings.stride_s) / 1e6:19.0f}"
        )


def cold_starts(world: World) -> None:
    print("\nA cold start on MFLOP/s   first valid, min  overruns  false alarms")
    for mflops in (10, 1, 0.5, 0.35):
        flight = world.fly(world.start(f"fsw.processor.mflops={mflops}", off=0))
        valid_min = next((flight.second(one) / 60 for one in flight.messages(State) if one.valid), np.nan)
        alarms = Counter(one.name for one in flight.messages(Event) if one.name in _ALARMS)
        print(f"{mflops:23g}{valid_min:19.0f}{flight.counters['solve_overruns']:10}  {dict(alarms)}")


def main() -> None:
    world = make_world(_HOURS)
    steady_costs(world)
    shedding()
    cold_starts(world)


if __name__ == "__main__":
    main()

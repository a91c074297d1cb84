"""A slow processor, with and without shedding, on short simulated flights."""

from itertools import groupby, pairwise

import numpy as np
import pytest

from fsw.estimators.hls.planner import shedding_levels
from fsw.estimators.reporting import report_flops
from fsw.executive import Executive
from fsw.settings import EstimatorSettings
from fsw.stages import Stage
from gradnav.link.messages import Frame, Housekeeping, Residual, Solve, State, Timing
from tests.support.flight import S, make_world

STRIDE_S = EstimatorSettings().stride_s
SLOW = "fsw.processor.mflops=1"
NO_SHEDDING = "fsw.shedding=false"


@pytest.fixture(scope="module")
def world():
    return make_world(4)


@pytest.fixture(scope="module")
def nominal(world):
    return world.fly()


@pytest.fixture(scope="module")
def shedding(world):
    return world.fly(world.start(SLOW))


@pytest.fixture(scope="module")
def overloaded(world):
    return world.fly(world.start(SLOW, NO_SHEDDING))


def overruns(flight):
    return flight.counters["solve_overruns"] + flight.counters["frame_overruns"]


def test_the_defaults_shed_nothing_and_never_overrun(nominal):
    assert not overruns(nominal) and not nominal.events("estimator_too_large")
    assert {solve.shed_level for solve in nominal.messages(Solve)} == {0}


def test_at_one_megaflop_shedding_prevents_overruns_and_the_covariance_admits_it(shedding, nominal):
    assert shedding.events("estimator_too_large") and shedding.events("shedding_changed")
    assert not overruns(shedding) and not shedding.counters["points_dropped"]
    assert max(solve.latency_s for solve in shedding.messages(Solve)) < STRIDE_S
    _, errors, sigmas = shedding.errors(from_s=3 * 3600)
    assert len(errors) > 350 and (np.abs(errors) < 3 * sigmas).mean(axis=0).min() >= 0.85
    assert np.linalg.norm(sigmas) > np.linalg.norm(nominal.errors(from_s=3 * 3600)[2])


@pytest.mark.parametrize(
    "cut_s", [1, 5300], ids=["from the start", "with a revolution of dense points in hand"]
)
def test_a_cold_start_at_one_megaflop_works_off_its_backlog(world, cut_s):
    flight = world.fly(world.start(off=0), commands=[(cut_s, "set_budget", {"mflops": 1})])
    _, errors, sigmas = flight.errors(from_s=3.5 * 3600)
    assert not overruns(flight) and len(errors) > 170
    assert (np.abs(errors) < 3 * sigmas).mean(axis=0).min() >= 0.85


def test_work_is_shed_in_the_documented_order_and_every_level_is_cheaper(nominal):
    costs = nominal.executive.parts.estimator.costs
    plans = list(shedding_levels(EstimatorSettings(), EstimatorSettings().window_s))
    knobs = ("iterations", "relinearise", "degree", "normal_point_s", "window_s")
    turned = [[k for k in knobs if getattr(a, k) != getattr(b, k)] for a, b in pairwise(plans)]
    assert [names for names, _ in groupby(turned)] == [
        [name] for name in (*knobs, "degree", "normal_point_s", "degree")
    ]
    assert [plan.level for plan in plans] == list(range(len(plans)))
    assert all(costs.worst_flops(a, STRIDE_S) > costs.worst_flops(b, STRIDE_S) for a, b in pairwise(plans))
    levels = [
        costs.choose_plan(EstimatorSettings(), 1800, spare).level for spare in np.geomspace(1e7, 1e4, 50)
    ]
    assert levels == sorted(levels) and (levels[0], levels[-1]) == (0, plans[-1].level)


def test_it_climbs_back_when_the_budget_returns(world):
    cuts = [(4801, "set_budget", {"share": 0.05}), (7250, "set_budget", {"share": 0.5})]
    flight = world.fly(commands=cuts, to_s=9000)
    down, *_, up = flight.events("shedding_changed")
    assert down.text.startswith("Shedding") and flight.second(down) == 4801
    assert up.text.startswith("Climbing back to level 0") and 7250 <= flight.second(up) < 7250 + STRIDE_S
    solves = flight.messages(Solve)
    shed = [solve for solve in solves if 5000 < flight.second(solve) < 7200]
    assert {(solve.degree, solve.normal_point_s) for solve in shed} == {(185, 10)}
    assert (solves[-1].degree, solves[-1].normal_point_s, solves[-1].window_s) == (200, 5, 1800)
    assert not overruns(flight) and all(state.valid for state in flight.messages(State)[4800:])


@pytest.mark.parametrize("cut_s", [4802, 4810, 4860])
def test_a_cut_in_the_middle_of_a_solve_costs_that_solve_alone(world, cut_s):
    flight = world.fly(commands=[(cut_s, "set_budget", {"share": 0.05})], to_s=6600)
    late = [solve for solve in flight.messages(Solve) if solve.latency_s >= STRIDE_S]
    assert len(late) <= 1 and overruns(flight) <= 1


def test_without_shedding_solutions_are_late_and_old(overloaded, nominal):
    assert "expect overruns" in overloaded.events("estimator_too_large")[0].text
    solves = overloaded.messages(Solve)
    assert overloaded.counters["solve_overruns"] > 50 and overloaded.events("overrun")
    assert {solve.shed_level for solve in solves} == {0} and len(solves) < len(nominal.messages(Solve)) / 2
    assert max(solve.latency_s for solve in solves) > 2 * STRIDE_S
    oldest_s = [max(s.age_s for s in flight.messages(State)[600:]) for flight in (overloaded, nominal)]
    assert oldest_s[0] > 3 * oldest_s[1]


def test_a_full_window_drops_the_newcomers_and_counts_each(world):
    start = world.start("fsw.processor.mflops=0.2", NO_SHEDDING, "fsw.estimator.acquisition_window_s=600")
    executive, removed = Executive(start), []
    window = executive.parts.services.window
    drop = window.drop
    window.drop = lambda count: (removed.append(count), drop(count))
    telemetry = [message for frame in world.frames[:6000] for message in executive.run_frame(frame)]
    dropped = executive.parts.services.log.counters["points_dropped"]
    assert dropped > 100 and max(m.window_fill for m in telemetry if isinstance(m, Housekeeping)) == 1
    assert sum(removed) + window.count + dropped == pytest.approx(6000 / 5, abs=2)
    assert "buffer_full" in {getattr(message, "name", "") for message in telemetry}


def test_overruns_and_states_repeat_whatever_the_host_clock_says(world, overloaded, monkeypatch):
    draw = np.random.default_rng(1)
    monkeypatch.setattr(
        "fsw.executive.perf_counter_ns", iter(draw.integers(0, 10**10, 10**5).cumsum()).__next__
    )
    again = world.fly(world.start(SLOW, NO_SHEDDING))
    assert again.counters == overloaded.counters
    assert again.messages(State) == overloaded.messages(State)
    assert again.messages(Solve) == overloaded.messages(Solve)


@pytest.mark.parametrize("name", ["nominal", "shedding", "overloaded"])
def test_no_solution_is_published_before_the_processor_could_have_finished_it(name, request):
    flight = request.getfixturevalue(name)
    timings, states, solves = flight.messages(Timing), flight.messages(State), flight.messages(Solve)
    assert all(sum(timing.task_flops) <= timing.allowance_flops for timing in timings)
    paid_gps_ns, residuals = set(), 0
    for message in flight.telemetry:
        residuals += isinstance(message, Residual)
        if isinstance(message, Solve):
            last = flight.second(message)
            frames = timings[last - 1 - int(message.latency_s) : last]
            paid = np.cumsum([frame.task_flops[-1] for frame in frames])
            assert 0 < message.flops <= paid[-1]
            # Only the report comes after the publication, and it may end in a later frame.
            solving_flops = message.flops - report_flops(residuals)
            paid_gps_ns.add(frames[np.searchsorted(paid, solving_flops)].gps_ns)
            residuals = 0
    # The states take on newer data only in the frame after a solve has been paid for.
    renewed = {new.gps_ns - S for old, new in pairwise(states) if abs(new.age_s - old.age_s - 1) > 1e-6}
    assert len(renewed) > 5 and renewed - paid_gps_ns <= {
        state.gps_ns for state in states if state.gps_ns < solves[0].gps_ns
    }


@pytest.mark.parametrize(
    "settings",
    [
        (),
        (SLOW,),
        ("fsw.processor.mflops=2",),
        ("fsw.estimator={window_s=600, degree=90, max_iterations=1}",),
    ],
)
def test_the_planner_bounds_what_steady_solves_really_cost(world, settings, tmp_path):
    start = world.start(*settings, off=0.02, checkpoint_file=str(tmp_path / "checkpoint"))
    flight = world.fly(start, to_s=60 * STRIDE_S)
    jobs = np.array([timing.task_flops[-1] for timing in flight.messages(Timing)]).reshape(-1, STRIDE_S)
    plan = flight.executive.parts.estimator.plan
    worst = flight.executive.parts.estimator.costs.worst_flops(plan, STRIDE_S)
    assert flight.counters["checkpoints"] and not overruns(flight)
    assert 0.5 * worst / plan.iterations < jobs.sum(axis=1)[30:].max() <= worst


def test_the_planner_sums_the_costs_of_the_very_stages_that_run(world, tmp_path, monkeypatch):
    every_solve = "fsw.health.checkpoint_interval_s=1", "fsw.estimator.max_iterations=1"
    start = world.start(*every_solve, off=0.02, checkpoint_file=str(tmp_path / "checkpoint"))
    executive, ran, call = world.fly(start, to_s=30 * STRIDE_S).executive, [], Stage.__call__
    monkeypatch.setattr(Stage, "__call__", lambda stage, load: (ran.append(stage.cost), call(stage, load))[1])
    for frame in world.frames[30 * STRIDE_S : 31 * STRIDE_S]:
        executive.run_frame(frame)
    # The first and the last cost are of the work around the stages: planning, publishing and saving.
    in_order = [cost for cost, _ in groupby(ran)]  # the sigma points are evaluated in batches
    assert in_order == [cost for costs in executive.parts.estimator.costs for cost in costs][1:-1]


def test_a_burst_of_packets_is_a_counted_frame_overrun(world):
    executive = Executive(world.start("fsw.processor.mflops=0.2"))
    burst = [packet for frame in world.frames[:40] for packet in frame.packets]
    timing = executive.run_frame(Frame(world.frames[39].gps_ns, burst))[-1]
    assert executive.parts.services.log.counters["frame_overruns"] == 1
    assert timing.task_flops[0] > timing.allowance_flops and timing.task_flops[-1] == 0


def test_the_intake_of_every_late_frame_is_charged_to_the_next_that_runs(world):
    def charged(late):
        executive = Executive(world.start())
        for frame in world.frames[:10]:
            executive.run_frame(Frame(frame.gps_ns, []), own_clock=True)
        for frame in world.frames[:late]:
            assert executive.run_frame(frame) == []
        telemetry = executive.run_frame(Frame(world.frames[10].gps_ns, []))
        return next(message.task_flops[0] for message in telemetry if isinstance(message, Timing))

    packets = sum(len(frame.packets) for frame in world.frames[:10])
    assert charged(10) - charged(0) >= 1500 * packets > 0

"""The window's solver against generalised least squares written out densely, with no recursion."""

import math

import numpy as np
import pytest
from scipy.linalg import block_diag

from fsw.estimators.hls.least_squares import LeastSquares
from fsw.estimators.hls.planner import Budget
from fsw.estimators.hls.workload import Workload
from tests.support.flight import S, make_world
from tests.support.oracle import (
    BLOCKS,
    RATE_RAD_S,
    LinearProblem,
    Pointing,
    Thermal,
    assert_same,
    dense_solve,
    dynamics,
    measured,
    unknown_and_wide_biases,
    zero_orbit,
)

PROBLEMS = {
    "gradiometer": {},
    "with position fixes": {"fixes": 9},
    "with an unshared block": {"blocks": (*BLOCKS, Thermal)},
    "with a shared block": {"blocks": (Pointing, *BLOCKS)},
}


def solve(problem, until_gps_ns=None, squares=None):
    squares = squares or LeastSquares(problem.layout, problem.models, robust=False)
    squares.solve(problem.prior, np.zeros(problem.layout.size), until_gps_ns or problem.end_gps_ns)
    return squares


def slide(problem, squares, gps_ns):
    solve(problem, gps_ns, squares).carry(zero_orbit(gps_ns - problem.prior.gps_ns, gps_ns), problem.prior)
    problem.restart(gps_ns)


def assert_same_orbit(squares, orbit, mean, covariance, tolerance=1e-6):
    assert_same(
        squares.step[orbit], squares.orbit_covariance, mean[orbit], covariance[orbit, orbit], tolerance
    )


def test_the_blocks_follow_the_noise_levels_with_harmonics_as_rotating_phasors():
    problem, step_s = LinearProblem(0, 1), 700
    levels, blocks = problem.gradiometer.noise.levels, problem.layout.blocks()
    places = [np.reshape(blocks[f"gradiometer.{block.name}"], (6, -1)) for block in BLOCKS]
    transition, noise = dynamics(problem.layout)(step_s * S)
    (epoch,), kept = measured(problem.layout, problem.gradiometer, problem.end_gps_ns), np.exp(-step_s / 7200)
    turns = RATE_RAD_S * step_s * np.arange(1, 8)
    phasors = [kept * np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in turns]
    settings = problem.gradiometer.noise.settings
    drift_e2_s3 = (settings.drift_change_me_h * 1e-3 / 3600) ** 2 / 86400
    lines_e2 = (np.array(settings.lines_me) * 1e-3) ** 2 / 2
    for c, states in enumerate(np.hstack(places)):
        drift = np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        drift = drift * drift_e2_s3 + np.diag([levels.walk_e2_s[c] * step_s, 0])
        wander, own = np.diag(np.repeat(lines_e2, 2) * (1 - kept**2)), np.ix_(states, states)
        np.testing.assert_allclose(transition[own], block_diag([[1, step_s], [0, 1]], *phasors), rtol=1e-9)
        np.testing.assert_allclose(noise[own], block_diag(drift, wander), rtol=1e-9)
        assert epoch.partials[c, states].tolist() == [1, 0] * 8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", PROBLEMS)
def test_one_window_equals_the_dense_batch(name, seed):
    problem = LinearProblem(seed, 20, **PROBLEMS[name])
    squares, (mean, covariance) = solve(problem), problem.posterior()
    assert np.abs((squares.step - mean) / np.sqrt(np.diag(covariance))).max() < 1e-6
    assert_same_orbit(squares, problem.layout.orbit, mean, covariance)


@pytest.mark.parametrize("stride", [1, 5, 12])
@pytest.mark.parametrize("name", PROBLEMS)
def test_on_a_linear_problem_sliding_equals_the_full_batch_covariance_included(name, stride):
    problem, window = LinearProblem(stride, **PROBLEMS[name]), 12
    expected, squares, times_gps_ns = problem.posterior(at_end=True), solve(problem), problem.times_gps_ns
    for first in range(0, len(times_gps_ns) - window, stride):
        solve(problem, times_gps_ns[first + window], squares)  # solving a window must leave no trace
        slide(problem, squares, times_gps_ns[first + stride] - S)
    slide(problem, squares, problem.end_gps_ns)
    # A channel that does not see a shared state still has a share of about a millionth in its estimate.
    tolerance = 1e-4 if any(block.shared for block in problem.gradiometer.states.blocks) else 1e-6
    assert_same(problem.prior.mean, problem.prior.covariance, *expected, tolerance)


def test_an_unknown_bias_is_the_limit_of_a_wide_prior_and_its_size_does_not_matter():
    biased, wide = unknown_and_wide_biases([550, -1310, -230, -1835, -100, -28830])
    assert_same_orbit(solve(biased), wide.layout.orbit, *wide.posterior(), 1e-3)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_jump_statistic_is_what_freeing_the_orbit_would_gain(name):
    problem = LinearProblem(3, 20, **PROBLEMS[name])
    prior, orbit, (mean, covariance) = problem.prior, problem.layout.orbit, problem.posterior()
    jump = solve(problem).assess(prior, np.zeros(problem.layout.size))[1]
    information = np.linalg.inv(prior.covariance)
    pull = (information @ (mean - prior.mean))[orbit]
    curvature = (information - information @ covariance @ information)[orbit, orbit]
    assert jump == pytest.approx(pull @ np.linalg.solve(curvature, pull), rel=1e-2)


def test_a_window_in_flight_equals_the_dense_batch_with_the_same_prior():
    world = make_world(0.6)
    start = world.start("fsw.estimator.window_s=120", "fsw.estimator.stride_s=60", "fsw.noise.learn=false")
    parts = world.fly(start).executive.parts
    estimator, solver = parts.estimator, parts.estimator.solver
    layout, prior, plan = solver.layout, solver.prior, estimator.plan
    assert estimator.detector.health.acquired
    assert not any(map(prior.is_unknown, range(layout.size)))
    parts.services.scheduler.run(10**12)
    load = Workload(12, plan.force_degree, plan.degree)
    for _ in solver.solve(load, load.nodes, Budget(estimator.costs, plan, load, lambda: math.inf)):
        pass
    squares, until_gps_ns = LeastSquares(layout, [solver.gradiometer], robust=False), prior.gps_ns + 120 * S
    solver.gradiometer.innovations["disturbance"] = 1.0
    squares.solve(prior, solver.best, until_gps_ns)
    epochs, mean = measured(layout, solver.gradiometer, until_gps_ns), prior.mean.copy()
    assert len(epochs) > 20
    mean[layout.orbit] -= solver.best[layout.orbit]
    expected = dense_solve(layout, epochs, prior.gps_ns, mean, prior.covariance, channels_apart=True)
    assert_same_orbit(squares, layout.orbit, *expected, 1e-4)

"""The Kalman filter's steps against generalised least squares written out densely."""

import pytest

from fsw.estimators.kalman import KalmanSteps
from tests.support.flight import S
from tests.support.oracle import (
    BLOCKS,
    CommonPointing,
    LinearProblem,
    Thermal,
    assert_same,
    unknown_and_wide_biases,
    zero_orbit,
)


def run_filter(problem, arc_points):
    belief, steps = problem.prior, KalmanSteps(problem.layout, problem.gradiometer, robust=False)

    def predict(gps_ns):
        steps.predict(belief, (gps_ns - belief.gps_ns) / S, gps_ns)

    start_gps_ns = 0
    for end_gps_ns in [*problem.times_gps_ns[arc_points::arc_points], problem.end_gps_ns]:
        for index in range(problem.window.before(end_gps_ns)):
            predict(problem.window.gps_ns(index))
            problem.gradiometer.locations.displace(index, belief.orbit.copy())
            steps.update(belief, index)
        predict(end_gps_ns)
        steps.carry_orbit(belief, zero_orbit(end_gps_ns - start_gps_ns, end_gps_ns), belief.orbit.copy())
        problem.restart(start_gps_ns := end_gps_ns)
    return belief.mean, belief.covariance


@pytest.mark.parametrize("arc_points", [1, 7])
@pytest.mark.parametrize("more", [(), (Thermal,), (CommonPointing,)], ids=["plain", "unshared", "shared"])
def test_on_a_linear_problem_the_filter_equals_the_full_batch_covariance_included(more, arc_points):
    problem = LinearProblem(arc_points, 24, (*BLOCKS, *more))
    expected = problem.posterior(at_end=True)
    assert_same(*run_filter(problem, arc_points), *expected)


def test_an_unknown_bias_is_the_limit_of_a_wide_prior_and_its_size_does_not_matter():
    sizes_e = [550, -1310, -230, -1835, -100, -28830]
    biased, wide = unknown_and_wide_biases(sizes_e)
    biases = wide.layout.blocks()["gradiometer.bias"]
    mean, covariance = wide.posterior(at_end=True)
    mean[biases] += sizes_e
    assert_same(*run_filter(biased, 7), mean, covariance, 1e-3)
    assert not any(map(biased.prior.is_unknown, biases))

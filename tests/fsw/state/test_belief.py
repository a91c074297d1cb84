"""A belief has one writer, its information follows it, and it outlives a change of the layout."""

import numpy as np
import pytest

from fsw.dynamics.burns import Impulse
from fsw.dynamics.orbit_state import ORBIT
from fsw.estimators.hls.least_squares import LeastSquares
from fsw.estimators.kalman import KalmanSteps
from fsw.state.belief import Belief
from fsw.state.evidence import learned_variance
from tests.support.flight import S
from tests.support.oracle import BLOCKS, LinearProblem, Pointing, Thermal, assert_same, zero_orbit


def saved(belief):
    """As a checkpoint gives them back."""
    return {name: np.array(array, np.float64) for name, array in belief.arrays().items()}


def revise(problem):
    problem.gradiometer.noise.bands.log_size[:, :2] -= 1
    problem.prior.learn()
    assert len(problem.prior.revise()) == 24
    problem.prior.learn()
    assert not problem.prior.overdue


def slide(problem):
    squares = LeastSquares(problem.layout, problem.models, robust=False)
    squares.solve(problem.prior, np.zeros(problem.layout.size), problem.end_gps_ns)
    squares.carry(zero_orbit(problem.end_gps_ns, problem.end_gps_ns), problem.prior)


CHANGES = {
    "set_orbit": lambda p: p.prior.set_orbit(S, np.ones(ORBIT), np.eye(ORBIT)),
    "reset_errors": lambda p: p.prior.reset_errors(),
    "widen_orbit": lambda p: p.prior.widen_orbit(4, 1.0, 2.0),
    "apply": lambda p: p.prior.apply(Impulse(0, (0.0, 1e-3, 0.0), 50.0, 0.1)),
    "allow_for": lambda p: p.prior.allow_for(np.sqrt(p.prior.covariance.diagonal())[None], np.ones(1)),
    "load": lambda p: p.prior.load(S, saved(LinearProblem(5, 2).prior)),
    "predict": lambda p: KalmanSteps(p.layout, p.gradiometer, robust=False).predict(p.prior, 600.0, 600 * S),
    "revise": revise,
    "slide": slide,
}


def test_the_blocks_take_up_the_state_vector_once_each_with_the_orbit_last():
    blocks = (Pointing, *BLOCKS, Thermal)
    layout = LinearProblem(0, 2, blocks, fixes=1).layout
    named = layout.blocks()
    sizes = {f"gradiometer.{block.name}": block.size * (1 if block.shared else 6) for block in blocks}
    assert {name: len(states) for name, states in named.items()} == sizes | {"orbit": ORBIT}
    assert sorted(state for states in named.values() for state in states) == list(range(layout.size))
    assert named["orbit"] == list(range(layout.size - ORBIT, layout.size))


@pytest.mark.parametrize("name", ["mean", "covariance", "orbit", "orbit_covariance"])
def test_a_beliefs_arrays_cannot_be_written(name):
    prior = LinearProblem(0, 2).prior
    for belief in (prior, Belief(prior.layout)):
        with pytest.raises(ValueError, match="read-only"):
            getattr(belief, name)[0] = 1.0


@pytest.mark.parametrize("first", ["information", "root_information"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_priors_information_follows_every_change(change, first):
    problem = LinearProblem(1, 4)
    prior, before = problem.prior, getattr(problem.prior, first).copy()
    CHANGES[change](problem)
    assert not np.array_equal(getattr(prior, first), before)
    sigma = np.sqrt(prior.covariance.diagonal())
    for information in (prior.information, prior.root_information.T @ prior.root_information):
        product = sigma[:, None] * (information @ prior.covariance) / sigma
        assert np.abs(product - np.eye(len(sigma))).max() < 1e-6


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (BLOCKS, BLOCKS),
        (BLOCKS, (Thermal, *BLOCKS)),
        (BLOCKS, (*BLOCKS, Pointing)),
        ((Thermal, *BLOCKS), BLOCKS),
        ((*BLOCKS, Pointing), (*BLOCKS[::-1], Thermal)),
    ],
    ids=["the same", "one more", "a shared one more", "one fewer", "exchanged and reordered"],
)
def test_a_snapshot_loads_into_a_layout_with_a_block_more_or_fewer(old, new):
    before, after = LinearProblem(1, 2, old).prior, LinearProblem(2, 2, new).prior
    there, here = before.layout.blocks(), after.layout.blocks()
    before.set_unknown(there["gradiometer.bias"][2], True)
    after.load(7 * S, saved(before))
    old_states, kept = ([i for name in there if name in here for i in one[name]] for one in (there, here))
    added = [i for name in here if name not in there for i in here[name]]
    mean, covariance = np.zeros_like(after.mean), np.zeros_like(after.covariance)
    mean[kept], covariance[added, added] = before.mean[old_states], after.layout.prior_variance[added]
    covariance[np.ix_(kept, kept)] = before.covariance[np.ix_(old_states, old_states)]
    after.learn()
    assert after.gps_ns == 7 * S and not after.overdue
    assert np.array_equal(after.mean, mean) and np.array_equal(after.covariance, covariance)
    assert list(filter(after.is_unknown, range(len(mean)))) == [here["gradiometer.bias"][2]]


def revised_after_data(log_ratios):
    """A belief that took random data and was then revised; the data's H, R and z; the old and new priors."""
    problem, random = LinearProblem(0, 2), np.random.default_rng(3)
    belief, size = problem.prior, problem.layout.size
    belief.set_orbit(0, np.zeros(ORBIT), np.eye(ORBIT))
    old = belief.covariance.copy()
    partials, values = random.normal(size=(60, size)) / np.sqrt(old.diagonal()), random.normal(0, 10, 60)
    with belief.changing() as (mean, covariance):
        gain = kalman_gain(old, partials)
        mean[:], covariance[:] = gain @ values, old - gain @ partials @ old
    problem.gradiometer.noise.bands.log_size[:, : len(log_ratios)] = log_ratios
    belief.learn()
    assert len(belief.revise()) == 12 * len(log_ratios)
    return belief, partials, values, old, np.diag([*problem.layout.prior_variance, *np.ones(ORBIT)])


def kalman_gain(covariance, partials):
    """For measurements of unit variance."""
    return np.linalg.solve(
        partials @ covariance @ partials.T + np.eye(len(partials)), partials @ covariance
    ).T


def test_a_narrower_prior_gives_the_posterior_that_it_would_have_given_from_the_start():
    belief, partials, values, _, new = revised_after_data([-1.0, -3.0])
    gain = kalman_gain(new, partials)
    assert_same(belief.mean, belief.covariance, gain @ values, new - gain @ partials @ new)


def test_a_wider_prior_keeps_the_estimate_and_gives_its_true_error_covariance():
    belief, partials, values, old, new = revised_after_data([1.0, 3.0])
    gain = kalman_gain(old, partials)
    left = np.eye(len(old)) - gain @ partials
    assert_same(belief.mean, belief.covariance, gain @ values, left @ new @ left.T + gain @ gain.T)


def aged(hours, passed_on):
    """A belief so long after its start, as it is or as a checkpoint or a summary has it."""
    problem = LinearProblem(0, 2)
    belief, other = problem.prior, Belief(problem.layout)
    belief.set_orbit(10**9 * S, np.zeros(ORBIT), np.eye(ORBIT))
    with belief.changing(belief.gps_ns + hours * 3600 * S) as (mean, _):
        mean[:] = 0.1
    if passed_on == "checkpoint":
        other.load(belief.gps_ns, saved(belief))
    elif passed_on == "summary":
        with other.changing(belief.gps_ns) as (mean, covariance):
            mean[:], covariance[:] = belief.mean, belief.covariance
        other.take_origin(belief)
    return other if passed_on else belief, problem.gradiometer.noise.bands


@pytest.mark.parametrize("passed_on", ["", "checkpoint", "summary"])
@pytest.mark.parametrize(("hours", "revisions"), [(23, [12] * 6), (25, [0, 0, 0, 0, 12, 0])])
def test_after_a_day_only_a_variance_above_all_earlier_ones_is_swapped_in(hours, revisions, passed_on):
    belief, bands = aged(hours, passed_on)
    taken = []
    for log_ratio in (-1, 0, -1, 0, 1, 0):
        bands.log_size[:, 0] = log_ratio
        belief.learn()
        taken.append(len(belief.revise()))
    assert taken == revisions
    assert np.all(belief.mean == 0.1) == (hours > 24)


def test_errors_that_are_estimated_afresh_may_have_their_variances_lowered_again():
    belief, bands = aged(25, "")
    belief.reset_errors()
    bands.log_size[:, 0] = -1
    belief.learn()
    assert len(belief.revise()) == 12


@pytest.mark.parametrize("true", [0.25, 4.0, 100.0])
def test_a_known_variance_is_learned_from_noisy_estimates_of_the_chosen_channels(true):
    random, states, noise = np.random.default_rng(1), np.arange(900).reshape(3, 300), 0.1
    seen = random.normal(0, np.sqrt(true + noise), 900)
    seen[states[1]] *= 50
    variance = 1.0
    for _ in range(10):
        gain = variance / (variance + noise)
        estimate = states, gain * seen, np.eye(900) * gain * noise, np.full(900, variance)
        variance = learned_variance(estimate, (1, 0, 1), 0, 300, 1.0, 0.3)
    assert variance == pytest.approx(true, rel=0.2)  # chance alone gives 6 to 8%


def test_without_data_the_learned_variance_is_the_expected_one():
    estimate = np.arange(6).reshape(3, 2), np.zeros(6), 9 * np.eye(6), np.full(6, 9.0)
    assert learned_variance(estimate, (1, 1, 1), 0, 2, 2.0, 0.3) == pytest.approx(2.0)

"""The adaptive span, iteration and the measurement model, on synthetic flights."""

import numpy as np
import pytest

from gradnav.link.messages import Frame, Residual, Solve, State
from gradnav.link.samples import Attitude, pack_sample, unpack_sample
from tests.support.flight import World, make_world


@pytest.fixture(scope="module")
def world():
    return make_world(2)


@pytest.mark.slow
def test_from_100_km_off_the_span_starts_short_and_grows_and_epsilon_changes_it(world):
    flights = [world.fly(world.start(f"fsw.estimator.epsilon_m={e}", off=10)) for e in (1e4, 5e4, 1e7)]
    spans_s = np.array([[solve.spans_s[0] for solve in flight.messages(Solve)[1:16]] for flight in flights])
    assert (np.diff(spans_s) > 0).all()
    assert spans_s[0].sum() < spans_s[1].sum() < spans_s[2].sum()
    assert spans_s[2].tolist() == [120.0 * k for k in range(1, 16)]  # nothing is cut
    assert spans_s[1, 0] < 120
    for flight in flights:
        _, errors, sigmas = flight.errors(from_s=5400)
        assert np.abs(errors / sigmas).max() < 4
        assert np.linalg.norm(errors, axis=1).max() < 1000


def test_it_iterates_while_acquiring_and_slides_once_navigating(world):
    solves = world.fly(world.start(off=10)).messages(Solve)
    assert max(solve.iterations for solve in solves[:10]) > 1
    assert min(solve.degree for solve in solves[1:5]) < 60  # bumps mean nothing across 100 km
    late = solves[-10:]
    assert {solve.span_s for solve in late} == {1800 + 120}
    assert set(np.diff([solve.window_start_gps_ns for solve in late])) == {120 * 10**9}
    assert all(solve.converged and solve.degree == 200 for solve in late)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_with_the_papers_weighting_every_solve_gives_an_orbit(world):
    states = world.fly(world.start("fsw.noise.model=paper")).messages(State)
    assert all(any(state.position_m) for state in states[120:])
    assert all(state.valid for state in states[3600:])


def test_normal_points_are_modelled_as_averages():
    """With a perfect field and no noise, modelling the midpoint would leave over 1 mE at 20 s."""
    quiet = "star_tracker={white_urad=[0,0,0], slow_urad=[0,0,0]}", "field={error_scale=0, degree=120}"
    world = make_world(1, "noise_scale=0", "gradiometer.drift_me_h=[0,0,0,0,0,0]", *quiet)
    flight = world.fly(world.start("fsw.estimator.normal_point_s=20", "fsw.estimator.degree=120", off=0.001))
    residuals_e = np.array([r.residual_e for r in flight.messages(Residual)[60:]])
    assert np.median(np.abs(np.diff(residuals_e, 2, axis=0)), axis=0).max() < 5e-4


def test_negating_every_other_quaternion_changes_no_bit(world):
    def flipped(packet):
        sample = unpack_sample(packet)
        if isinstance(sample, Attitude) and sample.seq % 2:
            sample.quaternion = [-part for part in sample.quaternion]
        return pack_sample(sample)

    frames = [Frame(frame.gps_ns, [flipped(packet) for packet in frame.packets]) for frame in world.frames]
    other = World(world.first_gps_ns, world.first_state, frames, world.truth)
    states = world.fly().messages(State)
    assert states[-1].valid
    assert other.fly().messages(State) == states


@pytest.mark.parametrize("scale", [1 / 3, 3])
def test_noise_levels_are_learned(scale):
    flight = make_world(1, f"noise_scale={scale}").fly()
    learned = np.array(flight.messages(Solve)[-1].noise_e_sqrt_hz) * 1e3
    assert learned == pytest.approx(scale * np.array([10, 10, 20, 350, 20, 500]), rel=0.25)
    assert flight.events("noise_changed")


@pytest.mark.slow
def test_slow_noise_ten_times_its_setting_is_learned():
    flight = make_world(5, "gradiometer.corner_mhz=[50,50,50,10,50,10]", seed=2).fly()
    levels = flight.executive.parts.estimator.model.gradiometer.noise.levels
    white_e2_s = np.array([0.01, 0.01, 0.02]) ** 2 / 2  # the simulator's, in xx, yy and zz
    corner_hz = np.sqrt(levels["walk_e2_s"][:3] / white_e2_s) / (2 * np.pi)
    assert corner_hz == pytest.approx(0.05, rel=0.4)
    _, errors, sigmas = flight.errors(from_s=4 * 3600)
    assert np.abs(errors / sigmas).max() < 4


def test_a_sample_every_30_s_is_enough():
    flight = make_world(2, "gradiometer.rate_hz=0.0333").fly()
    _, errors, sigmas = flight.errors(from_s=5400)
    assert np.abs(errors / sigmas).max() < 4
    assert flight.counters["spikes"] == 0

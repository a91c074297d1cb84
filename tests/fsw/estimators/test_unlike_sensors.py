"""Flights on which the sensors, or a state that is given, are not as the settings assume."""

from itertools import groupby

import numpy as np
import pytest

from gradnav.astro.constants import COMPONENTS
from gradnav.astro.earth import earth
from gradnav.link.messages import State
from sim.synthetic.start import Start, revolution_rate_rad_s
from tests.support.flight import S, assert_honest, make_world

LONGEST_SPELL_S = 900
FIX_S = 7200


@pytest.fixture(scope="module")
def world():
    return make_world(3)


@pytest.fixture(scope="module")
def undisturbed(world):
    return world.fly(world.start(off=0.1))


def longest_spell_s(flight):
    """Of valid states over 5σ."""
    _, errors, sigmas = flight.errors()
    over = np.abs(errors / sigmas).max(axis=1) > 5
    return max((10 * len(list(spell)) for is_over, spell in groupby(over) if is_over), default=0)


def noise(flight):
    return flight.executive.parts.estimator.model.gradiometer.noise


def test_a_change_of_drift_is_named_and_is_not_taken_for_a_burn():
    fault = {"kind": "drift_change", "at_s": 7200, "rate_me_h": 500, "component": "xz"}
    flight = make_world(6, faults=[fault]).fly()
    assert flight.second(flight.events("drift_changed")[0]) > 7200
    assert not flight.events("manoeuvre_detected")
    assert longest_spell_s(flight) <= LONGEST_SPELL_S
    assert len(flight.errors(7200)[0]) > 0.95 * 4 * 360


def test_a_drift_from_the_start_leaves_no_lasting_rise_in_the_learned_slow_noise():
    """The flight's own setting is the true one, so the right logarithm is 0."""
    quiet = "gradiometer.white_me_sqrt_hz=[2, 2, 3, 350, 10, 500]", "orbit.altitude_km=330"
    drifts = "gradiometer.drift_me_h=[400, -280, 380, 130, -390, 100]"
    flight = make_world(3, *quiet, drifts, "gradiometer.lines_me=[35]").fly()
    assert flight.events("drift_changed") and noise(flight).levels.walk[:3].max() < 1.2


@pytest.mark.slow
def test_the_size_of_the_first_harmonic_is_learned_from_a_wrong_setting(world):
    """The simulator draws its amplitudes, so tones of one cycle a revolution stand in for them."""
    revolution_s = 2 * np.pi / revolution_rate_rad_s(Start(0, world.first_state, None), earth())
    tone = {"kind": "tone", "at_s": 0, "amplitude_me": 200, "period_s": revolution_s}
    tones = [tone | {"component": name, "phase_deg": 67 * c} for c, name in enumerate(COMPONENTS)]
    world = make_world(6, "gradiometer.lines_me=[0, 80, 40, 25, 8, 6, 3]", faults=tones)
    flight = world.fly(world.start("fsw.noise.lines_me=[35, 100, 100, 100, 100, 100, 100]"))
    layout = flight.executive.parts.estimator.model.layout
    first = np.reshape(layout.blocks()["gradiometer.harmonics"], (6, -1))[[0, 1, 2, 4], 0]
    learned_me = 1e3 * np.sqrt(2 * layout.prior_variance[first])
    assert np.all((learned_me > 200 / 1.6) & (learned_me < 200 * 1.6))


@pytest.mark.slow
def test_a_tone_raises_only_the_bands_beside_it():
    """It has 3.5 cycles a revolution."""
    tone = {"kind": "tone", "at_s": 0, "amplitude_me": 100, "period_s": 1540, "component": "zz"}
    flight = make_world(6, faults=[tone]).fly()
    density = noise(flight).bands.density_e2_s.copy()
    beside, density[2, 2:4] = density[2, 2:4].min(), 0.0
    assert density[2].max() < beside / 3 and np.delete(density, 2, axis=0).max() < beside / 30
    assert longest_spell_s(flight) <= LONGEST_SPELL_S


def test_a_lone_sample_at_the_first_instant_does_not_keep_the_orbit_from_being_acquired():
    """The model is evaluated just before it, and a flight on the hour has no earlier ephemeris node."""
    flight = make_world(0.6, "gradiometer.rate_hz=0.2").fly()
    assert flight.events("acquired") and not flight.events("diverged")


@pytest.mark.parametrize(
    ("scale", "altitude_km", "hours", "seed"),
    [(0.1, 600, 2.8, 42294712500817), (100, 500, 0.6, 36582586511677)],  # two runs of `altitude-noise`
    ids=["the tracker's errors", "admitted harmonics"],
)
def test_where_the_waves_are_faint_other_errors_do_not_pass_for_a_wrong_orbit(
    scale, altitude_km, hours, seed
):
    white = [scale * level for level in (10, 10, 20, 350, 20, 500)]
    lines = [scale * size for size in (35, 80, 40, 25, 8, 6, 3)]
    world = make_world(hours, f"orbit.altitude_km={altitude_km}", f"noise_scale={scale}", seed=seed)
    told = f"fsw.noise={{white_me_sqrt_hz={white}, lines_me={lines}}}", "fsw.health.sigma_limit_m=1e5"
    flight = world.fly(world.start(*told))
    assert flight.events("acquired") and not flight.events("diverged") and not flight.events("invalid")


@pytest.mark.slow
def test_a_gradiometer_so_quiet_that_the_tracker_sets_the_error_is_honest():
    white = "white_me_sqrt_hz=[5, 5, 5, 5, 5, 5]"
    none = ", ".join(f"{name}={[0] * 6}" for name in ("corner_mhz", "bias_e", "drift_me_h"))
    tiny = f"corner_mhz={[0.01] * 6}, drift_me_h={[0.01] * 6}, lines_me={[0.01] * 7}"
    orbit = "orbit={altitude_km=380, inclination_deg=89}"
    world = make_world(12, orbit, f"gradiometer={{rate_hz=0.2, {white}, lines_me=[], {none}}}")
    flight = world.fly(world.start(f"fsw.noise={{{white}, {tiny}}}"))
    seconds, errors, sigmas = flight.errors(7200)
    assert len(seconds) > 0.9 * 10 * 360 and not flight.events("diverged")
    assert (np.abs(errors) < 3 * sigmas).mean(axis=0).min() >= 0.95
    assert 0.2 < np.mean((errors / sigmas) ** 2) < 2.5
    assert longest_spell_s(flight) <= LONGEST_SPELL_S


def fly_with_fix(world, off_m, sigma_m, kind="hls"):
    """No state may be lost to the command."""
    gps_ns = world.first_gps_ns + FIX_S * S
    state = np.add(world.truth[gps_ns], np.repeat([off_m, 0], 3)).tolist()
    fix = {"gps_ns": gps_ns, "position_m": state[:3], "velocity_m_s": state[3:]}
    fix |= {"position_sigma_m": sigma_m, "velocity_sigma_m_s": sigma_m / 1000}
    flight = world.fly(world.start(f"fsw.estimator.kind='{kind}'", off=0.1), [(FIX_S, "set_state", fix)])
    assert flight.events("command_accepted")
    assert all(state.valid and all(state.position_m) for state in flight.messages(State)[FIX_S - 10 :])
    assert_honest(flight, FIX_S)
    return flight


def assert_unchanged(flight, undisturbed):
    """The window still slides up to the command, which fixes its points' weights a little early."""
    (_, errors, sigmas), (_, usual_errors, usual_sigmas) = flight.errors(FIX_S), undisturbed.errors(FIX_S)
    assert np.abs((errors - usual_errors) / usual_sigmas).max() < 0.3
    assert sigmas == pytest.approx(usual_sigmas, rel=0.1)


def test_a_false_commanded_state_is_refused(world, undisturbed):
    flight = fly_with_fix(world, 2000, 5)
    (event,) = flight.events("state_refused")
    assert event.evidence["distance_m"] == pytest.approx(2000 * np.sqrt(3), rel=0.2)
    assert_unchanged(flight, undisturbed)


@pytest.mark.parametrize("kind", ["hls", "ekf"])
def test_a_true_commanded_state_gives_metres(world, kind):
    flight = fly_with_fix(world, 1, 2, kind)
    _, errors, _ = flight.errors(FIX_S + 300)
    assert not flight.events("state_refused") and not flight.events("prior_widened")
    assert np.linalg.norm(errors[:60], axis=1).max() < 10


def test_a_loose_commanded_state_changes_nothing(world, undisturbed):
    flight = fly_with_fix(world, 5000, 10_000)
    assert not flight.events("state_refused")
    assert_unchanged(flight, undisturbed)


def test_a_guess_300_m_off_that_claims_10_m_is_not_believed_for_long(world):
    flight = world.fly(world.start(off=0.03, claim=0.001))
    assert longest_spell_s(flight) < LONGEST_SPELL_S
    assert flight.events("prior_widened") and not flight.events("manoeuvre_detected")
    assert_honest(flight, 3600)


@pytest.mark.slow
def test_a_guess_on_the_far_side_is_valid_as_soon_as_a_cold_start(world, monkeypatch):
    cold_s = world.fly(world.start(off=0)).errors()[0][0]
    monkeypatch.setattr(world, "first_state", -world.first_state)
    flight = world.fly()
    assert flight.errors()[0][0] <= cold_s + 240  # two strides
    assert longest_spell_s(flight) == 0

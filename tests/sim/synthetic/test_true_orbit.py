import msgspec
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gradnav import InputError
from gradnav.astro.coefficients import Coefficients
from gradnav.astro.earth import earth
from gradnav.astro.ephemeris import Ephemeris
from gradnav.astro.forces import acceleration_gcrf
from gradnav.astro.frames import rac_axes
from gradnav.astro.harmonics import acceleration_table
from gradnav.astro.orbit import propagate
from gradnav.formats.oem import OemSegment, write_oem
from sim import faults
from sim.sources import initial_state
from sim.synthetic.forces import solid_tide_rac
from sim.synthetic.start import Start, revolution_rate_rad_s
from tests.support.sensor_blocks import QUIET, RAW, S, column, fly, opened, source_settings, true_states

SPARSE = ("gradiometer.rate_hz=0.01", "star_tracker.rate_hz=0.01", "field={degree=30, error_scale=0}")
MODELLED = (*SPARSE, "forces={solid_tides=false, residual_m_s2=0}")
FIELD = Coefficients.egm2008().truncated(30)


def orbit(seconds, *overrides, **keywords):
    return true_states(fly(seconds, *overrides, **keywords))


def free_flight(gps_ns, state, at_gps_ns):
    return propagate(earth(), FIELD, int(gps_ns), state, at_gps_ns)


def test_without_extra_forces_the_segments_join_into_one_free_flight():
    gps_ns, states = orbit(6000, *MODELLED)
    start = initial_state(source_settings(), earth())
    assert (start[0], *start[1]) == (gps_ns[0], *states[0])
    assert np.abs(states - free_flight(*start, gps_ns))[:, :3].max() < 0.01


@pytest.mark.parametrize("force", ["solid_tides=true", "residual_m_s2=1.5e-7"])
def test_each_extra_force_moves_the_orbit_by_metres_in_a_revolution(force):
    gps_ns, states = orbit(6000, *MODELLED, f"forces.{force}")
    assert 0.3 < np.abs(states - free_flight(gps_ns[0], states[0], gps_ns)).max() < 50


@pytest.mark.parametrize(
    ("altitude_km", "inclination_deg", "start_deg"),
    [(200, 96.5, 0), (600, 51, 90), (1000, 0, 40), (400, 130, 9)],
)
def test_the_mean_altitude_and_the_rate_are_as_asked(altitude_km, inclination_deg, start_deg):
    elements = f"{altitude_km=}, {inclination_deg=}, latitude_argument_deg={start_deg}"
    _, states = orbit(13_000, *MODELLED, f"orbit={{{elements}}}")
    period_s = 2 * np.pi / revolution_rate_rad_s(Start(0, states[0], None), earth())
    two_turns = states[: round(period_s / 5)]
    assert np.linalg.norm(two_turns[:, :3], axis=1).mean() / 1e3 == pytest.approx(
        6378.137 + altitude_km, abs=0.5
    )
    if inclination_deg:
        z = states[:, 2]
        before = np.flatnonzero((z[:-1] < 0) & (z[1:] >= 0))
        crossings_s = 10 * (before + z[before] / (z[before] - z[before + 1]))
        assert np.diff(crossings_s) == pytest.approx(period_s, abs=1)


def test_the_tide_is_the_gradient_of_loves_potential():
    state = np.array([3e6, -4e6, 4.3e6, 6e3, 4.5e3, 0.0])
    bodies = np.array([[1.2e11, 8e10, 3e10], [-1e8, 3e8, 2e8]])

    def potential(position):
        r, d = np.linalg.norm(position), np.linalg.norm(bodies, axis=1)
        legendre = 1.5 * (bodies @ position / r / d) ** 2 - 0.5
        return 0.3 * np.sum(np.array([1.32712e20, 4.9028e12]) / d**3 * legendre) * 6378137.0**5 / r**3

    slope = [
        (potential(state[:3] + 10 * axis) - potential(state[:3] - 10 * axis)) / 20 for axis in rac_axes(state)
    ]
    assert solid_tide_rac(earth(), state, bodies, 0.0) == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("at_s", [0, 120, 233.5])
def test_an_impulse_acts_at_its_moment(at_s):
    delta_v = (0.2, 0.5, -0.3)
    gps_ns, states = orbit(1500, *MODELLED, faults=[faults.Manoeuvre(at_s=at_s, delta_v_rac_m_s=delta_v)])
    burn_gps_ns = gps_ns[0] + round(at_s * S)
    state = free_flight(gps_ns[0], states[0], [burn_gps_ns])[0]
    state[3:] += delta_v @ rac_axes(state)
    moved_m = np.linalg.norm(states[-1, :3] - free_flight(gps_ns[0], states[0], gps_ns[-1:])[0, :3])
    assert (
        np.linalg.norm(states[-1, :3] - free_flight(burn_gps_ns, state, gps_ns[-1:])[0, :3]) < 0.01 * moved_m
    )


@pytest.mark.parametrize(
    ("fault", "along_m_s"),
    [
        (faults.Manoeuvre(at_s=95.5, duration_s=301, delta_v_rac_m_s=(0, 0.5, 0)), 0.5),
        (faults.Drag(at_s=100, duration_s=5368, acceleration_m_s2=1e-5), -0.05368),
    ],
)
def test_a_lasting_force_changes_the_energy_by_its_work(fault, along_m_s):
    usual, pushed = (orbit(5500, *MODELLED, faults=given)[1][-1] for given in ([], [fault]))

    def energy(state):
        return state[3:] @ state[3:] / 2 - FIELD.gm_m3_s2 / np.linalg.norm(state[:3])

    assert energy(pushed) - energy(usual) == pytest.approx(along_m_s * np.linalg.norm(usual[3:]), rel=0.02)


def test_a_fall_to_earth_is_refused():
    with pytest.raises(InputError, match="under 100 km"):
        fly(3000, *SPARSE, faults=[faults.Manoeuvre(at_s=0, delta_v_rac_m_s=(0, -100, 0))])


def test_a_recorded_orbit_is_flown_and_its_gaps_are_silent(tmp_path):
    gps_ns, states = orbit(2000, *QUIET)
    kept = np.r_[:100, 150:201]
    segment = OemSegment(gps_ns[kept], states[kept], gps_ns[:0], np.zeros((0, 6, 6)))
    write_oem(tmp_path / "orbit.oem", [segment], body=earth(), object_name="TEST", comments=[])
    level = (*QUIET, "attitude.swing_deg=[0,0,0]")
    source = opened(*level, f"orbit.files=['{tmp_path / 'orbit.oem'}']")
    assert (source.first_gps_ns, source.last_gps_ns) == (gps_ns[3], gps_ns[-4])
    gradients = source.block(source.last_gps_ns).streams[0].samples
    seconds = (column(gradients, "gps_ns") - gps_ns[0]) // S
    assert seconds.tolist() == [*range(30, 970), *range(1520, 1970)]
    integrated = column(fly(2000, *level).streams[0].samples, "tensor_s2")[seconds]
    assert np.abs(column(gradients, "tensor_s2") - integrated).max() < 1e-13
    with pytest.raises(InputError, match="needs an integrated one"):
        source.add_fault(faults.Drag(at_s=5000))


@pytest.mark.parametrize(("resumes", "silent_s"), [(100, (975, 1025)), (101, (980, 1030))])
def test_no_sample_is_made_across_a_jump_and_the_user_is_told(tmp_path, caplog, resumes, silent_s):
    """The segments share an epoch, as at a burn, or lie a step apart, as in a run's own orbit.oem."""
    gps_ns, states = orbit(2000, *QUIET)
    moved = states + np.array([3000.0, 0, 0, 0, 0, 0])
    segments = [
        OemSegment(gps_ns[rows], values[rows], gps_ns[:0], np.zeros((0, 6, 6)))
        for rows, values in ((slice(101), states), (slice(resumes, None), moved))
    ]
    sources = []
    for name, parts in (("both", segments), ("first", segments[:1])):
        write_oem(tmp_path / name, parts, body=earth(), object_name="TEST", comments=[])
        sources.append(opened(*QUIET, f"orbit.files=['{tmp_path / name}']"))
    both, first = (source.block(source.last_gps_ns).streams[0].samples for source in sources)
    seconds = (column(both, "gps_ns") - gps_ns[0]) // S
    assert seconds.tolist() == [*range(30, silent_s[0]), *range(silent_s[1], 1970)]
    np.testing.assert_array_equal(column(both, "tensor_s2")[: len(first)], column(first, "tensor_s2"))
    assert "1 gap or jump" in sources[0].description and caplog.text.count("1 gap or jump") == 1


@pytest.mark.parametrize(
    ("perigee_km", "apogee_km", "inclination_deg", "perigee_deg"),
    [(260, 850, 51.6, 90), (180, 1637, 90, 270), (180, 1637, 0, 10), (1000, 2639, 96.5, 0)],
)
def test_the_perigee_and_apogee_are_as_asked(perigee_km, apogee_km, inclination_deg, perigee_deg):
    _, states = orbit(
        8000, *MODELLED, f"orbit={{{perigee_km=}, {apogee_km=}, {inclination_deg=}, {perigee_deg=}}}"
    )
    altitudes_km = np.linalg.norm(states[:, :3], axis=1) / 1e3 - 6378.137
    assert [altitudes_km.min(), altitudes_km.max()] == pytest.approx([perigee_km, apogee_km], abs=5)


def test_the_most_eccentric_orbit_is_integrated_as_scipy_does_it():
    gps_ns, states = orbit(6300, *MODELLED, "field.degree=150", "orbit={perigee_km=180, apogee_km=1637}")
    ephemeris, table = Ephemeris(earth(), 3), acceleration_table(Coefficients.egm2008().truncated(150))
    ephemeris.cover(gps_ns[0], gps_ns[-1])

    def slope(time_s, state):
        pull = np.empty(3)
        acceleration_gcrf(table, ephemeris.table, gps_ns[0] + round(time_s * S), state[:3].copy(), 150, pull)
        return np.append(state[3:], pull)

    flown = solve_ivp(slope, (0, 6300), states[0], "DOP853", rtol=1e-13, atol=1e-9, max_step=15)
    assert np.abs(flown.y[:3, -1] - states[-1, :3]).max() < 0.05


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("perigee_km=300", "both perigee_km and apogee_km"),
        ("perigee_km=300, apogee_km=299", "under the perigee"),
        ("perigee_km=300, apogee_km=400, altitude_km=350", "not both"),
        ("perigee_km=180, apogee_km=1640", "eccentricity 0.1002"),
    ],
)
def test_a_bad_perigee_or_apogee_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        initial_state(source_settings(f"orbit={{{table}}}"), earth())


@pytest.mark.parametrize(
    ("mode", "sums"),
    [((), [0.021536499251194576, 2587.5551419719136]), (RAW, [0.048230902930236505, 15868.137086317705])],
)
def test_the_truth_and_the_random_draws_are_those_of_release_0_1_0(mode, sums):
    script = [
        faults.Spikes(at_s=10, probability=0.05),
        faults.Spikes(at_s=10, sensor="star_tracker", probability=0.05),
        faults.Noise(at_s=500),
        faults.Gap(at_s=100, duration_s=20),
        faults.Manoeuvre(at_s=700),
        faults.Drag(at_s=900),
    ]
    block = fly(1500, *mode, faults=script, seed=3)
    expected_m = [629528.7408136149, -1710961.8970463525, -6367650.25050153]
    assert block.truth[-1].position_m == pytest.approx(expected_m, abs=1e-5)
    values = [[msgspec.structs.astuple(sample)[-1] for sample in stream.samples] for stream in block.streams]
    assert [np.abs(rows).sum() for rows in values] == pytest.approx(sums, rel=1e-11, abs=0)

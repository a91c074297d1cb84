import warnings

import erfa
import numpy as np
import pytest

from gradnav import InputError
from gradnav.astro import frames
from gradnav.astro.carried_eop import CarriedOrientation
from gradnav.astro.earth import earth
from gradnav.astro.eop import EarthOrientation
from gradnav.astro.ephemeris import NODE_FLOPS, Ephemeris, body_rotation
from gradnav.astro.time import GPS_EPOCH_MJD, NS_PER_DAY, NS_PER_HOUR, NS_PER_S, julian_date, parse_epoch

EOP = EarthOrientation.packaged()
EPOCH = parse_epoch("2013-09-08T00:20:00", "GPS")


def assert_states_agree(states, expected, metres, metres_per_s):
    assert np.linalg.norm(states[:, :3] - expected[:, :3], axis=1).max() < metres
    assert np.linalg.norm(states[:, 3:] - expected[:, 3:], axis=1).max() < metres_per_s


def rotation(ephemeris, gps_ns):
    matrix = np.empty((3, 3))
    body_rotation(ephemeris.table, gps_ns, matrix)
    return matrix


def test_grace_c_in_both_frames(shared):
    inertial, fixed = (
        np.loadtxt(shared / f"data/orbits/grace_c_2021-07-17_{frame}.orb.gz", skiprows=29)
        for frame in ("crf", "trf")
    )
    gps_ns = (inertial[:, 0].astype(np.int64) - GPS_EPOCH_MJD) * NS_PER_DAY
    gps_ns += np.round((inertial[:, 1] - 51.184) * 1e9).astype(np.int64)
    assert_states_agree(frames.fixed_from_gcrf(gps_ns, inertial[:, 2:], EOP), fixed[:, 2:], 0.03, 1e-4)
    assert_states_agree(frames.gcrf_from_fixed(gps_ns, fixed[:, 2:], EOP), inertial[:, 2:], 0.03, 1e-4)


@pytest.mark.parametrize("arc", ["calm", "flown", "rough"])
def test_reference_arcs_in_both_frames(shared, arc):
    folder = shared / "data/arcs" / arc
    inertial = np.loadtxt(folder / "truth_gcrf.csv", delimiter=",", skiprows=1)
    lines = [line for line in (folder / "truth.sp3").read_text().splitlines() if line.startswith("PL15")]
    fixed_m = 1e3 * np.array([[float(line[start : start + 14]) for start in (4, 18, 32)] for line in lines])
    turned = frames.gcrf_from_fixed(inertial[:, 0].astype(np.int64) * NS_PER_S, fixed_m, EOP)
    assert np.linalg.norm(turned - inertial[:, 1:4], axis=1).max() < 0.1


def test_vallados_example_in_three_frames():
    """The worked example of 2004-04-06 in Vallado's Fundamentals of Astrodynamics and Applications."""
    gps_ns = [parse_epoch("2004-04-06T07:51:28.386009", "UTC")]
    itrf = 1e3 * np.array(
        [[-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446]]
    )
    gcrf = 1e3 * np.array([[5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375528]])
    teme = 1e3 * np.array(
        [[5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288]]
    )
    eop = EarthOrientation.constant(-0.4399619, -0.140682, 0.333309)
    assert_states_agree(frames.gcrf_from_fixed(gps_ns, itrf, eop), gcrf, 0.03, 1e-3)
    assert_states_agree(frames.gcrf_from_teme(gps_ns, teme), gcrf, 0.1, 1e-3)


def test_frame_bias_is_that_of_the_conventions():
    pole_mas = frames.gcrf_from_eme2000(np.array([[0.0, 0.0, 1.0]]))[0, :2] / erfa.DMAS2R
    assert pole_mas == pytest.approx([-16.617, -6.819], abs=1e-3)


def test_earth_turns_steadily_through_a_leap_second():
    gps_ns = parse_epoch("2012-06-29T00:00:00", "GPS") + np.arange(0, 4 * 86_400, 600) * NS_PER_S
    assert np.ptp(EOP.at(gps_ns)[:, 0]) < 0.002
    assert EOP.at(np.array([parse_epoch("2012-07-01", "UTC")]))[0, 0] + 16 == pytest.approx(0.4132, abs=1e-4)
    with pytest.raises(InputError, match="leap second"):
        EarthOrientation.constant(0.4, 0, 0).require(gps_ns[0], gps_ns[-1])


def test_table_joins_its_two_sources_smoothly():
    steps = np.abs(np.diff(EOP.table[-500:], axis=0)).max(axis=0)
    assert steps[0] in (86_400, 86_401)
    assert steps[1] < 0.004
    assert steps[2:].max() < 0.01 * erfa.DAS2R


@pytest.mark.parametrize("date", ["1975-01-01", "2135-01-01"])
def test_dates_outside_the_tables_are_refused(date):
    gps_ns = parse_epoch(date, "GPS")
    with pytest.raises(InputError, match=rf"{date}.*ut1_minus_utc_s.*\[earth\]"):
        frames.fixed_from_gcrf_matrix(gps_ns, EOP)
    with pytest.raises(InputError, match="outside"):
        Ephemeris(earth(), 1).cover(gps_ns, gps_ns)


@pytest.mark.parametrize("year", [2035, 2135])
def test_given_values_serve_any_date(year):
    gps_ns, eop = parse_epoch(f"{year}-03-01T06:30:00", "UTC"), EarthOrientation.constant(0.3, 0.1, -0.2)
    ephemeris = Ephemeris(earth(eop), 1)
    with warnings.catch_warnings(action="error"):
        matrix = frames.fixed_from_gcrf_matrix(gps_ns, eop)[0]
        ephemeris.cover(gps_ns, gps_ns)
    ut1 = sum(erfa.cal2jd(year, 3, 1)), (6.5 * 3600 + 0.3) / 86_400
    expected = erfa.c2t06a(*julian_date(gps_ns, "TT"), *ut1, 0.1 * erfa.DAS2R, -0.2 * erfa.DAS2R)
    np.testing.assert_allclose([matrix, rotation(ephemeris, gps_ns)], [expected] * 2, rtol=0, atol=1e-10)


def test_rac_axes():
    axes = frames.rac_axes(np.array([[0.0, 7e6, 0.0, 0.0, 100.0, 7e3]]))
    np.testing.assert_array_equal(axes[0], [[0, 1, 0], [0, 0, 1], [1, 0, 0]])


def test_kernel_rotation_is_erfas_whatever_was_covered_before():
    sliding = Ephemeris(earth(), 1.5)
    for gps_ns in EPOCH + np.arange(60) * 1777 * NS_PER_S:
        sliding.cover(gps_ns - NS_PER_HOUR, gps_ns + NS_PER_HOUR // 2)
        fresh = Ephemeris(earth(), 5)
        assert fresh.cover(gps_ns, gps_ns) == 2 * NODE_FLOPS
        assert fresh.cover(gps_ns, gps_ns) == 0
        assert rotation(sliding, gps_ns).tobytes() == rotation(fresh, gps_ns).tobytes()
        expected = frames.fixed_from_gcrf_matrix(gps_ns, EOP)[0]
        np.testing.assert_allclose(rotation(fresh, gps_ns), expected, rtol=0, atol=2e-11)
    assert np.isnan(rotation(sliding, EPOCH)).all()
    with pytest.raises(ValueError, match="cannot hold"):
        sliding.cover(EPOCH, EPOCH + 3 * NS_PER_HOUR)


def test_sun_and_moon_line_up_at_an_eclipse():
    gps_ns = parse_epoch("2012-05-21T00:00:00", "GPS")  # an annular eclipse was greatest seven minutes before
    ephemeris = Ephemeris(earth(), 0)
    sun, moon = ephemeris.third_body_positions_m(gps_ns)
    precise_sun = -erfa.epv00(*julian_date(gps_ns, "TT"))[0]["p"] * erfa.DAU
    assert np.linalg.norm(sun - precise_sun) < 1e-4 * erfa.DAU
    assert np.degrees(erfa.sepp(sun, moon)) < 0.5
    assert np.linalg.norm(moon) == pytest.approx(4.06e8, rel=0.005)


def test_a_flight_s_few_rows_give_the_whole_table_s_values_at_any_date_in_any_order():
    carried, (first_s, last_s) = CarriedOrientation(), EOP.span_s()
    seconds = np.concatenate(
        [
            np.random.default_rng(0).uniform(first_s, last_s, 20),
            np.arange(last_s - 500 * 86_400, last_s + 1e5, 5e4),  # into the predictions
            [first_s - 1e4, first_s, last_s],
        ]
    )
    gps_ns = (seconds * 1e9).astype(np.int64)
    np.testing.assert_array_equal(carried.at(gps_ns), EOP.at(gps_ns))
    assert carried.span_s() == EOP.span_s() and carried.table.nbytes < 4096
    assert np.isin(np.diff(EOP.table[:, 0]), (86_400, 86_401)).all()


def test_an_ephemeris_reaches_a_minute_before_its_first_node_and_no_further():
    first_gps_ns = EPOCH // NS_PER_HOUR * NS_PER_HOUR
    short, whole = Ephemeris(earth(), 3), Ephemeris(earth(), 3)
    short.cover(first_gps_ns, first_gps_ns)
    whole.cover(first_gps_ns - NS_PER_HOUR, first_gps_ns)
    early_gps_ns = first_gps_ns - 60 * 10**9
    np.testing.assert_allclose(
        rotation(short, early_gps_ns), rotation(whole, early_gps_ns), rtol=0, atol=1e-10
    )
    assert np.isnan(rotation(short, early_gps_ns - 1)).all()

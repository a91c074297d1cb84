import numpy as np
import pytest
from scipy.signal import welch
from scipy.spatial.transform import Rotation

from gradnav import GravityField
from gradnav.astro.coefficients import Coefficients
from gradnav.astro.earth import earth
from gradnav.astro.frames import fixed_from_gcrf_matrix, rac_axes
from gradnav.formats.fields import read_gravity_field
from gradnav.formats.records import Orbit
from sim.settings import FieldSettings
from sim.synthetic.field import true_field
from tests.support.sensor_blocks import QUIET, S, column, fly, true_states

COARSE = "field.degree=10"
WHITE_ME = np.array([10, 10, 20, 350, 20, 500])


def states_at(block, gps_ns):
    return Orbit(*true_states(block), earth()).at(gps_ns)


def errors(seconds, *overrides):
    """Of the gradients in mE, and of the attitudes in µrad."""
    measured, true = (fly(seconds, COARSE, *given).streams for given in (overrides, QUIET))
    turns = [Rotation.from_quat(column(streams[1].samples, "quaternion")) for streams in (true, measured)]
    change_s2 = column(measured[0].samples, "tensor_s2") - column(true[0].samples, "tensor_s2")
    return 1e12 * change_s2, 1e6 * (turns[0].inv() * turns[1]).as_rotvec()


@pytest.mark.parametrize("orbit", ["orbit.altitude_km=200", "orbit={perigee_km=180, apogee_km=1637}"])
def test_interpolated_gradients_are_within_a_tenth_of_a_milli_eotvos_at_the_lowest_altitude(orbit):
    block = fly(5400, *QUIET, orbit, "gradiometer.phase_s=0.5", "star_tracker.phase_s=0.5")
    gradients, attitudes = (stream.samples[2::5] for stream in block.streams)  # halfway between nodes
    gps_ns = column(gradients, "gps_ns")
    to_itrf = fixed_from_gcrf_matrix(gps_ns, earth().orientation)
    points = np.einsum("nij,nj->ni", to_itrf, states_at(block, gps_ns)[:, :3])
    tensors = GravityField(true_field(FieldSettings(), earth(), 0, 1)).tensor(points)[
        :, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
    ]
    axes = to_itrf @ Rotation.from_quat(column(attitudes, "quaternion")).as_matrix()
    expected = (axes.swapaxes(1, 2) @ tensors @ axes)[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    assert np.abs(column(gradients, "tensor_s2") - expected).max() < 1e-13


def test_the_craft_points_forward_and_down_and_swings_within_its_limits():
    block = fly(5400, *QUIET, COARSE)
    samples = block.streams[1].samples[::10]
    radial, along, cross = rac_axes(states_at(block, column(samples, "gps_ns"))).swapaxes(0, 1)
    level = Rotation.from_matrix(np.stack([along, -cross, -radial], axis=2))
    swing_deg = (level.inv() * Rotation.from_quat(column(samples, "quaternion"))).as_rotvec(degrees=True)
    share = np.abs(swing_deg).max(axis=0) / [1.5, 0.6, 3.5]
    assert ((share > 0.5) & (share <= 1)).all()


@pytest.mark.parametrize("rate_hz", [1, 4])
def test_noise_is_white_with_a_one_over_f_part_at_any_rate(rate_hz):
    rates = (f"gradiometer.rate_hz={rate_hz}", "star_tracker.rate_hz=0.01", "gradiometer.lines_me=[]", COARSE)
    noisy, clean = (fly(20_000, *rates, f"noise_scale={scale}").streams[0].samples for scale in (3, 0))
    noise_me = 1e12 * (column(noisy, "tensor_s2") - column(clean, "tensor_s2"))
    hz, power = (part[1:] for part in welch(noise_me, rate_hz, nperseg=2000 * rate_hz, axis=0))
    expected = (3 * WHITE_ME) ** 2 * (1 + (np.array([5, 5, 5, 1, 5, 1]) / 1e3 / hz[:, None]) ** 2)
    for band, tolerance in (((hz > 0.0015) & (hz < 0.006), 0.2), (hz > 0.05, 0.03)):
        assert np.sqrt(np.mean(power[band] / expected[band], axis=0)) == pytest.approx(1, abs=tolerance)


def test_biases_and_drifts_are_those_of_the_papers_table():
    error_me, _ = errors(3601, "noise_scale=0")
    assert error_me[0] / 1e3 == pytest.approx([532.71, -755.26, -217.51, -5909.76, -26.60, -3171.07])
    assert error_me[3600] - error_me[0] == pytest.approx([-1.10, 11.53, 0.11, -89.75, 0.28, 47.30])


def test_a_line_has_its_frequency_and_about_its_size():
    only = (
        *QUIET,
        "noise_scale=2",
        "gradiometer.white_me_sqrt_hz=[0,0,0,0,0,0]",
        "gradiometer.lines_me=[0,0,50]",
    )
    error_me, _ = errors(2 * 5368, *only)
    assert set(np.abs(np.fft.rfft(error_me, axis=0)).argmax(axis=0)) == {6}
    assert 50 < np.sqrt(2 * np.mean(error_me**2)) < 170
    assert 1 < (error_me[5368:] - error_me[:5368]).std() < 30  # it wanders


def test_the_attitude_error_has_its_size_and_its_correlation_time():
    _, error_urad = errors(8000, "star_tracker={correlation_s=20, slow_urad=[5,10,20]}")
    assert error_urad.std(axis=0) == pytest.approx([5, 10, 20], rel=0.15)
    kept = np.mean(error_urad[20:] * error_urad[:-20], axis=0) / np.mean(error_urad**2, axis=0)
    assert kept == pytest.approx(np.exp(-1), abs=0.15)


def error_by_degree(field, degrees):
    model = Coefficients.egm2008()
    width = min(field.degree, model.degree) + 1
    squares = [
        np.sum(
            (field.c[n, :width] - model.c[n, :width]) ** 2 + (field.s[n, :width] - model.s[n, :width]) ** 2
        )
        for n in degrees
    ]
    return np.sqrt(np.array(squares) / (2 * np.array(degrees) + 1))


def test_the_fields_error_is_as_large_as_that_between_two_real_models(shared):
    degrees = [20, 40, 70, 80, 100, 140, 180]
    other = read_gravity_field(shared / "data/gravity/EIGEN-6S.gfc.gz", earth(), 1_062_633_600 * S)
    ratio = error_by_degree(true_field(FieldSettings(), earth(), 0, 1), degrees) / error_by_degree(
        other, degrees
    )
    assert ((ratio > 0.6) & (ratio < 1.7)).all()


def test_the_fields_error_follows_the_seed_and_spares_the_mass_and_its_centre():
    first, second = (true_field(FieldSettings(), earth(), 0, seed) for seed in (1, 2))
    assert not np.array_equal(first.c, second.c)
    assert not error_by_degree(first, [0, 1]).any()
    assert not error_by_degree(true_field(FieldSettings(error_scale=0), earth(), 0, 1), [2, 150]).any()


def test_a_users_field_is_flown_as_it_is(tmp_path):
    header = "modelname BALL\nearth_gravity_constant 3.986004415e14\nradius 6378136.3\n"
    rows = "".join(f"gfc {n} {m} {float(n == 0)} 0.0\n" for n in range(3) for m in range(n + 1))
    (tmp_path / "ball.gfc").write_text(f"{header}max_degree 2\nerrors no\nend_of_head\n{rows}")
    block = fly(20, *QUIET, f"field.file='{tmp_path / 'ball.gfc'}'", "attitude.swing_deg=[0,0,0]")
    strength = 3.986004415e14 / np.linalg.norm(block.truth[1].position_m) ** 3
    expected = strength * np.array([-1, -1, 2, 0, 0, 0])
    assert block.streams[0].samples[10].tensor_s2 == pytest.approx(expected, abs=1e-13)


def test_scale_factors_act_on_the_true_tensor_and_not_on_the_bias():
    scale = [1e-3, -2e-3, 5e-4, 0.1, 0, -0.1]
    true, usual, scaled = (
        column(fly(100, COARSE, *given).streams[0].samples, "tensor_s2")
        for given in (QUIET, (), [f"gradiometer.scale={scale}"])
    )
    assert scaled - usual == pytest.approx(true * scale, abs=1e-20)


def test_a_warm_up_falls_by_e_in_its_time_constant():
    error_me, _ = errors(1001, *QUIET, "gradiometer.warm_up_e=[3,-3,0,0,1,0]", "gradiometer.warm_up_s=500")
    expected_me = np.outer([1000, 367.879441, 135.335283], [3, -3, 0, 0, 1, 0])
    assert error_me[::500] == pytest.approx(expected_me, abs=1e-5)


def test_tones_add_up_with_their_signs_and_phases():
    sine = "{period_s=400, amplitude_me=[30,-30,0,0,0,0]}"
    cosine = "{period_s=800, amplitude_me=[0,10,0,0,0,7], phase_deg=90}"
    error_me, _ = errors(401, *QUIET, f"gradiometer.tones=[{sine}, {cosine}]")
    expected_me = [[0, 10, 7], [30, -22.9289, 4.9497], [0, 0, 0], [-30, 22.9289, -4.9497], [0, -10, -7]]
    assert error_me[::100, [0, 1, 5]] == pytest.approx(np.array(expected_me), abs=1e-4)
    assert not error_me[:, 2:5].any()


def test_the_trackers_offset_leaves_its_other_errors_as_they_were():
    change_urad = errors(100, "star_tracker.offset_urad=[5,-40,12]")[1] - errors(100)[1]
    assert change_urad == pytest.approx(np.tile([5, -40, 12], (100, 1)), abs=1e-6)


def test_three_heads_take_turns_at_random_times():
    heads = ("star_tracker.head_offset_urad=20", "star_tracker.head_change_s=30")
    change_urad = errors(9000, *heads)[1] - errors(9000)[1]
    offsets_urad, uses = np.unique(change_urad.round(3), axis=0, return_counts=True)
    assert uses == pytest.approx([3000] * 3, rel=0.25)
    assert 9 < np.sqrt(np.mean(offsets_urad**2)) < 33  # 99% of χ with nine degrees of freedom
    waits_s = np.diff(np.flatnonzero(np.abs(np.diff(change_urad, axis=0)).max(axis=1) > 0.01))
    assert (waits_s.mean(), waits_s.std()) == pytest.approx((30, 30), rel=0.2)

import numpy as np
import pytest

from gradnav import InputError
from gradnav.astro.earth import earth
from gradnav.astro.frames import rac_axes
from gradnav.formats.oem import OemSegment, write_oem
from gradnav.formats.sensor_csv import SensorCsvWriter
from sim import faults
from sim.delivery import as_records
from tests.support.sensor_blocks import (
    PERFECT_ACCELEROMETER,
    S,
    column,
    fly,
    opened,
    source_settings,
    true_states,
)

CHEAP = ("field={degree=8}", "gradiometer.rate_hz=0.01", "star_tracker.rate_hz=0.01")
LEVEL = ("field={degree=8}", "attitude.swing_deg=[0,0,0]", "forces.residual_m_s2=0", PERFECT_ACCELEROMETER)
EXACT_FIXES = (*CHEAP, "gnss={white_m=[0,0,0], slow_m=[0,0,0]}")


def accelerations(seconds, *overrides, **keywords):
    return column(fly(seconds + 1, *overrides, **keywords).streams[2].samples, "acceleration_m_s2")


def fixes(seconds, *overrides, **keywords):
    """Their seconds from the start, their positions, and their radial, along-track and cross-track errors."""
    block = fly(seconds + 1, *overrides, **keywords)
    gps_ns, states = true_states(block)
    time_s = (column(block.streams[-1].samples, "gps_ns") - gps_ns[0]) // S
    positions_m, states = column(block.streams[-1].samples, "position_m"), states[time_s // 10]
    return time_s, positions_m, np.einsum("nij,nj->ni", rac_axes(states), positions_m - states[:, :3])


def test_an_accelerometer_and_a_receiver_change_nothing_else():
    plain, more = fly(300, "field.degree=8"), fly(300, "field.degree=8", "accelerometer={}", "gnss={}")
    assert plain.truth == more.truth and [len(s.samples) for s in more.streams] == [300, 300, 300, 30]
    assert [stream.samples for stream in plain.streams] == [stream.samples for stream in more.streams[:2]]


def test_the_accelerometers_errors_have_the_stated_sizes():
    def errors(key, seconds, seed=1, **keywords):
        return accelerations(seconds, *LEVEL, *CHEAP, f"accelerometer.{key}", seed=seed, **keywords)

    assert errors("white_m_s2_sqrt_hz=1e-9", 2000).std() == pytest.approx(1e-9 / 2**0.5, rel=0.04)
    steps = np.diff(errors("bias_walk_m_s2=1e-7", 2000), axis=0)
    assert steps.std() == pytest.approx(1e-7 / 86_400**0.5, rel=0.04)
    biases = np.array([errors("bias_m_s2=1e-6", 1, seed) for seed in range(8)])
    assert biases.std() == pytest.approx(1e-6, rel=0.35) and not np.ptp(biases, axis=1).any()
    push = [faults.Manoeuvre(at_s=0, duration_s=100, delta_v_rac_m_s=(-1e-3, 1e-3, -1e-3))]
    gains = np.array([errors("scale=0.02", 1, seed, faults=push)[1] / 1e-5 for seed in range(8)])
    assert np.sqrt(np.mean((gains - 1) ** 2)) == pytest.approx(0.02, rel=0.35)


@pytest.mark.parametrize(
    ("at_s", "duration_s", "rate_hz", "saturated_s", "lost_s"),
    [
        (100, 0, 1, [100], [100]),
        (100.6, 0, 1, [101], [101]),
        (1199.7, 0, 1, [1200], [1200]),
        (100, 4, 1, [100, 101, 102, 103, 104], [100, 101, 102, 103, 104]),
        (103, 0, 0.2, [105], [103, 104, 105, 106, 107]),
    ],
)
def test_a_burn_saturates_it_and_the_gradients_are_lost(at_s, duration_s, rate_hz, saturated_s, lost_s):
    burn = faults.Manoeuvre(at_s=at_s, duration_s=duration_s, delta_v_rac_m_s=(0, 0, 0.04))
    block = fly(1300, *LEVEL, f"accelerometer={{{rate_hz=}}}", faults=[burn])
    gradients_s, attitudes_s, accelerations_s = (
        (column(stream.samples, "gps_ns") - block.truth[0].gps_ns) // S for stream in block.streams
    )
    values = column(block.streams[2].samples, "acceleration_m_s2")
    assert accelerations_s[values[:, 1] == -5e-5].tolist() == saturated_s and np.abs(values).max() == 5e-5
    assert np.setdiff1d(attitudes_s, gradients_s).tolist() == lost_s


@pytest.mark.parametrize("duration_s", [0, 7.3])
def test_a_burn_within_the_range_is_measured_whole(duration_s):
    burn = faults.Manoeuvre(at_s=50.2, duration_s=duration_s, delta_v_rac_m_s=(0.1, 0.2, 0.3))
    values = accelerations(100, *LEVEL, "accelerometer.range_m_s2=1", faults=[burn])
    assert values.sum(axis=0) == pytest.approx([0.2, -0.3, -0.1], abs=2e-5)


def test_faults_strike_the_accelerometer_within_its_range():
    script = [
        faults.Gap(at_s=0, duration_s=10, sensor="accelerometer"),
        faults.Gap(at_s=10, duration_s=10),  # of the other two sensors
        faults.AccelerometerStep(at_s=20, duration_s=10, size_m_s2=(-1e-6, 1, 0)),
        faults.Manoeuvre(at_s=25),
        faults.Stuck(at_s=30, duration_s=10, sensor="accelerometer"),
        faults.Spikes(at_s=40, duration_s=10, sensor="accelerometer", probability=1, size_m_s2=1e-6),
        faults.Noise(at_s=50, sensor="accelerometer", factor=10),
    ]
    values = accelerations(600, *LEVEL, "accelerometer.white_m_s2_sqrt_hz=1e-12", faults=script)
    clean, stepped, stuck, spiked, noisy = np.split(values, [10, 20, 30, 40])
    assert len(values) == 591 and np.abs(clean).max() < 1e-11 and not np.ptp(stuck, axis=0).any()
    assert stepped[:, 0] == pytest.approx([-1e-6] * 5 + [5e-5] + [-1e-6] * 4, rel=1e-4)
    assert (stepped[:, 1] == 5e-5).all() and np.abs(spiked).max(axis=1) == pytest.approx(1e-6, rel=0.5)
    assert noisy.std() == pytest.approx(1e-11 / 2**0.5, rel=0.06, abs=0)


def test_fixes_have_a_white_error_and_a_slow_one_and_are_worst_radially():
    white = fixes(12_000, *CHEAP, "gnss.slow_m=[0,0,0]")[2]
    assert white.std(axis=0) == pytest.approx([3.4, 2.0, 1.7], rel=0.07)
    slow = fixes(12_000, *CHEAP, "gnss={white_m=[0,0,0], correlation_s=40}")[2] / [3.8, 2.2, 1.8]
    assert slow.std() == pytest.approx(1, rel=0.08)
    assert np.mean(slow[4:] * slow[:-4]) / np.mean(slow**2) == pytest.approx(np.exp(-1), abs=0.07)


def test_natural_gaps_take_their_share_of_the_fixes_and_leave_the_rest():
    whole = fixes(12_000, *CHEAP, "gnss={}")[1]
    time_s, kept, _ = fixes(12_000, *CHEAP, "gnss={gaps_per_day=864, gap_s=40}")
    assert len(kept) / len(whole) == pytest.approx(np.exp(-0.4), abs=0.08)
    assert (kept == whole[time_s // 10]).all()


def test_jamming_and_a_jump_last_as_long_as_they_say():
    jump = faults.GnssJump(at_s=300, duration_s=100, offset_rac_m=(10, -2000, 300))
    time_s, _, errors_m = fixes(
        500, *EXACT_FIXES, faults=[faults.GnssJamming(at_s=100, duration_s=100), jump]
    )
    assert time_s.tolist() == [*range(0, 100, 10), *range(200, 501, 10)]
    assert errors_m == pytest.approx(np.outer((time_s >= 300) & (time_s < 400), jump.offset_rac_m), abs=1e-6)


def test_a_pull_follows_the_orbit_that_the_burn_would_have_given():
    flight, delta_v = (*EXACT_FIXES, "field.degree=70", "orbit.altitude_km=400"), (0.01, 0.04, -0.02)
    drag = faults.Drag(at_s=0)  # which the false orbit must share
    burnt_m = fixes(9000, *flight, faults=[drag, faults.Manoeuvre(at_s=605, delta_v_rac_m_s=delta_v)])[1]
    script = [drag, faults.GnssPull(at_s=605, duration_s=8000, delta_v_rac_m_s=delta_v)]
    time_s, pulled_m, errors_m = fixes(9000, *flight, faults=script)
    lasting = (time_s > 605) & (time_s < 8605)
    assert np.abs(pulled_m - burnt_m)[lasting].max() < 0.02 and np.abs(errors_m).max() > 800
    assert np.abs(errors_m[~lasting]).max() < 1e-6


def test_a_pull_goes_on_through_hours_without_a_fix():
    script = [faults.GnssPull(at_s=10)]
    time_s, kept_m, _ = fixes(16_000, *CHEAP, "gnss={gaps_per_day=10, gap_s=9000}", faults=script, seed=3)
    assert np.diff(time_s).max() > 7000
    assert (kept_m == fixes(16_000, *CHEAP, "gnss={}", faults=script, seed=3)[1][time_s // 10]).all()


def test_live_faults_give_what_the_same_script_does_wherever_the_blocks_end():
    flight = ("field.degree=8", "accelerometer.rate_hz=0.1", "gnss={}", "forces={drag={}, sunlight={}}")
    flight += ("attitude.periodic_turns.spacing_s=400",)
    live, kinds, script = opened(*flight), (faults.GnssPull, faults.Manoeuvre, faults.GnssJump), []
    blocks = [live.block(live.first_gps_ns + 70 * S)]
    for kind, end_s in zip(kinds, (1149, 1700, 2500), strict=True):
        script.append(kind(at_s=live.add_fault(kind(at_s=0))))
        blocks.append(live.block(live.first_gps_ns + end_s * S))
    for index, stream in enumerate(fly(2500, *flight, faults=script).streams):
        assert [sample for block in blocks for sample in block.streams[index].samples] == stream.samples


@pytest.mark.parametrize(
    ("fault", "table"),
    [
        (faults.GnssPull(at_s=1), "gnss"),
        (faults.Gap(at_s=1, sensor="gnss"), "gnss"),
        (faults.AccelerometerStep(at_s=1), "accelerometer"),
        (faults.Stuck(at_s=1, sensor="accelerometer"), "accelerometer"),
    ],
)
def test_a_fault_of_an_absent_sensor_is_refused(fault, table):
    with pytest.raises(InputError, match=rf"\[source.{table}\]"):
        opened(*CHEAP, faults=[fault])


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (("instrument={}", "accelerometer={}"), "common mode"),
        (("instrument={}", "gradiometer.components=['zz']"), "choice of components"),
        (("orbit.files=['a.sp3']", "accelerometer={}"), "need an integrated one"),
        (("orbit.files=['a.sp3']", "forces.drag={}"), "need an integrated one"),
        (("gnss.files=['a.sp3']",), "makes its own fixes"),
    ],
)
def test_combinations_that_cannot_be_flown_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        source_settings(*overrides)


def test_a_gradiometer_sends_only_its_components():
    whole, some = (
        fly(20, "field.degree=8", *more).streams[0] for more in ([], ["gradiometer.components=['zz', 'xz']"])
    )
    expected = [[None, None, s.tensor_s2[2], None, s.tensor_s2[4], None] for s in whole.samples]
    assert [list(sample.tensor_s2) for sample in some.samples] == expected


def test_a_replay_is_spoofed_as_the_flight_was_but_only_with_its_true_orbit(tmp_path):
    flight, pull = ("field.degree=8", "gnss={}"), [faults.GnssPull(at_s=105, delta_v_rac_m_s=(0, 1, 0))]
    block = fly(1501, *flight)
    with SensorCsvWriter(tmp_path / "a.csv", True, False, fixes=True) as writer:
        writer.write(*as_records(block))
    write_oem(tmp_path / "a.oem", [OemSegment(*true_states(block))], body=earth(), object_name="TEST")
    replay = ("kind='recorded'", f"paths=['{tmp_path / 'a.csv'}']")
    replayed_m = fixes(1500, *replay, f"truth=['{tmp_path / 'a.oem'}']", faults=pull)[1]
    assert np.abs(replayed_m - fixes(1500, *flight, faults=pull)[1]).max() < 0.01
    with pytest.raises(InputError, match="needs --truth"):
        opened(*replay, faults=pull)

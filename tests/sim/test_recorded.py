import subprocess
import sys

import numpy as np
import pytest

from gradnav import InputError
from gradnav.formats.records import Attitudes
from sim import faults
from tests.support import goce_files
from tests.support.sensor_blocks import S, column, opened


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Over an hour, so that it comes in two chunks, and with attitudes at half the rate."""
    gradients, attitudes = goce_files.random_samples(4000)
    attitudes = Attitudes(attitudes.gps_ns[::2], attitudes.quaternion[::2])
    path = goce_files.write_egg_nom_1b(tmp_path_factory.mktemp("egg") / "a.EEF", gradients, attitudes)
    return ("kind='recorded'", f"paths=['{path}']"), gradients, attitudes


def truth_file(path, seconds):
    goce_files.write_oem(path, *goce_files.circular_orbit(seconds))
    return f"truth=['{path}']"


def test_every_sample_arrives_once_after_its_streams_latency(recording):
    overrides, gradients, attitudes = recording
    source = opened(*overrides, "star_tracker.latency_s=2.5")
    assert source.first_gps_ns == gradients.gps_ns[0] // S * S
    assert source.data == "simulated"
    ends = [*range(source.first_gps_ns, source.last_gps_ns, 37 * S), source.last_gps_ns]
    blocks = [source.block(end) for end in ends]
    for stream, recorded, field, latency_s in (
        (0, gradients, "tensor_s2", 0.2),
        (1, attitudes, "quaternion", 2.5),
    ):
        samples = [sample for block in blocks for sample in block.streams[stream].samples]
        assert np.array_equal(column(samples, "gps_ns"), recorded.gps_ns)
        assert np.array_equal(column(samples, field), getattr(recorded, field))
        for start, end, block in zip(ends, ends[1:], blocks[1:], strict=False):
            arrivals, samples = block.streams[stream]
            assert all(start < arrival <= end for arrival in arrivals)
            assert arrivals.tolist() == [sample.gps_ns + round(latency_s * S) for sample in samples]
    assert not any(block.truth for block in blocks)


def test_hours_only_shorten(recording):
    short, long = opened(*recording[0], hours=0.5), opened(*recording[0], hours=50)
    assert short.last_gps_ns - short.first_gps_ns == 1800 * S
    assert long.last_gps_ns - long.first_gps_ns == 4000 * S


def test_flight_data_is_called_recorded(tmp_path):
    path = goce_files.write_egg_nom_1b(tmp_path / "a.EEF", *goce_files.random_samples(5), simulated=False)
    assert opened("kind='recorded'", f"paths=['{path}']").data == "recorded"


def test_truth_comes_every_10_s_where_it_is_known(recording, tmp_path):
    source = opened(*recording[0], truth_file(tmp_path / "truth.oem", np.arange(95, 400, 30)))
    truth = source.block(source.last_gps_ns).truth
    gps_ns, states = goce_files.circular_orbit(np.arange(100, 400, 10))
    assert np.array_equal(column(truth, "gps_ns"), gps_ns)
    assert column(truth, "position_m") == pytest.approx(states[:, :3], abs=0.01)


def test_truth_of_another_day_is_refused(recording, tmp_path):
    with pytest.raises(InputError, match=r"truth\.oem.*shares no time"):
        opened(*recording[0], truth_file(tmp_path / "truth.oem", np.arange(90_000, 90_300, 30)))


def test_sensor_faults_work_and_truth_faults_are_refused(recording):
    overrides, gradients, _ = recording
    source = opened(
        *overrides, faults=[faults.BiasStep(at_s=10, component="xz"), faults.TrackerBlinded(at_s=10)]
    )
    for fault in (faults.Manoeuvre(at_s=5), faults.Drag(at_s=5)):
        with pytest.raises(InputError, match="recorded data cannot follow"):
            source.add_fault(fault)
    tensors, attitudes = source.block(source.first_gps_ns + 20 * S).streams
    change_e = (column(tensors.samples, "tensor_s2") - gradients.tensor_s2[:20]) * 1e9
    assert change_e == pytest.approx(np.outer(np.arange(20) >= 10, [0, 0, 0, 0, 20, 0]), abs=1e-6)
    assert len(attitudes.samples) == 5


def test_a_replay_loads_neither_numba_nor_scipy(recording):
    program = f"""
import sys
from gradnav.astro.earth import earth
from gradnav.link.settings import apply_overrides, load_settings
from sim.settings import SourceSettings
from sim.sources import open_source
settings = load_settings(apply_overrides({{}}, {recording[0]!r}), SourceSettings)
source = open_source(settings, earth(), 1, None)
source.block(source.last_gps_ns)
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"

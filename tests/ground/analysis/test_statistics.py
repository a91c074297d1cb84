import numpy as np
import pytest
from scipy.signal import welch

from ground.analysis.statistics import Distribution, Envelope, Spectrum
from tests.support.telemetry import NS, Flight, judged


@pytest.mark.parametrize("seed", range(5))
def test_percentiles_are_within_a_percent_and_never_low(seed):
    values = np.random.default_rng(seed).lognormal(-8, 2, 20_011)
    distribution = Distribution()
    for part in np.array_split(values, 7):
        distribution.add(part)
    for percent in (50, 99, 99.9):
        assert (
            1
            <= distribution.percentile(percent) / np.percentile(values, percent, method="inverted_cdf")
            < 1.01
        )
    assert (distribution.worst, distribution.histogram()[1].sum()) == (values.max(), len(values))


def test_an_envelope_keeps_a_single_peak_and_breaks_at_a_gap():
    seconds = np.r_[0:40_000, 60_000:100_000]
    envelope = Envelope(0, 100_000 * NS, 1)
    for part in np.array_split(seconds, 11):
        envelope.add(part * NS, np.where(part == 77_777, 9.0, 1.0))
    hours, low, _, high = envelope.curves()
    assert len(hours) <= 500 and np.nanmin(low) == 1
    assert 3600 * hours[np.isnan(low[:, 0])] == pytest.approx([40_000, 60_000], abs=400)  # two spans
    assert hours[np.nanargmax(high)] == pytest.approx(77_777 / 3600, abs=0.03) and np.nanmax(high) == 9


def test_the_spectrum_agrees_with_scipy_and_survives_a_gap():
    random = np.random.default_rng(1)
    values = random.standard_normal(16_384) + 0.05 * random.standard_normal(16_384).cumsum()
    gps_ns, whole, broken = np.arange(len(values)) * 5 * NS, Spectrum(1), Spectrum(1)
    whole.add(gps_ns, values[:, None])
    broken.add(np.delete(gps_ns, np.s_[5000:6000]), np.delete(values, np.s_[5000:6000])[:, None])
    frequency_hz, density = whole.density()
    expected_hz, power = welch(values, 0.2, nperseg=2048)
    assert density[:8, 0] == pytest.approx(np.sqrt(np.interp(frequency_hz[:8], expected_hz, power)), rel=0.01)
    assert broken.density()[1][-3:, 0] == pytest.approx(np.sqrt(2 * 5), rel=0.05)


def test_timing_figures_follow_from_the_counts(tmp_path):
    timing = judged(tmp_path, Flight(hours=0.2, step_s=1))["timing"]
    assert timing["modelled_s"]["frame"]["worst"] == pytest.approx(0.42571)
    assert timing["modelled_s"]["estimator"]["p50"] == 0 and timing["host_s"]["intake"]["p99"] == 9e-6
    assert timing["margin"] == pytest.approx(1 - (257_100 + 1_000_000) / 5e6)
    assert timing["fixed_task_margin"] == pytest.approx(1 - 257_100 / 5e6)
    assert (timing["frames"], timing["host_within_tenth"], timing["solution_age_s"]["worst"]) == (720, 1, 119)

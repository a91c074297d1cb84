"""The sensors' noise levels: from the settings at first, then as learned in flight.

The rates and limits of learning were tuned on simulated flights with a tenth to ten times the set noise.
"""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np

from fsw.gradiometer.bands import BAND_POINT_FLOPS, Bands, learn_bands
from fsw.gradiometer.linearise import Linearisation
from fsw.gradiometer.weights import Weight
from fsw.intake.window import NormalPoint
from fsw.settings import NoiseSettings
from fsw.state.gating import GATE_SIGMA
from fsw.state.rows import Innovation
from gradnav.astro.arrays import Floats
from gradnav.astro.attitude import tensor_by_turn
from gradnav.astro.jit import lean_kernel
from gradnav.astro.records import Record, Table, table

SCATTER_POINT_FLOPS = 280
LEARN_POINT_FLOPS = 900 + BAND_POINT_FLOPS
APPLY_FLOPS = 560  # after either kind of learning

_PAPER_SIGMA_E = (0.1, 0.1, 0.1, 0.35, 0.1, 0.5)  # below eq. 56, of one sample in every 30 s
_PAPER_INTERVAL_S = 30.0
_NEGLIGIBLE = 1e-12
_RANGE = 300.0  # a learned level stays within this factor of its setting, in amplitude
_QUIETEST = 2 * math.log(1 / 16)  # of the scatter, which may also be low because the samples are filtered
LOWEST_WALK, HIGHEST_WALK = -4.0, 9.0
_MEMORY_S = 4 * 3600.0
_SCATTER_MEMORY_S = 1200.0
_DRIFT_MEMORY_S = 3600.0  # a drift that has changed is taken to change half as much again in this time
TRUST_IN_SETTINGS_S = 900.0  # the settings weigh as much as this much data
_INFLATION_SLACK, _INFLATION_MEMORY_S = 5.0, 1800.0
_SCATTER_SLACK = 1.5  # a minute's scatter is itself noisy: only a clear rise overrides the learned level
# An error of the orbit looks like one of the tracker, whose level is learned once σ subtends less than this.
_KNOWN_ORBIT_RAD = 1e-3
FIELD_BAND_HZ = 0.035  # the field's waves of degree 190, in low orbit


class Levels(Record):
    """White noise is in variance × averaging time, which is half the one-sided spectral density."""

    # In force
    white_e2_s: Annotated[Floats, 6]
    loudest_e2_s: Annotated[Floats, 6]
    walk_e2_s: Annotated[Floats, 6]  # the bias's random walk, which is the 1/f noise
    slow_e2_s: Annotated[Floats, 6]  # that, with what the tracker's slow error last added to it
    drift_walk_e2_s3: Annotated[Floats, 6]  # on top of the setting
    tracker_rad2_s: float  # the density of the noise that drives its slow error
    # As set
    set_white_e2_s: Annotated[Floats, 6]
    set_walk_e2_s: Annotated[Floats, 6]
    set_tracker_rad2_s: float
    set_jitter_rad2_s: float
    # As learned: logarithms of ratios of variance
    scatter: Annotated[Floats, 6]  # from sample to sample, over the setting
    excess: Annotated[Floats, 6]  # what the innovations show on top of that
    walk: Annotated[Floats, 6]  # over the setting scaled by the scatter
    tracker: float  # over the setting
    scale: float  # likewise
    offset: float  # of the tracker, likewise
    scatter_s: float  # the data behind them
    residual_s: float
    mean_log_inflation: Annotated[Floats, 6]
    innovation_sum: Annotated[Floats, 6]  # fading; its product with the next one is their autocorrelation


_LEARNED = (
    "scatter",
    "excess",
    "walk",
    "tracker",
    "scale",
    "offset",
    "drift_walk_e2_s3",
    "scatter_s",
    "residual_s",
)


class NoiseLevels:
    """Scatter needs no orbit, so it is learned from the start. The rest waits for a solution that fits."""

    def __init__(self, settings: NoiseSettings) -> None:
        self._table = table(Levels, 1)
        self._bands = table(Bands, 1)
        self.levels, self.bands = self._table[0], self._bands[0]
        self._start(settings)

    def configure(self, settings: NoiseSettings) -> None:
        """Start again from these settings, if they are new."""
        if settings != self.settings:
            self._start(settings)

    def _start(self, settings: NoiseSettings) -> None:
        self.settings, self.is_coloured = settings, settings.model == "coloured"
        self.learning = settings.learn and self.is_coloured
        self.colour = 1.0 if self.is_coloured else _NEGLIGIBLE  # a factor on every variance but the white
        self._table[:] = 0
        self._clear_bands()
        levels = self.levels
        for c in range(6):
            white_e2_s = (settings.white_me_sqrt_hz[c] * 1e-3) ** 2 / 2
            if not self.is_coloured:
                white_e2_s = _PAPER_SIGMA_E[c] ** 2 * _PAPER_INTERVAL_S
            levels.set_white_e2_s[c] = white_e2_s
            levels.loudest_e2_s[c] = white_e2_s * _RANGE**2 if self.learning else 0.0
            levels.set_walk_e2_s[c] = (
                self.colour * white_e2_s * (math.tau * settings.corner_mhz[c] * 1e-3) ** 2
            )
        levels.set_tracker_rad2_s = 2 * (settings.tracker_slow_urad * 1e-6) ** 2 / settings.tracker_time_s
        levels.set_jitter_rad2_s = self.colour * (settings.tracker_jitter_urad * 1e-6) ** 2
        _apply(levels)

    def forget_innovations(self) -> None:
        """They were those of an orbit that has proved wrong."""
        for name in (
            "excess",
            "walk",
            "tracker",
            "scale",
            "offset",
            "drift_walk_e2_s3",
            "residual_s",
            "mean_log_inflation",
        ):
            self._table[name] = 0.0
        self._clear_bands()
        _apply(self.levels)

    def relearn_slow_noise(self) -> None:
        """A drift that was there from the start has passed for slow noise, whose level falls only slowly."""
        levels = self.levels
        for c in range(6):
            levels.walk[c], levels.innovation_sum[c] = min(levels.walk[c], 0.0), 0.0
        levels.tracker, levels.residual_s = min(levels.tracker, 0.0), 0.0
        self.bands.density_e2_s[:] = 0.0
        _apply(levels)

    def _clear_bands(self) -> None:
        """As bytes, or numpy would first make a whole record of zeros."""
        np.asarray(self._bands).view(np.uint8).fill(0)

    def arrays(self) -> dict[str, Floats]:
        """What has been learned, for a snapshot."""
        levels = {f"noise.{name}": self._table[name][0] for name in _LEARNED}
        return levels | {"noise.bands": self.bands.density_e2_s, "noise.sizes": self.bands.log_size}

    def load(self, arrays: Mapping[str, Floats]) -> None:
        """A level that the snapshot lacks starts from its setting."""
        for name in _LEARNED:
            self._table[name] = arrays.get(f"noise.{name}", 0.0)
        self.bands.density_e2_s[:] = arrays.get("noise.bands", 0.0)
        self.bands.log_size[:] = arrays.get("noise.sizes", 0.0)
        _apply(self.levels)

    def white_e_sqrt_hz(self) -> list[float]:
        return [math.sqrt(2 * level) for level in self.levels.white_e2_s.tolist()]

    def slow_scale(self) -> float:
        """A factor on slow errors' set variances. An instrument with more scatter is taken to have more."""
        xx, yy, zz, _, xz, _ = self.levels.scatter.tolist()
        return self.colour * math.exp(max((xx + yy + zz + xz) / 4, 0.0))

    def note_scale(self, ratio: float) -> None:
        self.levels.scale = math.log(min(max(ratio, 1 / _RANGE), _RANGE))

    def note_offset(self, ratio: float) -> None:
        self.levels.offset = math.log(min(max(ratio, 1 / _RANGE), _RANGE))

    def note_drift_change(self, changes_e_s: Floats) -> None:
        self.levels.drift_walk_e2_s3 += self.learning * (changes_e_s / 2) ** 2 / _DRIFT_MEMORY_S

    def learn_scatter(self, points: Table[NormalPoint], first: int, stop: int) -> None:
        _learn_scatter(self.levels, points, first, stop if self.learning else first)

    def learn_innovations(
        self,
        tables: tuple[Table[NormalPoint], Table[Linearisation], Table[Innovation], Table[Weight]],
        first: int,
        stop: int,
        orbit_rate_rad_s: float,
    ) -> None:
        levels, stop, (points, _, innovations, weights) = (
            self.levels,
            stop if self.learning else first,
            tables,
        )
        _learn_innovations(levels, *tables, first, stop)
        usual = levels.white_e2_s, levels.slow_e2_s
        learn_bands(self.bands, points, innovations, weights, first, stop, orbit_rate_rad_s, *usual)


@lean_kernel
def white_variance_e2(
    levels: Levels, point: NormalPoint, linear: Linearisation, c: int
) -> tuple[float, float]:
    """Of one component of a point, before any robust weight: as it is weighted, and as it should look.

    The model's error fills only the band where the signal is, so it weighs more than it shows.
    """
    seen_e2_s = min(point.scatter_e2_s[c] / _SCATTER_SLACK, levels.loudest_e2_s[c])
    noise_e2_s = with_jitter_e2_s(max(levels.white_e2_s[c], seen_e2_s), levels, point, linear, c)
    model_e2_s, rate_hz = linear.error_e2_s[c] + linear.stale_e2_s, 1 / point.duration_s
    return (noise_e2_s + model_e2_s) * rate_hz, noise_e2_s * rate_hz + model_e2_s * min(
        rate_hz, 2 * FIELD_BAND_HZ
    )


@lean_kernel
def with_jitter_e2_s(
    noise_e2_s: float, levels: Levels, point: NormalPoint, linear: Linearisation, c: int
) -> float:
    """The gradiometer's white noise, with what the star tracker's adds to the residual."""
    by_turn = tensor_by_turn(linear.tensor_e, c)
    for axis in range(3):
        is_measured = levels.loudest_e2_s[c] > 0 and point.jitter_rad2_s[axis] > 0
        noise_e2_s += by_turn[axis] ** 2 * (
            point.jitter_rad2_s[axis] if is_measured else levels.set_jitter_rad2_s
        )
    return noise_e2_s


@lean_kernel
def tracker_walk_e2_s(levels: Levels, linear: Linearisation, c: int) -> float:
    """The random walk that the star tracker's slow error adds to one component's residual."""
    x, y, z = tensor_by_turn(linear.tensor_e, c)
    return (x * x + y * y + z * z) * levels.tracker_rad2_s


@lean_kernel
def _apply(levels: Levels) -> None:
    for c in range(6):
        levels.white_e2_s[c] = levels.set_white_e2_s[c] * math.exp(levels.scatter[c] + levels.excess[c])
        levels.walk_e2_s[c] = levels.set_walk_e2_s[c] * math.exp(levels.scatter[c] + levels.walk[c])
    levels.tracker_rad2_s = levels.set_tracker_rad2_s * math.exp(levels.tracker)


@lean_kernel
def _clip(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


@lean_kernel
def _learn_scatter(levels: Levels, points: Table[NormalPoint], first: int, stop: int) -> None:
    """A running mean of logarithms, which a short burst of noise moves little."""
    limit = 2 * math.log(_RANGE)
    for k in range(first, stop):
        point = points[k]
        levels.scatter_s = min(levels.scatter_s + point.duration_s, _SCATTER_MEMORY_S)
        for c in range(6):
            if point.scatter_e2_s[c] > 0 and not math.isnan(point.tensor_e[c]):
                seen = _clip(math.log(point.scatter_e2_s[c] / levels.set_white_e2_s[c]), _QUIETEST, limit)
                levels.scatter[c] += min(point.duration_s / levels.scatter_s, 1.0) * (
                    seen - levels.scatter[c]
                )
    _apply(levels)


@lean_kernel
def _learn_innovations(
    levels: Levels,
    points: Table[NormalPoint],
    linears: Table[Linearisation],
    innovations: Table[Innovation],
    weights: Table[Weight],
    first: int,
    stop: int,
) -> None:
    """Gauss-Newton steps on the likelihood of new points' innovations, which no solve has yet been fitted to.

    Their size tells the white level. Their autocorrelation tells the random walk: if it is positive, the
    bias is followed too slowly. The tracker's slow error takes its share of that.
    """
    for k in range(first, stop):
        point, whitened, inflation = points[k], innovations[k].whitened, weights[k].inflation
        levels.residual_s = min(levels.residual_s + point.duration_s, _MEMORY_S)
        rate = point.duration_s / (levels.residual_s + TRUST_IN_SETTINGS_S)
        tracker_score = tracker_shares = 0.0
        for c in range(6):
            levels.drift_walk_e2_s3[c] *= 1 - point.duration_s / _DRIFT_MEMORY_S
            if not abs(whitened[c]) < GATE_SIGMA or innovations[k].step[c]:
                continue
            weighted_e2, visible_e2 = white_variance_e2(levels, point, linears[k], c)
            tracker_e2_s = tracker_walk_e2_s(levels, linears[k], c)
            levels.slow_e2_s[c] = levels.walk_e2_s[c] + tracker_e2_s
            share = tracker_e2_s / levels.slow_e2_s[c]
            ratio = levels.slow_e2_s[c] * point.duration_s / weighted_e2
            # Weighting a point less than it seems to deserve slows the bias on purpose. That is no news.
            expected = (math.sqrt(min(inflation[c], 2.0) * weighted_e2 / visible_e2) - 1) / 2
            gain = _clip(
                math.sqrt(ratio + ratio * ratio / 4) - ratio / 2, 0.02, 0.9
            )  # the bias's Kalman gain
            innovation = _clip(whitened[c], -3.5, 3.5)
            # Weight lost for minutes marks a poor patch of the field; for longer, wrong levels.
            forgetting = min(point.duration_s / _INFLATION_MEMORY_S, 1.0)
            levels.mean_log_inflation[c] += forgetting * (
                math.log(inflation[c]) - levels.mean_log_inflation[c]
            )
            trust = min(_INFLATION_SLACK * math.exp(levels.mean_log_inflation[c]) / inflation[c], 1.0)
            levels.excess[c] = _clip(levels.excess[c] + rate * trust * (innovation**2 - 1), 0.0, 6.0)
            score = 4 * trust * (innovation * levels.innovation_sum[c] - expected)
            if gain > 0.5:  # the walk then makes up most of an innovation, whose size tells more of it
                score += (2 * gain - 1) * trust * (innovation**2 - 1)
            levels.walk[c] = _clip(levels.walk[c] + rate * (1 - share) * score, LOWEST_WALK, HIGHEST_WALK)
            tracker_score, tracker_shares = tracker_score + share * score, tracker_shares + share * share
            levels.innovation_sum[c] = (1 - gain) * levels.innovation_sum[c] + trust * innovation
        x, y, z = linears[k].position_m[0], linears[k].position_m[1], linears[k].position_m[2]
        if linears[k].sigma_m ** 2 <= _KNOWN_ORBIT_RAD**2 * (x * x + y * y + z * z):
            levels.tracker += rate * tracker_score / max(tracker_shares, 1.0)
        levels.tracker = _clip(levels.tracker, LOWEST_WALK, HIGHEST_WALK)
    _apply(levels)

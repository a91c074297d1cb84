"""Summaries of long series in fixed memory: a thinned curve, a distribution and a spectrum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.time import NS_PER_HOUR, NS_PER_S


class Envelope:
    """The least, mean and greatest value of each column in equal spans of time, so that no peak is lost."""

    def __init__(self, first_gps_ns: int, last_gps_ns: int, columns: int, spans: int = 500) -> None:
        self._first_gps_ns, self._span_ns = first_gps_ns, (last_gps_ns - first_gps_ns) // spans + 1
        self._low, self._high = np.full((2, spans, columns), np.nan)
        self._sum, self._count = np.zeros((2, spans, columns))

    def add(self, gps_ns: Ints, values: ArrayLike) -> None:
        """NaN marks a value that is not known."""
        if not len(gps_ns):
            return
        rows = np.asarray(values, np.float64).reshape(len(gps_ns), -1)
        spans = np.clip((gps_ns - self._first_gps_ns) // self._span_ns, 0, len(self._low) - 1)
        starts = np.flatnonzero(np.diff(spans, prepend=-1))
        known = ~np.isnan(rows)
        np.fmin.at(self._low, spans[starts], np.fmin.reduceat(rows, starts))
        np.fmax.at(self._high, spans[starts], np.fmax.reduceat(rows, starts))
        np.add.at(self._sum, spans[starts], np.add.reduceat(np.where(known, rows, 0.0), starts))
        np.add.at(self._count, spans[starts], np.add.reduceat(known, starts, dtype=np.float64))

    def __bool__(self) -> bool:
        return bool(self._count.any())

    def curves(self, gaps_s: Floats | None = None) -> tuple[Floats, Floats, Floats, Floats]:
        """Hours from the start, and the least, mean and greatest values. NaN breaks a curve at a gap.

        Thinning hides a gap of a few spans. So give any that are known, as rows of a start and an end.
        """
        filled = np.flatnonzero(self._count.any(axis=1))
        steps = np.diff(filled)
        gaps = np.flatnonzero(steps > 3 * np.median(steps)) if len(steps) else filled[:0]
        # A NaN at each end of a gap, as a curve that is drawn in steps reaches half way to the next one.
        shown = np.union1d(filled, [filled[gaps] + 1, filled[gaps + 1] - 1])
        mean = self._sum[shown] / np.where(self._count[shown], self._count[shown], np.nan)
        hours, values = (
            (shown + 0.5) * self._span_ns / NS_PER_HOUR,
            [self._low[shown], mean, self._high[shown]],
        )
        if gaps_s is not None and len(hours):
            wide = gaps_s[:, 1] - gaps_s[:, 0] > self._span_ns / NS_PER_S / 2  # a break takes out a span
            for start_h, end_h in gaps_s[wide] / 3600:
                middle_h, within = (start_h + end_h) / 2, (hours > start_h) & (hours < end_h)
                hours[within] = np.where(hours[within] < middle_h, start_h, end_h)
                at = np.searchsorted(hours, middle_h)
                hours = np.insert(hours, at, [start_h, end_h])
                values = [np.insert(value, [at, at], np.nan, axis=0) for value in values]
        return hours, values[0], values[1], values[2]


class Distribution:
    """Values that are not negative, counted in bins 1% wide. The mean and the worst are exact."""

    _SMALLEST, _BINS_PER_DECADE, _DECADES = 1e-9, 240, 18

    def __init__(self) -> None:
        self._counts = np.zeros(self._BINS_PER_DECADE * self._DECADES, np.int64)
        self.count, self._sum, self.worst = 0, 0.0, 0.0

    def add(self, values: Floats) -> None:
        decades = np.log10(np.maximum(values / self._SMALLEST, 1.0))
        bins = np.minimum((decades * self._BINS_PER_DECADE).astype(np.int64), len(self._counts) - 1)
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self.count += len(values)
        self._sum += float(values.sum())
        self.worst = max(self.worst, float(values.max(initial=0.0)))

    def percentile(self, percent: float) -> float:
        """The upper edge of its bin, so never too low."""
        index = int(np.searchsorted(np.cumsum(self._counts), self.count * percent / 100))
        return min(self._SMALLEST * 10 ** ((index + 1) / self._BINS_PER_DECADE), self.worst) if index else 0.0

    def figures(self) -> dict[str, Any] | None:
        if not self.count:
            return None
        percentiles = {
            f"p{percent:g}".replace(".", "_"): self.percentile(percent) for percent in (50, 99, 99.9)
        }
        return {"mean": self._sum / self.count, **percentiles, "worst": self.worst}

    def histogram(self) -> tuple[Floats, Ints]:
        """Edges and counts, ten to a decade, over the occupied range, zeros aside."""
        counts = np.append(0, self._counts[1:]).reshape(-1, self._BINS_PER_DECADE // 10).sum(axis=1)
        occupied = np.flatnonzero(counts)
        first, end = (occupied[0], occupied[-1] + 1) if len(occupied) else (0, 0)
        return self._SMALLEST * 10.0 ** (np.arange(first, end + 1) / 10), counts[first:end]


def is_ordinary(values: Floats) -> NDArray[np.bool_]:
    """The rows within 10σ of the median in every column, with σ from the median deviation."""
    deviations = np.abs(values - np.median(values, axis=0))
    return (deviations <= 10 * 1.4826 * np.median(deviations, axis=0)).all(axis=1)


class Spectrum:
    """Welch's one-sided amplitude spectral density, for samples with gaps and a rate that may change."""

    _EDGES_HZ = np.logspace(-6, 1, 7 * 24 + 1)
    _SHORTEST, _LONGEST = 32, 2048

    def __init__(self, columns: int) -> None:
        self._power = np.zeros((len(self._EDGES_HZ) + 1, columns))
        self._frequency_hz, self._weight = np.zeros((2, len(self._power)))

    def add(self, gps_ns: Ints, values: Floats) -> None:
        gps_ns, first = np.unique(gps_ns, return_index=True)
        if len(gps_ns) < self._SHORTEST:
            return
        seconds = (gps_ns - gps_ns[0]) / NS_PER_S
        step_s = float(np.median(np.diff(seconds)))
        for stretch in np.split(np.arange(len(seconds)), np.flatnonzero(np.diff(seconds) > 4 * step_s) + 1):
            grid_s = np.arange(seconds[stretch[0]], seconds[stretch[-1]] + step_s / 2, step_s)
            if len(grid_s) >= self._SHORTEST:
                even = [np.interp(grid_s, seconds[stretch], column) for column in values[first[stretch]].T]
                self._add_even(np.array(even), step_s)

    def _add_even(self, samples: Floats, step_s: float) -> None:
        length = min(samples.shape[1], self._LONGEST)
        pieces = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)[:, :: length // 2]
        taper = np.hanning(length)
        transform = np.fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * taper)[..., 1:-1]
        power = (np.abs(transform) ** 2).sum(axis=1).T * 2 * step_s / (taper**2).sum()
        frequency_hz = np.fft.rfftfreq(length, step_s)[1:-1]
        bins = np.searchsorted(self._EDGES_HZ, frequency_hz)
        np.add.at(self._power, bins, power)
        np.add.at(self._frequency_hz, bins, frequency_hz * pieces.shape[1])
        np.add.at(self._weight, bins, pieces.shape[1])

    def __bool__(self) -> bool:
        return bool(self._power.any())

    def density(self) -> tuple[Floats, Floats]:
        """Frequencies in Hz, and each column's density in its own unit per √Hz."""
        weight = self._weight[used := self._weight > 0]
        return self._frequency_hz[used] / weight, np.sqrt(self._power[used] / weight[:, None])

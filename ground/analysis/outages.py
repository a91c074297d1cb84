"""When a run had no valid state, no orbit at all, or no word from the flight process."""

from typing import Any

import numpy as np

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.time import NS_PER_S
from ground.analysis.track import STEP_NS
from ground.archive.reader import Run
from ground.archive.records import Mask, Records, is_orbit


class _Lack:
    """The spans between good states that hold a bad state or a silence."""

    def __init__(self, first_gps_ns: int, last_gps_ns: int) -> None:
        self._first_gps_ns, self._last_gps_ns = first_gps_ns, last_gps_ns
        self._since_gps_ns: int | None = None  # of the span that is still open
        self._closed: list[Ints] = []

    def add(self, gps_ns: Ints, good: Mask, due_gps_ns: Ints) -> None:
        """`due_gps_ns` is earlier than a state's own epoch if a silence came before it."""
        # Each state stands as two moments: when it was due, which is bad after a silence, and its own.
        moments = np.column_stack([due_gps_ns, gps_ns]).ravel()
        bad = np.column_stack([~good | (due_gps_ns < gps_ns), ~good]).ravel()
        was_open = self._since_gps_ns is not None
        edges = moments[bad != np.append(was_open, bad[:-1])]
        if self._since_gps_ns is not None:
            edges = np.append(self._since_gps_ns, edges)
        self._since_gps_ns = int(edges[-1]) if bad[-1] else None
        self._closed.append(edges[: len(edges) // 2 * 2].reshape(-1, 2))

    def spans_s(self, silent_from_gps_ns: int | None) -> Floats:
        since_gps_ns = silent_from_gps_ns if self._since_gps_ns is None else self._since_gps_ns
        last = np.array([] if since_gps_ns is None else [since_gps_ns, self._last_gps_ns], np.int64)
        spans_ns = np.vstack([*self._closed, last.reshape(-1, 2)]).clip(self._first_gps_ns, self._last_gps_ns)
        return (spans_ns[spans_ns[:, 1] > spans_ns[:, 0]] - self._first_gps_ns) / NS_PER_S


class Outages:
    """Give it every state in order. Spans are rows of a start and an end, in seconds from the run's start.

    Each kind of span lies within the one before: not valid, no orbit, silent.
    """

    def __init__(self, run: Run) -> None:
        self._limits, self._last_gps_ns = run.description.orbit_limits(), run.last_gps_ns
        self._not_valid, self._no_orbit, self._silent = (
            _Lack(run.first_gps_ns, run.last_gps_ns) for _ in range(3)
        )
        self._previous_gps_ns, self._step_ns = run.first_gps_ns, 0

    def add(self, states: Records) -> None:
        gps_ns = states["gps_ns"]
        steps_ns = np.diff(gps_ns, prepend=self._previous_gps_ns)
        if len(steps_ns) > 2 or not self._step_ns:  # a flight program may send its states at any rate
            self._step_ns = int(np.quantile(steps_ns, 0.5, method="lower"))
        due_gps_ns = np.where(steps_ns > self._patience_ns, gps_ns - steps_ns + self._step_ns, gps_ns)
        self._not_valid.add(gps_ns, states["valid"], due_gps_ns)
        self._no_orbit.add(gps_ns, is_orbit(states["state_gcrf"], self._limits), due_gps_ns)
        self._silent.add(gps_ns, np.ones(len(gps_ns), bool), due_gps_ns)
        self._previous_gps_ns = int(gps_ns[-1])

    @property
    def _patience_ns(self) -> int:
        return max(STEP_NS, 2 * self._step_ns)

    def _spans_s(self, lack: _Lack) -> Floats:
        ends_silent = self._last_gps_ns - self._previous_gps_ns > self._patience_ns
        return lack.spans_s(self._previous_gps_ns + self._step_ns if ends_silent else None)

    @property
    def not_valid_s(self) -> Floats:
        return self._spans_s(self._not_valid)

    @property
    def no_orbit_s(self) -> Floats:
        return self._spans_s(self._no_orbit)

    @property
    def silent_s(self) -> Floats:
        """No state came: the flight process was down, or its telemetry was lost."""
        return self._spans_s(self._silent)

    def after_s(self, first_valid_s: float | None) -> Floats:
        """The outages proper, which leave out the first acquisition."""
        spans_s = self.not_valid_s
        return spans_s[:0] if first_valid_s is None else spans_s[spans_s[:, 0] >= first_valid_s]

    def figures(self, first_valid_s: float | None) -> dict[str, Any] | None:
        if first_valid_s is None:
            return None
        spans_s = self.after_s(first_valid_s)
        lengths_s = spans_s[:, 1] - spans_s[:, 0]
        return {
            "count": len(spans_s),
            "total_s": float(lengths_s.sum()),
            "silent_s": time_within_s(self.silent_s, first_valid_s, np.inf),
            "longest_s": float(lengths_s.max(initial=0)),
            "longest_start_s": float(spans_s[lengths_s.argmax(), 0]) if len(spans_s) else None,
        }


def time_within_s(spans_s: Floats, first_s: float, last_s: float) -> float:
    return float(np.diff(spans_s.clip(first_s, last_s)).sum())

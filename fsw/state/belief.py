"""A Gaussian belief about the whole state at one epoch."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated

import numpy as np

from fsw.dynamics.burns import Impulse
from fsw.dynamics.orbit_state import ORBIT
from fsw.state.layout import Layout
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.jit import lean_kernel
from gradnav.astro.linalg import cholesky, cholesky_flops, invert_from_root, invert_from_root_flops
from gradnav.astro.records import Record, Table, table
from gradnav.astro.time import NS_PER_DAY, NS_PER_S

# A prior variance is swapped for the learned one once they differ by about this factor. Each swap costs as
# much as a measurement update, and a smaller change hardly moves the estimate.
_FALL, _RISE = 0.7, 1.4
# By then the learned variances only wander. A fall is a measurement of zero, and the next rise does not undo
# it, so taking every fall would in the end make the estimate sure of a zero.
_SETTLED_NS = NS_PER_DAY
MOST_REVISED = 36  # states at a time, which bounds the cost; the rest wait


class Revision(Record):
    """A change of a state's prior variance. A fall is a measurement of zero."""

    state: int
    innovation: float
    weight: float  # the inverse of the innovation's variance; 0 for a rise
    column: Annotated[Floats, "states"]  # of the covariance, before it


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


class Belief:
    """`mean` and `covariance` cannot be written. They change only through these methods."""

    def __init__(self, layout: Layout, learns: bool = True) -> None:
        self.layout, self.gps_ns = layout, 0
        self._mean, self._covariance = np.zeros(layout.size), np.zeros((layout.size, layout.size))
        self.mean, self.covariance = _read_only(self._mean), _read_only(self._covariance)
        self.orbit, self.orbit_covariance = (
            self.mean[layout.orbit],
            self.covariance[layout.orbit, layout.orbit],
        )
        self._unknown: frozenset[int] = frozenset()
        self._built_on = np.ones(layout.first_orbit)  # the error states' prior variances that it started from
        self._began_gps_ns = 0  # when it did
        self.overdue, self._revisions = 0, table(Revision, MOST_REVISED * learns, states=layout.size)

    def is_unknown(self, state: int) -> bool:
        """Whether nothing is known of a diffuse state, whatever the covariance says."""
        return state in self._unknown

    @contextmanager
    def changing(self, gps_ns: int | None = None) -> Iterator[tuple[Floats, Floats]]:
        """Lend the mean and the covariance to a kernel that moves or updates them."""
        self.gps_ns = self.gps_ns if gps_ns is None else gps_ns
        yield self._mean, self._covariance

    def set_orbit(self, gps_ns: int, orbit: Floats, covariance: Floats) -> None:
        """Start again from this orbit, knowing nothing of the error states but their statistics."""
        first, last = self.layout.first_orbit, self.layout.first_orbit + ORBIT
        with self.changing(gps_ns) as (mean, whole):
            mean[last:] = whole[last:] = whole[:, last:] = 0.0
            mean[first:last], whole[first:last, first:last] = orbit, covariance
            for state, variance in enumerate(self.layout.drive_variance, last):
                whole[state, state] = variance
        self.reset_errors()

    def reset_errors(self) -> None:
        layout = self.layout
        layout.describe()
        with self.changing() as (mean, covariance):
            mean[: layout.first_orbit] = covariance[: layout.first_orbit] = 0.0
            covariance[:, : layout.first_orbit] = 0.0
            np.fill_diagonal(covariance[: layout.first_orbit, : layout.first_orbit], layout.prior_variance)
        self._built_on[:], self._began_gps_ns, self.overdue = layout.prior_variance, self.gps_ns, 0
        diffuse = (layout.indices[one.name][:, one.diffuse] for one in layout.sensors if one.diffuse >= 0)
        self._unknown = frozenset(int(state) for states in diffuse for state in states)

    def set_unknown(self, state: int, unknown: bool) -> None:
        self._unknown = self._unknown | {state} if unknown else self._unknown - {state}

    def widen_orbit(self, state: int, added_variance: float = 0.0, factor: float = 1.0) -> None:
        with self.changing() as (_, covariance):
            index = self.layout.first_orbit + state
            covariance[index, index] = covariance[index, index] * factor + added_variance

    def add_orbit_covariance(self, added: Floats) -> None:
        """Of the orbit's first states."""
        with self.changing() as (_, covariance):
            covariance[self.layout.orbit, self.layout.orbit][: len(added), : len(added)] += added

    def apply(self, impulse: Impulse) -> None:
        with self.changing() as (mean, covariance):
            impulse.apply(mean[self.layout.orbit], covariance[self.layout.orbit, self.layout.orbit])

    def allow_for(self, directions: Floats, sizes: Floats, variance: float = 1.0) -> None:
        """Add an error along each row, or with a variance of −1 take it away. `sizes` move the mean."""
        with self.changing() as (mean, covariance):
            _add_errors(directions, sizes, variance, mean, covariance)

    def learn(self) -> None:
        """Have the blocks learn their prior variances from this belief."""
        self.layout.learn(self._mean, self._covariance, self._built_on)
        fall = 0.0 if self.gps_ns - self._began_gps_ns > _SETTLED_NS else _FALL
        self.overdue = _find_overdue(
            self.layout.revised, self.layout.prior_variance, self._built_on, fall, self._revisions
        )

    def revision_flops(self, states: int) -> int:
        return states * (2 * self.layout.size**2 + 4 * self.layout.size)

    def revise(self) -> Table[Revision]:
        """Swap in the prior variances last learned. Returns the steps."""
        steps, self.overdue = self._revisions[: self.overdue], 0
        with self.changing() as (mean, covariance):
            _revise(steps, self.layout.prior_variance, self._built_on, mean, covariance)
        return steps

    def take_origin(self, other: "Belief") -> None:
        """For a belief that is worked out from the other: it rests on the same prior variances."""
        self._built_on[:], self._began_gps_ns = other._built_on, other._began_gps_ns

    def arrays(self) -> dict[str, Floats | list[int] | int]:
        """For a snapshot. The blocks are named, so that it outlives a change of the layout."""
        blocks = {f"block.{name}": states for name, states in self.layout.blocks().items()}
        whole = {"mean": self.mean, "covariance": self.covariance, "built_on": self._built_on}
        age_s = (self.gps_ns - self._began_gps_ns) // NS_PER_S
        return {**whole, "unknown": sorted(self._unknown), "age_s": age_s, **blocks}

    def load(self, gps_ns: int, arrays: Mapping[str, Floats]) -> None:
        """From `arrays`. A block that they lack starts from its prior, and one that is gone is dropped."""
        places: dict[int, int] = {}
        for name, states in self.layout.blocks().items():
            if len(saved := arrays.get(f"block.{name}", ())) == len(states):
                places |= zip(states, map(int, saved), strict=True)
        runs = _runs(places)
        self.reset_errors()
        with self.changing(gps_ns) as (mean, covariance):
            for here, there in runs:
                mean[here] = arrays["mean"][there]
                for across, saved_across in runs:
                    covariance[here, across] = arrays["covariance"][there, saved_across]
        self._began_gps_ns = gps_ns - int(arrays.get("age_s", 0)) * NS_PER_S
        for state, saved_state in places.items():
            self.set_unknown(state, saved_state in arrays["unknown"])
            if state < self.layout.first_orbit and arrays["built_on"][saved_state] > 0:
                self._built_on[state] = arrays["built_on"][saved_state]


class Prior(Belief):
    """A belief that is also held as information, which follows every change by itself."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        size = layout.size
        self.factor_flops = cholesky_flops(size) + invert_from_root_flops(size)
        self.is_factored = False
        self._root_information, self._information = np.zeros((size, size)), np.zeros((size, size))

    @contextmanager
    def changing(self, gps_ns: int | None = None) -> Iterator[tuple[Floats, Floats]]:
        self.is_factored = False
        with super().changing(gps_ns) as arrays:
            yield arrays

    @property
    def information(self) -> Floats:
        """The inverse of the covariance."""
        self.factor()
        return self._information

    @property
    def root_information(self) -> Floats:
        """R, lower triangular, with R'R the information."""
        self.factor()
        return self._root_information

    def factor(self) -> None:
        """Calling it is never needed. It lets a job pay for the work when it chooses."""
        if not self.is_factored:
            _factor(self._covariance, self._root_information, self._information)
            self.is_factored = True


def _runs(places: dict[int, int]) -> list[tuple[slice, slice]]:
    """The stretches of neighbouring states that lie side by side in both layouts."""
    firsts = [i for i in sorted(places) if places.get(i - 1) != places[i] - 1]
    lasts = [i for i in sorted(places) if places.get(i + 1) != places[i] + 1]
    return [(slice(a, b + 1), slice(places[a], places[b] + 1)) for a, b in zip(firsts, lasts, strict=True)]


@lean_kernel
def _factor(covariance: Floats, root_information: Floats, information: Floats) -> None:
    root = information  # borrowed until the last line
    for i in range(len(root)):
        for j in range(len(root)):
            root[i, j] = covariance[i, j]
    cholesky(root)
    invert_from_root(root, root_information, information)


@lean_kernel
def _add_errors(directions: Floats, sizes: Floats, variance: float, mean: Floats, covariance: Floats) -> None:
    for a in range(len(directions)):
        for i in range(len(mean)):
            mean[i] += directions[a, i] * sizes[a]
        _add_outer(variance, directions[a], covariance)


@lean_kernel
def _find_overdue(states: Ints, learned: Floats, built_on: Floats, fall: float, out: Table[Revision]) -> int:
    count = 0
    for state in states:
        if count < len(out) and not fall < learned[state] / built_on[state] < _RISE:
            out[count].state = state
            count += 1
    return count


@lean_kernel
def _revise(
    steps: Table[Revision], learned: Floats, built_on: Floats, mean: Floats, covariance: Floats
) -> None:
    """A wider prior adds the error that the narrower one let through. A narrower one is a measurement."""
    for k in range(len(steps)):
        for i in range(len(mean)):
            steps[k].column[i] = covariance[i, steps[k].state]
    for k in range(len(steps)):
        step, state = steps[k], steps[k].state
        step.weight = 0.0
        if learned[state] > built_on[state]:
            share = 1 / max(built_on[state], step.column[state])
            _add_outer((learned[state] - built_on[state]) * share * share, step.column, covariance)
    for k in range(len(steps)):
        step, state = steps[k], steps[k].state
        if learned[state] < built_on[state]:
            step.weight = 1 / (1 / (1 / learned[state] - 1 / built_on[state]) + covariance[state, state])
            step.innovation = -mean[state]
            for i in range(len(mean)):
                step.column[i] = covariance[i, state]
                mean[i] += step.weight * step.column[i] * step.innovation
            _add_outer(-step.weight, step.column, covariance)
        built_on[state] = learned[state]


@lean_kernel
def _add_outer(factor: float, column: Floats, covariance: Floats) -> None:
    for i in range(len(column)):
        scaled = factor * column[i]
        for j in range(len(column)):
            covariance[i, j] += scaled * column[j]

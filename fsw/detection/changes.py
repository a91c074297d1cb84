"""A test for changes that the model does not allow for: burns, drag, a wrong guess, and changes of drift.

Each hypothesis is that some states jumped at some past time. Its signature, the error that such a jump would
by now have left in the prior, is carried through every slide, and its evidence is summed on the way. This is
a generalised likelihood ratio test, with a Gaussian prior on the jump. Until a hypothesis is taken or ruled
out, the published covariance covers it in proportion to its probability.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsw.detection.causes import ALL_DRIFTS, CAUSES, DRAG, DRIFTS, JUMP, Cause, Kind, Occasion
from fsw.dynamics.orbit_state import ALONG_TRACK_ACCELERATION, ORBIT, fill_axes
from fsw.state.belief import Belief, Prior, Revision
from fsw.state.layout import Layout
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.jit import kernel, lean_kernel
from gradnav.astro.linalg import add_rows, cholesky, cholesky_flops, solve_lower, solve_lower_flops
from gradnav.astro.records import Table
from gradnav.astro.unscented import carry_covariance, carry_flops

ONSETS = 6  # the first is always the window's start
COLUMNS = ONSETS * JUMP
_SPACING_NS = 2400 * 10**9  # under half a revolution, so that any burn has an onset of like phase
_OLDEST_NS = 16 * 3600 * 10**9  # a drift too small to show in this time is too small to matter
_LOG_PRIORS = [[cause.log_prior(occasion) for cause in CAUSES] for occasion in Occasion]


class Change(NamedTuple):
    """One hypothesis, as the data stand."""

    log_odds: float = 0.0  # of the change against none, from the data alone
    cause: Cause = CAUSES[0]
    onset: int = 0
    onset_gps_ns: int = 0
    before_window: bool = False  # its evidence is not just the present window's
    drifts_e_s: tuple[float, ...] = (0.0,) * 6  # by which the prior's drifts are then still wrong
    occasion: Occasion = Occasion.NOTHING
    log_prior: float = CAUSES[0].log_prior(Occasion.NOTHING)

    @property
    def log_posterior(self) -> float:
        return self.log_odds + self.log_prior

    @property
    def remedy(self) -> Cause:
        """What is to be allowed for. One large drift at the start is a warning of the others."""
        is_one_drift = self.cause.kind is Kind.SENSOR and sum(map(bool, self.cause.sizes)) == 1
        return ALL_DRIFTS if is_one_drift and self.occasion is Occasion.START else self.cause


class Changes(NamedTuple):
    """The likeliest of each kind."""

    orbit: Change = Change()
    sensor: Change = Change()
    guess: Change = Change()
    any_orbit: Change = Change()  # one at the window's start included


class ChangeTest:
    """`test` after a solve, and `follow` after a slide."""

    def __init__(self, layout: Layout, has_drifts: bool = True) -> None:
        """A prior that pins the drifts at zero is so sharp that the evidence for a change is all rounding."""
        self._ruled_out = [
            k for k, cause in enumerate(CAUSES) if cause.kind is Kind.SENSOR and not has_drifts
        ]
        size, self._drifts = layout.size, layout.blocks()["gradiometer.drift"]
        self._signatures, self._weighted, self._projected = np.zeros((3, size, COLUMNS))
        # For each onset, the normal matrix of its jump with the right-hand side as a last column.
        self._past, self._total, self._from_prior = np.zeros((3, ONSETS, JUMP, JUMP + 1))
        self._sizes = np.array([cause.sizes for cause in CAUSES])
        self._log_priors, self._log_odds = np.zeros((2, ONSETS, len(CAUSES)))
        self._occasions = [Occasion.NOTHING] * ONSETS
        self._onsets_gps_ns = [0] * ONSETS
        self._work, self._chosen = np.zeros((3, JUMP, JUMP + 1)), np.zeros(JUMP, np.int64)
        self._effects, self._axes = np.zeros((layout.orbit_size, COLUMNS)), np.zeros((3, 3))
        self._directions = np.zeros((JUMP, size))
        self.covariance = np.zeros((ORBIT, ORBIT))
        """What the hypotheses add to the covariance of the orbit at the window's start."""
        dimensions = [int(np.count_nonzero(sizes)) for sizes in self._sizes]
        scoring = sum(2 * cholesky_flops(n) + 2 * n**3 + 90 * n + 45 for n in dimensions) * 5 // 6
        self.weigh_flops = solve_lower_flops(size, COLUMNS) + size * (COLUMNS * (JUMP + 3) + 2)
        self.test_flops = 2 * size * COLUMNS * (size + JUMP) + self.weigh_flops
        self.test_flops += ONSETS * (scoring + carry_flops(ORBIT, JUMP)) + layout.orbit_size**2 * COLUMNS

    def amend_flops(self, change: Change) -> int:
        size, count = len(self._signatures), sum(map(bool, change.remedy.sizes))
        return count * size * (2 * size + 2 * count + 5) + 2 * count**3

    def start(self, prior: Belief, occasion: Occasion) -> None:
        """Forget every hypothesis, and begin one at the prior's time."""
        self._signatures[:] = self._past[:] = 0.0
        self._onsets_gps_ns, self._log_priors[:] = [0] * ONSETS, -math.inf
        self._open(1, prior, occasion)

    def start_from_fix(self, prior: Belief, gain: Floats, information: Floats, innovation: Floats) -> None:
        """The prior has just been updated with a commanded state, which may be false."""
        self.start(prior, Occasion.FIX)
        signature = self._signatures[:, JUMP : JUMP + 6]
        axes = signature[prior.layout.orbit][:6].copy()
        np.matmul(gain, axes, out=signature)
        self._past[1, :6, :6], self._past[1, :6, JUMP] = (
            axes.T @ information @ axes,
            -axes.T @ information @ innovation,
        )

    def test(self, prior: Prior, best: Floats, step: Floats, normal_root: Floats) -> Changes:
        """Set the evidence of a solve, which found `best` + `step`, beside the past's."""
        onsets = self._onsets_gps_ns
        if prior.gps_ns - max(onsets[1:]) >= _SPACING_NS:
            self._open(self._least_needed(prior.gps_ns), prior)
        self._open(0, prior)
        _weigh_prior(self._signatures, prior.information, self._past, self._weighted, self._from_prior)
        self.weigh(prior, best, step, normal_root)
        scores = self._total, self._sizes, self._log_priors, self._log_odds, self._work, self._chosen
        _score_all(*scores)
        _cover(*scores, normal_root, self._projected, self._effects, self.covariance)
        likeliest = [
            self._likeliest(kind, first)
            for kind, first in ((Kind.ORBIT, 1), (Kind.SENSOR, 0), (Kind.GUESS, 1))
        ]
        return Changes(likeliest[0], likeliest[1], likeliest[2], self._likeliest(Kind.ORBIT, 0))

    def weigh(self, prior: Prior, best: Floats, step: Floats, normal_root: Floats) -> None:
        """For a solve from the same prior as the last `test`."""
        self._projected[:] = self._weighted
        solve_lower(normal_root, self._projected)
        _weigh_solve(self._weighted, self._projected, prior.mean, best, step, self._from_prior, self._total)

    def follow(self, carry_errors: Callable[[Floats, Floats], None]) -> None:
        """The points last weighed are in the prior, which has moved on."""
        self._past[:] = self._total
        carry_errors(self._projected, self._signatures)

    def revision_flops(self, states: int) -> int:
        return states * (len(self._signatures) * (2 * COLUMNS + 1) + COLUMNS * (JUMP + 4))

    def follow_revision(self, steps: Table[Revision]) -> None:
        """The prior has taken these measurements, which bear on every hypothesis as any other would."""
        _follow_revision(steps, self._signatures, self._past, self._effects[0])

    def amend(self, prior: Belief, changes: list[Change]) -> None:
        """Make the prior what it would have been, had a change been allowed for. Or cover several."""
        work, unsure = (self._work, self._chosen), len(changes) > 1
        for change in changes:
            count = _fit(self._past[change.onset], self._sizes[CAUSES.index(change.remedy)], *work)
            _directions(self._signatures, change.onset, *work, count, unsure, self._directions)
            prior.allow_for(self._directions[:count], self._work[0, :count, JUMP] * (not unsure))
            for k, cause in enumerate(CAUSES):  # larger drifts at the start are allowed for only once
                if cause.kind is change.cause.kind is Kind.SENSOR:
                    self._log_priors[change.onset, k] = cause.log_prior(Occasion.NOTHING)
        self._past[:] = 0.0

    def _least_needed(self, now_gps_ns: int) -> int:
        """The onset to give up, so that the rest lie further apart with age. Slow changes need old ones."""
        by_age = sorted(range(1, ONSETS), key=self._onsets_gps_ns.__getitem__)
        ages_ns = [now_gps_ns - self._onsets_gps_ns[onset] for onset in by_age]
        if ages_ns[0] > _OLDEST_NS:
            return by_age[0]
        k = min(range(1, ONSETS - 2), key=lambda k: ages_ns[k - 1] / ages_ns[k + 1])
        # The next younger onset stands for that one from now on, and takes over its chances.
        heir, gone = self._log_priors[by_age[k + 1]], self._log_priors[by_age[k]]
        np.logaddexp(heir, gone, out=heir, where=heir > -math.inf)
        return by_age[k]

    def _open(self, onset: int, prior: Belief, occasion: Occasion = Occasion.NOTHING) -> None:
        self._onsets_gps_ns[onset], self._past[onset] = prior.gps_ns, 0.0
        self._log_priors[onset], self._occasions[onset] = _LOG_PRIORS[occasion], occasion
        for cause in self._ruled_out:
            self._log_priors[onset, cause] = -math.inf
        signature = self._signatures[:, onset * JUMP : (onset + 1) * JUMP]
        fill_axes(prior.orbit, self._axes)
        signature[:] = 0.0
        orbit = signature[prior.layout.orbit]
        orbit[:3, :3], orbit[3:6, 3:6], orbit[ALONG_TRACK_ACCELERATION, 6] = self._axes.T, self._axes.T, 1.0
        for c, state in enumerate(self._drifts):
            signature[state, DRIFTS + c] = 1.0

    def _likeliest(self, kind: Kind, first_onset: int) -> Change:
        causes = [k for k, cause in enumerate(CAUSES) if cause.kind is kind]
        among = np.s_[first_onset:, causes[0] : causes[-1] + 1]
        onset, cause = divmod(int((self._log_odds[among] + self._log_priors[among]).argmax()), len(causes))
        onset, cause = onset + first_onset, causes[cause]
        if not (best := self._log_odds.item(onset, cause)) > 0:
            return Change()
        fits = [
            _explained(sums[onset], self._sizes[cause], self._work, self._chosen)
            for sums in (self._past, self._total)
        ]
        jump, count = np.zeros(JUMP), _fit(self._total[onset], self._sizes[cause], self._work, self._chosen)
        jump[self._chosen[:count]] = self._work[2, :count, 0]
        drifts_e_s = self._signatures[self._drifts, onset * JUMP : (onset + 1) * JUMP] @ jump
        before_window = CAUSES[cause] is DRAG or fits[0] > fits[1] / 4
        return Change(
            best,
            CAUSES[cause],
            onset,
            self._onsets_gps_ns[onset],
            before_window,
            tuple(drifts_e_s.tolist()),
            self._occasions[onset],
            self._log_priors.item(onset, cause),
        )


@kernel(_nrt=False, fastmath={"contract"})
def _weigh_prior(
    signatures: Floats, information: Floats, past: Floats, weighted: Floats, out: Floats
) -> None:
    """weighted ← Λ S, and out ← past + [S' Λ S, 0]."""
    for i in range(len(information)):
        row = weighted[i]
        for j in range(row.size):
            row[j] = 0.0
        add_rows(information[i], False, signatures, row.size, row)
    for s in range(ONSETS):
        for a in range(JUMP):
            for b in range(JUMP + 1):
                out[s, a, b] = past[s, a, b]
            for i in range(len(information)):
                for b in range(JUMP):
                    out[s, a, b] += weighted[i, s * JUMP + a] * signatures[i, s * JUMP + b]


@kernel(_nrt=False, fastmath={"contract"})
def _weigh_solve(
    weighted: Floats,
    projected: Floats,
    mean: Floats,
    best: Floats,
    step: Floats,
    from_prior: Floats,
    total: Floats,
) -> None:
    """Take S' Λ P Λ S off each normal matrix, and add S' Λ (x − mean) to its right-hand side."""
    for s in range(ONSETS):
        for a in range(JUMP):
            for b in range(JUMP + 1):
                total[s, a, b] = from_prior[s, a, b]
    for i in range(len(mean)):
        moved = best[i] - mean[i] + step[i]
        for s in range(ONSETS):
            for a in range(JUMP):
                total[s, a, JUMP] += weighted[i, s * JUMP + a] * moved
                for b in range(a + 1):
                    total[s, a, b] -= projected[i, s * JUMP + a] * projected[i, s * JUMP + b]


@kernel(_nrt=False, fastmath={"contract"})
def _follow_revision(steps: Table[Revision], signatures: Floats, past: Floats, seen: Floats) -> None:
    for k in range(len(steps)):
        step = steps[k]
        for j in range(COLUMNS):
            seen[j] = signatures[step.state, j]
        for s in range(ONSETS):
            for a in range(JUMP):
                weighted = step.weight * seen[s * JUMP + a]
                past[s, a, JUMP] += weighted * step.innovation
                for b in range(a + 1):
                    past[s, a, b] += weighted * seen[s * JUMP + b]
        for i in range(len(signatures)):
            gain, row = step.weight * step.column[i], signatures[i]
            for j in range(COLUMNS):
                row[j] -= gain * seen[j]


@lean_kernel
def _factor(sums: Floats, sizes: Floats, work: Floats, chosen: Ints) -> int:
    """work[0] ← [L, L⁻¹ b] with L L' = C + Σ⁻¹, over the states that move. Returns their number."""
    count = 0
    for a in range(JUMP):
        if sizes[a]:
            chosen[count] = a
            count += 1
    root = work[0]
    for a in range(count):
        root[a, JUMP] = sums[chosen[a], JUMP]
        for b in range(a + 1):
            root[a, b] = sums[chosen[a], chosen[b]]
        root[a, a] = max(root[a, a], 0.0) + 1 / sizes[chosen[a]] ** 2
    cholesky(root[:count, :count])
    solve_lower(root[:count, :count], root[:count, JUMP:])
    return count


@lean_kernel
def _explained(sums: Floats, sizes: Floats, work: Floats, chosen: Ints) -> float:
    """The χ² that the jump explains."""
    fit = 0.0
    for a in range(_factor(sums, sizes, work, chosen)):
        fit += work[0, a, JUMP] ** 2
    return fit


@lean_kernel
def _fit(sums: Floats, sizes: Floats, work: Floats, chosen: Ints) -> int:
    """As `_factor`, and then work[1] ← L⁻¹ and work[2][:, 0] ← the jump."""
    count = _factor(sums, sizes, work, chosen)
    for a in range(count):
        for b in range(count):
            work[1, a, b] = 1.0 if a == b else 0.0
    solve_lower(work[0, :count, :count], work[1, :count, :count])
    for b in range(count):
        work[2, b, 0] = 0.0
        for a in range(b, count):
            work[2, b, 0] += work[1, a, b] * work[0, a, JUMP]
    return count


@lean_kernel
def _score_all(
    total: Floats, sizes: Floats, log_priors: Floats, log_odds: Floats, work: Floats, chosen: Ints
) -> None:
    for s in range(ONSETS):
        for cause in range(len(sizes)):
            log_odds[s, cause] = -math.inf
            if log_priors[s, cause] > -math.inf:
                fit, narrowing = _explained(total[s], sizes[cause], work, chosen), 1.0
                a = 0
                for size in sizes[cause]:
                    if size:
                        narrowing, a = narrowing * max(work[0, a, a] * size, 1.0), a + 1
                log_odds[s, cause] = fit / 2 - math.log(narrowing)


@lean_kernel
def _cover(
    total: Floats,
    sizes: Floats,
    log_priors: Floats,
    log_odds: Floats,
    work: Floats,
    chosen: Ints,
    normal_root: Floats,
    projected: Floats,
    effects: Floats,
    out: Floats,
) -> None:
    """Σ p E (j j' + cov j) E' over the hypotheses, where E = P Λ S is what a solve leaves of a jump j."""
    first, highest = len(normal_root) - len(effects), 0.0
    for i in range(len(effects) - 1, -1, -1):
        for j in range(COLUMNS):
            effects[i, j] = projected[first + i, j]
            for k in range(i + 1, len(effects)):
                effects[i, j] -= normal_root[first + k, first + i] * effects[k, j]
            effects[i, j] /= normal_root[first + i, first + i]
    for i in range(ORBIT):
        for j in range(ORBIT):
            out[i, j] = 0.0
    for s in range(ONSETS):
        for cause in range(len(sizes)):
            highest = max(highest, log_odds[s, cause] + log_priors[s, cause])
    all_odds = math.exp(-highest)
    for s in range(ONSETS):
        moments = work[2, :, 1:]
        for a in range(JUMP):
            for b in range(JUMP):
                moments[a, b] = 0.0
        for cause in range(len(sizes)):
            if log_priors[s, cause] > -math.inf:
                odds = math.exp(log_odds[s, cause] + log_priors[s, cause] - highest)
                all_odds += odds
                _add_moments(odds, _fit(total[s], sizes[cause], work, chosen), work, chosen, moments)
        carry_covariance(effects[:, s * JUMP :], moments, work[1, :ORBIT, :ORBIT])
        for i in range(ORBIT):
            for j in range(ORBIT):
                out[i, j] += work[1, i, j]
    for i in range(ORBIT):
        for j in range(ORBIT):
            out[i, j] /= all_odds


@lean_kernel
def _add_moments(odds: float, count: int, work: Floats, chosen: Ints, moments: Floats) -> None:
    for a in range(count):
        for b in range(count):
            moment = work[2, a, 0] * work[2, b, 0]
            for k in range(max(a, b), count):
                moment += work[1, k, a] * work[1, k, b]
            moments[chosen[a], chosen[b]] += odds * moment


@lean_kernel
def _directions(
    signatures: Floats, onset: int, work: Floats, chosen: Ints, count: int, unsure: bool, out: Floats
) -> None:
    """L⁻¹ S', whose rows are the jump's independent errors. If it is `unsure`, they also span the jump."""
    for a in range(count):
        scale = math.sqrt(1 + count * work[0, a, JUMP] ** 2) if unsure else 1.0
        for i in range(len(signatures)):
            out[a, i] = 0.0
            for b in range(a + 1):
                out[a, i] += scale * work[1, a, b] * signatures[i, onset * JUMP + chosen[b]]

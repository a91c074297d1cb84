"""The linear least squares of one window: every row in it and the prior, solved at once."""

import math
from collections.abc import Sequence

import numpy as np

from fsw.dynamics.reference import ReferenceOrbit
from fsw.estimators.hls.whitening import Channel, Whitener
from fsw.state.belief import Belief, Prior
from fsw.state.layout import Layout
from fsw.state.rows import MeasurementModel
from gradnav.astro.arrays import Floats
from gradnav.astro.jit import kernel, lean_kernel
from gradnav.astro.linalg import cholesky, cholesky_flops, gram, gram_flops, solve_lower, solve_lower_flops
from gradnav.astro.records import Table
from gradnav.astro.short_rows import add_multiple


class LeastSquares:
    """After `solve`, the solution can be assessed, or carried to a later epoch."""

    def __init__(self, layout: Layout, models: Sequence[MeasurementModel], robust: bool) -> None:
        self.whiteners = [Whitener(model, layout.indices[model.states.name], robust) for model in models]
        size, biases = layout.size, sum(len(whitener.biases) for whitener in self.whiteners)
        self.step, orbit = np.zeros(size), layout.orbit_size
        self.step_sigma = 0.0  # the size of its orbit part, against the solution's covariance
        self.orbit_covariance = np.zeros((orbit, orbit))
        self.root = np.zeros((size, size))  # the Cholesky factor of the normal matrix
        # From `assess`, for each sensor at its last epoch: all that acts as a bias there
        self.biases = [np.zeros(len(whitener.biases)) for whitener in self.whiteners]
        self.bias_sigmas = [np.zeros(len(whitener.biases)) for whitener in self.whiteners]
        self._layout = layout
        self._columns = np.zeros((size, size))
        self._few_columns = np.zeros((size, orbit + biases))
        self._few_products = np.zeros((orbit + biases, orbit + biases))
        self._small = np.zeros((2, orbit, orbit))
        self.gains = sum(one.channels["gain"].size for one in self.whiteners)  # how many numbers they hold
        sums = sum(one.channels["normal"].size for one in self.whiteners)
        self._solve_flops = cholesky_flops(size) + 5 * size**2 + sums + cholesky_flops(orbit)
        self._solve_flops += solve_lower_flops(orbit, orbit) + gram_flops(orbit, orbit)
        few = orbit + biases
        self.assess_flops = (
            solve_lower_flops(size, few) + gram_flops(size, few) + 3 * size**2 + 6 * self.gains
        )
        self.carry_flops = solve_lower_flops(size, size) + gram_flops(size, size) + 13 * self.gains

    def solve_flops(self, *epochs: int) -> int:
        """For so many epochs of each sensor."""
        pairs = zip(epochs, self.whiteners, strict=False)
        return self._solve_flops + sum(count * whitener.epoch_flops for count, whitener in pairs)

    def solve(self, prior: Prior, best: Floats, until_gps_ns: int) -> None:
        """Eqs. 40 and 43, which are eqs. 72 to 74 in information form: the step from `best`."""
        self._layout.describe()
        _start_from_prior(prior.information, prior.mean, best, self.root, self.step)
        for whitener in self.whiteners:
            whitener.sweep(prior, best, until_gps_ns)
            _add_channels(whitener.channels, self.root, self.step)
        _solve(self.root, self.step)
        self.step_sigma = _orbit_marginal(self.root, self.step, self._small, self.orbit_covariance)

    def assess(self, prior: Prior, best: Floats) -> tuple[float, float]:
        """Returns the solution's χ² against the prior, and the χ² of a jump in the prior's orbit alone."""
        columns, products, orbit = self._few_columns, self._few_products, self._layout.orbit_size
        column = orbit
        columns[:, :orbit], columns[:, orbit:] = prior.information[:, self._layout.orbit], 0.0
        for whitener in self.whiteners:
            _add_bias_columns(whitener.channels, len(whitener.biases), columns, column)
            column += len(whitener.biases)
        solve_lower(self.root, columns)
        gram(columns, products)  # X' P X
        column = orbit
        for whitener, biases, sigmas in zip(self.whiteners, self.biases, self.bias_sigmas, strict=True):
            _present_biases(whitener.channels, self.step, products, column, biases, sigmas)
            column += len(sigmas)
        information = prior.root_information, prior.information
        return _test_prior(*information, prior.mean, best, self.step, products, self._small)

    def carry(self, reference: ReferenceOrbit, out: Belief) -> None:
        """Write the solution as a belief at the reference's selected node: T P T' + Q. Once a solve."""
        orbit, columns = self._layout.orbit, self._columns
        columns[:] = 0.0
        columns[orbit, orbit] = reference.transition.T
        for whitener in self.whiteners:
            whitener.finish(reference.selected_gps_ns)
            _add_gain_columns(whitener.channels, columns)
            for c, state in enumerate(whitener.biases):
                out.set_unknown(state, bool(whitener.gates[c].bias_unknown))
        solve_lower(self.root, columns)
        with out.changing(reference.selected_gps_ns) as (mean, covariance):
            gram(columns, covariance)
            covariance[orbit, orbit] += reference.noise
            for whitener in self.whiteners:
                _add_process_noise(whitener.channels, whitener.model.states.own_states, covariance)
            self.carry_mean(reference, self.step, mean)

    def carry_mean(self, reference: ReferenceOrbit, step: Floats, out: Floats) -> None:
        """After `carry`: the estimate that was solved about, plus this step, at the same epoch."""
        out[:] = 0.0
        for whitener in self.whiteners:
            _add_means(whitener.channels, step, out)
        reference.carry_orbit(step[self._layout.orbit], out[self._layout.orbit])

    def carry_errors(self, reference: ReferenceOrbit, projected: Floats, out: Floats) -> None:
        """After `carry`: what is left of errors E in the old prior. It spoils `projected`, L⁻¹ Λ E."""
        _carry_orbit_errors(self.root, reference.transition, projected, out)
        for whitener in self.whiteners:
            _carry_sensor_errors(whitener.channels, projected, out)


@lean_kernel
def _start_from_prior(information: Floats, mean: Floats, best: Floats, normal: Floats, right: Floats) -> None:
    """The prior's terms of eq. 40. It pulls toward its own mean: the paper prints the other sign."""
    for i in range(len(mean)):
        pull = 0.0
        for j in range(len(mean)):
            normal[i, j] = information[i, j]
            pull += information[i, j] * (mean[j] - best[j])
        right[i] = pull


@lean_kernel
def _add_channels(channels: Table[Channel], normal: Floats, right: Floats) -> None:
    for c in range(len(channels)):
        sums, index = channels[c].normal, channels[c].index
        for i in range(len(index)):
            right[index[i]] -= sums[-1, i]
            for j in range(i + 1):
                normal[index[i], index[j]] += sums[i, j]


@lean_kernel
def _solve(normal: Floats, right: Floats) -> None:
    """Leaves the Cholesky factor in `normal` and the solution in `right`."""
    cholesky(normal)
    _forward(normal, right)
    for i in range(len(right) - 1, -1, -1):
        right[i] /= normal[i, i]
        for j in range(i):
            right[j] -= normal[i, j] * right[i]


@lean_kernel
def _forward(lower: Floats, vector: Floats) -> None:
    for i in range(lower.shape[0]):
        rest = vector[i]
        for j in range(i):
            rest -= lower[i, j] * vector[j]
        vector[i] = rest / lower[i, i]


@lean_kernel
def _orbit_marginal(root: Floats, step: Floats, small: Floats, covariance: Floats) -> float:
    corner, inverse, orbit = small[0], small[1], len(covariance)
    first = len(step) - orbit
    size = 0.0
    for j in range(orbit):
        whitened = 0.0
        for i in range(orbit):
            corner[i, j] = root[first + i, first + j]
            inverse[i, j] = 1.0 if i == j else 0.0
            whitened += corner[i, j] * step[first + i]
        size += whitened * whitened
    solve_lower(corner, inverse)
    gram(inverse, covariance)
    return math.sqrt(size)


@lean_kernel
def _add_bias_columns(channels: Table[Channel], biases: int, columns: Floats, first: int) -> None:
    for c in range(biases):
        channel, index = channels[c], channels[c].index
        for i in range(len(channel.bias_partials)):
            for j in range(len(index)):
                columns[index[j], first + c] += channel.bias_partials[i] * channel.gain[i, j]


@lean_kernel
def _present_error(channel: Channel, i: int, step: Floats) -> float:
    value = channel.gain[i, -1]
    for j in range(len(channel.index)):
        value += channel.gain[i, j] * step[channel.index[j]]
    return value


@lean_kernel
def _present_biases(
    channels: Table[Channel], step: Floats, products: Floats, first: int, biases: Floats, sigmas: Floats
) -> None:
    for c in range(len(biases)):
        partials, biases[c], variance = channels[c].bias_partials, 0.0, products[first + c, first + c]
        for i in range(len(partials)):
            biases[c] += partials[i] * _present_error(channels[c], i, step)
            for j in range(len(partials)):
                variance += partials[i] * channels[c].covariance[i, j] * partials[j]
        sigmas[c] = math.sqrt(abs(variance))


@lean_kernel
def _test_prior(
    root_information: Floats,
    information: Floats,
    mean: Floats,
    best: Floats,
    step: Floats,
    products: Floats,
    small: Floats,
) -> tuple[float, float]:
    """A free jump in the prior's orbit lowers the cost by g' (Λ − Λ P Λ)⁻¹ g, with g = Λ (x − mean)."""
    curvature, pull, orbit = small[0], small[1, 0], small.shape[1]
    first = len(mean) - orbit
    for i in range(orbit):
        pull[i] = 0.0
        for j in range(orbit):
            curvature[i, j] = information[first + i, first + j] - products[i, j]
        curvature[i, i] += 1e-8 * information[first + i, first + i]  # where data say nothing
    prior_chi2 = 0.0
    for i in range(len(mean)):
        whitened = 0.0
        for j in range(i + 1):
            whitened += root_information[i, j] * (best[j] - mean[j] + step[j])
        prior_chi2 += whitened * whitened
        for j in range(first, i + 1):
            pull[j - first] += root_information[i, j] * whitened
    cholesky(curvature)
    _forward(curvature, pull)
    jump_chi2 = 0.0
    for i in range(orbit):
        jump_chi2 += pull[i] * pull[i]
    return prior_chi2, jump_chi2


@lean_kernel
def _add_gain_columns(channels: Table[Channel], columns: Floats) -> None:
    """The error states' columns of T', which takes the unknowns to the later states."""
    for c in range(len(channels)):
        channel, index = channels[c], channels[c].index
        for i in range(len(channel.share)):
            for j in range(len(index)):
                columns[index[j], index[i]] += channel.share[i] * channel.gain[i, j]


@lean_kernel
def _add_process_noise(channels: Table[Channel], own_states: int, out: Floats) -> None:
    """What the rows left unknown of it. A shared state gets the mean of its channels' variances."""
    for c in range(len(channels)):
        share, index, covariance = channels[c].share, channels[c].index, channels[c].covariance
        for i in range(len(share)):
            for j in range(len(share)):
                weight = share[i] if i == j and i >= own_states else share[i] * share[j]
                out[index[i], index[j]] += weight * covariance[i, j]


@lean_kernel
def _add_means(channels: Table[Channel], step: Floats, out: Floats) -> None:
    for c in range(len(channels)):
        channel = channels[c]
        for i in range(len(channel.share)):
            out[channel.index[i]] += channel.share[i] * _present_error(channel, i, step)


@kernel(_nrt=False, fastmath={"contract"})
def _carry_orbit_errors(root: Floats, transition: Floats, errors: Floats, out: Floats) -> None:
    """errors ← L'⁻¹ errors; out ← zeros, and the orbit's rows of T × errors."""
    first, orbit = len(root) - len(transition), len(transition)
    for i in range(len(root) - 1, -1, -1):
        row, scale = errors[i], 1.0 / root[i, i]
        for j in range(row.size):
            row[j] *= scale
            out[i, j] = 0.0
        for k in range(i):
            add_multiple(errors[k], -root[i, k], row, len(row))
    for i in range(orbit):
        for k in range(orbit):
            add_multiple(out[first + i], transition[i, k], errors[first + k], out.shape[1])


@kernel(_nrt=False, fastmath={"contract"})
def _carry_sensor_errors(channels: Table[Channel], errors: Floats, out: Floats) -> None:
    for c in range(len(channels)):
        channel, index = channels[c], channels[c].index
        for i in range(len(channel.share)):
            for k in range(len(index)):
                factor = channel.share[i] * channel.gain[i, k]
                add_multiple(out[index[i]], factor, errors[index[k]], out.shape[1])

"""Generalised least squares written out densely, with no recursion, for any list of sensors and blocks.

It asks each block for its statistics and partials, and works out the rest for itself.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from fsw.dynamics.orbit_state import ORBIT
from fsw.gradiometer.blocks import bias, drift, harmonics
from fsw.gradiometer.blocks.base import GradiometerBlock
from fsw.gradiometer.model import Gradiometer
from fsw.intake.window import Window
from fsw.settings import NoiseSettings
from fsw.state.belief import Prior
from fsw.state.block import Statistics
from fsw.state.layout import Layout, SensorStates
from fsw.state.rows import Innovation
from gradnav.astro.constants import TENSOR_AS_MATRIX
from gradnav.astro.earth import earth
from gradnav.astro.records import table
from tests.support.flight import S

RATE_RAD_S = 1.17e-3
BLOCKS = (bias.Bias, drift.Drift, harmonics.Harmonics)


class Thermal(GradiometerBlock):
    """In each channel, a constant and a Gauss-Markov state, with partials that change from point to point."""

    name, size = "thermal", 2

    def describe(self, statistics, orbit_rate_rad_s):
        statistics.prior_variance[:] = 0.03**2
        statistics.decay_per_s[1], statistics.density[:, 1] = 1 / 500, 2 * 0.03**2 / 500

    def fill_partials(self, first, stop, out):
        angles = self.points["gps_ns"][first:stop, None, None] / (70 * S)
        out[:] = np.cos(angles + np.arange(12).reshape(6, 2))


class Pointing(GradiometerBlock):
    """Two shared Gauss-Markov states, each of which one channel sees."""

    name, size, shared = "pointing", 2, True
    seen = np.array([[0, 0], [0, 0], [0, 0], [0, 0], [1.5, 0], [0, -9.0]])

    def describe(self, statistics, orbit_rate_rad_s):
        statistics.prior_variance[:], statistics.decay_per_s[:] = 0.05**2, (1 / 300, 1 / 900)
        statistics.density[:] = 2 * statistics.decay_per_s * statistics.prior_variance

    def fill_partials(self, first, stop, out):
        out[:] = self.seen


class CommonPointing(Pointing):
    """Every channel sees both states."""

    seen = np.arange(1.0, 13.0).reshape(6, 2) % 5 - 1.5


class Fixes:
    """Position fixes: a sensor of three channels with no error states."""

    rows_flops, variance_m2 = 0, 30.0**2

    def __init__(self, gps_ns, positions_m):
        self.states = SensorStates("fixes", 3, [])
        self.innovations = table(Innovation, len(gps_ns), channels=3)
        self.gps_ns, self.positions_m, self.start_gps_ns = gps_ns, positions_m, 0

    def usable_before(self, gps_ns):
        return int(np.searchsorted(self.gps_ns, gps_ns))

    def fill_rows(self, first, stop, rows):
        for row, k in zip(rows, range(first, stop), strict=False):
            row.gps_ns, row.residual[:] = self.gps_ns[k], self.positions_m[k]
            row.partials[:] = orbit_transition(self.gps_ns[k] - self.start_gps_ns)[:3]
            row.variance[:] = row.visible_variance[:] = self.variance_m2

    def restart(self, gps_ns):
        gone, self.start_gps_ns = self.usable_before(gps_ns), gps_ns
        self.gps_ns, self.positions_m = self.gps_ns[gone:], self.positions_m[gone:]


def orbit_transition(step_ns):
    """A free body under constant acceleration: a linear problem."""
    step_s = step_ns / S
    return np.kron([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]], np.eye(3))


def zero_orbit(step_ns, gps_ns):
    """Stands in for a reference orbit whose selected node is so long after its first."""
    transition = orbit_transition(step_ns)
    return SimpleNamespace(
        selected_gps_ns=gps_ns,
        transition=transition,
        noise=np.zeros((ORBIT, ORBIT)),
        carry_orbit=lambda change, out: np.copyto(out, transition @ change),
    )


class LinearProblem:
    """Random points about an orbit of zeros, and a prior in which all the states are correlated."""

    def __init__(self, seed, count=36, blocks=BLOCKS, fixes=0):
        random, self.window = np.random.default_rng(seed), Window(count)
        settings, points = NoiseSettings(learn=False, line_time_h=2.0), self.window.points
        self.gradiometer = Gradiometer(settings, earth(), None, self.window, blocks)
        self.window.count, linears = count, self.gradiometer.lineariser.table
        # At whole seconds the transitions are exact in single precision, as a location stores them.
        points["gps_ns"] = np.cumsum(random.integers(4 * S, 60 * S, count) // S * S)
        points["duration_s"] = random.uniform(2, 5, count)
        points["tensor_e"] = random.normal(0, 0.1, (count, 6))
        linears["degree"], linears["slope_e_m"] = 2, random.normal(0, 1e-3, (count, 6, 3))
        self.times_gps_ns = points["gps_ns"].tolist()
        self.end_gps_ns, self.models = self.times_gps_ns[-1] + 30 * S, [self.gradiometer]
        if fixes:
            gps_ns = np.sort(random.integers(0, self.end_gps_ns, fixes))
            self.models.append(Fixes(gps_ns, random.normal(0, 100, (fixes, 3))))
        self.layout = Layout([model.states for model in self.models], RATE_RAD_S)
        self.prior, size = Prior(self.layout), self.layout.size
        self.prior.set_orbit(0, np.zeros(ORBIT), np.diag(np.repeat([100.0, 0.1, 1e-6], 3) ** 2))
        with self.prior.changing() as (mean, covariance):
            mixing = np.eye(size) + 0.05 * random.normal(size=(size, size))
            root = np.sqrt(np.diag(covariance))[:, None] * mixing
            covariance[:], mean[:] = root @ root.T, root @ random.normal(size=size)
        for state in range(size):
            self.prior.set_unknown(state, False)
        self.restart(0)

    def restart(self, gps_ns):
        """Drop the measurements before that time, and refer the rest to the orbit there."""
        self.window.drop(self.window.before(gps_ns))
        transitions = [orbit_transition(t - gps_ns)[:3] for t in self.window.points["gps_ns"]]
        self.gradiometer.locations.table["transition"] = transitions
        for fixes in self.models[1:]:
            fixes.restart(gps_ns)

    def posterior(self, at_end=False):
        """From the prior and every measurement: at the prior's epoch, or after the last."""
        prior, end = self.prior, (self.end_gps_ns, orbit_transition(self.end_gps_ns - self.prior.gps_ns))
        epochs = [epoch for model in self.models for epoch in measured(self.layout, model, self.end_gps_ns)]
        start = prior.gps_ns, prior.mean, prior.covariance
        return dense_solve(self.layout, epochs, *start, end if at_end else None)


def unknown_and_wide_biases(sizes_e):
    """One problem twice: with unknown biases of these sizes, and with none but a wide prior for them."""
    biased, wide = LinearProblem(7, 20), LinearProblem(7, 20)
    biases = wide.layout.blocks()["gradiometer.bias"]
    for problem, variance in ((biased, 1.0), (wide, 100.0**2)):
        with problem.prior.changing() as (_, covariance):
            covariance[biases] = covariance[:, biases] = 0.0
            covariance[biases, biases] = variance
    for state in biases:
        biased.prior.set_unknown(state, True)
    biased.window.points["tensor_e"] += sizes_e
    return biased, wide


class Epoch(NamedTuple):
    gps_ns: int
    residual: np.ndarray
    variance: np.ndarray
    partials: np.ndarray  # by the error states at this epoch, and by the orbit at the start


def _places(layout, sensor, name, size):
    """[channel, state]. A shared block has the same row for every channel."""
    return np.broadcast_to(
        np.reshape(layout.blocks()[f"{sensor.name}.{name}"], (-1, size)), (sensor.channels, size)
    )


def _jitter_e2_s(model, points, linears):
    """What the tracker's white noise adds, from the commutator of each axis's turn with the tensor."""
    tensors = linears["tensor_e"][:, None][..., TENSOR_AS_MATRIX]
    turns = np.cross(np.eye(3)[None], np.eye(3)[:, None])
    by_turn = (turns @ tensors - tensors @ turns)[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    is_measured = model.noise.learning & (points["jitter_rad2_s"] > 0)
    as_set = (model.noise.settings.tracker_jitter_urad * 1e-6) ** 2
    return np.einsum("ka,kac->kc", np.where(is_measured, points["jitter_rad2_s"], as_set), by_turn**2)


def measured(layout, model, until_gps_ns):
    """A sensor's epochs, from its own tables and not from the rows that it gives."""
    sensor, count = model.states, model.usable_before(until_gps_ns)
    partials = np.zeros((count, sensor.channels, layout.size))
    if isinstance(model, Fixes):
        gps_ns, residuals = model.gps_ns[:count], model.positions_m[:count]
        variances = np.full((count, 3), model.variance_m2)
        partials[:, :, layout.orbit] = [orbit_transition(t - model.start_gps_ns)[:3] for t in gps_ns]
    else:
        tables = model.window.points, model.lineariser.table, model.locations.table
        points, linears, locations = (records[:count] for records in tables)
        slopes = linears["slope_e_m"].astype(np.float64)
        moved_m = locations["state"][:, :3] - linears["position_m"]
        gps_ns, partials[:, :, layout.orbit] = points["gps_ns"], slopes @ locations["transition"]
        residuals = points["tensor_e"] - linears["tensor_e"] - np.einsum("kci,ki->kc", slopes, moved_m)
        white_e2_s = model.noise.levels.white_e2_s + linears["error_e2_s"] + linears["stale_e2_s"][:, None]
        variances = (white_e2_s + _jitter_e2_s(model, points, linears)) / points["duration_s"][:, None]
    for block in sensor.blocks:
        block.fill_partials(0, count, own := np.zeros((count, sensor.channels, block.size)))
        for c, states in enumerate(_places(layout, sensor, block.name, block.size)):
            partials[:, c, states] = own[:, c]
    return [Epoch(*epoch) for epoch in zip(gps_ns.tolist(), residuals, variances, partials, strict=True)]


def dynamics(layout):
    """A function from a step (ns) to the error states' transition and process noise. The orbit stays."""
    density, decay, phasors, rates = np.zeros(layout.size), np.zeros(layout.size), [], []
    for sensor in layout.sensors:
        for block in sensor.blocks:
            statistics = Statistics(*np.zeros((2, sensor.channels, block.size)), *np.zeros((2, block.size)))
            block.describe(statistics, layout.orbit_rate_rad_s)
            states = _places(layout, sensor, block.name, block.size)
            density[states], decay[states] = statistics.density, statistics.decay_per_s
            for i in np.flatnonzero(statistics.frequency_rad_s):
                phasors.append((states[:, i], states[:, i + 1], statistics.frequency_rad_s[i]))
            if block.rate_of:
                rates.append((_places(layout, sensor, block.rate_of, block.size), states))

    def over(step_ns):
        step_s = step_ns / S
        kept = np.exp(-decay * step_s)
        growth = np.divide(1 - kept**2, 2 * decay, out=np.full(layout.size, step_s), where=decay > 0)
        transition, noise = np.diag(kept), np.diag(density * growth)
        for a, b, frequency_rad_s in phasors:
            cos, sin = kept[a] * np.cos(frequency_rad_s * step_s), kept[a] * np.sin(frequency_rad_s * step_s)
            transition[a, a], transition[a, b], transition[b, a], transition[b, b] = cos, sin, -sin, cos
        for value, rate in rates:
            transition[value, rate] = step_s
            noise[value, value] += density[rate] * step_s**3 / 3
            noise[value, rate] = noise[rate, value] = density[rate] * step_s**2 / 2
        return transition, noise

    return over


def dense_solve(layout, epochs, start_gps_ns, mean, covariance, end=None, channels_apart=False):
    """The posterior at the start, or at `end` = (gps_ns, the orbit's Φ). The orbit is less the reference.

    With `channels_apart`, each channel has process noise of its own in a shared block, as in the whitener.
    """
    over, epochs = dynamics(layout), sorted(epochs, key=lambda epoch: epoch.gps_ns)
    since_start = [over(epoch.gps_ns - start_gps_ns) for epoch in epochs]
    partials = np.vstack(
        [e.partials @ transition for e, (transition, _) in zip(epochs, since_start, strict=True)]
    )
    gathered = [noise @ e.partials.T for e, (_, noise) in zip(epochs, since_start, strict=True)]
    blocks = [[None] * len(epochs) for _ in epochs]
    for k, epoch in enumerate(epochs):
        for j in range(k + 1):
            block = epoch.partials @ (over(epoch.gps_ns - epochs[j].gps_ns)[0] @ gathered[j])
            blocks[k][j] = block * np.eye(*block.shape) if channels_apart else block
            blocks[j][k] = blocks[k][j].T
    noise = np.block(blocks) + np.diag(np.concatenate([epoch.variance for epoch in epochs]))
    innovations = np.concatenate([epoch.residual for epoch in epochs]) - partials @ mean
    if end is None:  # the information form, since a wide prior would lose digits in the difference below
        root, noise_root = np.linalg.cholesky(covariance), np.linalg.cholesky(noise)
        rows, values = np.linalg.solve(noise_root, partials @ root), np.linalg.solve(noise_root, innovations)
        carried = np.linalg.solve(np.eye(len(mean)) + rows.T @ rows, root.T).T
        return mean + carried @ (rows.T @ values), carried @ root.T
    to_end, end_noise = over(end[0] - start_gps_ns)
    to_end[layout.orbit, layout.orbit] = end[1]
    cross = np.hstack([over(end[0] - e.gps_ns)[0] @ one for e, one in zip(epochs, gathered, strict=True)])
    cross = cross + to_end @ covariance @ partials.T
    gain = np.linalg.solve(partials @ covariance @ partials.T + noise, cross.T).T
    return to_end @ mean + gain @ innovations, to_end @ covariance @ to_end.T + end_noise - gain @ cross.T


def assert_same(mean, covariance, expected_mean, expected_covariance, tolerance=1e-6):
    sigma = np.sqrt(np.diag(expected_covariance))
    assert np.abs((mean - expected_mean) / sigma).max() < tolerance
    assert np.abs((covariance - expected_covariance) / np.outer(sigma, sigma)).max() < tolerance

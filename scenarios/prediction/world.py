"""The sizes of a synthetic world's errors, in the forms in which a filter meets them."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from fsw.estimators.plan import Plan
from fsw.intake.attitude import JUMP_SIGMAS
from gradnav.astro.arrays import Floats
from gradnav.astro.body import Body
from gradnav.astro.coefficients import Coefficients
from gradnav.astro.constants import COMPONENTS
from scenarios.definition.schema import Scenario
from scenarios.prediction.field_error import (
    BANDS,
    GradientError,
    fixed_force_rac_m_s2,
    force_error_m2_s3,
    gradient_error,
)
from scenarios.prediction.linearisation import Linearised
from sim.settings import SourceSettings
from sim.synthetic.field import error_spectrum


@dataclass(frozen=True, eq=False)
class World:
    """White noise is in variance × averaging time, as on board. Tracker errors are about the GRF's axes."""

    source: SourceSettings
    is_measured: np.ndarray  # by component
    white_e2_s: Floats
    walk_e2_s: Floats
    lines_e2: Floats  # the steady variance of each harmonic's cosine, and of its sine
    jitter_rad2_s: Floats
    slow_tracker_rad2: Floats
    first_head_rad2: float  # a constant, once the intake has taken the jumps out
    heads_rad2: float  # of jumps that are too small for that
    even_field: GradientError
    patchy_field: GradientError
    signal_by_band: Floats  # how much each band of those tells of the position
    field_force_m2_s3: Floats  # all of the field's error in the forces, as white noise
    drawn_force_m2_s3: Floats  # the part of it that changes with the seed
    fixed_force_rac_m_s2: Floats  # and the rest, in each step

    @property
    def heads_time_s(self) -> float:
        """A change is to one of the two other heads, so it more than forgets the first."""
        return self.source.star_tracker.head_change_s * 2 / 3

    @property
    def tracker_rad2_s(self) -> Floats:
        """The density of the noise that drives the tracker's slow errors."""
        time_s = self.source.star_tracker.correlation_s
        return 2 * self.slow_tracker_rad2 / time_s + 2 * self.heads_rad2 / self.heads_time_s


def world_of(scenario: Scenario, body: Body, field: Coefficients, plan: Plan, along: Linearised) -> World:
    source, nominal = scenario.source, along.nominal
    gradiometer, tracker = source.gradiometer, source.star_tracker
    white_e2_s = (source.noise_scale * np.array(gradiometer.white_me_sqrt_hz) * 1e-3) ** 2 / 2
    walk_e2_s = white_e2_s * (math.tau * np.array(gradiometer.corner_mhz) * 1e-3) ** 2
    least_jump_urad = max(scenario.fsw.noise.tracker_jump_urad, JUMP_SIGMAS * max(tracker.white_urad))
    finds_jumps = scenario.fsw.noise.model == "coloured" and 2 * tracker.head_offset_urad > least_jump_urad
    head_rad2 = (tracker.head_offset_urad * 1e-6) ** 2
    reading_once = replace(body, gravity_field=functools.cache(body.gravity_field))
    truth = source.field, reading_once, nominal.first_gps_ns
    in_gradients = error_spectrum(*truth, source.field.degree, field.truncated(along.degree))
    in_forces = error_spectrum(*truth, source.forces.degree, field.truncated(plan.force_degree))
    return World(
        source=source,
        is_measured=np.isin(COMPONENTS, gradiometer.components),
        white_e2_s=white_e2_s,
        walk_e2_s=walk_e2_s,
        lines_e2=(source.noise_scale * np.array(gradiometer.lines_me) * 1e-3) ** 2 / 2,
        jitter_rad2_s=(np.array(tracker.white_urad) * 1e-6) ** 2 / min(tracker.rate_hz, gradiometer.rate_hz),
        slow_tracker_rad2=(np.array(tracker.slow_urad) * 1e-6) ** 2,
        first_head_rad2=head_rad2 * (1 if finds_jumps else 1 / 3),
        heads_rad2=head_rad2 * (0 if finds_jumps else 2 / 3),
        even_field=gradient_error(in_gradients.even, body, nominal),
        patchy_field=gradient_error(in_gradients.patchy, body, nominal),
        signal_by_band=_signal_by_band(along, float(np.mean(gradiometer.corner_mhz)) * 1e-3),
        field_force_m2_s3=force_error_m2_s3(in_forces.even + in_forces.patchy, body, nominal),
        drawn_force_m2_s3=force_error_m2_s3(in_forces.drawn, body, nominal),
        fixed_force_rac_m_s2=fixed_force_rac_m_s2(in_forces.fixed, body, nominal),
    )


def _signal_by_band(along: Linearised, corner_hz: float) -> Floats:
    """The power of the gradients' slope along the track, over the shape of the noise."""
    velocities = along.nominal.point_states[:, 3:, None]
    slopes = (along.linears["slope_e_m"] @ velocities)[..., 0]
    length = 2 * BANDS * math.ceil(len(slopes) / (2 * BANDS))
    power = np.square(np.abs(fft.rfft(slopes * np.hanning(len(slopes))[:, None], length, axis=0)))
    by_band = power[:-1].sum(axis=1).reshape(BANDS, -1).mean(axis=1)
    band_hz = (np.arange(BANDS) + 0.5) / (2 * BANDS * along.nominal.point_s)
    # The point mass and the flattening fill the lowest bands, where the biases and the harmonics hide them.
    is_short = band_hz > 10 * along.nominal.rate_rad_s / math.tau
    return by_band * is_short / (1 + (corner_hz / band_hz) ** 2) + 1e-300

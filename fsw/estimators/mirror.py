"""Tells an orbit from its mirror image through the body's centre, which has the same point-mass gradients.

Only the field's odd degrees differ there. Fourth differences of the residuals pass those waves and stop the
errors of a rough orbit. A sign test then asks which orbit leaves less, and needs no level of noise.
"""

import math

import numpy as np

from fsw.detection.wiring import FOURTH_DIFFERENCE
from fsw.estimators.gradient_orbit import KEPLER_FLOPS, kepler
from fsw.estimators.services import Services
from fsw.intake.window import NormalPoint
from fsw.stages import Job
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.gradiometry import gradient_flops
from gradnav.astro.jit import lean_kernel
from gradnav.astro.records import Table

CLEAR_SCORE = 6.0  # neighbouring differences overlap, so this is about 4σ of chance
_EPOCHS = 360
_DEGREE = 60  # an orbit some tens of kilometres off still follows these waves
_WAVES_A_REVOLUTION = 45  # where the differences are most sensitive


class MirrorTest:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._residuals_e, self._later = np.zeros((2, _EPOCHS, 6)), np.zeros(6)
        self._gps_ns = np.zeros(_EPOCHS, np.int64)

    def score(self, gps_ns: int, state: Floats, count: int) -> Job[float]:
        """In σ of a coin's tosses, over the window's first points: above zero favours this orbit."""
        services, model, window = self._services, self._services.gradient_model, self._services.window
        degree, skip = min(_DEGREE, services.settings.estimator.degree), -(-count // _EPOCHS)
        epochs, batch = count // skip, len(model.gps_ns) // 2
        yield services.cover_from(window.gps_ns(0))
        for first in range(0, epochs, batch):
            size = min(batch, epochs - first)
            yield size * (2 * gradient_flops(degree) + KEPLER_FLOPS + 150)
            chosen, inputs = (
                (window.points, first, size, skip),
                (model.gps_ns, model.position_gcrf_m, model.quaternion),
            )
            _place(*chosen, services.body.gm_m3_s2, gps_ns, state, self._later, *inputs)
            model.evaluate(2 * size, degree)
            _subtract(*chosen, model.tensor_grf_e, self._residuals_e, self._gps_ns)
        spacing_s = math.pi / (_WAVES_A_REVOLUTION * services.orbit_rate_rad_s(state))
        return _sign_test(self._residuals_e, self._gps_ns, epochs, spacing_s)


@lean_kernel
def _place(
    points: Table[NormalPoint],
    first: int,
    size: int,
    skip: int,
    gm_m3_s2: float,
    state_gps_ns: int,
    state: Floats,
    later: Floats,
    gps_ns: Ints,
    positions_m: Floats,
    quaternions: Floats,
) -> None:
    for k in range(size):
        point = points[(first + k) * skip]
        kepler(gm_m3_s2, state, (point.gps_ns - state_gps_ns) * 1e-9, 5, later)
        for side in range(2):
            gps_ns[2 * k + side] = point.gps_ns
            for i in range(3):
                positions_m[2 * k + side, i] = -later[i] if side else later[i]
            for i in range(4):
                quaternions[2 * k + side, i] = point.quaternion[i]


@lean_kernel
def _subtract(
    points: Table[NormalPoint],
    first: int,
    size: int,
    skip: int,
    modelled_e: Floats,
    out: Floats,
    gps_ns: Ints,
) -> None:
    for k in range(size):
        point = points[(first + k) * skip]
        gps_ns[first + k] = point.gps_ns
        for side in range(2):
            for c in range(6):
                out[side, first + k, c] = point.tensor_e[c] - modelled_e[2 * k + side, c]


@lean_kernel
def _sign_test(residuals_e: Floats, gps_ns: Ints, epochs: int, spacing_s: float) -> float:
    """Each component counts by how clear it is, so that the noisy ones do not drown the rest."""
    step_ns = gps_ns[epochs - 1] - gps_ns[0]
    for k in range(2, epochs):
        step_ns = min(step_ns, (gps_ns[k] - gps_ns[k - 2]) // 2)
    lag, signed_squares = max(round(spacing_s * 1e9 / step_ns), 1), 0.0
    for c in range(6):
        lead = tosses = 0
        for first in range(epochs - 4 * lag):
            here_e = there_e = 0.0
            for i in range(5):
                here_e += FOURTH_DIFFERENCE[i] * residuals_e[0, first + i * lag, c]
                there_e += FOURTH_DIFFERENCE[i] * residuals_e[1, first + i * lag, c]
            if gps_ns[first + 4 * lag] - gps_ns[first] < 5 * lag * step_ns and not math.isnan(here_e):
                lead, tosses = lead + (1 if abs(here_e) < abs(there_e) else -1), tosses + 1
        signed_squares += lead * abs(lead) / max(tosses, 1)
    return math.copysign(math.sqrt(abs(signed_squares)), signed_squares)

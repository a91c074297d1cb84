"""The orbit's states: GCRF position and velocity, then the unmodelled acceleration on the orbit's axes."""

import math
from typing import NamedTuple

from gradnav.astro.arrays import Floats
from gradnav.astro.jit import lean_kernel

VELOCITY, ACCELERATION = 3, 6  # where each begins, after the position
ORBIT = ACCELERATION + 3
ALONG_TRACK_ACCELERATION = ACCELERATION + 1
BIAS, SCALE = ORBIT, ORBIT + 3
DRIVEN_ORBIT = SCALE + 3
"""An orbit that an accelerometer drives goes on with its biases and scale errors, on the GRF's axes."""

MEAN_MOTION_FLOPS = 18

NODE_S = 10
"""The step of an integrated orbit. Windows and announced burns start and end on its nodes."""
NODE_NS = NODE_S * 10**9

OLDEST_ORBIT_S = 48 * 3600
"""An older orbit is given up. The ephemeris is sized for it."""


class Guess(NamedTuple):
    """A first guess or a commanded state: GCRF position and velocity (6), and their covariance (6 × 6)."""

    gps_ns: int
    state: Floats
    covariance: Floats


def position_sigma_m(covariance: Floats) -> float:
    """The root of the position's trace: eq. 64, in metres. NaN unless that is a positive number."""
    trace_m2 = covariance.item(0, 0) + covariance.item(1, 1) + covariance.item(2, 2)
    return math.sqrt(trace_m2) if trace_m2 >= 0 else math.nan


def periapsis_m(state: Floats, gm_m3_s2: float) -> float:
    x, y, z, u, v, w = state[:6].tolist()
    radius_m, speed_m2_s2 = math.hypot(x, y, z), u * u + v * v + w * w
    parameter_m = (radius_m**2 * speed_m2_s2 - (x * u + y * v + z * w) ** 2) / gm_m3_s2
    eccentricity2 = 1 - parameter_m * (2 / max(radius_m, 1.0) - speed_m2_s2 / gm_m3_s2)
    return parameter_m / (1 + math.sqrt(max(eccentricity2, 0.0)))


@lean_kernel
def mean_motion_rad_s(state: Floats, gm_m3_s2: float) -> float:
    radius_m = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    inverse_axis = 2 / radius_m - (state[3] ** 2 + state[4] ** 2 + state[5] ** 2) / gm_m3_s2
    return math.sqrt(gm_m3_s2 * max(inverse_axis, 0.0) ** 3)


@lean_kernel
def fill_axes(state: Floats, axes: Floats) -> float:
    """Rows: radial, along-track, cross-track. Returns the radius."""
    x, y, z, u, v, w = state[0], state[1], state[2], state[3], state[4], state[5]
    hx, hy, hz = y * w - z * v, z * u - x * w, x * v - y * u
    radius_m, momentum = math.sqrt(x * x + y * y + z * z), math.sqrt(hx * hx + hy * hy + hz * hz)
    x, y, z = x / radius_m, y / radius_m, z / radius_m
    hx, hy, hz = hx / momentum, hy / momentum, hz / momentum
    axes[0, 0], axes[0, 1], axes[0, 2] = x, y, z
    axes[1, 0], axes[1, 1], axes[1, 2] = hy * z - hz * y, hz * x - hx * z, hx * y - hy * x
    axes[2, 0], axes[2, 1], axes[2, 2] = hx, hy, hz
    return radius_m

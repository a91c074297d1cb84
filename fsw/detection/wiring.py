"""Guards against the usual mistakes in wiring up the two streams, and names the likely one."""

import math

from fsw.dynamics.locations import Location
from fsw.gradiometer.linearise import Linearisation, modelled_e
from fsw.gradiometer.model import Gradiometer
from fsw.gradiometer.noise import Levels, tracker_walk_e2_s, with_jitter_e2_s
from fsw.intake.window import NormalPoint
from gradnav.astro.jit import lean_kernel
from gradnav.astro.records import Table

DIAGNOSIS_POINT_FLOPS = 250  # when every misreading is tried
FOLLOWS_POINT_FLOPS = 290
_LAG_POINTS = 12  # a minute, in which the gradients change by far more than their noise
_WAVE_SPACING_S = 30.0  # a fourth difference at this spacing passes 8 to 25 mHz, and none of the main terms
FOURTH_DIFFERENCE = (1.0, -4.0, 6.0, -4.0, 1.0)
_PLAIN_WAVES = 400.0  # their χ²: the slope below is then known to 0.05, or 0.15 with their overlap
_SLOWEST_PITCH_RAD_S = 2e-4  # slower than any low orbit: such a craft is fixed on the stars
_AGREEMENT = 0.9  # the cosine of 26°
_FIRST_POINTS = 20  # a first guess is at its best here
_MISREADINGS = {  # by how many places the quaternion must be turned, and whether it must be conjugated
    (0, True): "conjugated",
    (1, False): "scalar-first",
    (1, True): "both scalar-first and conjugated",
    (3, False): "in the order y z w x (converted from scalar-first twice)",
}
UNKNOWN_CAUSE = (
    "No orbit fits the data. Check that the quaternions are x y z w from GRF to GCRF (not conjugated, not "
    "scalar-first), the gradients' unit (1/s²), sign and order (xx yy zz xy xz yz), and the time tags. "
    "With no first guess, a craft that turns with its orbit must keep the GRF's Z axis within 2° of the nadir"
)


def attitude_fault(points: Table[NormalPoint], count: int, locations: Table[Location] | None = None) -> str:
    """A nadir-pointing craft turns about its own −Y axis, and its Z axis points down, which can be checked
    if the points have `locations` on an orbit. Names the misreadings that explain why this one does not."""

    def explains(shift: int, conjugate: bool) -> bool:
        first = min(count, _FIRST_POINTS)
        if locations is not None and not _upright(points, locations, first, shift, conjugate) > _AGREEMENT:
            return False
        return _pitching(points, count, shift, conjugate) > _AGREEMENT

    names = (
        [] if explains(0, False) else [name for reading, name in _MISREADINGS.items() if explains(*reading)]
    )
    rule = "they must be x y z w, and turn GRF components into GCRF ones"
    return f"The quaternions look {', or '.join(names)}: {rule}" if names else ""


def gradient_fault(
    points: Table[NormalPoint], linears: Table[Linearisation], count: int
) -> tuple[str, float]:
    """Biases hide the gradients' size, but not that of their changes. Returns a cause, and their scale."""
    scale, correlation = _scale_of_changes(points, linears, count)
    faults = []
    if abs(correlation) > 0.5 and scale < 0:
        faults.append("have the wrong sign: V must be +∇∇U, with V_zz near +2750 E")
    if abs(correlation) > 0.5 and not 0.3 < abs(scale) < 3:
        faults.append(
            f"be in the wrong unit: they vary {abs(scale):.0e} times as much as they should in 1/s²"
        )
    return (f"The gradients seem to {', and to '.join(faults)}" if faults else ""), scale


@lean_kernel
def _pitching(points: Table[NormalPoint], count: int, shift: int, conjugate: bool) -> float:
    """The cosine between the body's mean angular velocity and its −Y axis, or 0 if it hardly turns."""
    about_x = about_y = about_z = 0.0
    sign = -1.0 if conjugate else 1.0
    i, j, k, s = shift % 4, (shift + 1) % 4, (shift + 2) % 4, (shift + 3) % 4
    for n in range(1, count):
        a, b = points[n - 1].quaternion, points[n].quaternion
        same = 1.0 if a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] > 0 else -1.0
        about_x += same * (sign * (a[s] * b[i] - a[i] * b[s]) - a[j] * b[k] + a[k] * b[j])
        about_y += same * (sign * (a[s] * b[j] - a[j] * b[s]) - a[k] * b[i] + a[i] * b[k])
        about_z += same * (sign * (a[s] * b[k] - a[k] * b[s]) - a[i] * b[j] + a[j] * b[i])
    half_turn_rad = math.sqrt(about_x**2 + about_y**2 + about_z**2)
    span_s = (points[count - 1].gps_ns - points[0].gps_ns) * 1e-9
    return -about_y / half_turn_rad if 2 * half_turn_rad > _SLOWEST_PITCH_RAD_S * span_s else 0.0


@lean_kernel
def _upright(
    points: Table[NormalPoint], locations: Table[Location], count: int, shift: int, conjugate: bool
) -> float:
    """The mean cosine between the body's Z axis and the nadir."""
    total = 0.0
    for n in range(count):
        q, r = points[n].quaternion, locations[n].state
        x, y, z, w = q[shift % 4], q[(shift + 1) % 4], q[(shift + 2) % 4], q[(shift + 3) % 4]
        w = -w if conjugate else w
        along = 2 * (x * z + y * w) * r[0] + 2 * (y * z - x * w) * r[1] + (1 - 2 * (x * x + y * y)) * r[2]
        total -= along / math.sqrt(r[0] ** 2 + r[1] ** 2 + r[2] ** 2)
    return total / max(count, 1)


@lean_kernel
def _scale_of_changes(
    points: Table[NormalPoint], linears: Table[Linearisation], count: int
) -> tuple[float, float]:
    """The regression of measured on modelled changes over a minute or so, and their correlation."""
    both = modelled2 = measured2 = 0.0
    for k in range(_LAG_POINTS, count):
        for c in range(6):
            measured = points[k].tensor_e[c] - points[k - _LAG_POINTS].tensor_e[c]
            modelled = linears[k].tensor_e[c] - linears[k - _LAG_POINTS].tensor_e[c]
            if not math.isnan(measured):
                both += measured * modelled
                modelled2 += modelled * modelled
                measured2 += measured * measured
    return both / modelled2, both / math.sqrt(modelled2 * measured2)


def follows_model(gradiometer: Gradiometer, count: int, orbit_rate_rad_s: float) -> bool:
    """Whether most modelled changes, weighted by how plain they are, were measured within a factor of 2.

    Learned noise can explain away almost any misfit. It cannot make the data move as the model does. Only
    the noise and the harmonics that the settings admit are an excuse. The short waves must be there too: on
    the far side of the body the main terms are the same, and only the waves differ.
    """
    tables = gradiometer.window.points, gradiometer.lineariser.table, gradiometer.locations.table
    levels, lines_me = gradiometer.noise.levels, gradiometer.noise.settings.lines_me
    lines_e2_s2 = (
        sum((k * orbit_rate_rad_s * size_me * 1e-3) ** 2 for k, size_me in enumerate(lines_me, 1)) / 2
    )
    return _follows_model(*tables, count, levels, lines_e2_s2) and _shows_short_waves(*tables, count, levels)


@lean_kernel
def _follows_model(
    points: Table[NormalPoint],
    linears: Table[Linearisation],
    locations: Table[Location],
    count: int,
    levels: Levels,
    lines_e2_s2: float,
) -> bool:
    """`lines_e2_s2` is the variance of the harmonics' rate of change."""
    agreeing = total = 0.0
    for k in range(_LAG_POINTS, count):
        j = k - _LAG_POINTS
        lag_s = (points[k].gps_ns - points[j].gps_ns) * 1e-9
        lines_e2 = lines_e2_s2 * lag_s * lag_s
        for c in range(6):
            measured = points[k].tensor_e[c] - points[j].tensor_e[c]
            modelled = modelled_e(linears[k], locations[k], c) - modelled_e(linears[j], locations[j], c)
            if not math.isnan(measured):
                white_e2_s = levels.set_white_e2_s[c]
                noise_e2 = 2 * white_e2_s / points[k].duration_s + levels.set_walk_e2_s[c] * lag_s + lines_e2
                excused = (measured - modelled) ** 2 < 4 * noise_e2
                weight = modelled * modelled / white_e2_s
                total += weight
                agreeing += weight if excused or 0.5 < measured / modelled < 2 else 0.0
    return count < 2 * _LAG_POINTS or agreeing >= total / 2


@lean_kernel
def _shows_short_waves(
    points: Table[NormalPoint],
    linears: Table[Linearisation],
    locations: Table[Location],
    count: int,
    levels: Levels,
) -> bool:
    """False if the modelled waves are plain, and the measured ones follow with a slope under 0.4."""
    both = modelled2 = 0.0
    for first in range(0, count, 4):
        lag = max(round(_WAVE_SPACING_S / points[first].duration_s), 1)
        last = first + 4 * lag
        if last >= count or points[last].gps_ns - points[first].gps_ns > 6e9 * _WAVE_SPACING_S:
            continue
        for c in range(6):
            measured = modelled = 0.0
            for i in range(5):
                k = first + i * lag
                measured += FOURTH_DIFFERENCE[i] * points[k].tensor_e[c]
                modelled += FOURTH_DIFFERENCE[i] * modelled_e(linears[k], locations[k], c)
            white_e2_s = max(
                levels.set_white_e2_s[c] * math.exp(levels.scatter[c]), points[first].scatter_e2_s[c]
            )
            # The tracker's errors are in the model alone, and high up they outweigh the waves.
            white_e2_s = with_jitter_e2_s(white_e2_s, levels, points[first], linears[first], c)
            walk_e2_s = tracker_walk_e2_s(levels, linears[first], c)
            # The squares of the difference's weights sum to 70, and those on a walk's steps to 20.
            noise_e2 = 70 * white_e2_s / points[first].duration_s + 20 * walk_e2_s * _WAVE_SPACING_S
            # Clipped, so that neither a step of the bias nor a lost point decides it.
            most_e = 3 * math.sqrt(modelled * modelled + noise_e2)
            weight = 1 / (noise_e2 + modelled * modelled / 9)
            if not math.isnan(measured):
                both += weight * modelled * max(-most_e, min(most_e, measured))
                modelled2 += weight * modelled * modelled
    return modelled2 < _PLAIN_WAVES or both > 0.4 * modelled2

"""A body's orientation and its third bodies, for kernels: hourly nodes in a ring of fixed size."""

import math

import numpy as np

from gradnav.astro.arrays import Floats
from gradnav.astro.body import Body
from gradnav.astro.jit import lean_kernel
from gradnav.astro.time import NS_PER_HOUR, NS_PER_S

Vector = tuple[float, float, float]

# A row: its hour of GPS time, the orientation's five `angles`, then for each third body its GCRF position,
# its GM, and k₂ GM R⁵ for the tide that it raises.
_HOUR, _X, _Y, _TURN, _POLE_X, _POLE_Y, THIRD_BODIES = range(7)
THIRD_BODY_COLUMNS = 5

ROTATION_FLOPS = 144
# Under callgrind, ERFA takes 1593 sine-cosine pairs (at 80) for a node, one for each term of its series, and
# a term's argument and sums take about 33 more.
NODE_FLOPS = 180_000
# A normal point is modelled on either side of its time, which may be the very start of a covered span.
_LEAD_NS = 60 * NS_PER_S


class Ephemeris:
    """Holds any span of up to `hours`. A node's values depend on its epoch alone."""

    def __init__(self, body: Body, hours: float, tides: bool = False) -> None:
        self.body = body
        self._tide_m5 = tides * body.love_number * body.equatorial_radius_m**5
        columns = THIRD_BODIES + THIRD_BODY_COLUMNS * len(body.third_bodies)
        self.table = np.full((math.ceil(hours) + 2, columns), np.nan)
        body_rotation(self.table, 0, np.empty((3, 3)))  # compile now

    def covers(self, first_gps_ns: int, last_gps_ns: int) -> bool:
        return not self._missing_hours(first_gps_ns, last_gps_ns)

    def cover(self, first_gps_ns: int, last_gps_ns: int) -> int:
        """Work out the nodes that this span lacks, over others if need be, and return the flops spent."""
        if last_gps_ns // NS_PER_HOUR - first_gps_ns // NS_PER_HOUR + 2 > len(self.table):
            hours = (last_gps_ns - first_gps_ns) / NS_PER_HOUR
            raise ValueError(f"an ephemeris of {len(self.table) - 2} h cannot hold {hours:.2f} h")
        missing = self._missing_hours(first_gps_ns, last_gps_ns)
        if missing:
            self.body.orientation.require(first_gps_ns, last_gps_ns)
        for hour in missing:  # one at a time, so that the work takes no more memory for a long span
            self._fill_node(hour)
        return len(missing) * NODE_FLOPS

    def third_body_positions_m(self, gps_ns: int) -> Floats:
        """Their GCRF positions as rows. The epoch is covered first, if it was not."""
        self.cover(gps_ns, gps_ns)
        before, after, fraction = bracket(self.table, gps_ns)
        table = self.table[:, THIRD_BODIES:]
        between = (1 - fraction) * table[before] + fraction * table[after]
        return between.reshape(-1, THIRD_BODY_COLUMNS)[:, :3].copy()

    def _missing_hours(self, first_gps_ns: int, last_gps_ns: int) -> list[int]:
        hours = range(first_gps_ns // NS_PER_HOUR, last_gps_ns // NS_PER_HOUR + 2)
        return [hour for hour in hours if self.table.item(hour % len(self.table), _HOUR) != hour]

    def _fill_node(self, hour: int) -> None:
        gps_ns, body, row = (
            np.array([hour * NS_PER_HOUR], np.int64),
            self.body,
            self.table[hour % len(self.table)],
        )
        third = row[THIRD_BODIES:].reshape(-1, THIRD_BODY_COLUMNS)
        row[_X:THIRD_BODIES], third[:, :3] = (
            body.orientation.angles(gps_ns)[0],
            body.third_body_positions_m(gps_ns)[0],
        )
        third[:, 3] = [mass.gm_m3_s2 for mass in body.third_bodies]
        row[_HOUR], third[:, 4] = hour, self._tide_m5 * third[:, 3]


@lean_kernel
def bracket(table: Floats, gps_ns: int) -> tuple[int, int, float]:
    """The rows on either side of an epoch and how far it lies between them: NaN if they are not held."""
    hour = gps_ns // NS_PER_HOUR
    before = hour % len(table)
    if table[before, _HOUR] != hour:  # just before the first node, the line from it is still good
        hour = (gps_ns + _LEAD_NS) // NS_PER_HOUR
        before = hour % len(table)
    after = before + 1 if before + 1 < len(table) else 0
    held = table[before, _HOUR] == hour and table[after, _HOUR] == hour + 1
    return before, after, (gps_ns - hour * NS_PER_HOUR) / NS_PER_HOUR if held else math.nan


@lean_kernel
def rotation_rows(before: Floats, after: Floats, fraction: float) -> tuple[Vector, Vector, Vector]:
    """Body-fixed axes from GCRF between two nodes: IERS Conventions (2010), eq. 5.1, 5.3 and 5.10."""
    x = before[_X] + fraction * (after[_X] - before[_X])
    y = before[_Y] + fraction * (after[_Y] - before[_Y])
    pole_x = before[_POLE_X] + fraction * (after[_POLE_X] - before[_POLE_X])
    pole_y = before[_POLE_Y] + fraction * (after[_POLE_Y] - before[_POLE_Y])
    advance = after[_TURN] - before[_TURN]
    if advance < 0.0:
        advance += math.tau
    turn = before[_TURN] + fraction * advance
    cos, sin = math.cos(turn), math.sin(turn)
    z = math.sqrt(1.0 - x * x - y * y)
    along, across = (cos * x + sin * y), (cos * y - sin * x)
    ax, ay = x / (1.0 + z), y / (1.0 + z)
    u = cos - along * ax, sin - along * ay, -along
    v = -sin - across * ax, cos - across * ay, -across
    # Polar motion is under 3e-6 rad, so its squares move a low orbit by less than 0.05 mm.
    return (
        (u[0] + pole_x * x, u[1] + pole_x * y, u[2] + pole_x * z),
        (v[0] - pole_y * x, v[1] - pole_y * y, v[2] - pole_y * z),
        (
            x - pole_x * u[0] + pole_y * v[0],
            y - pole_x * u[1] + pole_y * v[1],
            z - pole_x * u[2] + pole_y * v[2],
        ),
    )


@lean_kernel
def body_rotation(table: Floats, gps_ns: int, out: Floats) -> None:
    """The matrix that takes GCRF components to body-fixed ones; NaN at an epoch that the table lacks."""
    before, after, fraction = bracket(table, gps_ns)
    rows = rotation_rows(table[before], table[after], fraction)
    for i in range(3):
        out[i, 0], out[i, 1], out[i, 2] = rows[i]

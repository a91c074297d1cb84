"""Saturation that comes suddenly is a burn of unknown size, along the axes that are saturated."""

import math

import numpy as np

from fsw.dynamics.burns import Burns, Impulse
from fsw.dynamics.orbit_state import NODE_NS, NODE_S
from fsw.log import FlightLog
from fsw.settings import AccelerometerSettings
from gradnav.astro.arrays import Floats
from gradnav.astro.attitude import rotation_from_quaternion
from gradnav.astro.time import NS_PER_S

FULL_SCALE = 0.999  # of the range; a file's rounding may leave a saturated value just under it
_SAME_BURN_NS = 60 * NS_PER_S
_LONGEST_BURN_NODES = 180  # half an hour. What lasts longer is a fault of the instrument.
_NODES_IN_A_MINUTE = 60 / NODE_S
_AIM_RAD = 0.01  # the craft's turn between the attitude at hand and the burn, at an orbit's rate


class FeltBurns:
    """Each node of a burn becomes impulses at the next node to come, which no estimate has yet passed."""

    def __init__(self, settings: AccelerometerSettings, burns: Burns, log: FlightLog) -> None:
        self.last_gps_ns = 0  # of a sample in a burn
        self._settings, self._burns, self._log = settings, burns, log
        self._node_gps_ns = self._nodes = 0
        self._axes_done: set[int] = set()
        self._rotation = np.zeros((3, 3))

    def note(self, gps_ns: int, axes: list[int], quaternion: Floats | None) -> None:
        """A sample that is saturated on these axes."""
        node_gps_ns = (self._log.gps_ns // NODE_NS + 1) * NODE_NS
        if gps_ns - self.last_gps_ns > _SAME_BURN_NS:
            self._nodes, names = 0, ", ".join("xyz"[axis] for axis in axes)
            text = f"The accelerometer is saturated in {names}: a burn of unknown size is allowed for"
            self._log.event("manoeuvre_detected", text, age_s=(self._log.gps_ns - gps_ns) / NS_PER_S)
        self.last_gps_ns = max(self.last_gps_ns, gps_ns)
        if node_gps_ns != self._node_gps_ns:
            self._node_gps_ns, self._nodes = node_gps_ns, self._nodes + 1
            self._axes_done.clear()
        for axis in range(3) if quaternion is None else axes:
            if axis not in self._axes_done and self._nodes <= _LONGEST_BURN_NODES:
                self._axes_done.add(axis)
                self._burns.add(self._impulse(axis, quaternion, (node_gps_ns - gps_ns) / NS_PER_S))

    def _impulse(self, axis: int, quaternion: Floats | None, age_s: float) -> Impulse:
        # The first node may hold a whole short burn. After it the σ of the sum grows as a steady thrust's.
        share = 1.0 if self._nodes == 1 else math.sqrt(2 * self._nodes - 1) / _NODES_IN_A_MINUTE
        size_m_s = share * self._settings.burn_m_s
        if quaternion is None:
            x, y, z = (size_m_s * (i == axis) for i in range(3))
        else:
            rotation_from_quaternion(quaternion, self._rotation)
            x, y, z = (size_m_s * part for part in self._rotation[:, axis].tolist())
        # The other axes stayed within the range.
        aside_m_s = math.hypot(self._settings.range_m_s2 * NODE_S, _AIM_RAD * size_m_s / 2)
        return Impulse(self._node_gps_ns, (0.0, 0.0, 0.0), 0.0, aside_m_s, (x, y, z), age_s)

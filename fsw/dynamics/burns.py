"""Burns, announced or felt, that the estimator's orbit has not yet passed."""

import math
from typing import NamedTuple

from fsw.dynamics.orbit_state import ACCELERATION, NODE_NS, NODE_S, VELOCITY
from fsw.log import FlightLog
from gradnav.astro.arrays import Floats
from gradnav.astro.time import NS_PER_S
from gradnav.link.commands import AnnounceManoeuvre
from gradnav.link.settings import InputError

NEVER_GPS_NS = 2**63 - 1
_LARGEST_BURN_M_S = 100.0
_MOST_BURNS = 4
_TIMING_NS = 30 * NS_PER_S  # how far from its announced time a burn may be felt


class Impulse(NamedTuple):
    """The start or the end of a burn, on a node: the thrust steps, and its error enters as an impulse."""

    gps_ns: int
    acceleration_rac_m_s2: tuple[float, float, float]
    position_sigma_m: float
    velocity_sigma_m_s: float
    # Of a burn whose direction is known: 1σ of its size in GCRF, and how long before the node it was.
    along_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)
    age_s: float = 0.0

    @property
    def is_announced(self) -> bool:
        return any(self.acceleration_rac_m_s2)

    def apply(self, orbit: Floats, covariance: Floats) -> None:
        for i in range(3):
            orbit[ACCELERATION + i] += self.acceleration_rac_m_s2[i]
            covariance[i, i] += self.position_sigma_m**2
            covariance[VELOCITY + i, VELOCITY + i] += self.velocity_sigma_m_s**2
            for j in range(3 if self.along_m_s[i] else 0):
                both_m2_s2 = self.along_m_s[i] * self.along_m_s[j]
                covariance[i, j] += both_m2_s2 * (self.age_s**2 + NODE_S**2 / 4)
                covariance[i, VELOCITY + j] += both_m2_s2 * self.age_s
                covariance[VELOCITY + i, j] += both_m2_s2 * self.age_s
                covariance[VELOCITY + i, VELOCITY + j] += both_m2_s2


class Burns:
    """The impulses in time order. An orbit at the time of one that is still listed does not include it."""

    def __init__(self, log: FlightLog) -> None:
        self.impulses: tuple[Impulse, ...] = ()
        self.follower: Burns | None = None  # the list of a second filter, which retires them in its own time
        self._log, self._retired_gps_ns = log, 0

    def announce(self, burn: AnnounceManoeuvre) -> None:
        """The burn becomes a constant acceleration between two nodes, and the rounding goes into its σ."""
        size_m_s, now_gps_ns = math.hypot(*burn.delta_v_rac_m_s), self._log.gps_ns
        if not 0 < size_m_s <= _LARGEST_BURN_M_S:
            raise InputError(
                f"the burn is {size_m_s:g} m/s; it must be above 0 and at most {_LARGEST_BURN_M_S:g}"
            )
        if sum(impulse.is_announced for impulse in self.impulses) >= 2 * _MOST_BURNS - 1:
            raise InputError(f"{_MOST_BURNS} burns are waiting already")
        nodes = max(round(burn.duration_s / NODE_S), 1)
        middle_gps_ns = now_gps_ns + round((burn.delay_s + burn.duration_s / 2) * NS_PER_S)
        first = max((middle_gps_ns - (nodes - 1) * NODE_NS // 2) // NODE_NS, now_gps_ns // NODE_NS + 1)
        late_s = (first * NODE_NS + nodes * NODE_NS // 2 - middle_gps_ns) / NS_PER_S
        radial, along, cross = (part / (nodes * NODE_S) for part in burn.delta_v_rac_m_s)
        sigma_m_s = burn.execution_error * size_m_s / math.sqrt(2)
        self.add(
            Impulse(first * NODE_NS, (radial, along, cross), size_m_s * (abs(late_s) + 1), sigma_m_s),
            Impulse((first + nodes) * NODE_NS, (-radial, -along, -cross), 0.0, sigma_m_s),
        )

    def add(self, *impulses: Impulse) -> None:
        self.impulses = tuple(sorted((*self.impulses, *impulses)))
        if self.follower:
            self.follower.add(*impulses)

    def is_announced(self, gps_ns: int) -> bool:
        """Whether an announced burn is under way then, or nearly."""
        edges_gps_ns = [self._retired_gps_ns, *(one.gps_ns for one in self.impulses if one.is_announced)]
        return any(abs(gps_ns - edge) <= _TIMING_NS for edge in edges_gps_ns) or self._is_thrusting(gps_ns)

    def _is_thrusting(self, gps_ns: int = 0) -> bool:
        return math.hypot(*(self.thrust_m_s2(axis, gps_ns) for axis in range(3))) >= 1e-12

    def at(self, gps_ns: int) -> list[Impulse]:
        return [impulse for impulse in self.impulses if impulse.gps_ns == gps_ns]

    def next_gps_ns(self, from_gps_ns: int = 0) -> int:
        """The time of the first impulse from then on, if there is any."""
        return next((one.gps_ns for one in self.impulses if one.gps_ns >= from_gps_ns), NEVER_GPS_NS)

    def thrust_m_s2(self, axis: int, gps_ns: int = 0) -> float:
        """Of the burn under way just before that time: what the impulses from then on will take away."""
        return -sum(one.acceleration_rac_m_s2[axis] for one in self.impulses if one.gps_ns >= gps_ns)

    def forget_before(self, gps_ns: int) -> None:
        """For an orbit that comes from elsewhere, with whatever these burns did already in it."""
        self.impulses = tuple(impulse for impulse in self.impulses if impulse.gps_ns >= gps_ns)

    def retire_before(self, gps_ns: int) -> None:
        """The estimator's orbit now includes these impulses."""
        while self.impulses and self.impulses[0].gps_ns < gps_ns:
            retired, self.impulses = self.impulses[0], self.impulses[1:]
            if retired.is_announced and not self._is_thrusting():
                self._retired_gps_ns = retired.gps_ns
                text = "An announced burn is now part of the estimate"
                self._log.event("manoeuvre_applied", text, velocity_sigma_m_s=retired.velocity_sigma_m_s)

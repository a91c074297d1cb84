"""A `set_state` that comes while a filter has a good orbit. It is a measurement, and may be a false one."""

import numpy as np

from fsw.dynamics.burns import NEVER_GPS_NS
from fsw.dynamics.orbit_state import NODE_NS, Guess, position_sigma_m
from fsw.estimators.first_orbit import FirstOrbit
from fsw.estimators.propagation import PropagatedOrbit
from fsw.estimators.services import Services
from fsw.stages import Job
from fsw.state.belief import Belief
from gradnav.astro.linalg import solve_lower
from gradnav.astro.time import NS_PER_S

CHI2_LIMIT = 35.0  # with six degrees of freedom: one true state in 200,000
_LOOSER = 3.0  # a state whose σ is so many times the filter's has nothing to add
_SECOND_CHANCE_NS = 3600 * NS_PER_S  # longer than a burn takes to show


class CommandedState:
    """The filter stops at `gps_ns`, and then calls `apply`."""

    def __init__(self, services: Services, size: int) -> None:
        self.gain = np.zeros((size, 6))  # these three are those of the last update
        self.information, self.innovation = np.zeros((6, 6)), np.zeros(6)
        self.apply_flops = 12 * size * (size + 11) + 1500
        self._services, self._first, self._orbit = services, FirstOrbit(services), PropagatedOrbit(services)
        self._offered: Guess | None = None
        self._prepared: Guess | None = None
        self._refused: Guess | None = None
        self._whitened = np.zeros((6, size))

    @property
    def gps_ns(self) -> int:
        """The node at which it enters, if there is one to enter."""
        return self._orbit.gps_ns if self._prepared else NEVER_GPS_NS

    def offer(self, guess: Guess) -> None:
        """It replaces any other that `prepare` has not yet taken up."""
        self._offered, self._refused = guess, None

    def withdraw(self) -> Guess | None:
        """Forget them all. Returns the newest that was still to be used."""
        newest = self._offered or self._prepared
        self._offered = self._prepared = self._refused = None
        return newest

    def offer_refused_again(self) -> None:
        """The filter's orbit has proved wrong, so the state that contradicted it may have been right."""
        if self._refused and self._services.log.gps_ns - self._refused.gps_ns < _SECOND_CHANCE_NS:
            self.offer(self._offered or self._refused)

    def prepare(self, after_gps_ns: int) -> Job[None]:
        """Carry a new one to a node that the filter has not passed."""
        node_gps_ns = self._services.scheduler.started_gps_ns // NODE_NS * NODE_NS
        if self.gps_ns < after_gps_ns:  # the filter has started again beyond it
            self._offered, self._prepared = self._offered or self._prepared, None
        if self._offered and self.gps_ns > node_gps_ns:
            guess, first, orbit = self._offered, self._first, self._orbit
            self._offered = self._prepared = None
            yield from first.take(guess)
            orbit.start(first.gps_ns, first.orbit, first.covariance)
            self._prepared = guess if (yield from orbit.advance(max(node_gps_ns, after_gps_ns))) else None

    def apply(self, belief: Belief) -> bool:
        """Returns whether the belief was updated."""
        guess, self._prepared, claimed = self._prepared, None, self._orbit.covariance[:6, :6]
        self.innovation[:] = self._orbit.orbit[:6] - belief.orbit[:6]
        spread = belief.orbit_covariance[:6, :6] + claimed
        chi2 = float(self.innovation @ np.linalg.solve(spread, self.innovation))
        distance_m, sigma_m = (
            float(np.linalg.norm(self.innovation[:3])),
            position_sigma_m(belief.orbit_covariance),
        )
        if not chi2 < CHI2_LIMIT:
            self._refused = guess
            text = (
                f"The commanded state is {distance_m:.0f} m from a solution with σ = {sigma_m:.0f} m, "
                "and is not used. To force it, send reset_state first"
            )
            self._services.log.event(
                "state_refused", text, distance_m=distance_m, chi2=chi2, chi2_limit=CHI2_LIMIT
            )
            return False
        if position_sigma_m(claimed) > _LOOSER * sigma_m:
            return False
        # Its error may be an earlier one's, so it must not make the orbit much surer than it claims to be.
        belief.add_orbit_covariance(claimed)
        root = np.linalg.cholesky(spread + claimed).astype(np.float64)
        inverse_root = np.linalg.inv(root)
        self._whitened[:] = belief.covariance[belief.layout.orbit][:6]
        solve_lower(root, self._whitened)
        np.matmul(self._whitened.T, inverse_root, out=self.gain)
        self.information[:] = inverse_root.T @ inverse_root
        belief.allow_for(self._whitened, inverse_root @ self.innovation, variance=-1.0)
        return True

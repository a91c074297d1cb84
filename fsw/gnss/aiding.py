"""The GNSS task. The estimator never sees a fix, so its solution can check them and stand in for them."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fsw.dynamics.orbit_state import NODE_NS, Guess
from fsw.estimators.services import Services
from fsw.gnss.aided_filter import AidedFilter
from fsw.gnss.fixes import RESIDUAL_LIMIT, allowed_m2
from fsw.gnss.separation import SEPARATION_FLOPS, SEPARATION_LIMIT, Separation, Separator
from fsw.gnss.trust import State, Trust
from fsw.intake.bus import PATIENCE_NS
from fsw.log import reportable
from fsw.navigator import Navigator, Status
from fsw.settings import GnssSettings
from fsw.stages import Job
from gradnav.astro.arrays import Floats
from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import GnssCheck
from gradnav.link.samples import GnssFix

FIX_FLOPS = 2 * SEPARATION_FLOPS + 40
_SUSPICION = 8.0  # of the residuals' χ², which true fixes pass a twentieth of the time at most
_UNPROVEN = 25.0  # the covariance of a solution that is not yet acquired may be so many times too small
_PROBATION_REVOLUTIONS = 3  # a pull of 1 cm/s has then gone 500 m. Without an accelerometer it is one.
_SEED_SIGMA_M, _SEED_SIGMA_M_S = 1e4, 10.0  # fixes may say where to look, but only gravity says more
_SEED_STEP_S = (5.0, 60.0)
_UNKNOWN = Separation(0.0, 0.0, 0.0)


class GnssAiding:
    """`shown` is the navigator whose state is sent: the aided filter's, while that is the better one."""

    def __init__(self, services: Services, settings: GnssSettings, seed: Callable[[Guess], None]) -> None:
        self.aided, self.trust = AidedFilter(services, settings), Trust(services.log)
        self._services, self._log, self._unaided = services, services.log, services.navigator
        self._separator, self._between = (Separator(services.body.gm_m3_s2) for _ in range(2))
        self._seed = seed
        self._last = GnssFix(0, 0, [0.0] * 3)
        self._interval_ns = self._covering_until_gps_ns = 0
        self._leads = self._is_checked = self._has_seeded = self._must_stop = False

    @property
    def shown(self) -> Navigator:
        return self.aided.navigator if self._leads else self._unaided

    @property
    def doubt_m(self) -> Floats | None:
        """An offset that the covariance must cover: of fixes that may be pulling the orbit, or of refused
        ones that may yet prove true."""
        if self.trust.state is State.USED:
            residuals = self.aided.fixes.residuals
            return residuals.offset_m if residuals.chi2 > _SUSPICION else None
        is_open = self.trust.state is State.REFUSED and self._log.gps_ns < self._covering_until_gps_ns
        return self._separator.offset_m if is_open else None

    def reset(self) -> None:
        """Any job under way has been cancelled, and the estimator starts again."""
        self.aided.stop()
        self._leads = self._is_checked = self._has_seeded = False

    def take(self, fix: GnssFix) -> int:
        """At most one in each 10 s is checked and queued. Returns the flops spent."""
        log, last, trust = self._log, self._last, self.trust
        if abs(fix.gps_ns - log.gps_ns) > PATIENCE_NS:
            log.counters["packets_late"] += 1
            return 0
        if fix.gps_ns // NODE_NS <= last.gps_ns // NODE_NS:
            return 0
        step_ns, self._last = fix.gps_ns - last.gps_ns, fix
        self._interval_ns = min(step_ns, 2 * self._interval_ns or step_ns) if last.gps_ns else 0
        if not self.shown.current.gps_ns:
            self._seed_from(last, fix)
            return FIX_FLOPS
        residuals = self.aided.fixes.residuals
        fix_m2 = allowed_m2(residuals) * residuals.factors.item(0)
        unaided = self._separation(self._unaided, fix, fix_m2)
        shown = self._separation(self.aided.navigator, fix, fix_m2) if self._leads else unaided
        if trust.judge(unaided, shown, math.sqrt(residuals.white_m2), self._probation_s()):
            # Unless they have just jumped, the fixes have led the aided filter all this way.
            self._must_stop = self._must_stop or not (
                self._leads and shown.chi2 > unaided.chi2 and self._feels_burns()
            )
        is_used = trust.state is State.USED and unaided.chi2 < SEPARATION_LIMIT
        if not (is_used and self.aided.is_running and self.aided.fixes.add(fix.gps_ns, fix.position_m)):
            log.counters["fixes_refused"] += not is_used and (trust.state is not State.WAITING)
        figures = (reportable(value) for value in unaided)
        log.outbox.append(GnssCheck(fix.gps_ns, is_used, *figures))
        return FIX_FLOPS

    def step(self) -> int:
        """The task of every frame, after the estimator's navigator has stepped. Returns the flops spent."""
        aided, unaided = self.aided.navigator, self._unaided
        flops = aided.step()
        self.trust.watch(self._interval_ns)
        has_orbit = aided.current.gps_ns > 0 and not self._must_stop
        if has_orbit and self.trust.state is not State.USED and not self._may_go_on_alone():
            has_orbit, self._must_stop = False, True
        if has_orbit and not self._is_checked and _is_proven(unaided):
            self._is_checked = has_orbit = self._agrees()
        self._leads = has_orbit and (aided.current.sigma_m < unaided.current.sigma_m)
        aided.status = Status(self._is_checked, self._is_checked)
        return flops

    def job(self) -> Job[None]:
        """Before the estimator's."""
        aided, residuals, counters = self.aided, self.aided.fixes.residuals, self._log.counters
        if self._must_stop:
            aided.stop()
            self._must_stop = False
        if not aided.is_running and self.trust.state is State.USED and self._unaided.current.gps_ns:
            return aided.start(self._unaided.current)
        yield from aided.job()
        counters["fixes_used"] += int(residuals.used)
        counters["fixes_refused"] += int(residuals.refused)
        residuals.used = residuals.refused = 0
        if self.trust.state is State.USED and aided.navigator.current.gps_ns:
            aided.navigator.data_gps_ns = max(aided.navigator.data_gps_ns, int(residuals.last_gps_ns))
        if residuals.alarm or aided.monitor.chi2 > SEPARATION_LIMIT:
            yield from self._refuse_by_dynamics()

    def arrays(self) -> dict[str, ArrayLike]:
        """For a snapshot: a restart must not make refused fixes welcome."""
        return {"gnss.refused": [self.trust.state is State.REFUSED]}

    def restore(self, arrays: Mapping[str, ArrayLike]) -> None:
        if np.any(arrays.get("gnss.refused", False)):
            self.trust.resume_refusal(self._probation_s())

    def _separation(self, navigator: Navigator, fix: GnssFix, fix_m2: float) -> Separation:
        if not navigator.current.gps_ns:
            return _UNKNOWN
        found = self._separator.measure(navigator.current, fix.gps_ns, fix.position_m, fix_m2)
        return found if _is_proven(navigator) else found._replace(chi2=found.chi2 / _UNPROVEN)

    def _feels_burns(self) -> bool:
        return self._services.accelerometer is not None and not self._services.accelerometer.is_lost

    def _probation_s(self) -> int:
        return self._services.body.limits.revolution_s * (
            _PROBATION_REVOLUTIONS if self._feels_burns() else 1
        )

    def _may_go_on_alone(self) -> bool:
        """Without fixes the aided filter is the better while its calibration lasts. But it has no test for a
        change of the orbit, so it gives way as soon as the estimator doubts or contradicts it."""
        aided, unaided = self.aided.navigator.current, self._unaided
        if not (unaided.status.consistent or not self._is_checked) or aided.sigma_m > unaided.current.sigma_m:
            return False
        return bool(self._log.gps_ns % NODE_NS) or not unaided.current.gps_ns or self._agrees()

    def _agrees(self) -> bool:
        """Whether the aided orbit lies where the unaided one allows."""
        aided, unaided = self.aided.navigator.current, self._unaided.current
        found = self._between.measure(unaided, aided.gps_ns, aided.orbit[:3].tolist(), aided.sigma_m**2)
        return found.chi2 < SEPARATION_LIMIT

    def _refuse_by_dynamics(self) -> Job[None]:
        aided, residuals, feels_burns = self.aided, self.aided.fixes.residuals, self._feels_burns()
        chi2, limit = (
            (residuals.chi2, RESIDUAL_LIMIT) if residuals.alarm else (aided.monitor.chi2, SEPARATION_LIMIT)
        )
        cause = "GNSS fixes have jumped off" if residuals.jumped else "GNSS fixes are drawing away from"
        cause += " the orbit, " + (
            "and the accelerometer felt no burn" if feels_burns else "unless there was a burn"
        )
        if self.trust.state is State.USED:
            self.trust.refuse(cause, self._probation_s(), chi2=chi2, chi2_limit=limit)
        if feels_burns and residuals.jumped:  # none of them got in
            aided.fixes.reset()
        elif not (feels_burns and (yield from aided.roll_back())):
            aided.stop()
        if not feels_burns:  # only gravity can tell a false orbit from a burn, and it takes time
            self._covering_until_gps_ns = self._log.gps_ns + self._probation_s() * NS_PER_S

    def _seed_from(self, first: GnssFix, second: GnssFix) -> None:
        """Once, so that false fixes cannot keep a cold start from the attitude or the gradients."""
        step_s, (shortest_s, longest_s) = (second.gps_ns - first.gps_ns) / NS_PER_S, _SEED_STEP_S
        is_wanted = self._services.is_cold and not self._has_seeded and self.trust.state is not State.REFUSED
        if not is_wanted or not shortest_s <= step_s <= longest_s:
            return
        start_m, end_m = np.array(first.position_m), np.array(second.position_m)
        # Lagrange's f and g, to the second order.
        fall = self._services.body.gm_m3_s2 * step_s**2 / (2 * max(math.hypot(*end_m), 1.0) ** 3)
        state = np.concatenate([end_m, ((1 - fall) * end_m - start_m) / (step_s * (1 - fall / 3))])
        if self._services.orbit_rate_rad_s(state):
            self._seed(
                Guess(second.gps_ns, state, np.diag([_SEED_SIGMA_M**2] * 3 + [_SEED_SIGMA_M_S**2] * 3))
            )
            self._has_seeded = True


def _is_proven(navigator: Navigator) -> bool:
    return navigator.status.acquired and navigator.status.consistent

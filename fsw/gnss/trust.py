"""Whether fixes are believed: they are taken at first sight, refused on evidence, and then on probation."""

import enum

from fsw.gnss.separation import SEPARATION_LIMIT, Separation
from fsw.log import FlightLog
from gradnav.astro.time import NS_PER_S

_AGREEMENT = 14.0  # of a χ² with three degrees of freedom, which passes it once in 350
_IN_A_ROW = 3  # fixes that it takes to begin or to refuse, so that no outlier decides
_SILENCE_NS = 120 * NS_PER_S
_SHORT_PROBATION_S = 300
_LEAP_SIGMA = 8.0  # of one fix


class State(enum.IntEnum):
    WAITING = 0  # for fixes, at the start or in an outage
    USED = 1
    REFUSED = 2


class Trust:
    """A false orbit is a possible one, so only time shows it. Hence the long probation, unless the fixes
    come back with a leap, which a spoofer that is drawing them away has no cause to make."""

    def __init__(self, log: FlightLog) -> None:
        self.state, self.probation_s = State.WAITING, 0
        self._log = log
        self._agreeing = self._disagreeing = self._agreeing_since_gps_ns = self._heard_gps_ns = 0
        self._last = Separation(0.0, 0.0, 0.0)

    def judge(self, unaided: Separation, shown: Separation, fix_m: float, long_probation_s: int) -> bool:
        """A fix's separation from both solutions. Returns whether that has just refused the fixes."""
        now_gps_ns, was_used = self._log.gps_ns, self.state is State.USED
        chi2 = unaided.chi2 if self.state is not State.REFUSED else max(unaided.chi2, shown.chi2)
        self._heard_gps_ns, last, self._last = now_gps_ns, self._last, shown._replace(chi2=chi2)
        self._disagreeing = 0 if chi2 < SEPARATION_LIMIT else self._disagreeing + 1
        self._agreeing = self._agreeing + 1 if chi2 < SEPARATION_LIMIT else 0
        if self.state is State.REFUSED:
            has_leapt = shown.distance_m < min(last.distance_m / 2, last.distance_m - _LEAP_SIGMA * fix_m)
            if self._disagreeing >= _IN_A_ROW:
                self._agreeing_since_gps_ns, self.probation_s = now_gps_ns, long_probation_s
            elif has_leapt and last.chi2 > _AGREEMENT > chi2:
                self._agreeing_since_gps_ns, self.probation_s = now_gps_ns, _SHORT_PROBATION_S
            served = now_gps_ns - self._agreeing_since_gps_ns >= self.probation_s * NS_PER_S
            if served and chi2 < _AGREEMENT and self._agreeing >= _IN_A_ROW:
                self._use(unaided, "GNSS fixes agree with the orbit again, and are used")
        elif self._disagreeing >= _IN_A_ROW:
            text = f"{unaided.distance_m:.0f} m from the unaided solution, whose σ is {unaided.sigma_m:.0f} m"
            self.refuse(f"GNSS fixes are {text}", long_probation_s, chi2=chi2, chi2_limit=SEPARATION_LIMIT)
            return was_used
        elif not was_used and self._agreeing >= _IN_A_ROW:
            self._use(unaided, "GNSS fixes agree with the orbit, and are used")
        return False

    def refuse(self, cause: str, probation_s: int, **evidence: float) -> None:
        self.resume_refusal(probation_s)
        self._log.event(
            "gnss_refused", f"{cause}: they are refused", **evidence, distance_m=self._last.distance_m
        )

    def resume_refusal(self, probation_s: int) -> None:
        self.state, self.probation_s = State.REFUSED, probation_s
        self._agreeing_since_gps_ns = self._log.gps_ns

    def watch(self, interval_ns: int) -> None:
        """For silence, in every frame. `interval_ns` is the usual time between fixes."""
        silent_ns = self._log.gps_ns - self._heard_gps_ns
        if self._heard_gps_ns and silent_ns > max(_SILENCE_NS, 3 * interval_ns):
            self._heard_gps_ns = self._agreeing = 0
            self.state = State.WAITING if self.state is State.USED else self.state
            self._log.event(
                "gnss_lost", f"No GNSS fix for {silent_ns / NS_PER_S:.0f} s", silent_s=silent_ns / NS_PER_S
            )

    def _use(self, separation: Separation, text: str) -> None:
        self.state = State.USED
        self._log.event("gnss_used", text, distance_m=separation.distance_m, chi2=separation.chi2)

"""Turns each solve into telemetry and events."""

from typing import NamedTuple

from fsw.detection.health import Outcome
from fsw.estimators.plan import Plan
from fsw.estimators.services import Services
from fsw.gradiometer.model import Gradiometer
from fsw.log import MESSAGE_FLOPS, reportable
from fsw.state.gating import STEP_POINTS
from gradnav.astro.arrays import Floats
from gradnav.astro.constants import COMPONENTS
from gradnav.astro.time import NS_PER_S
from gradnav.link.fields import LARGEST_REAL
from gradnav.link.messages import Residual, Solve

_NOTABLE_RATIO = 2.0
_GAP_NS = 120 * NS_PER_S
_GAP_SLACK_E, _GAP_SLACK_E_M = 0.5, 6e-3  # the error states, and about 5σ of the position


class Estimate(NamedTuple):
    """What a `solve` message tells besides the outcome."""

    start_gps_ns: int
    bias_e: Floats  # at the last point, with what the scale factors and the tracker's error add there
    bias_sigma_e: Floats
    acceleration_rac_m_s2: Floats


def report_flops(new_points: int) -> int:
    """A message for the solve, one for each new point's residuals, and an event."""
    return (new_points + 2) * MESSAGE_FLOPS


def _numbers(values: list[float]) -> list[float]:
    return values if sum(map(abs, values)) < LARGEST_REAL else [reportable(value) for value in values]


class Reporter:
    """Remembers what the ground has been told, so that only changes become events."""

    def __init__(self, services: Services, gradiometer: Gradiometer) -> None:
        self._services, self._gradiometer, self._window, self._log = (
            services,
            gradiometer,
            services.window,
            services.log,
        )
        self._level = 0
        self._white_e_sqrt_hz = gradiometer.noise.white_e_sqrt_hz()
        self._told_gps_ns = self._steps_told_gps_ns = 0

    def report_too_large(self, needed_flops: int, sheds: bool) -> None:
        allowed = self._services.scheduler.spare_flops * self._services.settings.estimator.stride_s
        text = f"A solve may need {needed_flops / 1e6:.0f} MFLOP and a stride leaves {allowed / 1e6:.0f}: "
        text += "work will be shed" if sheds else "with shedding off, expect overruns"
        self._log.event("estimator_too_large", text, needed_flops=needed_flops, allowed_flops=allowed)

    def report_plan(self, plan: Plan) -> None:
        if plan.level != self._level:
            text = (
                f"{'Shedding' if plan.level > self._level else 'Climbing back'} to level {plan.level}: "
                f"iterations {plan.iterations}, relinearisation {'on' if plan.relinearise else 'off'}, "
                f"degree {plan.degree}, {plan.normal_point_s} s points, a {plan.window_s} s window"
            )
            spare_flops = self._services.scheduler.spare_flops
            self._log.event("shedding_changed", text, level=plan.level, spare_flops=spare_flops)
            self._level = plan.level

    def report(
        self, plan: Plan, outcome: Outcome, estimate: Estimate, acquired: bool, was_acquired: bool
    ) -> None:
        log, scheduler = self._log, self._services.scheduler
        bias_e = estimate.bias_e.tolist()
        self._report_points(outcome.points, bias_e)
        if acquired or (outcome.settled and outcome.fits):
            self._report_steps(outcome.points)
        self._report_noise()
        log.counters["solves"] += 1
        solve = Solve(
            gps_ns=log.gps_ns,
            window_start_gps_ns=estimate.start_gps_ns,
            span_s=outcome.spans_s[-1],
            spans_s=outcome.spans_s,
            points=outcome.points,
            iterations=len(outcome.spans_s),
            step_m=reportable(outcome.step_m),
            step_sigma=reportable(outcome.step_sigma),
            converged=outcome.converged,
            misfit=reportable(outcome.misfit),
            orbit_jump=reportable(outcome.orbit_jump),
            change_log_odds=reportable(outcome.changes.orbit.log_odds),
            linearised=outcome.linearised,
            shed_level=plan.level,
            degree=outcome.degree,
            force_degree=plan.force_degree,
            normal_point_s=plan.normal_point_s,
            window_s=plan.window_s,
            flops=scheduler.spent_flops,
            latency_s=(log.gps_ns - scheduler.started_gps_ns) / NS_PER_S,
            bias_e=_numbers(bias_e),
            bias_sigma_e=_numbers(estimate.bias_sigma_e.tolist()),
            noise_e_sqrt_hz=_numbers(self._gradiometer.noise.white_e_sqrt_hz()),
            acceleration_rac_m_s2=_numbers(estimate.acceleration_rac_m_s2.tolist()),
        )
        log.outbox.append(solve)
        if acquired and not was_acquired:
            sigma_m = self._services.navigator.current.sigma_m
            text = f"Acquired on {outcome.data_s:.0f} s of data, with σ = {sigma_m:.0f} m"
            log.event("acquired", text, sigma_m=sigma_m, misfit=outcome.misfit)

    def _report_points(self, count: int, bias_e: list[float]) -> None:
        new = slice(self._window.before(self._told_gps_ns + 1), count)
        innovations = self._gradiometer.innovations[new]
        columns = self._window.points[new]["gps_ns"], innovations["residual"], innovations["whitened"]
        for gps_ns, residual_e, whitened in zip(*(column.tolist() for column in columns), strict=True):
            # A component that was left out is reported as zero.
            left_e = [0.0 if w != w else r - b for r, b, w in zip(residual_e, bias_e, whitened, strict=True)]
            whitened = [0.0 if w != w else w for w in whitened]
            self._log.outbox.append(Residual(gps_ns, _numbers(left_e), _numbers(whitened)))
            self._told_gps_ns = gps_ns

    def _report_steps(self, count: int) -> None:
        first = self._window.before(self._steps_told_gps_ns + 1)
        for index, steps_e in enumerate(self._gradiometer.innovations["step"][first:count].tolist(), first):
            if any(steps_e):
                self._report_step(index)
        if first < count:
            self._steps_told_gps_ns = self._window.gps_ns(count - 1)

    def _report_step(self, index: int) -> None:
        """After a gap, a small step may be no more than the prediction's error, and is not news."""
        innovation, sigma_m = (
            self._gradiometer.innovations[index],
            self._gradiometer.locations.table[index].sigma_m,
        )
        gps_ns, lead_in = self._window.gps_ns(index), index - STEP_POINTS - 1
        after_gap = lead_in < 0 or gps_ns - self._window.gps_ns(lead_in) > _GAP_NS
        least_e = _GAP_SLACK_E + _GAP_SLACK_E_M * sigma_m if after_gap else 0.0
        for c, size_e in enumerate(innovation.step.tolist()):
            if abs(size_e) > least_e:
                self._log.counters["bias_steps"] += 1
                age_s = (self._log.gps_ns - gps_ns) / NS_PER_S
                text = f"{COMPONENTS[c]} stepped by {size_e:+.3g} E {age_s:.0f} s ago: its bias starts anew"
                evidence = {"size_e": size_e, "sigma": abs(innovation.whitened[c]), "age_s": age_s}
                self._log.throttled("bias_step", 300, text, 12, **evidence)

    def _report_noise(self) -> None:
        for c, level in enumerate(self._gradiometer.noise.white_e_sqrt_hz()):
            ratio = level / self._white_e_sqrt_hz[c]
            if not 1 / _NOTABLE_RATIO < ratio < _NOTABLE_RATIO:
                text = f"White noise in {COMPONENTS[c]} is now taken as {level * 1e3:.3g} mE/√Hz"
                self._log.event("noise_changed", text, noise_e_sqrt_hz=level, ratio=ratio)
                self._white_e_sqrt_hz[c] = level

"""The values at the top of the page, each checked against its yellow and red limits."""

import math
import time
import tomllib
from collections import Counter
from collections.abc import Iterator

import msgspec
import numpy as np

from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import GnssCheck, Housekeeping, SimStatus, Solve, Startup, SurfaceForce
from ground.analysis.timing import task_loads
from ground.analysis.track import STEP_NS, make_track, sigmas
from ground.archive.reader import Run
from ground.archive.records import MODES
from ground.archive.schema import LinkTotals
from ground.monitor import limits
from ground.monitor.curves import LOAD_WINDOW_NS
from ground.monitor.limits import Level
from ground.report.wording import duration, number, size

_GRACE_S = 3.0
_SILENT_S = 120  # over the slowest receiver's step


class Reading(msgspec.Struct):
    value: str
    detail: str
    level: Level
    age_s: float
    stale_after_s: float  # infinite, which reaches the page as null, for a count that cannot go stale


class Readings:
    """Ages are on the ground's clock when following a run, and on the run's clock when looking back."""

    def __init__(self, run: Run) -> None:
        self._run = run
        flight = tomllib.loads(run.description.scenario_toml).get("fsw", {})
        self._sigma_limit_m = flight.get("health", {}).get("sigma_limit_m", 2000.0)
        self._stride_s = flight.get("estimator", {}).get("stride_s", 120)
        self._gps_ns, self._following, self._pace = 0, False, 0.0

    def at(self, gps_ns: int, following: bool) -> dict[str, Reading]:
        status = self._run.latest(SimStatus, gps_ns)
        self._gps_ns, self._following, self._pace = gps_ns, following, status.pace if status else 0.0
        return dict(
            [
                *self._solution(),
                *self._error(),
                *self._estimator(),
                *self._accelerometer(),
                *self._gnss(),
                *self._load(),
                *self._housekeeping(),
                *self._ground_link(),
            ]
        )

    def _age(self, table: str, gps_ns: int, period_s: float) -> tuple[float, float]:
        """How old a value is, and the age at which its successor is overdue."""
        if not self._following:
            return (self._gps_ns - int(gps_ns)) / NS_PER_S, _GRACE_S + 2 * period_s
        written_s = self._run.tally.written_unix_s.get(table, time.time())
        return max(0.0, time.time() - written_s), _GRACE_S + (
            2 * period_s / self._pace if self._pace > 0 else 0
        )

    def _solution(self) -> Iterator[tuple[str, Reading]]:
        states = self._run.latest_record("states", self._gps_ns)
        if not len(states):
            return
        mode, valid, data_age_s = MODES[states["mode"][0]], states["valid"][0], float(states["age_s"][0])
        age = self._age("states", states["gps_ns"][0], 1)
        level = (limits.MODE if valid else limits.NOT_VALID)[mode]
        yield "mode", Reading(mode, "valid" if valid else "NOT VALID", level, *age)
        track = make_track(self._run, states, states[:0])
        if len(track.gps_ns):
            sigma_m = float(np.linalg.norm(sigmas(track.covariances)[0, :3]))
            level = limits.position_sigma_m(self._sigma_limit_m).level(sigma_m)
            old = duration(round(data_age_s) if data_age_s < 120 else 60 * round(data_age_s / 60))
            yield "bound", Reading(number(3 * sigma_m, "m"), f"data {old} old", level, *age)

    def _error(self) -> Iterator[tuple[str, Reading]]:
        latest = self._run.latest_record("states", self._gps_ns)
        if not len(latest):
            return
        gps_ns = int(latest["gps_ns"][0]) // STEP_NS * STEP_NS
        truth = self._run.latest_record("truth", gps_ns)
        if not len(truth):
            return
        track = make_track(self._run, self._run.latest_record("states", int(truth["gps_ns"][0])), truth)
        errors_m, covariances = track.in_rac()
        if len(errors_m) and np.isfinite(errors_m).all():
            ratio = float(np.max(np.abs(errors_m) / sigmas(covariances)))
            age_s, stale_after_s = self._age("states", track.gps_ns[0], 10)
            if self._following and self._pace > 0:
                age_s += int(latest["gps_ns"][0] - track.gps_ns[0]) / NS_PER_S / self._pace
            error, detail = number(float(np.linalg.norm(errors_m)), "m"), f"{number(ratio)}σ at worst"
            yield "error", Reading(error, detail, limits.ERROR_SIGMAS.level(ratio), age_s, stale_after_s)

    def _estimator(self) -> Iterator[tuple[str, Reading]]:
        if solve := self._run.latest(Solve, self._gps_ns):
            age = self._age("solves", solve.gps_ns, self._stride_s)
            detail = f"span {duration(solve.span_s)}"
            yield "misfit", Reading(number(solve.misfit), detail, limits.MISFIT.level(solve.misfit), *age)

    def _accelerometer(self) -> Iterator[tuple[str, Reading]]:
        if mean := self._run.latest(SurfaceForce, self._gps_ns):
            size_um_s2 = 1e6 * float(np.linalg.norm(np.subtract(mean.measured_m_s2, mean.bias_m_s2)))
            age = self._age("surface_force", mean.gps_ns, 20)
            reading = Reading(number(size_um_s2), "µm/s²", "ok", *age)
            if mean.saturated:
                reading = Reading("saturated", "a burn?", limits.SATURATED, *age)
            yield "accelerations", self._silent(mean.gps_ns) or reading

    def _gnss(self) -> Iterator[tuple[str, Reading]]:
        if check := self._run.latest(GnssCheck, self._gps_ns):
            apart = f"{number(check.separation_m, 'm')} apart"
            age = self._age("gnss_checks", check.gps_ns, _SILENT_S / 2)
            reading = (
                Reading("used", apart, "ok", *age)
                if check.used
                else Reading("not used", apart, limits.FIXES_NOT_USED, *age)
            )
            yield "fixes", self._silent(check.gps_ns) or reading

    def _silent(self, last_gps_ns: int) -> Reading | None:
        """If states have gone on without a stream, that is news and not a stale value."""
        states = self._run.latest_record("states", self._gps_ns)
        if not len(states) or (silent_s := int(states["gps_ns"][0] - last_gps_ns) / NS_PER_S) <= _SILENT_S:
            return None
        return Reading(
            "lost", f"for {duration(silent_s)}", "warning", *self._age("states", states["gps_ns"][0], 1)
        )

    def _load(self) -> Iterator[tuple[str, Reading]]:
        latest = self._run.latest_record("timing", self._gps_ns)
        if len(latest):
            gps_ns = int(latest["gps_ns"][0])
            loads = task_loads(self._run.series("timing", gps_ns - LOAD_WINDOW_NS + 1, gps_ns)).sum(axis=1)
            mean, detail = float(loads.mean()), f"peak {loads.max():.0%}"
            yield (
                "load",
                Reading(
                    f"{mean:.0%}", detail, limits.SHARE_OF_BUDGET.level(mean), *self._age("timing", gps_ns, 1)
                ),
            )

    def _housekeeping(self) -> Iterator[tuple[str, Reading]]:
        housekeeping = self._run.latest(Housekeeping, self._gps_ns)
        if housekeeping is None:
            return
        age = self._age("housekeeping", housekeeping.gps_ns, 10)
        count = self._counters().get
        overruns, solves = count("solve_overruns", 0) + count("frame_overruns", 0), count("solves", 0)
        level = limits.overruns(solves).level(overruns)
        yield "overruns", Reading(number(overruns), f"in {number(solves)} solves", level, *age)
        yield "sensors", _link(count("packets_received", 0), count("packets_lost", 0), 0, age)
        if startup := self._run.latest(Startup, self._gps_ns):
            used, budget = sum(startup.memory_map_bytes.values()), startup.memory_budget_bytes
            level = limits.SHARE_OF_BUDGET.level(used / max(budget, 1))
            yield "memory", Reading(size(used), f"of {size(budget)}", level, *age)

    def _counters(self) -> dict[str, int]:
        """Summed over the flight processes so far, as the report's are."""
        run = self._run
        if self._gps_ns >= run.last_gps_ns:
            return run.tally.total_counters()
        starts = [startup.gps_ns for startup in run.messages(Startup, 0, self._gps_ns)]
        lasts = (run.latest(Housekeeping, end) for end in (*(start - 1 for start in starts), self._gps_ns))
        totals: Counter[str] = Counter()
        for last in {one.gps_ns: one for one in lasts if one}.values():  # a short life may have sent none
            totals.update(last.counters)
        return totals

    def _ground_link(self) -> Iterator[tuple[str, Reading]]:
        run, written_s = self._run, self._run.tally.written_unix_s.values()
        if not written_s:
            return
        totals: LinkTotals | None = run.tally.link_totals(self._gps_ns)
        if self._gps_ns < run.last_gps_ns:
            totals = run.latest(LinkTotals, self._gps_ns)  # an older archive has none
        if totals:
            age = ((self._gps_ns - totals.gps_ns) / NS_PER_S, math.inf)
            if self._following:
                age = (max(0.0, time.time() - max(written_s)), _GRACE_S)
            yield "telemetry", _link(totals.received, totals.lost, totals.bad, age)


def _link(received: int, lost: int, bad: int, age: tuple[float, float]) -> Reading:
    detail = f"{number(bad)} bad" if bad else f"{number(received)} in"
    return Reading(f"{number(lost)} lost", detail, limits.losses(received).level(lost + bad), *age)

"""What the page shows, as one JSON document that brings only what the page does not have yet."""

import json
import shlex
from typing import Annotated, Any

import msgspec

from gradnav.astro.time import NS_PER_S, format_epoch
from gradnav.link.messages import GnssCheck, SimStatus, SurfaceForce
from ground.archive.reader import END_OF_TIME, Run
from ground.monitor.curves import CURVES, as_rows, grid_step_s, ground_track
from ground.monitor.log import Log, LogRequest
from ground.monitor.outcomes import Outcomes
from ground.monitor.readings import Readings

Seconds = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class ViewRequest(msgspec.Struct, forbid_unknown_fields=True):
    """Times are seconds from the run's start."""

    at_s: Seconds | None = None  # None follows the run
    span_s: Seconds = 0.0  # 0 is the whole run
    step_s: int = 0  # the grid of the curves that the page holds; if it still fits, they are only extended
    held_s: dict[str, Seconds] = {}  # the last point of each of them
    log_mark: str = ""  # of the list that the page holds
    log: LogRequest = LogRequest()
    requests: list[int] = []  # the ids of those whose outcomes are wanted


class Viewer:
    def __init__(self, run: Run, live: bool) -> None:
        self._run, self._live = run, live
        self._readings, self._body = Readings(run), run.description.central_body()
        self._log, self._outcomes = Log(run), Outcomes(run)
        self._folder = str(run.path.resolve().parent)

    def view(self, request: ViewRequest) -> dict[str, Any]:
        run = self._run
        run.refresh()
        self._outcomes.take(self._log.catch_up())
        reached_s = (run.last_gps_ns - run.first_gps_ns) / NS_PER_S
        at_s = reached_s if request.at_s is None else min(max(request.at_s, 0.0), reached_s)
        from_s = max(0.0, at_s - request.span_s) if request.span_s > 0 else 0.0
        following = self._live and request.at_s is None and run.tally.ending is None
        step_s = grid_step_s(at_s - from_s)
        held_s = request.held_s if request.step_s == step_s else {}
        return {
            "run": self._about(reached_s),
            "at_s": at_s,
            "from_s": from_s,
            "following": following,
            "epoch": format_epoch(run.gps_ns_at(at_s), decimals=0) if run.first_gps_ns else None,
            "readings": self._readings.at(run.gps_ns_at(at_s), following),
            "step_s": step_s,
            "extends": bool(held_s),
            "curves": self._curves(from_s, at_s, step_s, held_s),
            "outcomes": {request_id: self._outcomes.of(request_id) for request_id in request.requests},
            **self._events(END_OF_TIME if request.at_s is None else run.gps_ns_at(at_s), request),
        }

    def _about(self, reached_s: float) -> dict[str, Any]:
        run = self._run
        info, status = run.tally.info, run.latest(SimStatus)
        return {
            "id": run.tally.run_id or self._folder,
            "start": str(run.first_gps_ns),
            "folder": shlex.quote(self._folder),
            "name": run.description.name,
            "data": info.data if info else None,
            "from_flight": info is not None and info.from_flight,
            "live": self._live,
            "body": self._body.name,
            "revolution_s": self._body.limits.revolution_s,
            "streams": {"accelerations": run.count(SurfaceForce) > 0, "fixes": run.count(GnssCheck) > 0},
            "reached_s": reached_s,
            "length_s": (info.last_gps_ns - info.first_gps_ns) / NS_PER_S if info else None,
            "status": status,
            "ending": run.tally.ending,
            "verdict": self._verdict() if run.tally.ending else None,
        }

    def _verdict(self) -> str | None:
        try:
            return json.loads(self._run.path.with_name("summary.json").read_bytes())["verdict"]
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _curves(self, from_s: float, at_s: float, step_s: int, held_s: dict[str, float]) -> dict[str, Any]:
        run = self._run

        def after_gps_ns(name: str, start_s: float) -> int:
            return max(run.gps_ns_at(start_s) - 1, run.gps_ns_at(held_s.get(name, -1.0)))

        last_gps_ns = run.gps_ns_at(at_s)
        curves = {
            name: curve(run, after_gps_ns(name, from_s), last_gps_ns, step_s * NS_PER_S)
            for name, curve in CURVES.items()
        }
        curves["track"] = ground_track(
            run, self._body, after_gps_ns("track", at_s - self._body.limits.revolution_s), last_gps_ns
        )
        return {name: as_rows(run, curve) for name, curve in curves.items()}

    def _events(self, last_gps_ns: int, request: ViewRequest) -> dict[str, Any]:
        if (mark := self._log.mark(last_gps_ns, request.log)) == request.log_mark:
            return {"log_mark": mark, "log": None, "faults": None}
        listing = self._log.listing(last_gps_ns, request.log)
        return {"log_mark": mark, "log": listing, "faults": self._log.faults(last_gps_ns)}

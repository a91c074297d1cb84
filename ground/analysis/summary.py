"""summary.json: the verdict and every figure behind it."""

import tomllib
from dataclasses import asdict
from typing import Any

import msgspec

from gradnav.astro.time import format_epoch
from gradnav.link.envelope import LinkCounts
from gradnav.link.messages import Housekeeping, SimStatus, Startup
from ground.analysis.board import board_figures
from ground.analysis.commands import STATUSES
from ground.analysis.figures import Analysis
from ground.analysis.verdict import ESTIMATOR_FAILED, judge
from ground.archive.reader import Run
from ground.archive.schema import Ending, Tally

Summary = dict[str, Any]
FORMAT_VERSION = 1
_UNFINISHED = Ending(False, "the archive stops before the run's end")


def summarise(analysis: Analysis) -> Summary:
    run, tally = analysis.run, analysis.run.tally
    ending, counters = tally.ending or _UNFINISHED, tally.total_counters()
    overruns = {name: counters.get(name, 0) for name in ("solve_overruns", "frame_overruns")}
    whole_run = analysis.whole_run_scorer.consistency()
    failure = analysis.first_errors.get(ESTIMATOR_FAILED)
    figures = {
        "name": run.description.name,
        "description": run.description.description,
        "body": run.description.body,
        "data": tally.info.data if tally.info else None,
        "from_flight": tally.info is not None and tally.info.from_flight,
        "source": tally.info.source if tally.info else None,
        "broken": None if ending.ok else ending.reason or "no reason was given",
        "start_gps": format_epoch(run.first_gps_ns, decimals=0) if run.first_gps_ns else None,
        "hours": analysis.hours,
        "accuracy": {
            "from_hour": analysis.from_hour,
            "truth": analysis.has_scored_truth,
            **analysis.scorer.accuracy(),
            "first_valid_s": analysis.first_valid_s,
        },
        "outages": analysis.outages.figures(analysis.first_valid_s),
        "consistency": {
            **analysis.scorer.consistency(),
            "trimmed_nees": analysis.scorer.trimmed_nees(),
            "whole_run_nees": whole_run["nees"],
            "whole_run_trimmed_nees": analysis.whole_run_scorer.trimmed_nees(),
            "whole_run_over_5_sigma_min": whole_run["longest_over_5_sigma_min"],
        },
        "residuals": analysis.residual_tests.figures(),
        "accelerometer": analysis.accelerometer.figures(),
        "gnss": analysis.gnss.figures(),
        "timing": {
            "overruns": sum(overruns.values()),
            **overruns,
            **analysis.timing.figures(overruns["solve_overruns"]),
            "solution_age_s": analysis.age_s.figures(),
            "solve_latency_s": analysis.solve_latency_s.figures(),
        },
        "pace": _pace(run),
        "memory": _memory(run),
        "link": link_figures(tally),
        "faults": [asdict(fault) for fault in analysis.faults],
        "commands": {status: sum(one.status == status for one in analysis.commands) for status in STATUSES},
        "events": dict(analysis.event_counts),
        "flight": {
            "program": tally.programs.get("fsw"),
            "estimator": _estimator(run),
            "estimator_traceback": failure.text if failure else None,
            "states": analysis.states,
            "counters": counters,
        },
        "provenance": run.description.provenance,
    }
    return {"format_version": FORMAT_VERSION, **judge(analysis, figures), **figures}


def link_figures(tally: Tally) -> dict[str, Any]:
    counters = tally.total_counters()
    sensors = {
        name: counters.get(f"packets_{name}", 0)
        for name in ("received", "lost", "corrupt", "repeated", "late")
    }
    senders = {
        role: {
            "sent": counts.received + counts.lost,
            "received": counts.received,
            "lost": counts.lost,
            "malformed": counts.malformed,
            "rejected": tally.rejected.get(role, {}),
        }
        for role, counts in (dict.fromkeys(tally.rejected, LinkCounts()) | tally.link).items()
    }
    received, lost = (sum(getattr(c, name) for c in tally.link.values()) for name in ("received", "lost"))
    board = board_figures(list(tally.bridges.values()))
    lost_on_line = board["lost_from_board"] + board["frames_dropped"] if board else 0
    # A board need not count the samples that it missed, and if it does they include those.
    lost_samples = max(sensors["lost"], board["lost_to_board"] if board else 0)
    return {
        "lost": lost + lost_samples + lost_on_line,
        **({"board": board} if board else {}),
        "sensor_packets": sensors,
        "telemetry": {"sent": received + lost, "received": received, "lost": lost, **senders},
        "malformed": tally.malformed,
        "rejected": sum(sum(causes.values()) for causes in tally.rejected.values()),
        "last_malformed": tally.last_malformed or None,
        "refused_peers": tally.refused_peers,
        "last_refusal": tally.last_refusal or None,
        "ground_restarts": max(0, tally.ground_starts - 1),
        **({"control_room": msgspec.to_builtins(tally.control_room)} if tally.control_room else {}),
    }


def _estimator(run: Run) -> str | None:
    """What the flight program said, or else the scenario's kind if it was ours. Release 0.1.0 has neither."""
    if (startup := run.latest(Startup)) and startup.estimator:
        return startup.estimator
    if not run.tally.programs.get("fsw", "gradnav ").startswith("gradnav "):
        return None
    flight = tomllib.loads(run.description.scenario_toml).get("fsw", {})
    return str(flight.get("estimator", {}).get("kind", "hls"))


def _pace(run: Run) -> dict[str, Any]:
    status = run.latest(SimStatus) or SimStatus(0, 0.0, False, 0.0, 0.0, {})
    flight_lags_s = (earlier.flight_lag_s for earlier in run.messages(SimStatus))
    return {
        "asked": status.pace or None,
        "held": status.pace_held if status.pace else None,
        "final_lag_s": max(status.lag_s, status.flight_lag_s),
        "worst_lag_s": max(status.worst_lag_s, max(flight_lags_s, default=0.0)),
        "simulator_counters": status.counters,
    }


def _memory(run: Run) -> dict[str, Any]:
    startup, housekeeping = run.latest(Startup), run.latest(Housekeeping)
    return {
        "used_bytes": sum(startup.memory_map_bytes.values()) if startup else None,
        "budget_bytes": startup.memory_budget_bytes if startup else None,
        "map_bytes": startup.memory_map_bytes if startup else {},
        "resident_bytes": housekeeping.resident_bytes if housekeeping else None,
    }

"""A campaign's statistics."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from scipy import stats

from ground.analysis.summary import Summary
from scenarios.definition.schema import Scenario
from scenarios.definition.sweep_settings import CampaignSettings
from scenarios.sweeps.sweep import Row, heading, version_of
from scenarios.sweeps.trial import Result, Trial

CONFIDENCE = 0.95
LONG_SPELL_MIN = 15
PERCENTILES = {"min": 0, "p5": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}
_SPREAD_FIGURES = (
    "rms_3d_m",
    "rms_velocity_m_s",
    "worst_m",
    "available",
    "first_valid_s",
    "inside_3_sigma",
    "nees",
    "over_5_sigma_min",
)
_WORST_RUNS = 5


def summarise_campaign(
    scenario: Scenario,
    campaign: CampaignSettings,
    trials: Sequence[Trial],
    results: Sequence[Result],
    scenario_file: Path,
) -> Summary:
    rows = [_row(trial, result, scenario_file) for trial, result in zip(trials, results, strict=True)]
    overall = _statistics(results)
    cells = [
        {"settings": {axis.key: trials[first].changes[axis.key] for axis in campaign.grid}}
        | _statistics(results[first : first + campaign.runs])
        for first in range(0, len(trials) if campaign.grid else 0, campaign.runs)
    ]
    return {
        **heading("campaign", scenario, results),
        "verdict": "pass" if overall["pass_rate"]["value"] >= campaign.min_pass_rate else "fail",
        "min_pass_rate": campaign.min_pass_rate,
        **overall,
        "worst_runs": sorted(rows, key=_badness, reverse=True)[:_WORST_RUNS],
        "cells": cells,
        "over_time": over_time(results),
        "runs": rows,
    }


def _row(trial: Trial, result: Result, scenario_file: Path) -> Row:
    return {
        "run": trial.number,
        "status": result.status,
        **trial.changes,
        **msgspec.structs.asdict(result.figures),
        "data": result.data,
        "reason": result.reason,
        "command": trial.command(scenario_file),
        "version": version_of(result),
    }


def _badness(row: Row) -> tuple[int, float]:
    rank = ("pass", "refused", "fail", "broken").index(row["status"])
    return rank, np.inf if row["rms_3d_m"] is None else row["rms_3d_m"]


def _statistics(results: Sequence[Result]) -> dict[str, Any]:
    statuses = Counter(result.status for result in results)
    interval = stats.binomtest(statuses["pass"], len(results)).proportion_ci(CONFIDENCE, "exact")
    known = {
        name: [value for result in results if (value := getattr(result.figures, name)) is not None]
        for name in _SPREAD_FIGURES
    }
    return {
        "counts": {
            "runs": len(results),
            **{status: statuses[status] for status in ("pass", "fail", "refused", "broken")},
            "diverged": sum(bool(result.figures.diverged) for result in results),
            "long_over_5_sigma": sum(spell_min > LONG_SPELL_MIN for spell_min in known["over_5_sigma_min"]),
            "overconfident": sum(bool(result.figures.overconfident) for result in results),
            "false_manoeuvre": sum(bool(result.figures.false_manoeuvres) for result in results),
            "no_fix": sum(result.figures.available == 0 for result in results),
            "not_fully_judged": sum(result.finished and not result.judged for result in results),
        },
        "pass_rate": {
            "value": statuses["pass"] / len(results),
            "low": float(interval.low),
            "high": float(interval.high),
            "confidence": CONFIDENCE,
        },
        "mean_nees": float(np.mean(known["nees"])) if known["nees"] else None,
        "percentiles": {name: _percentiles(values) for name, values in known.items()},
    }


def _percentiles(values: Sequence[float]) -> dict[str, Any]:
    levels = {name: float(np.percentile(values, q)) if values else None for name, q in PERCENTILES.items()}
    return {"runs": len(values), **levels}


def over_time(results: Sequence[Result]) -> dict[str, Any]:
    """Over n runs with a valid state, 3n times an honest mean NEES is χ² with 3n degrees of freedom."""
    samples = defaultdict(list)
    for result in results:
        for elapsed_s, error_m, nees in result.history:
            samples[elapsed_s].append((error_m, nees))
    epochs_s = sorted(samples)
    errors_m, nees_of_runs = ([[pair[i] for pair in samples[at_s]] for at_s in epochs_s] for i in (0, 1))
    runs = np.array([len(values) for values in nees_of_runs], dtype=int)
    mean = np.array([np.mean(values) for values in nees_of_runs])
    low, high = (bound / (3 * runs) for bound in stats.chi2.interval(CONFIDENCE, 3 * runs))
    return {
        "nees_inside_bounds": float(np.mean((low <= mean) & (mean <= high))) if epochs_s else None,
        "hours": [at_s / 3600 for at_s in epochs_s],
        "runs": runs.tolist(),
        "nees": mean.tolist(),
        "nees_low": low.tolist(),
        "nees_high": high.tolist(),
        **{f"error_p{q}_m": [float(np.percentile(values, q)) for values in errors_m] for q in (5, 50, 95)},
    }

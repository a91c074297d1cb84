"""A budget sweep: its trials, and which of them is the cheapest to meet an accuracy."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from gradnav.errors import InputError
from ground.analysis.summary import Summary
from scenarios.definition.processors import PROFILES, find_profile
from scenarios.definition.schema import Scenario
from scenarios.definition.sweep_settings import MAX_RUNS
from scenarios.sweeps.sweep import Row, heading, version_of
from scenarios.sweeps.trial import Result, Trial

AS_STATED = "as stated"
SWEPT = ("window_s", "degree", "normal_point_s")
_USUALLY_AVAILABLE = 0.99


class BudgetAxes(NamedTuple):
    processors: Sequence[str]  # profiles, or MFLOP/s; empty for the scenario's own
    windows_s: Sequence[int]
    degrees: Sequence[int]
    normal_points_s: Sequence[int]


def plan_budget(scenario: Scenario, axes: BudgetAxes) -> list[Trial]:
    own = scenario.fsw.processor
    processors = [_processor(name, own.margin) for name in axes.processors] or [
        {"profile": own.profile, "mflops": own.mflops, "margin": own.margin, "stage_costs": own.stage_costs}
    ]
    combinations = itertools.islice(itertools.product(processors, *axes[1:]), MAX_RUNS + 1)
    trials: list[Trial] = []
    for processor, *values in combinations:
        estimator = dict(zip(SWEPT, values, strict=True))
        estimator["force_degree"] = min(scenario.fsw.estimator.force_degree, estimator["degree"])
        changes = {f"fsw.processor.{key}": value for key, value in processor.items() if value is not None}
        changes |= {f"fsw.estimator.{key}": value for key, value in estimator.items()}
        trials.append(Trial(len(trials) + 1, changes))
    if len(trials) > MAX_RUNS:
        raise InputError(f"these lists make more than {MAX_RUNS:,} runs")
    return trials


def _processor(name: str, margin: float) -> dict[str, Any]:
    """With its figures written out, so that a run's command needs no profile file."""
    try:
        mflops = float(name)
    except ValueError:
        profile, label = find_profile(name), name if name in PROFILES else os.path.abspath(name)
        figures = {"mflops": profile.mflops, "margin": max(margin, profile.margin)}
        return {"profile": label, **figures, "stage_costs": profile.stage_costs()}
    if not 0 < mflops <= 1e6:
        raise InputError(f"expected MFLOP/s above 0 and up to a million, got {name}", place="--processor")
    return {"profile": "", "mflops": mflops, "margin": margin}


def summarise_budget(
    scenario: Scenario, trials: Sequence[Trial], results: Sequence[Result], scenario_file: Path
) -> Summary:
    wanted = scenario.requirements
    target = {
        "max_rms_m": wanted.max_rms_m,
        "min_available": _USUALLY_AVAILABLE if wanted.min_available is None else wanted.min_available,
    }
    rows = [_row(trial, result, target, scenario_file) for trial, result in zip(trials, results, strict=True)]
    cheapest = {
        processor: min(
            (row for row in rows if row["processor"] == processor and row["meets"]),
            key=lambda row: (row["used_mflops"], row["memory_mib"]),
            default=None,
        )
        for processor in dict.fromkeys(row["processor"] for row in rows)
    }
    is_met = wanted.max_rms_m is None or any(cheapest.values())
    return {
        **heading("budget", scenario, results),
        "verdict": "pass" if is_met and not any(result.estimator_failed for result in results) else "fail",
        "estimator": scenario.fsw.estimator.kind,
        "target": target,
        "share": scenario.fsw.processor.share,
        "cheapest": cheapest,
        "runs": rows,
    }


def _row(trial: Trial, result: Result, target: dict[str, Any], scenario_file: Path) -> Row:
    settings = {key.rpartition(".")[2]: value for key, value in trial.changes.items()}
    settings.pop("stage_costs", None)
    profile, figures, status = settings.pop("profile"), result.figures, _status(result)
    meets = (
        status == AS_STATED
        and not figures.overconfident
        and None not in (figures.rms_3d_m, target["max_rms_m"])
        and figures.rms_3d_m <= target["max_rms_m"]
        and figures.available >= target["min_available"]
    )
    return {
        "run": trial.number,
        "processor": profile or f"{settings['mflops']:g} MFLOP/s",
        **settings,
        "status": status,
        "meets": meets,
        **msgspec.structs.asdict(figures),
        "data": result.data,
        "reason": result.reason
        if not result.finished or result.estimator_failed or figures.overconfident
        else "",
        "command": trial.command(scenario_file),
        "version": version_of(result),
    }


def _status(result: Result) -> str:
    if not result.finished:
        return result.status
    if result.estimator_failed:
        return "raised"
    if result.figures.overruns:
        return "overran"
    return "shed" if result.figures.shed_share else AS_STATED

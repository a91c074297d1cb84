"""summary.json of a fit."""

from itertools import pairwise
from typing import Any

import numpy as np

from gradnav.astro.time import NS_PER_HOUR, format_epoch
from ground.analysis.scoring import Scorer
from ground.analysis.summary import FORMAT_VERSION, Summary
from ground.analysis.track import COVARIANCE_STEP_NS, Track
from ground.analysis.verdict import FAIL, PASS
from ground.fit import published
from ground.fit.assessment import Assessment
from ground.fit.batch import BatchFit, Stage
from ground.fit.filters import BIAS, DRIFT, ORBIT, relative_step


def stage_track(fit: BatchFit, stage: Stage, assessment: Assessment | None) -> Track:
    listed = (fit.gps_ns - fit.gps_ns[0]) % COVARIANCE_STEP_NS == 0
    truth = assessment.true_states if assessment else np.full_like(stage.states_gcrf, np.nan)
    return Track(fit.gps_ns, stage.states_gcrf, stage.covariances, np.ones(len(listed), bool), listed, truth)


def summarise_fit(
    fit: BatchFit,
    assessment: Assessment | None,
    simulated: bool,
    notes: list[str],
    provenance: dict[str, Any],
    from_flight: bool,
) -> Summary:
    samples, failure = fit.samples, fit.failure
    result = None if failure else fit.stages["drift"]
    scorer = _scorer(fit, result, assessment)
    sigma_m = result and float(np.sqrt(np.trace(result.covariances.mean(axis=0)[:3, :3])))
    return {
        "format_version": FORMAT_VERSION,
        "verdict": FAIL if failure else PASS,
        "reasons": [failure] if failure else [],
        "name": "fit",
        "data": "simulated" if simulated else "recorded",
        "from_flight": from_flight,
        "body": fit.body.name,
        "method": fit.method,
        "start_gps": format_epoch(int(samples.gps_ns[0]), decimals=9),
        "hours": (samples.last_gps_ns - int(samples.gps_ns[0])) / NS_PER_HOUR,
        "samples": {
            "epochs": len(samples.gps_ns),
            "spikes": samples.spikes,
            "without_attitude": samples.without_attitude,
        },
        "notes": notes,
        "accuracy": {"truth": assessment is not None, "formal_sigma_3d_m": sigma_m, **scorer.accuracy()},
        "consistency": scorer.consistency(),
        "stages": {name: _stage_figures(fit, name, assessment) for name in fit.solutions},
        "reference": assessment
        and {"bias_e": assessment.bias_e.tolist(), "drift_me_h": (1000 * assessment.drift_e_h).tolist()},
        "published": {"reference": published.REFERENCE, "stages": published.STAGES}
        if fit.body.name == "earth"
        else None,
        "provenance": provenance,
    }


def _scorer(fit: BatchFit, stage: Stage | None, assessment: Assessment | None) -> Scorer:
    scorer = Scorer(int(fit.gps_ns[0]), int(fit.gps_ns[-1]))
    if stage:
        scorer.add(stage_track(fit, stage, assessment))
    return scorer


def _stage_figures(fit: BatchFit, name: str, assessment: Assessment | None) -> dict[str, Any]:
    solution, stage = fit.solutions[name], fit.stages.get(name)
    state, sigmas = solution.state, np.sqrt(np.diag(solution.covariance))
    figures = {
        "converged": solution.converged,
        "failure": solution.failure,
        "iterations": solution.iterations,
        "span_epochs": [estimate.span for estimate in solution.history[1:]],
        "relative_step": [relative_step(a.state, b.state) for a, b in pairwise(solution.history)],
        "host_s": solution.host_s,
        "state_gcrf": state[ORBIT],
        "bias_e": state[BIAS],
        "bias_sigma_e": sigmas[BIAS],
    }
    if name == "drift":
        figures |= {"drift_me_h": 1000 * state[DRIFT], "drift_sigma_me_h": 1000 * sigmas[DRIFT]}
    if stage:
        figures["residual_rms_me"] = 1000 * stage.residual_rms_e
    if assessment:
        figures |= _error_figures(fit, name, assessment)
    return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in figures.items()}


def _error_figures(fit: BatchFit, name: str, assessment: Assessment) -> dict[str, Any]:
    solution, stage = fit.solutions[name], fit.stages.get(name)
    figures: dict[str, Any] = {"bias_error_me": 1000 * (solution.state[BIAS] - assessment.bias_e)}
    if name == "drift":
        figures["drift_error_me_h"] = 1000 * (solution.state[DRIFT] - assessment.drift_e_h)
    if np.isfinite(start_errors := assessment.start_errors(solution)).all():
        figures |= {"start_error_m": start_errors[:, 0], "start_error_m_s": start_errors[:, 1]}
    if stage and (accuracy := _scorer(fit, stage, assessment).accuracy())["rms_3d_m"] is not None:
        figures |= {key: accuracy[key] for key in ("rms_3d_m", "rms_rac_m")}
        figures["rms_rac_m_s"] = np.sqrt(np.nanmean(assessment.orbit_errors(stage)[:, 3:] ** 2, axis=0))
    return figures

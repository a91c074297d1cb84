"""A finished run."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from gradnav.astro.arrays import Floats, Ints, covariance_matrices
from gradnav.astro.bodies import BODIES
from gradnav.astro.frames import rac_axes
from gradnav.astro.time import NS_PER_S, parse_epoch
from gradnav.errors import InputError
from gradnav.formats.records import Orbit
from gradnav.link.messages import Event, Solve
from gradnav.results import SUMMARY_FILE
from ground.analysis.track import sigmas
from ground.archive.reader import open_run
from ground.archive.records import MODES, Mask, Records
from ground.report import page, wording
from scenarios.results import views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = ("radial", "along", "cross")
_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
_SHOWN = ("3-D RMS", "RMS in R, A, C", "Inside 3σ", "NEES", "Available", "First valid")


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run. The arrays from `gps_ns` to `mode` have a row for each frame."""

    folder: Path
    summary: dict[str, Any]
    gps_ns: Ints
    state_gcrf: Floats
    covariance_gcrf: Floats
    valid: Mask
    mode: np.ndarray
    truth: Records
    timing: Records
    residuals: Records
    solves: dict[str, np.ndarray]
    events: list[dict[str, Any]]

    @property
    def passed(self) -> bool:
        return self.summary["verdict"] == "pass"

    @cached_property
    def elapsed_s(self) -> Floats:
        start = self.summary["start_gps"]
        return (self.gps_ns - (parse_epoch(start, "GPS") if start else 0)) / NS_PER_S

    @cached_property
    def error_rac_m(self) -> Floats:
        """Estimate less truth on the true axes. NaN with no orbit or no truth."""
        return (self._axes @ (self.state_gcrf - self._true_states)[:, :3, None])[..., 0]

    @cached_property
    def sigma_rac_m(self) -> Floats:
        """On the same axes, or without truth on the estimate's own. NaN with no orbit."""
        return sigmas(self._axes @ self.covariance_gcrf[:, :3, :3] @ self._axes.swapaxes(1, 2))

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each frame."""
        columns = {"elapsed_s": self.elapsed_s, "gps_ns": self.gps_ns, "valid": self.valid, "mode": self.mode}
        for name, values_m in (("error", self.error_rac_m), ("sigma", self.sigma_rac_m)):
            columns |= {f"{name}_{axis}_m": values_m[:, k] for k, axis in enumerate(_AXES)}
            columns[f"{name}_3d_m"] = np.linalg.norm(values_m, axis=1)
        states = np.where(self._has_orbit[:, None], self.state_gcrf, np.nan)
        return views.dataframe(columns | dict(zip(_STATE, states.T, strict=True)), self.summary["data"])

    def plot(self) -> "Figure":
        """The errors inside their 3σ bounds, as in the report."""
        from ground.analysis.figures import Analysis
        from ground.report.navigation_plots import error_figure

        with open_run(self.folder) as run:
            analysis = Analysis(run)
            figure = error_figure(analysis)
        return views.labelled(figure, wording.data_statement(self.summary))

    def __repr__(self) -> str:
        summary, rms = self.summary, wording.number(self.summary["accuracy"]["rms_3d_m"], "m")
        return f"<Result of {summary['name']!r}: {summary['verdict']}, RMS {rms}, {summary['data']} data>"

    def _repr_html_(self) -> str:
        summary, figures = self.summary, wording.key_figures(self.summary)
        statement = (
            f"{wording.data_statement(summary)}, {summary['hours']:.4g} h{wording.about_body(summary)}."
        )
        reasons = [page.paragraph("Failed:", reason) for reason in summary["reasons"]]
        title = f"{summary['name']}: {summary['verdict']}."
        return views.html(title, statement, {name: figures[name] for name in _SHOWN}, reasons)

    @cached_property
    def _has_orbit(self) -> Mask:
        return np.linalg.norm(np.cross(self.state_gcrf[:, :3], self.state_gcrf[:, 3:]), axis=1) > 0

    @cached_property
    def _true_states(self) -> Floats:
        """At each frame. The truth is kept every 10 s, and is interpolated between."""
        if not len(self.truth):
            return np.full((len(self.gps_ns), 6), np.nan)
        body = BODIES[self.summary.get("body", "earth")]()
        return Orbit(self.truth["gps_ns"].copy(), self.truth["state_gcrf"].copy(), body).at(self.gps_ns)

    @cached_property
    def _axes(self) -> Floats:
        states = np.where(np.isnan(self._true_states), self.state_gcrf, self._true_states)
        return rac_axes(np.where(self._has_orbit[:, None], states, np.nan))


def load(folder: str | os.PathLike[str]) -> Result:
    """The result of an earlier run."""
    with open_run(folder) as archive:
        states, solves = archive.series("states"), list(archive.messages(Solve))
        return Result(
            folder=archive.path.parent,
            summary=_read_summary(archive.path.with_name(SUMMARY_FILE)),
            gps_ns=states["gps_ns"].copy(),
            state_gcrf=states["state_gcrf"].copy(),
            covariance_gcrf=covariance_matrices(states["covariance"]),
            valid=states["valid"].copy(),
            mode=np.array(MODES)[states["mode"]],
            truth=archive.series("truth"),
            timing=archive.series("timing"),
            residuals=archive.series("residuals"),
            solves={
                name: np.array([getattr(solve, name) for solve in solves])
                for name in Solve.__struct_fields__
                if name != "spans_s"  # its length differs from solve to solve
            },
            events=[msgspec.structs.asdict(event) for event in archive.messages(Event)],
        )


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise InputError("is missing or damaged; `gradnav report` makes it again", path) from None

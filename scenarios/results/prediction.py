"""A prediction."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ground.report import page
from scenarios.prediction import tables, wording
from scenarios.results import views

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Prediction:
    folder: Path | None
    summary: dict[str, Any]

    @property
    def rms_3d_m(self) -> float:
        return self.summary["rms_3d_m"]

    @property
    def nees(self) -> float:
        return self.summary["nees"]

    @property
    def budget_m(self) -> dict[str, float]:
        return self.summary["budget_m"]

    def to_dataframe(self) -> Any:
        """A row for each value that was varied, or else for each epoch."""
        rows = tables.vary_rows if "vary" in self.summary else tables.time_rows
        return views.dataframe(rows(self.summary), self.summary["data"])

    def plot(self) -> "Figure":
        """Against the setting that was varied, or else over time."""
        from scenarios.prediction.report import time_figure, vary_figure

        figure = vary_figure(self.summary) if "vary" in self.summary else time_figure(self.summary)
        return views.labelled(figure, "Predicted for simulated sensors")

    def __repr__(self) -> str:
        return "\n".join(wording.prediction_lines(self.summary))

    def _repr_html_(self) -> str:
        summary = self.summary
        headings, *rows = (
            wording.vary_table(summary["vary"]) if "vary" in summary else wording.budget_table(summary)
        )
        more = [page.table(headings, rows), *map(page.paragraph, wording.all_remarks(summary))]
        return views.html(
            f"{summary['name']}.", wording.statement(summary), wording.key_figures(summary), more
        )

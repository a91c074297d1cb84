"""The report's section that sets a run's errors beside those that were predicted for its scenario."""

import math

import numpy as np
from matplotlib.figure import Figure

from ground.analysis.figures import Analysis
from ground.analysis.summary import Summary
from ground.report.navigation_plots import AXIS_NAMES, time_panels
from ground.report.page import Parts, paragraph, table
from ground.report.plots import BAND, legend, plot_range, svg
from ground.report.wording import left_out_statement, number


def prediction_section(analysis: Analysis, summary: Summary, predicted: Summary | None) -> Parts:
    accuracy = summary["accuracy"]
    if predicted is None or accuracy["rms_3d_m"] is None:
        return
    yield paragraph(
        "The prediction is the RMS over all seeds, and gradnav predict gives its error budget.",
        "An error lasts for hours, so one run may well have half or twice as much.",
        left_out_statement(predicted),
        *predicted["notes"],
    )
    rows = (
        (title, *map(number, (errors["rms_3d_m"], *errors["rms_rac_m"], nees)))
        for title, errors, nees in (
            ("This run", accuracy, summary["consistency"]["nees"]),
            ("Predicted", predicted, predicted["nees"]),
        )
    )
    yield table(("", "3-D RMS, m", *(f"{name}, m" for name in AXIS_NAMES), "NEES"), rows)
    yield svg(
        _figure(analysis, predicted), "The band is the predicted RMS, not 3σ, so the error often leaves it."
    )


def _figure(analysis: Analysis, predicted: Summary) -> Figure:
    figure, all_axes = time_panels([f"{name} (m)" for name in AXIS_NAMES], analysis.hours, 3, 1.8)
    hours, rms_m = np.array(predicted["over_time"]["hours"]), np.array(predicted["over_time"]["rms_rac_m"])
    error_h, low_m, _, high_m = analysis.curves.errors_m.curves(analysis.outages.not_valid_s)
    scored = error_h >= predicted["from_hour"]
    for k, axes in enumerate(all_axes):
        axes.fill_between(hours, -rms_m[:, k], rms_m[:, k], color=BAND, label="±predicted")
        plot_range(axes, error_h, low_m[:, k], high_m[:, k], label="error")
        worst_m = np.nanmax(np.abs([low_m[scored, k], high_m[scored, k]]), initial=0)
        limit_m = max(3 * predicted["rms_rac_m"][k], 1.1 * worst_m, math.ulp(1.0))
        axes.set_ylim(-limit_m, limit_m)
    legend(all_axes[0])
    return figure

"""A prediction's page and its plots."""

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from ground.analysis.summary import Summary
from ground.report import page, plots
from ground.report.navigation_plots import AXIS_NAMES, time_panels
from scenarios.prediction import wording
from scenarios.prediction.budget import SOURCES
from scenarios.sweeps.trial import toml_value

_PLOTTED_SOURCES = len(plots.COLOURS)


def prediction_page(summary: Summary) -> str:
    verdict = [page.badge(summary["verdict"])] if summary["verdict"] else []
    lead = [
        page.paragraph(*verdict, wording.statement(summary), summary["description"]),
        page.tiles(wording.key_figures(summary)),
        *map(page.paragraph, wording.remarks(summary)),
    ]
    headings, *rows = wording.budget_table(summary)
    sections = {
        "Against the setting": _vary_section(summary) if "vary" in summary else [],
        "Error budget": [
            page.paragraph(
                "The sources add up in squares. The best filter has the flight's states, and is told how",
                "large each of the world's errors is.",
            ),
            page.table(headings, rows),
        ],
        "Over time": [
            plots.svg(
                time_figure(summary),
                "The RMS is over all seeds. Where it lies above the filter's σ, that is overconfident.",
            )
        ],
    }
    return page.page(f"Prediction: {summary['name']}", lead, sections)


def _vary_section(summary: Summary) -> list[Markup]:
    headings, *rows = wording.vary_table(summary["vary"])
    figure = plots.svg(vary_figure(summary), "The thin lines are the largest sources.")
    return [figure, page.table(headings, rows), *map(page.paragraph, wording.vary_notes(summary))]


def time_figure(summary: Summary) -> Figure:
    curves, titles = summary["over_time"], [f"{name} (m)" for name in (*AXIS_NAMES, "By source")]
    figure, (*rac_axes, by_source) = time_panels(titles, summary["hours"])
    for axes, rms_m, sigma_m in zip(
        rac_axes, np.transpose(curves["rms_rac_m"]), np.transpose(curves["sigma_rac_m"]), strict=True
    ):
        axes.plot(curves["hours"], rms_m, label="predicted RMS")
        axes.plot(curves["hours"], sigma_m, color=plots.GREY, linestyle="--", label="the filter's σ")
    for source in wording.listed_sources(summary)[:_PLOTTED_SOURCES]:
        by_source.plot(curves["hours"], curves["budget_m"][source], label=SOURCES[source])
    scored = np.array(curves["hours"]) > summary["from_hour"] / 2
    for axes in figure.axes:
        highest_m = max((np.max(np.array(line.get_ydata())[scored]) for line in axes.lines), default=0.0)
        axes.set_ylim(0, 1.3 * highest_m or 1)
        axes.axvspan(
            0,
            summary["from_hour"],
            color=plots.GREY,
            alpha=0.08,
            linewidth=0,
            label="not scored" * (axes is rac_axes[0]),
        )
    plots.legend(rac_axes[0])
    plots.legend(by_source)
    return figure


def vary_figure(summary: Summary) -> Figure:
    key, rows = summary["vary"]["key"], summary["vary"]["rows"]
    is_numeric = all(type(row["value"]) in (int, float) for row in rows)
    rows = sorted(rows, key=lambda row: row["value"]) if is_numeric else rows
    x = np.array([row["value"] for row in rows] if is_numeric else range(len(rows)), dtype=float)
    figure, (axes,) = plots.panels(["3-D RMS (m)"], key, height_in=3.8)
    rms_m, best_m = ([row[name] for row in rows] for name in ("rms_3d_m", "best_rms_3d_m"))
    style = "o-" if is_numeric else "o"
    axes.plot(x, rms_m, style, color="black", linewidth=2, label="predicted")
    axes.plot(x, best_m, "s--" if is_numeric else "s", color=plots.GREY, markersize=4, label="best possible")
    shares = {
        source: max(row["budget_m"][source] / (row["rms_3d_m"] or 1) for row in rows) for source in SOURCES
    }
    for source in sorted(shares, key=shares.__getitem__, reverse=True)[:_PLOTTED_SOURCES]:
        axes.plot(
            x, [row["budget_m"][source] for row in rows], ".-" if is_numeric else ".", label=SOURCES[source]
        )
    if summary["max_rms_m"]:
        axes.axhline(summary["max_rms_m"], color=plots.RED, linestyle=":", label="target")
    if is_numeric and x.min() > 0 and x.max() > 20 * x.min():
        plots.log_scale(axes, "x")
    if len(x) <= 15:
        axes.set_xticks(x, [toml_value(row["value"])[:24] for row in rows])
    if min(best_m) > 0 and max(rms_m) > 10 * min(rms_m):
        plots.log_scale(axes)
        axes.set_ylim(min(best_m) / 5, 2 * max(rms_m))
    else:
        axes.set_ylim(bottom=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, 0.8 * box.width, box.height))
    return figure

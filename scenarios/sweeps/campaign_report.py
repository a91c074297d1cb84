"""A campaign's summary as a page, and as lines for the terminal."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradnav.link.text import plain
from ground.analysis.summary import Summary
from ground.report import page, plots
from ground.report.wording import duration, number, percent
from scenarios.sweeps.campaign_summary import CONFIDENCE, LONG_SPELL_MIN, PERCENTILES
from scenarios.sweeps.sweep import data_and_versions
from scenarios.sweeps.trial import toml_value

_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rms_3d_m": ("3-D RMS, m", number),
    "rms_velocity_m_s": ("Velocity RMS, m/s", number),
    "worst_m": ("Worst error, m", number),
    "available": ("Available", percent),
    "first_valid_s": ("First valid", duration),
    "inside_3_sigma": ("Inside 3σ", percent),
    "nees": ("NEES", number),
    "over_5_sigma_min": ("Longest over 5σ, min", number),
}


def _interval(statistics: dict[str, Any]) -> str:
    rate = statistics["pass_rate"]
    return f"{percent(rate['low'])} to {percent(rate['high'])}"


def key_figures(summary: Summary) -> dict[str, str]:
    counts, rms_m = summary["counts"], summary["percentiles"]["rms_3d_m"]
    return {
        "Passed": f"{counts['pass']} of {counts['runs']}",
        "Pass rate": percent(summary["pass_rate"]["value"]),
        f"Its {CONFIDENCE:.0%} interval": _interval(summary),
        "Median 3-D RMS": number(rms_m["p50"], "m"),
        "95th percentile": number(rms_m["p95"], "m"),
        "Mean NEES": number(summary["mean_nees"]),
        "Diverged": number(counts["diverged"]),
        "Overconfident": number(counts["overconfident"]),
        f"Over 5σ > {LONG_SPELL_MIN} min": number(counts["long_over_5_sigma"]),
        "False manoeuvre": number(counts["false_manoeuvre"]),
        "No valid fix": number(counts["no_fix"]),
        "Broken": number(counts["broken"]),
        "Refused": number(counts["refused"]),
    }


def statement(summary: Summary) -> str:
    text = data_and_versions(summary)
    if summary["min_pass_rate"]:
        text += f" {percent(summary['min_pass_rate'])} of the runs must pass."
    if count := summary["counts"]["not_fully_judged"]:
        text += f" In {count} of them some requirement was not judged: too short, or no truth."
    return text


def _label(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {toml_value(value)}" for key, value in settings.items())


def _cell_accuracy(cell: dict[str, Any]) -> str:
    counts, median_m = cell["counts"], cell["percentiles"]["rms_3d_m"]["p50"]
    lacking = [
        f"{words} in {counts[key]} of {counts['runs']}"
        for key, words in (("no_fix", "no valid fix"), ("refused", "refused"), ("broken", "broken"))
        if counts[key]
    ]
    return "; ".join(lacking if lacking and median_m is None else [number(median_m, "m"), *lacking])


def campaign_lines(summary: Summary) -> Iterator[str]:
    yield f"{summary['verdict'].upper()}  {plain(summary['name'])}. {statement(summary)}"
    yield from (f"  {name:<17} {value}" for name, value in key_figures(summary).items())
    if summary["cells"]:
        yield "Median 3-D RMS in each cell:"
        yield from (f"  {_label(cell['settings'])}: {_cell_accuracy(cell)}" for cell in summary["cells"])
    yield "The worst runs:"
    for row in summary["worst_runs"]:
        yield plain(f"  run {row['run']}: {row['status']}, {number(row['rms_3d_m'], 'm')}  {row['reason']}")
        yield f"    {row['command']}"


def campaign_page(summary: Summary) -> str:
    spread = (
        [title, levels["runs"], *(wording(levels[name]) for name in PERCENTILES)]
        for key, (title, wording) in _FIGURES.items()
        if (levels := summary["percentiles"][key])
    )
    worst = (
        [
            row["run"],
            page.badge(row["status"]),
            number(row["rms_3d_m"]),
            number(row["nees"]),
            Markup("<div>{}</div><code>{}</code>").format(row["reason"], row["command"]),
        ]
        for row in summary["worst_runs"]
    )
    lead = [
        page.paragraph(page.badge(summary["verdict"]), statement(summary)),
        page.paragraph(summary["description"]),
        page.tiles(key_figures(summary)),
    ]
    sections = {
        "Percentiles": [page.table(["Of each run", "Runs", *PERCENTILES], spread)],
        "Grid": _grid_section(summary["cells"]),
        "Over time": _time_section(summary["over_time"]),
        "Worst runs": [
            page.table(["Run", "Verdict", "RMS,\xa0m", "NEES", "Why, and how to repeat it"], worst)
        ],
    }
    return page.page(f"Campaign: {summary['name']}", lead, sections)


def _time_section(curves: dict[str, Any]) -> Iterator[Markup]:
    if not curves["hours"]:
        yield page.paragraph("No run had a valid state with a truth to compare it with.")
        return
    inside = percent(curves["nees_inside_bounds"])
    yield plots.svg(
        time_figure(curves),
        f"NEES is inside its bounds at {inside} of the epochs. Above them, σ is too small.",
    )


def time_figure(curves: dict[str, Any]) -> Figure:
    hours = curves["hours"]
    titles = ["Position error, m", "Mean NEES", "Runs with a valid state"]
    figure, (errors, nees, runs) = plots.panels(titles, "Hours from the start")
    errors.fill_between(hours, curves["error_p5_m"], curves["error_p95_m"], color=plots.BAND, label="5-95%")
    errors.plot(hours, curves["error_p50_m"], label="Median")
    bounds = f"{CONFIDENCE:.0%} χ² bounds"
    nees.fill_between(hours, curves["nees_low"], curves["nees_high"], color=plots.BAND, label=bounds)
    nees.plot(hours, curves["nees"], ".-", markersize=3, label="Mean of the runs")
    runs.step(hours, curves["runs"], where="mid")
    runs.set_ylim(bottom=0)
    for axes in (errors, nees):
        plots.log_scale(axes)
        _span_a_decade(axes)
        plots.legend(axes)
    return figure


def _span_a_decade(axes: Axes) -> None:
    low, high = np.log10(axes.get_ylim())
    axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))


def _grid_section(cells: list[dict[str, Any]]) -> Iterator[Markup]:
    if not cells:
        return
    yield plots.svg(grid_figure(cells), "The median of each cell's runs, with a bar from best to worst.")
    rows = (
        [
            *map(toml_value, cell["settings"].values()),
            _cell_accuracy(cell),
            percent(cell["percentiles"]["available"]["p50"]),
            number(cell["mean_nees"]),
            f"{percent(cell['pass_rate']['value'])} ({_interval(cell)})",
        ]
        for cell in cells
    )
    yield page.table([*cells[0]["settings"], "Median 3-D RMS", "Available", "Mean NEES", "Pass rate"], rows)


def grid_figure(cells: list[dict[str, Any]], label: Callable[[dict[str, Any]], str] = _label) -> Figure:
    """Accuracy along the first axis, with a curve for each combination of the others."""
    first = next(iter(cells[0]["settings"]))
    curves = defaultdict(list)
    for cell in cells:
        curves[label({key: value for key, value in cell["settings"].items() if key != first})].append(cell)
    figure, (axes,) = plots.panels(["3-D RMS, m"], first, height_in=4.0)
    values = [cell["settings"][first] for cell in next(iter(curves.values()))]
    numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    if numeric and x.min() > 0 and x.max() > 30 * x.min():
        plots.log_scale(axes, "x")
    axes.set_xticks(x, [toml_value(value)[:24] for value in values])
    for index, (name, curve) in enumerate(curves.items()):
        _plot_cells(axes, x, curve[: len(x)], name, index)
    plots.log_scale(axes)
    _span_a_decade(axes)
    if len(curves) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
        box = axes.get_position()
        axes.set_position((box.x0, box.y0, 0.75 * box.width, box.height))
    return figure


def _plot_cells(axes: Axes, x: np.ndarray, cells: list[dict[str, Any]], name: str, index: int) -> None:
    colour = plots.COLOURS[index % len(plots.COLOURS)]
    low, median, high = (
        np.array([cell["percentiles"]["rms_3d_m"][level] for cell in cells], dtype=float)
        for level in ("min", "p50", "max")
    )
    axes.plot(x, median, "o-", color=colour, label=name)
    axes.vlines(x, low, high, color=colour)
    axes.update_datalim([(at, 100.0) for at in x], updatey=bool(np.isnan(median).all()))
    for at, cell in zip(x, cells, strict=True):
        if count := cell["counts"]["no_fix"]:
            share = "" if count == cell["counts"]["runs"] else f" in {count} of {cell['counts']['runs']}"
            place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
            axes.text(at, 0.99 - 0.04 * (index % 12), f"no fix{share}", color=colour, fontsize=8, **place)

"""A budget sweep's summary as a page, and as lines for the terminal."""

from collections.abc import Iterator
from pathlib import Path

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from gradnav.link.text import plain
from ground.analysis.summary import Summary
from ground.report import page, plots
from ground.report.wording import estimator_name, number, percent
from scenarios.sweeps.budget import AS_STATED, SWEPT
from scenarios.sweeps.sweep import Row, data_and_versions

_HEADINGS = (
    *("Run", "Processor", "Window, s", "Degree", "Point, s"),
    *("MFLOP/s", "MiB", "RMS, m", "Available", "In 3σ", "Ran"),
)


def _cells(row: Row) -> list[str]:
    return [
        str(row["run"]),
        Path(row["processor"]).name if Path(row["processor"]).is_absolute() else row["processor"],
        *(str(row[key]) for key in SWEPT),
        number(row["used_mflops"]),
        number(row["memory_mib"]),
        "no fix" if row["available"] == 0 else number(row["rms_3d_m"]),
        percent(row["available"]),
        percent(row["inside_3_sigma"]),
        f"{row['status']}, meets"
        if row["meets"]
        else row["status"] + ", overconfident" * bool(row["overconfident"]),
    ]


def _statement(summary: Summary) -> str:
    text = data_and_versions(summary)
    text += f" The estimator is {estimator_name(summary['estimator'])}."
    return f"{text} Navigation has {summary['share']:.0%} of the processor."


def _answers(summary: Summary) -> Iterator[tuple[str, str]]:
    """A sentence for each processor, with the command that repeats its run."""
    limit_m = summary["target"]["max_rms_m"]
    if limit_m is None:
        yield "State an accuracy with --max-rms to get the cheapest settings that meet it.", ""
        return
    for processor, row in summary["cheapest"].items():
        if row is not None:
            settings = ", ".join(f"{key} = {row[key]}" for key in SWEPT)
            cost = f"{number(row['used_mflops'], 'MFLOP/s')} and {number(row['memory_mib'], 'MiB')}"
            found = f"{settings} (run {row['run']}) gives {number(row['rms_3d_m'], 'm')} for {cost}"
            yield f"Cheapest for {limit_m:g} m on {processor}: {found}.", row["command"]
            continue
        scored = [r for r in summary["runs"] if r["processor"] == processor and r["rms_3d_m"] is not None]
        text = f"On {processor} nothing that ran as stated meets {limit_m:g} m"
        text += f" with {percent(summary['target']['min_available'])} availability"
        text += " and a credible covariance." if any(r["overconfident"] for r in scored) else "."
        if best := min(scored, key=lambda other: other["rms_3d_m"], default=None):
            text += f" The best was run {best['run']} ({best['status']}): {number(best['rms_3d_m'], 'm')}."
        yield text, ""


def budget_lines(summary: Summary) -> Iterator[str]:
    yield f"{summary['verdict'].upper()}  {plain(summary['name'])}. {_statement(summary)}"
    table = [_HEADINGS, *map(_cells, summary["runs"])]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        yield "  ".join([*map(str.rjust, cells[:-1], widths), cells[-1]])
    yield from (plain(f"Run {row['run']}: {row['reason']}") for row in summary["runs"] if row["reason"])
    for sentence, command in _answers(summary):
        yield f"{sentence}\n  {command}".rstrip()


def budget_page(summary: Summary) -> str:
    answers = (
        page.paragraph(sentence) + (Markup("<p><code>{}</code></p>").format(command) if command else "")
        for sentence, command in _answers(summary)
    )
    caption = "Numbers are runs. The line joins the best that ran as stated and were valid for long enough."
    rows = summary["runs"]
    scored = any(row["rms_3d_m"] for row in rows)
    sections = {
        "Cheapest settings": list(answers),
        "Accuracy against cost": [plots.svg(cost_figure(summary), caption)] if scored else [],
        "Runs": [
            page.table(_HEADINGS, map(_cells, rows)),
            *(page.paragraph(f"Run {row['run']}:", row["reason"]) for row in rows if row["reason"]),
        ],
    }
    lead = [page.paragraph(page.badge(summary["verdict"]), _statement(summary))]
    return page.page(f"Budget: {summary['name']}", lead, sections)


def cost_figure(summary: Summary) -> Figure:
    """Accuracy against compute and against memory, coloured by degree."""
    figure, both = plots.panels(["", ""], "", columns=2, height_in=3.6)
    rows = [row for row in summary["runs"] if row["rms_3d_m"]]
    least = summary["target"]["min_available"]
    usable = [row for row in rows if row["status"] == AS_STATED and row["available"] >= least]
    usable = [row for row in usable if not row["overconfident"]]
    costs = {"used_mflops": "Mean counted MFLOP/s", "memory_mib": "Memory map, MiB"}
    for axes, (cost, label) in zip(both, costs.items(), strict=True):
        axes.set(xlabel=label, ylabel="3-D RMS, m")
        _plot_runs(axes, rows, cost)
        _plot_front(axes, usable, cost)
        if (limit_m := summary["target"]["max_rms_m"]) is not None:
            axes.axhline(limit_m, color=plots.GREY, linestyle=":", label="Target")
        plots.log_scale(axes, "xy" if cost == "used_mflops" else "y")
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                low, high = axis.get_view_interval()
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(5))
    if unscored := [str(row["run"]) for row in summary["runs"] if row["available"] == 0]:
        note = f"No fix in runs {', '.join(unscored)}"[:80]
        both[0].text(0.02, 0.02, note, transform=both[0].transAxes, color=plots.RED, fontsize=8)
    figure.legend(*both[0].get_legend_handles_labels(), loc="upper right", ncols=10, fontsize=8, borderpad=0)
    return figure


def _plot_runs(axes: Axes, rows: list[Row], cost: str) -> None:
    for index, degree in enumerate(sorted({row["degree"] for row in rows})):
        colour = plots.COLOURS[index % len(plots.COLOURS)]
        axes.plot([], [], "o", color=colour, label=f"Degree {degree}")
        for row in (row for row in rows if row["degree"] == degree):
            point = row[cost], row["rms_3d_m"]
            axes.plot(*point, "o", color=colour, fillstyle="full" if row["status"] == AS_STATED else "none")
            axes.annotate(str(row["run"]), point, (4, 3), textcoords="offset points", fontsize=7)
    if any(row["status"] != AS_STATED for row in rows):
        axes.plot([], [], "o", color=plots.GREY, fillstyle="none", label="Shed or overran")


def _plot_front(axes: Axes, rows: list[Row], cost: str) -> None:
    front: list[tuple[float, float]] = []
    for point in sorted((row[cost], row["rms_3d_m"]) for row in rows):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    if front:
        axes.step(
            *zip(*front, strict=True), where="post", color=plots.GREY, zorder=1, label="Best for its cost"
        )

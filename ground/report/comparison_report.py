"""The page that sets two runs side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
from markupsafe import Markup

from ground.analysis.figures import Analysis
from ground.analysis.summary import Summary
from ground.report.comparison import LABELS, Conditions, StateDifference, setting_differences
from ground.report.comparison_text import compared_figures
from ground.report.navigation_plots import AXIS_NAMES, settled_range, time_panels
from ground.report.page import badge, join, page, paragraph, table
from ground.report.plots import BLUE, ORANGE, legend, log_scale, plot_range, svg
from ground.report.run_report import requirement_table, trouble
from ground.report.script_tables import LISTED, command_table, good_state, left_out
from ground.report.shading import DARK_GREY, mark_off_scale, mark_starts
from ground.report.wording import (
    about_body,
    data_statement,
    detection,
    entry_settings,
    estimator_name,
    meanwhile,
    recovery,
)


def comparison_report(
    analyses: Sequence[Analysis], summaries: Sequence[Summary], difference: StateDifference
) -> str:
    conditions = Conditions(analyses)
    titles = [
        f"{label}: {estimator_name(summary['flight']['estimator'])}"
        for label, summary in zip(LABELS, summaries, strict=True)
    ]
    lead = [part for run in zip(titles, analyses, summaries, strict=True) for part in _lead(*run)]
    lead.append(paragraph(conditions.statement()))
    ours, theirs = map(compared_figures, summaries)
    names = summaries[0]["events"] | summaries[1]["events"]
    events = [(name, *(summary["events"].get(name, 0) for summary in summaries)) for name in sorted(names)]
    sections = {
        "Figures": [table(("", *titles), ((name, ours[name], theirs[name]) for name in ours))],
        "Faults": _faults(conditions, analyses),
        **{
            f"Commands of {label}": command_table(a.commands)
            for label, a in zip(LABELS, analyses, strict=True)
        },
        "Settings": _settings(analyses),
        "States": _states(analyses, difference, conditions),
        **{
            f"Requirements of {label}": [requirement_table(s)]
            for label, s in zip(LABELS, summaries, strict=True)
        },
        "Events": [table(("Event", *titles), events)] if events else [],
    }
    return page("Two runs compared", lead, sections)


def _lead(title: str, analysis: Analysis, summary: Summary) -> Iterator[Markup]:
    yield paragraph(
        Markup("<b>{}</b>").format(title),
        badge(summary["verdict"]),
        f"{summary['name']}, in {analysis.run.path.parent}: {summary['hours']:.4g} h{about_body(summary)}.",
        f"{data_statement(summary)}.",
        f"{summary['caveat'].capitalize()}." if summary["caveat"] else "",
    )
    yield Markup('<div class="aside">{}</div>').format(join(trouble(summary)))


def _settings(analyses: Sequence[Analysis]) -> Iterator[Markup]:
    """Faults and commands have sections of their own: by index, one more would shift all the later ones."""
    changed = setting_differences(analyses[0].run, analyses[1].run)
    rows = [
        (key, *("–" if value is None else str(value)[:200] for value in pair))
        for key, pair in changed.items()
        if not key.startswith(("faults.", "commands."))
    ]
    if rows:
        yield table(("Key", *LABELS), rows)
    else:
        yield paragraph(f"They are the same{', but for the faults or commands' if changed else ''}.")


def _faults(conditions: Conditions, analyses: Sequence[Analysis]) -> Iterator[Markup]:
    rows = []
    for fault, outcomes in conditions.faults[:LISTED]:
        about = (f"{fault.at_s / 3600:.3f}", fault.kind, entry_settings(fault.entry))
        for run, one in enumerate(outcomes):
            found = (conditions.absence(fault, run), "", "")
            if one:
                found = (detection(one), meanwhile(one), f"{recovery(one)}, watched {one.watched}")
            rows.append((*(("", "", "") if run else about), LABELS[run], *found))
    if rows:
        ours, theirs = map(good_state, analyses)
        yield paragraph(f"Recovered means {ours if ours == theirs else f'{ours} for A, and {theirs} for B'}.")
        yield table(("Hour", "Fault", "Settings", "Run", "Detected", "Meanwhile", "Recovered"), rows)
        yield from left_out(len(conditions.faults), "faults")


def _states(
    analyses: Sequence[Analysis], difference: StateDifference, conditions: Conditions
) -> Iterator[Markup]:
    yield paragraph(difference.statement())
    titles = [*(f"{name} (m)" for name in AXIS_NAMES), "Distance between A and B (m)"]
    figure, (*rac_axes, apart) = time_panels(titles, max(analysis.hours for analysis in analyses))
    for index, axes in enumerate(rac_axes):
        sizes_m, errors = [], []
        for label, colour, analysis in zip(LABELS, (BLUE, ORANGE), analyses, strict=True):
            hours, _, _, sigmas_m = analysis.curves.sigmas_m.curves(analysis.outages.not_valid_s)
            bounds_m = np.outer(3 * sigmas_m[:, index], [1, -1])
            axes.plot(hours, bounds_m, color=colour, linestyle="--", label=[f"{label}: ±3σ", None])
            hours, low_m, _, high_m = analysis.curves.errors_m.curves(analysis.outages.not_valid_s)
            errors.append((hours, low_m[:, index], high_m[:, index]))
            if len(hours):
                plot_range(axes, *errors[-1], color=colour, label=f"{label}: error")
            sizes_m += [bounds_m[:, 0], low_m[:, index], high_m[:, index]]
        limit_m = settled_range(np.abs(np.concatenate(sizes_m)))[1]
        axes.set_ylim(-limit_m, limit_m)
        mark_off_scale(axes, *np.hstack(errors))
    mark_starts(figure.axes, [fault for fault, _ in conditions.faults], DARK_GREY)
    legend(rac_axes[0])
    either_s = np.vstack([analysis.outages.not_valid_s for analysis in analyses])
    hours, _, _, distance_m = difference.distance_m.curves(either_s)
    if np.nanmax(distance_m, initial=0) > 0:
        log_scale(apart)
        distance_m = np.where(distance_m > 0, distance_m, np.nan)
    apart.plot(hours, distance_m)
    yield svg(
        figure,
        "Valid states, each run from its own start, so a break is an outage. Red at an edge marks an error "
        "that is off the scale. The last panel is also blank where the states are identical.",
    )

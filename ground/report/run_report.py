"""report.html of one run."""

import json
from typing import Any

from markupsafe import Markup

from gradnav.astro.time import NS_PER_HOUR
from gradnav.link.messages import Event
from ground.analysis.board import BOARD_COUNTERS
from ground.analysis.figures import Analysis
from ground.analysis.statistics import Spectrum, is_ordinary
from ground.analysis.summary import Summary
from ground.analysis.timing import PARTS
from ground.analysis.verdict import ESTIMATOR_FAILED, exception_line
from ground.report import budget_plots, navigation_plots
from ground.report.aiding import accelerometer_section, gnss_section, takeover_section
from ground.report.instrument import instrument_section
from ground.report.navigation_plots import silence_note
from ground.report.page import Parts, badge, bar, folded, page, paragraph, table, tiles, unbroken, verbatim
from ground.report.plots import svg
from ground.report.prediction import prediction_section
from ground.report.script_tables import script_section
from ground.report.takeover import Takeover
from ground.report.wording import (
    RESIDUAL_CAUTION,
    about_body,
    command_counts,
    control_room_counts,
    data_statement,
    duration,
    estimator_name,
    key_figures,
    number,
    outage_statement,
    pace_statement,
    percent,
    residual_rows,
    size,
    solve_margin,
)

_SENDERS = {"fsw": "flight", "sim": "simulator"}
_LIMITED = {
    "valid_fix": "Whether a state was ever valid",
    "max_first_valid_s": "Seconds to the first valid state",
    "max_rms_m": "3-D RMS of the position error, m",
    "max_rms_m_s": "3-D RMS of the velocity error, m/s",
    "min_available": "Share of the time with a valid state",
    "min_inside_3_sigma": "Share inside 3σ, on the worst axis",
    "min_nees": "Mean NEES",
    "max_nees": "Mean NEES",
    "max_over_5_sigma_min": "Longest spell beyond 5σ, minutes",
    "max_recovery_s": "Seconds from a fault's end to recovery",
    "max_overruns": "Late solves and frames",
    "max_link_lost": "Packets and messages lost",
    "max_bad_messages": "Malformed or impossible messages",
    "events": "It must occur",
    "forbidden_events": "It must not occur",
}
_SEVERITY_MARKS = {"info": "info", "warning": "▲ warning", "error": "✗ error"}


def run_report(
    analysis: Analysis, summary: Summary, takeover: Takeover | None, predicted: Summary | None = None
) -> str:
    sections = {
        "Takeover": takeover_section(takeover, summary),
        "Requirements": [requirement_table(summary)],
        "Accuracy": _accuracy(analysis, summary),
        "Prediction": prediction_section(analysis, summary, predicted),
        "Residual tests": _residual_tests(summary),
        "Faults and commands": script_section(analysis),
        "Estimator": _estimator(analysis),
        "Accelerometer": accelerometer_section(analysis, summary),
        "GNSS": gnss_section(analysis, summary),
        "Instrument": instrument_section(analysis),
        "Timing": _timing(analysis, summary),
        "Memory": _memory(summary["memory"]),
        "Pace and links": _links(analysis, summary),
        "Events": _events(analysis),
        "Provenance": _provenance(analysis, summary),
    }
    return page(summary["name"], _lead(summary), sections)


def _lead(summary: Summary) -> Parts:
    span = (
        f"{summary['hours']:.4g} h{about_body(summary)} from {summary['start_gps']} GPS."
        if summary["start_gps"]
        else ""
    )
    data = Markup("<b>{}.</b>").format(data_statement(summary))
    yield paragraph(badge(summary["verdict"]), data, span, summary["description"])
    if summary["caveat"]:
        yield paragraph(Markup("<b>{}.</b>").format(summary["caveat"].capitalize()))
    yield paragraph("Estimator:", Markup("<b>{}</b>").format(estimator_name(summary["flight"]["estimator"])))
    yield from trouble(summary)
    yield tiles(key_figures(summary))
    yield paragraph(
        f"Errors and availability count from hour {summary['accuracy']['from_hour']:.3g}.",
        "R, A and C are radial, along-track and cross-track. NEES, the normalised estimation error squared,",
        "is near 1 if the flight's own σ is honest. The last section explains the other terms.",
    )


def trouble(summary: Summary) -> Parts:
    """Why a run failed, and what went wrong in it even if it passed."""
    yield from (paragraph("Failed:", reason) for reason in summary["reasons"])
    if summary["flight"]["estimator_traceback"] is not None:
        yield verbatim(summary["flight"]["estimator_traceback"])
    elif summary["likely_cause"]:
        yield paragraph("Likely cause:", summary["likely_cause"])
    if outages := outage_statement(summary):
        yield paragraph(Markup("<b>Outages:</b>"), f"{outages}.")
    if sum(summary["commands"].values()) > summary["commands"]["accepted"]:
        yield paragraph(Markup("<b>Commands:</b>"), f"{command_counts(summary)}.")


def requirement_table(summary: Summary) -> Markup:
    def shown(value: Any) -> str:
        return str(value).lower() if isinstance(value, bool | str) else number(value)

    rows = (
        (
            check["name"],
            badge(check["status"]),
            shown(check["limit"]),
            shown(check["value"]),
            "; ".join(filter(None, (_LIMITED.get(check["name"]), check["note"]))),
        )
        for check in summary["requirements"]
    )
    return table(("Requirement", "Result", "Limit", "Figure", "Meaning"), rows)


def _accuracy(analysis: Analysis, summary: Summary) -> Parts:
    accuracy = summary["accuracy"]
    if accuracy["rms_3d_m"] is not None:
        yield paragraph(
            f"Figures are for valid states from hour {accuracy['from_hour']:.3g}. The worst error is",
            f"{number(accuracy['worst_m'], 'm')}.",
            _far_spells(summary["consistency"]),
        )
    elif not analysis.has_truth:
        yield paragraph("There is no truth, so only the flight process's own bounds are shown.")
    if not analysis.curves.total_sigma_m:
        yield paragraph("The flight process never had an orbit.")
        return
    yield svg(
        navigation_plots.error_figure(analysis),
        "The solution as it was known on board. The first three panels hold valid states and are scaled to "
        "the settled part, with red at the edge where the error is off the scale. The 3-D panel holds every "
        "state. Time with no telemetry is shaded as time with no orbit.",
    )


def _far_spells(consistency: dict[str, Any]) -> str:
    if not (whole_min := consistency["whole_run_over_5_sigma_min"]):
        return "No valid state of the whole run is beyond 5σ."
    scored, whole = duration(60 * consistency["longest_over_5_sigma_min"]), duration(60 * whole_min)
    earlier = f", or {whole} if the whole run is counted" * (whole != scored)
    return f"The longest spell beyond 5σ lasts {scored}{earlier}."


def _residual_tests(summary: Summary) -> Parts:
    scored = f"from hour {summary['accuracy']['from_hour']:.3g}"
    if summary["residuals"] is not None:
        yield paragraph(f"These are the whitened residuals {scored}.", RESIDUAL_CAUTION)
        headings, *rows = residual_rows(summary["residuals"])
        yield table(headings, rows)
    elif summary["caveat"]:
        yield paragraph(f"The estimator sent no residuals {scored}, so they could not be tested.")


def _estimator(analysis: Analysis) -> Parts:
    if analysis.bias_e:
        yield svg(
            navigation_plots.window_figure(analysis),
            "The span of data in each solve, and the work that it took." + silence_note(analysis),
        )
        yield svg(
            navigation_plots.bias_figure(analysis),
            "The gradiometer's estimated biases about their medians, with ±3σ.",
        )
    residuals, spectrum, whitened = analysis.envelope(6), Spectrum(6), Spectrum(6)
    for batch in analysis.run.batches("residuals"):
        residuals.add(batch["gps_ns"], batch["residual_e"])
        kept = batch[is_ordinary(batch["residual_e"]) & is_ordinary(batch["whitened"])]
        spectrum.add(kept["gps_ns"], kept["residual_e"])
        whitened.add(kept["gps_ns"], kept["whitened"])
    if not (residuals or analysis.bias_e):
        yield paragraph("The estimator sent no solves and no residuals.")
    if residuals:
        figure = navigation_plots.residual_figure(residuals, analysis)
        yield svg(
            figure,
            "Residuals of the normal points: their range and their running mean, with red at "
            "the edge where it is off the scale.",
        )
    if spectrum:
        figure = navigation_plots.spectrum_figure(spectrum, whitened)
        yield svg(
            figure, "Their spectra, without outliers. Whitened ones are flat if the noise model is right."
        )


def _timing(analysis: Analysis, summary: Summary) -> Parts:
    timing = summary["timing"]
    if not timing["frames"]:
        yield paragraph("The flight program sent no timing telemetry.")
        return
    age_s, latency_s = timing["solution_age_s"] or {}, timing["solve_latency_s"] or {}
    yield tiles(
        {
            "Worst solve's margin": solve_margin(timing),
            f"The same from hour {summary['accuracy']['from_hour']:.3g}": percent(
                timing["scored_solve_margin"]
            ),
            "Late solves": number(timing["solve_overruns"]),
            "Late frames": number(timing["frame_overruns"]),
            "Mean idle time": percent(timing["margin"]),
            "Fixed tasks' margin": percent(timing["fixed_task_margin"]),
            "Median solution age": duration(age_s.get("p50")),
            "Worst solution age": duration(age_s.get("worst")),
            "Longest solve": duration(latency_s.get("worst")),
            "Host frames in 0.1 s": percent(timing["host_within_tenth"]),
        }
    )
    keys, names = ("p50", "p99", "p99_9", "worst"), ("99%", "99.9%", "worst")
    yield table(
        ("Task", "Modelled: median", *names, "Host: median", *names),
        (
            (
                part,
                *(unbroken(duration(timing[c][part][key])) for c in ("modelled_s", "host_s") for key in keys),
            )
            for part in PARTS
        ),
    )
    yield svg(
        budget_plots.load_figure(analysis),
        "The load is a share of the allowance. While it solves, the estimator takes all that the fixed tasks "
        "leave of a frame, so a peak of 100% is no overrun." + silence_note(analysis),
    )
    yield svg(budget_plots.timeline_figure(analysis), "The frame timeline, from the middle of the run.")
    yield svg(budget_plots.histogram_figure(analysis), "How long whole frames took. Each has 1 s.")


def _memory(memory: dict[str, Any]) -> Parts:
    if memory["used_bytes"] is None:
        return
    yield paragraph(
        f"The map holds {size(memory['used_bytes'])} of a budget of {size(memory['budget_bytes'])}.",
        f"With its interpreter and libraries, the host process held {size(memory['resident_bytes'])}.",
    )
    budget = max(memory["budget_bytes"], 1)
    largest_first = sorted(memory["map_bytes"].items(), key=lambda item: -item[1])
    rows = (
        (name, unbroken(size(held)), percent(held / budget), bar(held / budget))
        for name, held in largest_first
    )
    yield table(("Buffer or table", "Size", "Of the budget", ""), rows)


def _links(analysis: Analysis, summary: Summary) -> Parts:
    yield paragraph(f"Pace: {pace_statement(summary)}.")
    if figure := budget_plots.pace_figure(analysis):
        yield svg(figure)
    link = summary["link"]
    packets = link["sensor_packets"]
    faulty = ", ".join(f"{number(packets[name])} {name}" for name in ("corrupt", "repeated", "late"))
    rows = [
        ("Sensor packets to the flight process", number(packets["received"]), number(packets["lost"]), faulty)
    ]
    for role, name in (("fsw", "Flight process"), ("sim", "Simulator")):
        if counts := link["telemetry"].get(role):
            causes = {"malformed": counts["malformed"], **counts["rejected"]}
            faulty = ", ".join(
                f"{number(count)} {cause.replace('_', ' ')}" for cause, count in causes.items()
            )
            rows.append((f"{name} to the ground", number(counts["received"]), number(counts["lost"]), faulty))
    yield table(("Link", "Received", "Lost", "Faulty"), rows)
    if board := link.get("board"):
        yield paragraph(
            " ".join(
                [f"The board was at {board['address']}.", *[f"{board['budget']}."] * bool(board["budget"])]
            )
        )
        yield table(
            ("On the board's link", "Count"),
            [(meaning, number(board[name])) for name, meaning in BOARD_COUNTERS.items()],
        )
    if room := link.get("control_room"):
        why = ", ".join(f"{count:,} {cause}" for cause, count in room["refused"].items())
        yield paragraph(f"Control room: {control_room_counts(room)}{f' ({why})' if why else ''}.")
    if link["ground_restarts"]:
        yield paragraph(f"Restarts of the ground process: {link['ground_restarts']}.")
    if link["refused_peers"]:
        yield paragraph(
            f"Peers were refused {link['refused_peers']} times, last because {link['last_refusal']}."
        )


def _hour(analysis: Analysis, gps_ns: int) -> str:
    return f"{max(gps_ns - analysis.run.first_gps_ns, 0) / NS_PER_HOUR:.3f}"


def _events(analysis: Analysis) -> Parts:
    listed, total = analysis.listed_events, analysis.run.count(Event)
    if not listed:
        return
    if counts := [f"{name} ×{count}" for name, count in analysis.event_counts.most_common()]:
        yield paragraph("From the flight:", ", ".join(counts))
    if len(listed) < total:
        yield paragraph(
            f"The first of each name are listed: {len(listed)} of {total}. The archive has them all."
        )
    rows = (
        (
            _hour(analysis, event.gps_ns),
            _SENDERS.get(sender, sender),
            unbroken(_SEVERITY_MARKS[event.severity]),
            event.name[:60],
            exception_line(event.text) if event.name == ESTIMATOR_FAILED else event.text[:400],
            ", ".join(f"{key} {number(value)}" for key, value in event.evidence.items())[:300],
        )
        for sender, event in listed
    )
    yield table(("Hour", "From", "Severity", "Event", "", "Evidence"), rows)


def _provenance(analysis: Analysis, summary: Summary) -> Parts:
    yield paragraph(f"{data_statement(summary)}.", summary["source"] or "")
    yield paragraph("Flight program:", summary["flight"]["program"] or "not named")
    if summary["flight"]["estimator"]:
        yield paragraph("Estimator:", summary["flight"]["estimator"])
    yield folded("Versions and inputs", json.dumps(summary["provenance"], indent=2, ensure_ascii=False))
    yield folded("Scenario", analysis.run.description.scenario_toml)

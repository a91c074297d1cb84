"""The report's sections on the accelerometer and on GNSS. A run without the stream has none."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ground.analysis.figures import Analysis
from ground.analysis.summary import Summary
from ground.report.navigation_plots import first_valid_h, flight_panels, plot_estimate, silence_note
from ground.report.page import Parts, paragraph, table, tiles
from ground.report.plots import BLUE, GREEN, GREY, ORANGE, RED, legend, log_scale, plot_range, svg
from ground.report.takeover import Takeover, distance
from ground.report.wording import duration, number

_EVENT_MARKS = {"gnss_used": ("^", GREEN), "gnss_lost": ("s", ORANGE), "gnss_refused": ("v", RED)}


def accelerometer_section(analysis: Analysis, summary: Summary) -> Parts:
    if (figures := summary["accelerometer"]) is None:
        return
    yield paragraph(
        f"The flight process reported {duration(figures['measured_s'])} of accelerations as means of 10 s,",
        f"of which {duration(figures['saturated_s'])} held a saturated sample.",
    )
    yield table(
        ("In the gradiometer frame", *"xyz"),
        (
            ("RMS, unsaturated (nm/s²)", *(number(1e9 * one) for one in figures["rms_m_s2"] or ())),
            ("Last bias ± σ (nm/s²)", *_with_sigmas(figures["bias_m_s2"], figures["bias_sigma_m_s2"], 1e9)),
            ("Last scale error ± σ (%)", *_with_sigmas(figures["scale"], figures["scale_sigma"], 100)),
        ),
    )
    yield svg(
        _acceleration_figure(analysis),
        "The acceleration as measured, with its bias still in it." + silence_note(analysis),
    )
    yield svg(_calibration_figure(analysis), "The estimated biases and scale errors, with ±3σ.")


def _with_sigmas(values: list[float], sigmas: list[float], factor: float) -> list[str]:
    return [f"{number(factor * v)} ± {number(factor * s)}" for v, s in zip(values, sigmas, strict=True)]


def _acceleration_figure(analysis: Analysis) -> Figure:
    figure, (axes,) = flight_panels(["Non-gravitational acceleration (µm/s²)"], analysis, height_in=2.0)
    at_h, low, _, high = analysis.accelerometer.measured_m_s2.curves(analysis.outages.silent_s)
    for index, name in enumerate("xyz" if len(at_h) else ""):
        plot_range(axes, at_h, 1e6 * low[:, index], 1e6 * high[:, index], label=name)
    at_h, _, _, saturated = analysis.accelerometer.saturated.curves()
    if len(marked_h := at_h[saturated[:, 0] > 0]):
        axes.vlines(marked_h, 0, 1, color=RED, transform=axes.get_xaxis_transform(), label="saturated")
    legend(axes)
    return figure


def _calibration_figure(analysis: Analysis) -> Figure:
    titles = [
        f"{what} {axis} ({unit})" for what, unit in (("Bias", "nm/s²"), ("Scale", "%")) for axis in "xyz"
    ]
    figure, all_axes = flight_panels(titles, analysis, columns=3, height_in=1.3)
    record = analysis.accelerometer
    for row, envelope, factor in ((all_axes[:3], record.bias_m_s2, 1e9), (all_axes[3:], record.scale, 100)):
        at_h, _, mean, _ = envelope.curves(analysis.outages.silent_s)
        for axes, value, bound in zip(row, factor * mean.T[:3], 3 * factor * mean.T[3:], strict=True):
            plot_estimate(axes, at_h, value, bound, first_valid_h(analysis))
    return figure


def takeover_section(takeover: Takeover | None, summary: Summary) -> Parts:
    if takeover is not None:
        yield svg(takeover.figure(summary), takeover.method())


def gnss_section(analysis: Analysis, summary: Summary) -> Parts:
    if (figures := summary["gnss"]) is None:
        return
    yield tiles(
        {
            "Fixes sent": number(figures["sent"]),
            "False among them": number(figures["false"]),
            "RMS of the true ones": distance(figures["true_rms_m"]),
            "Checked on board": number(figures["checked"]),
            "Used": number(figures["used"]),
        }
    )
    yield paragraph("These count one fix in 10 s at most.", *_outage_sentences(figures["longest_outage"]))
    if not figures["checked"]:
        yield paragraph("The flight program reported no check of a fix.")
        return
    yield svg(
        _separation_figure(analysis),
        "How far the fixes lie from a second solution on board, which uses no fixes. It needs no truth."
        + silence_note(analysis),
    )


def _outage_sentences(outage: dict[str, Any] | None) -> list[str]:
    if outage is None:
        return []
    what = {"lost": "no fix came", "false": "the fixes were false", "refused": "the fixes were refused"}
    hours = f"hour {outage['start_s'] / 3600:.2f} to hour {outage['end_s'] / 3600:.2f}"
    words = [f"The longest outage of GNSS lasted from {hours}, and began because {what[outage['cause']]}."]
    if outage["cause"] == "false" and outage["noticed_s"] is None:
        words.append("The flight process never refused them.")
    return words


def _separation_figure(analysis: Analysis) -> Figure:
    figure, (axes,) = flight_panels(["Separation (m)"], analysis, height_in=2.2)
    log_scale(axes)
    at_h, low_m, _, high_m = analysis.gnss.separation_m.curves(analysis.outages.silent_s)
    low_m, high_m = np.maximum([low_m, high_m], 1.0)
    axes.plot(at_h, 3 * high_m[:, 2], color=GREY, linestyle="--", label="3σ")
    plot_range(axes, at_h, low_m[:, 0], high_m[:, 0], color=BLUE, label="used")
    plot_range(axes, at_h, low_m[:, 1], high_m[:, 1], color=RED, label="not used")
    axes.set_ylim(0.5, max(2 * axes.get_ylim()[1], 10))
    for name, (marker, colour) in _EVENT_MARKS.items():
        if hours := [at_s / 3600 for at_s, event in analysis.gnss.events if event == name]:
            on_axis = axes.get_xaxis_transform()
            axes.plot(hours, [0.04] * len(hours), marker, color=colour, label=name, transform=on_axis)
    legend(axes)
    return figure

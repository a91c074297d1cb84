"""The report's plots of the solution and of the estimator."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradnav.astro.arrays import Floats
from gradnav.astro.constants import COMPONENTS
from ground.analysis.figures import Analysis
from ground.analysis.statistics import Envelope, Spectrum
from ground.report.plots import BAND, BLUE, GREY, legend, log_scale, panels, plot_range
from ground.report.shading import draw_faults, fault_panel_height_in, mark_off_scale, shade, shade_outages

HOURS = "Hours from the start"
AXIS_NAMES = ("Radial", "Along-track", "Cross-track")


def time_panels(
    titles: list[str], hours: float, columns: int = 1, height_in: float | list[float] = 1.5
) -> tuple[Figure, list[Axes]]:
    figure, all_axes = panels(titles, HOURS, columns, height_in)
    for axes in all_axes:
        axes.set_xlim(0, hours or 1)
    return figure, all_axes


def flight_panels(
    titles: list[str], analysis: Analysis, columns: int = 1, height_in: float = 1.5
) -> tuple[Figure, list[Axes]]:
    """For what the flight process reports: grey where it was silent."""
    figure, all_axes = time_panels(titles, analysis.hours, columns, height_in)
    shade(all_axes, analysis.outages.silent_s, "")
    return figure, all_axes


def silence_note(analysis: Analysis) -> str:
    """To follow the caption of `flight_panels`."""
    return " Grey is time with no telemetry." * bool(len(analysis.outages.silent_s))


def settled_range(values: Floats) -> tuple[float, float]:
    """Limits that show the bulk of the values, and let the first minutes of an acquisition run off."""
    known = values[np.isfinite(values)]
    if not len(known):
        return -1.0, 1.0
    low, high = np.percentile(known, [4, 96])
    pad = max(0.35 * (high - low), 1e-6 * abs(high), 1e-9)
    return low - pad, high + pad


def plot_estimate(axes: Axes, hours: Floats, values: Floats, bounds: Floats, from_h: float) -> None:
    """With its band. From `from_h` on the band is always in view, however late a step comes."""
    low, high = values - bounds, values + bounds
    axes.fill_between(hours, low, high, color=BAND)
    axes.plot(hours, values)
    bottom, top = settled_range(np.concatenate([low, high]))
    lowest = np.nanmin(high[hours >= from_h], initial=bottom)
    highest = np.nanmax(low[hours >= from_h], initial=top)
    pad = 0.1 * (highest - lowest)
    axes.set_ylim(lowest - pad * (lowest < bottom), highest + pad * (highest > top))


def first_valid_h(analysis: Analysis) -> float:
    return (analysis.first_valid_s or 0.0) / 3600


def error_figure(analysis: Analysis) -> Figure:
    curves, outages, faults = analysis.curves, analysis.outages, analysis.faults
    titles = [f"{name} (m)" for name in (*AXIS_NAMES, "3-D")] + [""] * bool(faults)
    heights_in = [1.5] * 4 + [fault_panel_height_in(faults)] * bool(faults)
    figure, all_axes = time_panels(titles, analysis.hours, height_in=heights_in)
    *rac_axes, total = all_axes[:4]
    sigma_h, _, _, sigmas_m = curves.sigmas_m.curves(outages.not_valid_s)
    error_h, low_m, _, high_m = curves.errors_m.curves(outages.not_valid_s)
    for index, axes in enumerate(rac_axes):
        bound_m = 3 * sigmas_m[:, index]
        axes.fill_between(sigma_h, -bound_m, bound_m, color=BAND, label="±3σ")
        early, early_errors = len(sigma_h) // 8, len(error_h) // 8  # the acquisition
        shown_m = np.concatenate([bound_m[early:], low_m[early_errors:, index], high_m[early_errors:, index]])
        settled_m = settled_range(np.abs(shown_m))[1]
        limit_m = np.clip(1.05 * np.nanmax(np.abs(shown_m), initial=0), settled_m, 2 * settled_m)
        axes.set_ylim(-limit_m, limit_m)
        if curves.errors_m:
            plot_range(axes, error_h, low_m[:, index], high_m[:, index], label="error")
            mark_off_scale(axes, error_h, low_m[:, index], high_m[:, index])
    log_scale(total)
    total_h, _, _, sigma_m = curves.total_sigma_m.curves(outages.no_orbit_s)
    total.plot(total_h, 3 * sigma_m, color=GREY, linestyle="--", label="3σ")
    if curves.total_error_m:
        error_h, low_m, _, high_m = curves.total_error_m.curves(outages.no_orbit_s)
        plot_range(total, error_h, *np.maximum([low_m[:, 0], high_m[:, 0]], 0.1), label="error")
    legend(total)
    shade_outages(all_axes[:4], outages)
    if faults:
        draw_faults(all_axes[4], all_axes[:4], faults)
    legend(rac_axes[0])
    return figure


def bias_figure(analysis: Analysis) -> Figure:
    hours, _, bias_e, _ = analysis.bias_e.curves(analysis.outages.silent_s)
    sigma_me = 1e3 * analysis.bias_sigma_e.curves(analysis.outages.silent_s)[2]
    centre_e = np.nanmedian(bias_e, axis=0)
    titles = [f"{name}: mE from {centre:.7g} E" for name, centre in zip(COMPONENTS, centre_e, strict=True)]
    figure, all_axes = flight_panels(titles, analysis, columns=3, height_in=1.3)
    for axes, bias_me, bound_me in zip(all_axes, 1e3 * (bias_e - centre_e).T, 3 * sigma_me.T, strict=True):
        plot_estimate(axes, hours, bias_me, bound_me, first_valid_h(analysis))
    return figure


def residual_figure(residuals_e: Envelope, analysis: Analysis) -> Figure:
    titles = [f"{name} (mE)" for name in COMPONENTS]
    figure, all_axes = flight_panels(titles, analysis, columns=3, height_in=1.3)
    at_h, low_e, mean_e, high_e = residuals_e.curves(analysis.outages.silent_s)
    for axes, low, mean, high in zip(all_axes, 1e3 * low_e.T, 1e3 * mean_e.T, 1e3 * high_e.T, strict=True):
        axes.fill_between(at_h, low, high, color=BAND)
        axes.plot(at_h, mean, linewidth=0.8)
        axes.set_ylim(*settled_range(np.concatenate([low, high])))
        mark_off_scale(axes, at_h, mean, mean)
    return figure


def spectrum_figure(residuals_e: Spectrum, whitened: Spectrum) -> Figure:
    figure, all_axes = panels(["Residuals (mE/√Hz)", "Whitened (σ/√Hz)"], "Frequency (mHz)", 2, 2.3)
    for axes, spectrum, scale in zip(all_axes, (residuals_e, whitened), (1e3, 1), strict=True):
        frequency_hz, density = spectrum.density()
        log_scale(axes, "xy")
        axes.plot(1e3 * frequency_hz, np.maximum(scale * density, 1e-9), label=COMPONENTS)
    all_axes[1].set_ylim(np.array(all_axes[1].get_ylim()) * [0.3, 3])
    legend(all_axes[1])
    return figure


def window_figure(analysis: Analysis) -> Figure:
    figure, (span, effort) = flight_panels(["Span (min)", "Work"], analysis, columns=2)
    hours, low_s, _, high_s = analysis.window_s.curves(analysis.outages.silent_s)
    span.plot(hours, high_s[:, 1] / 60, color=GREY, linestyle="--", label="window")
    plot_range(span, hours, low_s[:, 0] / 60, high_s[:, 0] / 60, color=BLUE, label="span used")
    hours, _, _, most = analysis.effort.curves(analysis.outages.silent_s)
    effort.plot(hours, most, drawstyle="steps-mid", label=["iterations", "shedding level"])
    for axes in (span, effort):
        axes.set_ylim(bottom=-0.03 * abs(axes.get_ylim()[1]))
        legend(axes)
    return figure

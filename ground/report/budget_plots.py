"""The report's plots of load, frame times and pace."""

from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import FRAME_TASKS, SimStatus
from ground.analysis.figures import Analysis
from ground.analysis.timing import task_loads
from ground.analysis.track import STEP_NS
from ground.report.navigation_plots import flight_panels, time_panels
from ground.report.plots import BAND, COLOURS, RED, legend, log_scale, panels, plot_range

_TIMELINE_FRAMES = 300


def load_figure(analysis: Analysis) -> Figure:
    titles = ["Load (%)", "Solution age while valid (s)"]
    figure, (load, age) = flight_panels(titles, analysis, columns=2)
    hours, _, mean, most = analysis.load_curve.curves(analysis.outages.silent_s)
    load.fill_between(hours, 0, 100 * most[:, 0], color=BAND, label="peak")
    load.plot(hours, 100 * mean, label=["mean", "fixed tasks"])
    load.axhline(100, color=RED, linestyle="--")
    load.set_ylim(bottom=0)
    legend(load)
    hours, low_s, _, high_s = analysis.age_curve.curves(analysis.outages.not_valid_s)
    age.fill_between(hours, low_s[:, 0], high_s[:, 0], color=BAND)
    age.plot(hours, high_s)
    age.set_ylim(bottom=0)
    return figure


def timeline_figure(analysis: Analysis) -> Figure:
    """Frame by frame, from the middle of the run, or beside an outage there."""
    run = analysis.run
    middle = run.latest_record("timing", (run.first_gps_ns + run.last_gps_ns) // 2)
    middle_gps_ns = int((middle if len(middle) else run.chunk_from("timing", 0))["gps_ns"][0])
    reach_ns = _TIMELINE_FRAMES * NS_PER_S
    near = run.series("timing", middle_gps_ns - reach_ns, middle_gps_ns + reach_ns - 1)
    unbroken = np.split(near, np.flatnonzero(np.diff(near["gps_ns"]) > STEP_NS) + 1)
    frames = max(unbroken, key=len)[-_TIMELINE_FRAMES:]
    seconds = (frames["gps_ns"] - run.first_gps_ns) / NS_PER_S
    titles = ["Modelled (% of the allowance)", "Host (ms)"]
    figure, (modelled, host) = panels(titles, "Frame (seconds from the start)", height_in=1.3)
    for axes, costs in ((modelled, 100 * task_loads(frames)), (host, frames["task_host_ns"] / 1e6)):
        axes.stackplot(seconds, costs.T, labels=FRAME_TASKS, colors=COLOURS[4::-1], step="mid", linewidth=0)
        axes.margins(x=0)
    modelled.axhline(100, color=RED, linestyle="--")
    legend(modelled)
    return figure


def histogram_figure(analysis: Analysis) -> Figure:
    figure, all_axes = panels(["Frames, modelled", "Frames, on the host"], "Time (ms)", columns=2)
    for axes, parts in zip(all_axes, (analysis.timing.modelled_s, analysis.timing.host_s), strict=True):
        edges_s, counts = parts["frame"].histogram()
        if len(counts):
            log_scale(axes, "xy")
            axes.stairs(np.maximum(counts, 0.5), 1e3 * edges_s, baseline=0.5, fill=True)
            axes.set_xlim(10 ** np.floor(np.log10(1e3 * edges_s[0])), max(1e3, 1e3 * edges_s[-1]))
            axes.set_ylim(0.5, 2 * counts.max())
    return figure


def pace_figure(analysis: Analysis) -> Figure | None:
    """None for a run in lockstep throughout."""
    curve = analysis.envelope(2)
    paced = (status for status in analysis.run.messages(SimStatus) if status.pace > 0)
    while statuses := list(islice(paced, 1024)):
        curve.add(
            np.array([s.gps_ns for s in statuses]),
            [(s.pace, 1e3 * max(s.lag_s, s.flight_lag_s)) for s in statuses],
        )
    if not curve:
        return None
    figure, all_axes = time_panels(["Pace asked (× real time)", "Lag (ms of wall time)"], analysis.hours, 2)
    hours, low, _, high = curve.curves()
    for index, axes in enumerate(all_axes):
        plot_range(axes, hours, low[:, index], high[:, index])
        axes.set_ylim(0, 1.1 * np.nanmax(high[:, index], initial=1.0))
    return figure

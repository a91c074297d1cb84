"""What is drawn around a plot's curves: outages, faults, and marks where a curve is off the scale."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gradnav.astro.arrays import Floats
from ground.analysis.outages import Outages
from ground.analysis.recovery import FaultOutcome
from ground.report.plots import GREEN, ORANGE, RED, legend

_DRAWN_FAULTS = 60
_LIGHT_GREY, DARK_GREY, _PALE_ORANGE = "#dcdcdc", "#adadad", "#f8dfa8"
_FAULT_ROWS, _ROW_IN = 12, 0.2
_FINEST = 1 / 600  # of a panel's width: what can still be seen
_UNDER_THE_GRID = 0.3


def shade(all_axes: Sequence[Axes], spans_s: Floats, label: str, colour: str = DARK_GREY) -> None:
    """Spans too close to tell apart become one, so that a page's size does not depend on their number."""
    if not len(spans_s):
        return
    finest_h, (start_h, end_h) = _FINEST * all_axes[0].get_xlim()[1], spans_s.T / 3600
    apart = start_h[1:] - end_h[:-1] > finest_h
    start_h, end_h = start_h[np.append(True, apart)], end_h[np.append(apart, True)]
    bars = list(zip(start_h, np.maximum(end_h - start_h, finest_h), strict=True))
    for axes in all_axes:
        on_axis = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), facecolor=colour, label=label, transform=on_axis, zorder=_UNDER_THE_GRID
        )


def shade_outages(all_axes: Sequence[Axes], outages: Outages) -> None:
    shade(all_axes, outages.not_valid_s, "not valid", _LIGHT_GREY)
    shade(all_axes, outages.no_orbit_s, "no orbit")


def mark_off_scale(axes: Axes, hours: Floats, low: Floats, high: Floats) -> None:
    """A red stroke along the edge by which a curve has left its panel."""
    bottom, top = axes.get_ylim()
    x = np.concatenate([hours[low < bottom], hours[high > top]])
    if len(x):
        y = np.repeat([bottom, top], [(low < bottom).sum(), (high > top).sum()])
        axes.plot(x, y, "s", color=RED, markersize=2.5, clip_on=False, label="off the scale")


def fault_panel_height_in(faults: Sequence[FaultOutcome]) -> float:
    return _ROW_IN * max(min(len(faults), _FAULT_ROWS), 2)


def draw_faults(panel: Axes, others: Sequence[Axes], faults: Sequence[FaultOutcome]) -> None:
    """A named band for each in a panel of their own, as they overlap, and a line at its start in the rest."""
    panel.set_title("Faults" + f": the first {_DRAWN_FAULTS}" * (len(faults) > _DRAWN_FAULTS))
    faults, hours = faults[:_DRAWN_FAULTS], panel.get_xlim()[1]
    rows = np.arange(len(faults)) % _FAULT_ROWS
    start_h = np.array([fault.at_s / 3600 for fault in faults])
    end_h = np.array([hours if fault.open_ended else min(fault.end_s / 3600, hours) for fault in faults])
    width_h = np.maximum(end_h - start_h, 2 * _FINEST * hours)
    panel.barh(rows, width_h, 0.8, start_h, color=_PALE_ORANGE, edgecolor=ORANGE, label="at work")
    detected_s = [(fault.at_s, fault.detected_after_start_s) for fault in faults]
    recovered_s = [(fault.end_s, fault.recovered_after_end_s) for fault in faults]
    detected_h, recovered_h = np.array([detected_s, recovered_s], float).sum(axis=2) / 3600  # NaN for None
    panel.plot(detected_h, rows - 0.15, "v", color=RED, markersize=5, label="detected", clip_on=False)
    panel.plot(recovered_h, rows + 0.15, "^", color=GREEN, markersize=5, label="recovered", clip_on=False)
    last_h, room_h, gap_h = np.nanmax([end_h, detected_h, recovered_h], axis=0), 0.17 * hours, 0.008 * hours
    for index, fault in enumerate(faults):
        # Faults that share a row leave no room for their names.
        name = f"{index + 1} {fault.kind}" if len(faults) <= _FAULT_ROWS else f"{index + 1}"
        if start_h[index] > room_h:
            x_h, side = start_h[index] - gap_h, "right"
        elif last_h[index] < hours - room_h:
            x_h, side = last_h[index] + gap_h, "left"
        else:
            x_h, side = (start_h[index] + end_h[index]) / 2, "center"
        panel.text(x_h, rows[index], name, ha=side, va="center_baseline")
    panel.set(ylim=(rows.max() + 0.6, -0.6), yticks=[])
    legend(panel)
    mark_starts(others, faults)


def mark_starts(all_axes: Sequence[Axes], faults: Sequence[FaultOutcome], colour: str = ORANGE) -> None:
    start_h = [fault.at_s / 3600 for fault in faults[:_DRAWN_FAULTS]]
    for axes in all_axes if faults else ():
        on_axis = axes.get_xaxis_transform()
        axes.vlines(start_h, 0, 1, color=colour, linewidth=0.8, label="a fault starts", transform=on_axis)

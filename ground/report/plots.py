"""Matplotlib figures in the reports' style. Layouts are fixed, as working one out costs more than drawing."""

import io
import threading
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from gradnav.astro.arrays import Floats
from ground.report.ticks import Panel

# Okabe and Ito's colours, which stay apart for colour-blind readers
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
GREY, BAND = "#5b6673", "#d5e6f3"

_WIDTH_IN = 11.0
_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN, _ROW_GAP_IN, _COLUMN_GAP_IN = 0.75, 0.2, 0.35, 0.5, 0.55, 0.7
_drawing = threading.Lock()

matplotlib.rcParams.update(
    {
        "svg.fonttype": "none",
        "svg.hashsalt": "gradnav",
        "text.parse_math": False,  # a user's dollar sign stays text
        "font.size": 9.5,
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": GREY,
        "axes.titlelocation": "left",
        "axes.titlesize": 10.5,
        "axes.titley": 1.0,
        "axes.formatter.useoffset": False,
        "grid.color": "#e4e8ec",
        "lines.linewidth": 1.1,
        "legend.frameon": False,
        "xtick.bottom": False,
        "ytick.left": False,
    }
)


def panels(
    titles: list[str], x_label: str, columns: int = 1, height_in: float | list[float] = 1.5
) -> tuple[Figure, list[Axes]]:
    """A page-wide grid with one panel for each title, row by row. The rows may each have a height."""
    rows = -(-len(titles) // columns)
    heights_in = height_in if isinstance(height_in, list) else [height_in] * rows
    total_in = _TOP_IN + sum(heights_in) + (rows - 1) * _ROW_GAP_IN + _BOTTOM_IN
    width_in = (_WIDTH_IN - _LEFT_IN - _RIGHT_IN - (columns - 1) * _COLUMN_GAP_IN) / columns
    figure = Figure((_WIDTH_IN, total_in))
    for index, title in enumerate(titles):
        row, column = divmod(index, columns)
        left_in = _LEFT_IN + column * (width_in + _COLUMN_GAP_IN)
        bottom_in = _BOTTOM_IN + sum(below_in + _ROW_GAP_IN for below_in in heights_in[row + 1 :])
        box = (left_in / _WIDTH_IN, bottom_in / total_in, width_in / _WIDTH_IN, heights_in[row] / total_in)
        axes = figure.add_axes(Panel(figure, box))
        axes.set_title(title)
        axes.xaxis.set_major_locator(MaxNLocator(8 if columns == 1 else 4, steps=[1, 2, 3, 5, 6, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_label_coords(0.5, -0.28 / heights_in[row])
        axes.yaxis.set_label_coords(-0.55 / width_in, 0.5)
        if row == rows - 1:
            axes.set_xlabel(x_label)
    return figure, figure.axes


def log_scale(axes: Axes, which: str = "y") -> None:
    """Logarithmic x, y or xy, with plain numbers on the ticks."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(LogLocator(numticks=7))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_locator(NullLocator())


def plot_range(axes: Axes, x: Floats, low: Floats, high: Floats, **style: Any) -> None:
    """A thinned curve that still reaches each of its extremes."""
    rising = np.append(np.diff(low + high) >= 0, True)
    ends = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
    axes.plot(np.repeat(x, 2), ends.ravel(), **style)


def legend(axes: Axes) -> None:
    """In one row above the panel, where it hides nothing."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=8,
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=1.0,
    )


def svg(figure: Figure, caption: str = "") -> Markup:
    """The figure as an element of a page."""
    text = io.StringIO()
    with _drawing:
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawing = Markup("<svg" + text.getvalue().partition("<svg")[2])
    return Markup("<figure>{}<figcaption>{}</figcaption></figure>").format(drawing, caption)


def png(figure: Figure, width_pixels: int = 1920) -> bytes:
    content = io.BytesIO()
    with _drawing:
        figure.savefig(
            content, format="png", dpi=width_pixels / figure.get_figwidth(), metadata={"Software": None}
        )
    return content.getvalue()


def warm_up() -> None:
    """Load the fonts while the run goes, so that its report need not."""
    figure, (axes,) = panels(["σ"], "h")
    axes.plot([0, 1], label="0")
    legend(axes)
    svg(figure)

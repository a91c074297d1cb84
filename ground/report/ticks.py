"""A panel's grid and tick labels as one artist. Matplotlib makes five for each tick: half a report's time."""

from typing import Any, cast

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

_GAP_PT = 7.0  # from the panel's edge to a label
_OFFSET_GAP_PT = 3.0
_UNDER_THE_DATA = 0.5


def _ignore(*_: Any, **__: Any) -> None:
    pass


class Panel(Axes):
    """Axes with `Ticks`. Styling or clipping matplotlib's own ticks would make them, though none is drawn."""

    grid = tick_params = _ignore

    def clear(self) -> None:
        for axis in (self.xaxis, self.yaxis):
            axis.set_clip_path = _ignore  # type: ignore[method-assign]
        super().clear()
        for side in ("left", "bottom"):  # making a tick would have placed them
            self.spines[side].set_position(("outward", 0.0))
        Ticks(self)


class Ticks(Artist):
    """Takes the place of both axes. Their locators, formatters and labels still decide what is shown."""

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self._panel = axes
        self.set_zorder(_UNDER_THE_DATA)
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        axes.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        axes, point = self._panel, cast(float, renderer.points_to_pixels(1.0))
        left, bottom, right, top = axes.bbox.extents
        across, up = _marks(axes.xaxis, left, right), _marks(axes.yaxis, bottom, top)
        lines = [[(x, bottom), (x, top)] for x, _ in across] + [[(left, y), (right, y)] for y, _ in up]
        style = renderer.new_gc()
        style.set_foreground(matplotlib.rcParams["grid.color"])
        style.set_linewidth(matplotlib.rcParams["grid.linewidth"])
        grid = Path.make_compound_path(*map(Path, lines))
        renderer.draw_path(style, grid, IdentityTransform())
        style.restore()

        below, beside = bottom - _GAP_PT * point, left - _GAP_PT * point
        labels = [(x, below, words, "center", "top") for x, words in across]
        labels += [(beside, y, words, "right", "center_baseline") for y, words in up]
        x_offset, y_offset = (axis.get_major_formatter().get_offset() for axis in (axes.xaxis, axes.yaxis))
        labels.append((right, below - 2 * _GAP_PT * point, x_offset, "right", "top"))
        labels.append((left, top + _OFFSET_GAP_PT * point, y_offset, "left", "baseline"))
        text = Text()
        text.set_figure(axes.figure)
        for x, y, words, horizontal, vertical in labels:
            text.set_position((x, y))
            text.set_text(words)
            text.set_horizontalalignment(horizontal)  # type: ignore[arg-type]
            text.set_verticalalignment(vertical)  # type: ignore[arg-type]
            text.draw(renderer)
        axes.xaxis.label.draw(renderer)
        axes.yaxis.label.draw(renderer)


def _marks(axis: Axis, start_pixel: float, end_pixel: float) -> list[tuple[float, str]]:
    """The place and the text of each tick that is in view."""
    values, scale = axis.get_majorticklocs(), axis.get_transform()
    texts = axis.get_major_formatter().format_ticks(list(values))
    start, end = scale.transform(axis.get_view_interval())
    return [
        (start_pixel + share * (end_pixel - start_pixel), text)
        for share, text in zip((scale.transform(values) - start) / (end - start), texts, strict=True)
        if -1e-10 <= share <= 1 + 1e-10
    ]

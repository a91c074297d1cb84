"""A panel's grid and tick labels as one artist. Matplotlib makes five for each tick: half a report's time."""

from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

_Marks = list[tuple[float, str]]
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
        self.set_clip_on(False)

    def draw(self, renderer: RendererBase) -> None:
        left, bottom, right, top = self._panel.bbox.extents
        across, up = self._marks()
        lines = [[(x, bottom), (x, top)] for x, _ in across] + [[(left, y), (right, y)] for y, _ in up]
        style = renderer.new_gc()
        style.set_foreground(matplotlib.rcParams["grid.color"])
        style.set_linewidth(matplotlib.rcParams["grid.linewidth"])
        grid = Path.make_compound_path(*map(Path, lines))
        renderer.draw_path(style, grid, IdentityTransform())
        style.restore()
        for text in self._texts(across, up):
            text.draw(renderer)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        """A notebook crops a figure to the extents of its artists."""
        boxes = [text.get_window_extent(renderer) for text in self._texts(*self._marks()) if text.get_text()]
        return Bbox.union([self._panel.bbox, *boxes])

    def _marks(self) -> tuple[_Marks, _Marks]:
        left, bottom, right, top = self._panel.bbox.extents
        return _marks(self._panel.xaxis, left, right), _marks(self._panel.yaxis, bottom, top)

    def _texts(self, across: _Marks, up: _Marks) -> Iterator[Text]:
        """One `Text` serves for every tick, so each must be used before the next is taken."""
        axes, point = self._panel, self._panel.figure.dpi / 72
        left, bottom, right, top = axes.bbox.extents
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
            yield text
        yield from (axes.xaxis.label, axes.yaxis.label)


def _marks(axis: Axis, start_pixel: float, end_pixel: float) -> _Marks:
    """The place and the text of each tick that is in view."""
    values, scale = axis.get_majorticklocs(), axis.get_transform()
    texts = axis.get_major_formatter().format_ticks(list(values))
    start, end = scale.transform(axis.get_view_interval())
    return [
        (start_pixel + share * (end_pixel - start_pixel), text)
        for share, text in zip((scale.transform(values) - start) / (end - start), texts, strict=True)
        if -1e-10 <= share <= 1 + 1e-10
    ]

"""Our tick labels against matplotlib's own."""

import re

import pytest
from matplotlib.axis import Tick

from ground.report.plots import log_scale, panels, svg
from ground.report.ticks import Ticks


def placed_texts(figure):
    found = re.findall(r'<text [^>]*? x="([^"]+)" y="([^"]+)"[^>]*>([^<]*)<', svg(figure))
    return sorted((text, round(float(x), 2), round(float(y), 2)) for x, y, text in found)


@pytest.mark.parametrize("kind", ["linear", "log", "named", "reversed"])
def test_labels_stand_where_matplotlib_puts_them(kind):
    figure, (axes,) = panels(["Title"], "Hours")
    axes.plot([0, 1, 2.5], [0.3, 40, 700])
    if kind == "log":
        log_scale(axes)
    elif kind == "named":
        axes.set_xticks([0, 1, 9], ["one", "two", "three"])
    elif kind == "reversed":
        axes.invert_yaxis()
    ours = placed_texts(figure)
    (ticks,) = axes.findobj(Ticks)
    ticks.remove()
    axes.xaxis.set_visible(True)
    axes.yaxis.set_visible(True)
    assert len(ours) > 6 and ours == placed_texts(figure)


def test_a_common_power_of_ten_is_shown():
    figure, (axes,) = panels(["Title"], "Hours")
    axes.plot([0, 2e9], [0, 3e-8])
    assert {"1e9", "1e−8"} <= {text for text, _, _ in placed_texts(figure)}


def test_matplotlibs_own_ticks_are_never_made(monkeypatch):
    made, make = [], Tick.__init__
    monkeypatch.setattr(Tick, "__init__", lambda *given, **named: made.append(make(*given, **named)))
    figure, (axes,) = panels(["Title"], "Hours")
    axes.plot([0, 1], [1, 2])
    assert len(placed_texts(figure)) > 6 and made == []


def test_the_spines_are_at_the_panels_edges():
    figure, (axes,) = panels(["Title"], "Hours")
    axes.plot([-1, 1], [-1, 2])
    svg(figure)
    for side in ("left", "bottom"):
        spine = axes.spines[side]
        assert spine.get_transform().transform(spine.get_path().vertices)[0] == pytest.approx(axes.bbox.p0)


def test_a_figure_that_is_cropped_as_in_a_notebook_keeps_its_labels():
    figure, (axes,) = panels([""], "hours")
    axes.plot([0, 1], [0, 10000])
    kept, panel = figure.get_tightbbox(), axes.bbox.transformed(figure.dpi_scale_trans.inverted())
    assert panel.x0 - kept.x0 > 0.45 and panel.y0 - kept.y0 > 0.35  # inches: five digits, and two lines

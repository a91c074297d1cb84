"""One picture, fit for a slide, of the longest GNSS outage: the flight's solution beside plain coasting."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gradnav.astro.arrays import Floats
from ground.analysis.figures import Analysis
from ground.analysis.gnss import Outage
from ground.analysis.statistics import Envelope
from ground.analysis.summary import Summary
from ground.analysis.track import tracks
from ground.report.navigation_plots import HOURS
from ground.report.plots import BAND, BLUE, GREEN, GREY, ORANGE, RED, log_scale, plot_range
from ground.report.shading import shade
from ground.report.wording import data_statement, duration, number

_SIZE_IN = (11.0, 6.1875)  # 16:9
_INK = "#17202a"
_MARGIN_S = 600.0  # coasting starts this long before a pull whose start is only read from the fixes
_LEAST_M = 0.3
_ROW = 0.055  # of the panel's height, for each row of marks
_WORDS = {
    "lost": ("GNSS lost", "Fixes stop", "Loss noticed", "Fixes return"),
    "false": ("GNSS spoofed", "Spoofing starts", "Fixes refused", "True fixes return"),
    "refused": ("GNSS refused", "Last fix used", "Fixes refused", "Fixes return"),
}


def distance(metres: float | None) -> str:
    return number(metres / 1e3, "km") if metres is not None and metres >= 999.5 else number(metres, "m")


class Takeover:
    """The curves from a while before the outage to a while after it. The run must have a truth."""

    def __init__(self, analysis: Analysis, outage: Outage) -> None:
        from ground.analysis.coasting import coast  # loads numba

        self._gnss, self._outage, run = analysis.gnss, outage, analysis.run
        self._no_orbit_s = analysis.outages.no_orbit_s
        lead_s = max((outage.end_s - outage.start_s) / 4, 600.0)
        self._span_s = max(outage.start_s - lead_s, 0.0), min(outage.end_s + lead_s, 3600 * run.hours)
        guessed = outage.cause == "false" and not outage.scripted
        self.coasting = coast(run, outage.start_s - _MARGIN_S * guessed, outage.end_s)
        span_gps_ns = [run.gps_ns_at(seconds) for seconds in self._span_s]
        self._solution_m = Envelope(span_gps_ns[0], span_gps_ns[1], 3, 1000)  # errors if valid and if not; 3σ
        squares_m2, count, self.worst_m = 0.0, 0, 0.0
        for _, track in tracks(run, *span_gps_ns):
            error_m = np.linalg.norm(track.states[:, :3] - track.truth[:, :3], axis=1)
            bound_m = 3 * np.sqrt(np.trace(track.covariances[:, :3, :3], axis1=1, axis2=2))
            by_validity = np.where([track.valid, ~track.valid], error_m, np.nan)
            self._solution_m.add(track.gps_ns, np.column_stack([*by_validity, bound_m]))
            within = track.gps_ns.clip(run.gps_ns_at(outage.start_s), run.gps_ns_at(outage.end_s))
            scored_m = error_m[(within == track.gps_ns) & ~np.isnan(error_m)]
            squares_m2, count = squares_m2 + float(scored_m @ scored_m), count + len(scored_m)
            self.worst_m = max(self.worst_m, float(scored_m.max(initial=0.0)))
        self.rms_m = float(np.sqrt(squares_m2 / count)) if count else None

    def method(self) -> str:
        if (coasting := self.coasting) is None:
            return "There was no valid state to coast from."
        drag = "no drag, as the solution before it was too short to fit any"
        if coasting.along_m_s2 is not None:
            drag = (
                f"the constant along-track acceleration ({coasting.along_m_s2:.2g} m/s²) that best fits the "
                "solution over the two revolutions before"
            )
        guessed = self._outage.cause == "false" and not self._outage.scripted
        return "The spoofing is marked where the fixes' error first stands out of their noise. " * guessed + (
            f"Plain coasting is the flight's state of hour {coasting.seconds[0] / 3600:.2f}, propagated on "
            f"the ground with no measurements and no burns. Its forces are {coasting.field} to degree "
            f"{coasting.degree}, {coasting.third_bodies}, solid tides, and {drag}."
        )

    def figure(self, summary: Summary) -> Figure:
        figure = Figure(_SIZE_IN)
        axes = figure.add_axes((0.115, 0.185, 0.86, 0.66))
        log_scale(axes)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda metres, _: distance(metres)))
        axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=12)
        axes.set_xlabel(HOURS, fontsize=12)
        axes.set_ylabel("Position error", fontsize=12)
        axes.set_xlim(self._span_s[0] / 3600, self._span_s[1] / 3600)
        self._draw_curves(axes)
        shade([axes], self._no_orbit_s, "")
        self._mark_moments(axes)
        figure.legend(loc="lower center", ncols=6, fontsize=12, handlelength=1.5, columnspacing=1.4)
        figure.text(0.02, 0.94, self._headline(), fontsize=16, weight="bold", color=_INK)
        figure.text(0.02, 0.89, self._comparison(), fontsize=12, color=_INK)
        box = {"boxstyle": "round", "facecolor": "#eceff2", "linewidth": 0}
        figure.text(0.975, 0.945, data_statement(summary), fontsize=12, ha="right", color=_INK, bbox=box)
        return figure

    def _headline(self) -> str:
        lasted = duration(self._outage.end_s - self._outage.start_s)
        return f"{_WORDS[self._outage.cause][0]}: {distance(self.rms_m)} RMS through an outage of {lasted}"

    def _comparison(self) -> str:
        words = f"The solution is at worst {distance(self.worst_m)} off."
        if (coasting := self.coasting) is not None:
            error_m = coasting.error_m[
                (coasting.seconds >= self._outage.start_s) & ~np.isnan(coasting.error_m)
            ]
            if len(error_m):
                rms, worst = distance(float(np.sqrt(np.mean(error_m**2)))), distance(float(error_m.max()))
                words += f" Plain coasting: {rms} RMS, at worst {worst}."
        return words

    def _draw_curves(self, axes: Axes) -> None:
        at_h, low_m, _, high_m = self._solution_m.curves(self._no_orbit_s - self._span_s[0])
        at_h += self._span_s[0] / 3600
        low_m, high_m = np.maximum([low_m, high_m], _LEAST_M)
        plot_range(axes, at_h, low_m[:, 0], high_m[:, 0], color=BLUE, lw=2, zorder=4, label="Flight solution")
        if not np.isnan(high_m[:, 1]).all():
            style = {"color": BLUE, "linestyle": ":", "lw": 1.5, "zorder": 4, "label": "not valid"}
            plot_range(axes, at_h, low_m[:, 1], high_m[:, 1], **style)
        axes.fill_between(at_h, _LEAST_M, high_m[:, 2], color=BAND, linewidth=0, zorder=0.4, label="its 3σ")
        highest_m = [float(np.nanmax(high_m))]
        if self.coasting is not None:
            coasted_m = np.maximum(self.coasting.error_m, _LEAST_M)
            axes.plot(self.coasting.seconds / 3600, coasted_m, color=ORANGE, lw=2.5, label="Plain coasting")
            highest_m.append(float(np.nanmax(coasted_m, initial=_LEAST_M)))
        gnss = self._gnss
        shown = gnss.false & (gnss.sent_s >= self._span_s[0]) & (gnss.sent_s <= self._span_s[1])
        if shown.any():
            false_h, false_m = _broken_at_gaps(gnss.sent_s[shown] / 3600, gnss.error_m[shown])
            axes.plot(false_h, false_m, color=RED, lw=2, linestyle=(0, (4, 1.5)), label="False fixes")
            highest_m.append(float(np.nanmax(false_m)))
        decades = max(np.log10(max(highest_m) / _LEAST_M), 1.0)
        axes.set_ylim(
            _LEAST_M, _LEAST_M * 10 ** (decades / (1 - 3.3 * _ROW))
        )  # the marks go above the curves

    def _mark_moments(self, axes: Axes) -> None:
        outage, (_, start, noticed, returned) = self._outage, _WORDS[self._outage.cause]
        if outage.noticed_s is not None:
            noticed += f" after {duration(outage.noticed_s - outage.start_s)}"
            noticed += f", {distance(outage.false_at_refusal_m)} off" * (
                outage.false_at_refusal_m is not None
            )
        again = "Used again"
        if outage.used_again_s is not None and outage.returned_s is not None:
            waited_s = outage.used_again_s - outage.returned_s
            again += f" after {duration(waited_s)}" if waited_s else " at once"
        middle_s = sum(self._span_s) / 2
        for seconds, words, row, colour in (
            (outage.start_s, start, 0, _INK),
            (outage.noticed_s, noticed, 1, RED if outage.cause == "false" else GREY),
            (outage.returned_s, returned, 0, _INK),
            (outage.used_again_s, again, 2, GREEN),
        ):
            if seconds is not None:
                top = 1 - row * _ROW
                axes.axvline(seconds / 3600, 0, top, color=colour, linewidth=1.2, zorder=3)
                side = 1 if seconds < middle_s else -1
                axes.annotate(
                    words,
                    (seconds / 3600, top),
                    (4 * side, -2),
                    xycoords=axes.get_xaxis_transform(),
                    textcoords="offset points",
                    annotation_clip=False,
                    ha="left" if side > 0 else "right",
                    va="top",
                    color=colour,
                    fontsize=11.5,
                    zorder=5,
                    bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0},
                )


def _broken_at_gaps(hours: Floats, values: Floats) -> tuple[Floats, Floats]:
    gaps = np.flatnonzero(np.diff(hours) > 300 / 3600) + 1
    return np.insert(hours, gaps, np.nan), np.insert(values, gaps, np.nan)


def takeover_of(analysis: Analysis) -> Takeover | None:
    """None unless fixes were out for long, and the solution can be set against a truth meanwhile."""
    if analysis.gnss.outage is None or not analysis.has_truth:
        return None
    takeover = Takeover(analysis, analysis.gnss.outage)
    return None if takeover.rms_m is None else takeover

"""Raw mode: the gradient's error, split into the four terms of eq. 18 of Sun et al. (2016)."""

import itertools
from collections.abc import Iterator

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from gradnav.astro.arrays import Floats
from gradnav.astro.constants import COMPONENTS
from gradnav.link.messages import ErrorTerms, Fusion
from ground.analysis.figures import Analysis
from ground.analysis.statistics import Envelope
from ground.archive.reader import Run
from ground.report.navigation_plots import flight_panels, silence_note
from ground.report.page import paragraph, table
from ground.report.plots import legend, svg

TERMS = ("Calibration (N_ICM)", "Bias (B_a)", "Noise (N_a)", "Rate (N_ω)", "Other: injected faults", "Total")
_BATCH = 4096


class ErrorBudget:
    """Each of `TERMS` in each component, over the samples that both the simulator and the flight reported."""

    def __init__(self, run: Run) -> None:
        self.count = 0
        self.curves_e = Envelope(run.first_gps_ns, run.last_gps_ns, len(TERMS) * 6)
        self.fusion = Envelope(run.first_gps_ns, run.last_gps_ns, 2)
        self.mean_e, self._squares_e2 = np.zeros((2, len(TERMS), 6))
        pairs = _pairs(run)
        while batch := list(itertools.islice(pairs, _BATCH)):
            gps_ns = np.array([made.gps_ns for made, _ in batch])
            terms_e = np.array([_terms_e(*pair) for pair in batch])
            self.curves_e.add(gps_ns, terms_e)
            self.fusion.add(gps_ns, [(made.attitude_sigma_urad, made.heads) for made, _ in batch])
            self._add_moments(terms_e)

    @property
    def scatter_e(self) -> Floats:
        """The RMS about the mean."""
        return np.sqrt(self._squares_e2 / self.count)

    def _add_moments(self, terms_e: Floats) -> None:
        shift, share = terms_e.mean(axis=0) - self.mean_e, len(terms_e) / (self.count + len(terms_e))
        self._squares_e2 += len(terms_e) * terms_e.var(axis=0) + shift**2 * self.count * share
        self.mean_e += shift * share
        self.count += len(terms_e)


def _pairs(run: Run) -> Iterator[tuple[Fusion, ErrorTerms]]:
    truths = run.messages(ErrorTerms)
    true = next(truths, None)
    for made in run.messages(Fusion):
        while true is not None and true.gps_ns < made.gps_ns:
            true = next(truths, None)
        if true is not None and true.gps_ns == made.gps_ns:
            yield made, true


def _terms_e(made: Fusion, true: ErrorTerms) -> Floats:
    rate_e, total_e = np.subtract([made.centrifugal_e, made.tensor_e], [true.centrifugal_e, true.tensor_e])
    four_e = np.array([true.calibration_e, true.bias_e, true.noise_e, rate_e])
    return np.vstack([four_e, total_e - four_e.sum(axis=0), total_e])


def instrument_section(analysis: Analysis) -> Iterator[Markup]:
    """Nothing unless the run had a raw instrument."""
    budget = ErrorBudget(analysis.run)
    if not budget.count:
        return
    yield paragraph(
        f"The gradient formed on board less the true one, at {budget.count} samples 10 s apart.",
        "The estimator learns the constant part; what varies is what limits it.",
    )
    for heading, values, decimals in (
        ("RMS about the mean (mE)", 1e3 * budget.scatter_e, 1),
        ("Mean (E)", budget.mean_e, 3),
    ):
        rows = ((term, *(f"{v:z.{decimals}f}" for v in row)) for term, row in zip(TERMS, values, strict=True))
        yield table((heading, *COMPONENTS), rows)
    yield svg(
        _terms_figure(budget, analysis),
        "The four terms about their means, averaged over 1/500 of the run." + silence_note(analysis),
    )
    yield svg(
        _fusion_figure(budget, analysis),
        "The attitude filter's own σ, and the star-tracker heads that feed it.",
    )


def _terms_figure(budget: ErrorBudget, analysis: Analysis) -> Figure:
    figure, all_axes = flight_panels(
        [f"{name} (mE)" for name in COMPONENTS], analysis, columns=2, height_in=1.3
    )
    at_h, _, mean_e, _ = budget.curves_e.curves(analysis.outages.silent_s)
    varying_me = 1e3 * (mean_e.reshape(-1, len(TERMS), 6) - budget.mean_e)
    for component, axes in enumerate(all_axes):
        labels = [term.split()[0].lower() for term in TERMS[:4]]
        axes.plot(at_h, varying_me[:, :4, component], linewidth=0.8, label=labels)
    legend(all_axes[1])
    return figure


def _fusion_figure(budget: ErrorBudget, analysis: Analysis) -> Figure:
    figure, (sigma, heads) = flight_panels(
        ["Attitude σ (µrad)", "Heads in use"], analysis, columns=2, height_in=1.1
    )
    at_h, low, _, high = budget.fusion.curves(analysis.outages.silent_s)
    sigma.plot(at_h, high[:, 0])
    sigma.set_ylim(bottom=0)
    heads.plot(at_h, low[:, 1], drawstyle="steps-mid")
    heads.set(ylim=(-0.2, 3.2), yticks=range(4))
    return figure

"""The adaptive hybrid least squares on one window, and the slide to the next.

Equation numbers are those of Sun, Chen, Macabiau and Han (2016). `solve` is the flowchart of their figure 3.
"""

import math
from functools import partial

import numpy as np

from fsw.detection.causes import Occasion
from fsw.detection.changes import COLUMNS, ChangeTest
from fsw.detection.health import Outcome
from fsw.detection.wiring import FOLLOWS_POINT_FLOPS, follows_model
from fsw.dynamics.burns import Impulse
from fsw.dynamics.force_noise import ForceNoise
from fsw.dynamics.kept_forces import KeptForces
from fsw.dynamics.orbit_state import NODE_NS, NODE_S, ORBIT, position_sigma_m
from fsw.dynamics.reference import NOISE_FLOPS, ReferenceOrbit
from fsw.estimators.hls.least_squares import LeastSquares
from fsw.estimators.hls.planner import Budget
from fsw.estimators.hls.workload import Workload
from fsw.estimators.model import FilterModel
from fsw.estimators.plan import longest_nodes, steady_nodes
from fsw.estimators.services import Services
from fsw.gradiometer.linearise import SURVEY_FLOPS, batch_points
from fsw.gradiometer.weights import REWEIGH_FLOPS
from fsw.stages import Job, Stage, run_stages
from fsw.state.belief import Belief, Prior
from fsw.state.gating import mean_square
from gradnav.astro.arrays import Floats
from gradnav.astro.linalg import solve_lower_flops

_LINEAR_STEP = 0.3  # of the body's `linear_m`: a step this short leaves the orbit's linearisation good
_LONGEST_STEP_RADII = 0.0627  # twice a cold start's σ: a longer step is noise, and may go underground
_SECOND_LOOK_JUMP = 25.0  # half the limit of that test
_DOUBTFUL_SIGMA = 3.0  # a steady step is about 1σ
_RESOLUTION = 0.4  # radians of the shortest wave that one σ may cover: the sine is then 3% from its slope
_COARSEST_DEGREE = 12  # what that rule gives at a cold start's σ
_SPAN_GROWTH = 2 / 3  # of each stride's new data; chosen by trial on simulated starts


class WindowSolver:
    """Holds the prior at the window's start, and improves the best estimate there from it and the points."""

    def __init__(self, services: Services, model: FilterModel) -> None:
        self.layout, self.gradiometer, self._model = model.layout, model.gradiometer, model
        self.prior, layout, nodes = (
            Prior(model.layout),
            model.layout,
            longest_nodes(services.settings.estimator),
        )
        self.reference = ReferenceOrbit(services.body, services.propagator, nodes, services.accelerometer)
        self.forces = KeptForces(self.reference, steady_nodes(services.settings.estimator))
        self.squares = LeastSquares(layout, model.sensors, robust=model.gradiometer.noise.is_coloured)
        self.changes = ChangeTest(layout, has_drifts=model.gradiometer.noise.is_coloured)
        self.best = np.zeros(layout.size)  # x̂_j of eq. 57, about which the model is linear
        self.covariance = np.zeros_like(
            self.reference.noise
        )  # P_yy of eq. 58, which spreads the sigma points
        self.step = np.zeros(layout.size)  # the last one, not yet added to `best`
        self.span_nodes = 0  # N_j of eq. 63
        self.outcome = Outcome()
        self._services, self._window = services, services.window
        self._seen_nodes = self._available = self._highest_degree = 0
        self._prior_chi2, self._can_grow, self._relinearises = 0.0, False, True
        self._make_stages()

    def solve(self, load: Workload, least_nodes: int, budget: Budget) -> Job[Outcome]:
        """Iterate over the load's nodes, on a span of at least `least_nodes`."""
        outcome, self._relinearises = self._begin(load, least_nodes), budget.relinearises
        yield from run_stages(self.opening, load)
        while self._take_step(load):
            budget.limit_force_degree(load)
            yield from self.integrate(load)
            yield from self.cut_span(load)
            yield from self._linearise(load, budget)
            yield from run_stages(self.updating, load)
            if not outcome.sane:
                break
            if self._has_finished() or not budget.allows_iteration(len(outcome.spans_s), self._available):
                yield from self.test_fit(load)
                break
        return outcome

    def _begin(self, load: Workload, least_nodes: int) -> Outcome:
        self._model.drop_before(self.prior.gps_ns)
        self._available, self.outcome = (
            self.points_to(load.nodes),
            Outcome(degree=load.degree, linear_m=self._services.body.field_error.linear_m),
        )
        self._highest_degree = min(load.degree, self._services.useful_degree(self.best[self.layout.orbit]))
        # With free biases σ can stay above ε until the span is long, so the span must creep on regardless.
        grown = self.span_nodes + math.ceil((load.nodes - self._seen_nodes) * _SPAN_GROWTH)
        self.span_nodes, self._seen_nodes = min(max(grown, least_nodes), load.nodes), load.nodes
        return self.outcome

    def _learn_prior(self, load: Workload) -> None:
        """Not in the paper: the sizes of the harmonics, from the data that are in the prior."""
        self.prior.learn()
        load.revised = self.prior.overdue

    def _revise_prior(self, load: Workload) -> None:
        self.changes.follow_revision(self.prior.revise())

    def _factor_prior(self, load: Workload) -> None:
        self.prior.factor()

    def _take_step(self, load: Workload) -> bool:
        """Eq. 72. Returns whether the estimate is still an orbit."""
        self.best += self.step
        self.step[:] = 0.0
        rate_rad_s = self._services.orbit_rate_rad_s(self.best[self.layout.orbit])
        self.layout.describe(rate_rad_s)
        self.outcome.sane = rate_rad_s > 0
        self._count_kept_forces(load)
        return self.outcome.sane

    def _count_kept_forces(self, load: Workload) -> None:
        if self._relinearises and self.forces.lowest_degree < load.force_degree:
            self.forces.clear()
        load.kept_forces = self.forces.count(self.prior.gps_ns, load.nodes)

    def _integrate(self, load: Workload) -> None:
        """Eq. 61: one nonlinear orbit from the best estimate, with its transition matrix."""
        orbit = self.best[self.layout.orbit]
        degree = self._services.safe_degree(orbit, load.force_degree)
        self.forces.integrate(self.prior.gps_ns, orbit, load.nodes, degree)
        load.points = self._available

    def _cut_span(self, load: Workload) -> None:
        """Eqs. 62 to 64: the span ends where the position's σ first passes ε."""
        self.span_nodes = max(self.span_nodes, self._nodes_within_epsilon())
        load.points = min(self.points_to(self.span_nodes), self._available)
        sigma_m = self.gradiometer.locations.locate(self.reference, self.covariance, 0, load.points)
        for aid in self._model.aids:
            aid.locations.locate(
                self.reference, self.covariance, 0, aid.window.before(self._node_gps_ns(load.nodes))
            )
        load.wide = self.gradiometer.lineariser.is_wide(sigma_m)
        # Waves much shorter than σ would give the sigma points a slope that means nothing.
        resolved = _RESOLUTION * self._services.body.radius_m / max(sigma_m, 1.0)
        load.degree = self.outcome.degree = int(min(self._highest_degree, max(resolved, _COARSEST_DEGREE)))

    def _linearise(self, load: Workload, budget: Budget) -> Job[None]:
        """As many points as the budget allows, a batch at a time as it may fall. The span ends with them."""
        points, batch, is_last = load.points, batch_points(load.wide), False
        while not is_last:
            load.points = points
            budget.share_out(load, *self.gradiometer.lineariser.survey(points, load.degree))
            if not (is_last := load.new_evaluations <= batch):
                load.new_evaluations, load.stale_evaluations = batch, 0
            yield from self.evaluate_sigma_points(load)
        if load.points == self._available:
            self.span_nodes = load.nodes
        else:
            self.span_nodes = (self._window.gps_ns(load.points) - self.prior.gps_ns) // NODE_NS
        load.points = self.outcome.points = min(self.points_to(self.span_nodes), load.points)
        self.outcome.spans_s.append(float(self.span_nodes * NODE_S))

    def _evaluate_sigma_points(self, load: Workload) -> None:
        """Eqs. 60 and 65 to 69, for new points and then for stale ones."""
        rate_rad_s, count = self.layout.orbit_rate_rad_s, load.points
        covariance = self.covariance if load.wide else None
        for new, most in ((True, load.new_evaluations), (False, load.stale_evaluations)):
            self.gradiometer.lineariser.refresh(count, new, most, covariance, load.degree, rate_rad_s)
            self.outcome.linearised += most

    def _update(self, load: Workload) -> None:
        """Eqs. 71 to 74, in information form. The prior is kept, so no point is counted twice."""
        squares, outcome, orbit = self.squares, self.outcome, self.layout.orbit
        squares.solve(self.prior, self.best, self._node_gps_ns(self.span_nodes))
        outcome.step_sigma = squares.step_sigma
        outcome.step_m = self.reference.largest_displacement_m(squares.step[orbit], self.span_nodes)
        outcome.sane = math.isfinite(outcome.step_m + outcome.step_sigma)
        longest_m = round(_LONGEST_STEP_RADII * self._services.body.radius_m, -4)
        np.multiply(squares.step, min(1.0, longest_m / max(outcome.step_m, 1.0)), out=self.step)
        self.covariance[:] = squares.orbit_covariance

    def _release_forces(self, load: Workload) -> None:
        """A force that is kept from under 1σ away errs less than it does by the orbit's own error."""
        linear_m = _LINEAR_STEP * self._services.body.field_error.linear_m
        limit_m = min(position_sigma_m(self.covariance), linear_m) if self._relinearises else math.inf
        self.forces.release_moved(self.step[self.layout.orbit], limit_m)
        self._count_kept_forces(load)

    def _reweigh(self, load: Workload) -> None:
        """Not in the paper: robust weights for the next pass."""
        if self.gradiometer.noise.is_coloured:
            self.gradiometer.weights.update(0, load.points)

    def _test_convergence(self, load: Workload) -> None:
        """In place of eq. 42, the step is measured against the covariance."""
        outcome = self.outcome
        outcome.fresh = not self.gradiometer.lineariser.survey(load.points, load.degree)[1]
        outcome.converged = self._step_is_small() and load.points == self._available
        self._prior_chi2, outcome.orbit_jump = self.squares.assess(self.prior, self.best)
        self._can_grow = self._nodes_within_epsilon() > self.span_nodes

    def _has_finished(self) -> bool:
        # New points are first solved at full weight, so a jump deserves a second look with their own.
        alarmed = self.outcome.orbit_jump > _SECOND_LOOK_JUMP and len(self.outcome.spans_s) == 1
        return self._step_is_small() and self.outcome.fresh and not self._can_grow and not alarmed

    def _test_fit(self, load: Workload) -> None:
        """The evidence for fault detection."""
        outcome, count, states = self.outcome, load.points, self.layout.size
        outcome.follows_model = follows_model(self.gradiometer, count, self.layout.orbit_rate_rad_s)
        outcome.changes = self.changes.test(self.prior, self.best, self.squares.step, self.squares.root)
        outcome.data_s = self._window.duration_s(0, count)
        prior_excess = max(self._prior_chi2 - states, 0.0) / max(6 * count, states)
        outcome.misfit = mean_square(self.gradiometer.innovations, 0, count) + prior_excess

    def predict(self, noise: ForceNoise, orbit: Floats, covariance: Floats) -> int:
        """The solution's orbit at the window's last node, whose time is returned.

        Its covariance also covers each change that the data have not ruled out, and a step that is in doubt.
        """
        self.reference.select(self.reference.nodes, noise)
        self.reference.carry_orbit(self.step[self.layout.orbit], orbit)
        covariance[:] = self.covariance
        covariance[:ORBIT, :ORBIT] += self.changes.covariance
        if self._step_is_in_doubt():
            step = self.step[self.layout.orbit][:ORBIT]
            covariance[:ORBIT, :ORBIT] += np.outer(step, step)
        self.reference.carry_covariance(covariance, covariance)
        return self.reference.selected_gps_ns

    def summarise(self, node: int, noise: ForceNoise, out: Belief) -> None:
        """All that the points last solved for say, as a belief at a node after them."""
        self.reference.select(node, noise)
        self.squares.carry(self.reference, out)
        out.take_origin(self.prior)

    def slide(self, node: int, noise: ForceNoise) -> None:
        """Fold the points before this node into the prior, so that each is counted once."""
        squares, reference = self.squares, self.reference
        squares.solve(self.prior, self.best, self._node_gps_ns(node))
        self.changes.weigh(self.prior, self.best, squares.step, squares.root)
        self.summarise(node, noise, self.prior)
        self.changes.follow(partial(squares.carry_errors, reference))
        squares.carry_mean(reference, self.step, self.best)
        self.step[:] = 0.0
        reference.carry_covariance(self.covariance, self.covariance)
        self._model.drop_before(self.prior.gps_ns)
        self.span_nodes -= node
        self._seen_nodes -= node

    def apply(self, impulse: Impulse) -> None:
        """At the window's start."""
        self.prior.apply(impulse)
        self.forces.clear()
        impulse.apply(self.best[self.layout.orbit], self.covariance)

    def abandon_window(self, noise: ForceNoise) -> None:
        """Carry the prior to the window's end without its points."""
        self.squares.solve(self.prior, self.best, 0)
        self.summarise(self.reference.nodes, noise, self.prior)
        steps = self.gradiometer.innovations["step"][: self._window.count]
        for c, bias in enumerate(self.squares.whiteners[0].biases):
            self.prior.set_unknown(bias, self.prior.is_unknown(bias) or bool(np.count_nonzero(steps[:, c])))

    def restart(self, span_nodes: int = 0, occasion: Occasion = Occasion.NOTHING) -> None:
        """Forget every estimate and linearisation, and begin from the prior as it now stands."""
        self.changes.start(self.prior, occasion)
        self.best[:], self.covariance[:], self.step[:] = self.prior.mean, self.prior.orbit_covariance, 0.0
        self.span_nodes = self._seen_nodes = span_nodes
        self._model.drop_before(self.prior.gps_ns)
        self._window.clear_attached()
        self.forces.clear()

    def points_to(self, node: int) -> int:
        return self._window.before(self._node_gps_ns(node))

    def _node_gps_ns(self, node: int) -> int:
        return self.prior.gps_ns + node * NODE_NS

    def _nodes_within_epsilon(self) -> int:
        return self.reference.cut(self.covariance, self._services.settings.estimator.epsilon_m)

    def _step_is_small(self) -> bool:
        linear_m = self._services.body.field_error.linear_m
        return self.outcome.step_m < _LINEAR_STEP * linear_m or self.outcome.step_sigma < 1

    def _step_is_in_doubt(self) -> bool:
        """New points are first solved at full weight, and there was no time to solve again with their own."""
        return (
            len(self.outcome.spans_s) == 1
            and self.outcome.step_sigma > _DOUBTFUL_SIGMA
            and not self._step_is_small()
        )

    def _make_stages(self) -> None:
        """Each step above, with its cost."""
        prior, squares, lineariser = self.prior, self.squares, self.gradiometer.lineariser
        reference, locate_flops = self.reference, self.gradiometer.locations.locate_flops
        self.opening: tuple[Stage[Workload], ...] = (
            Stage(lambda w: self.layout.learning_flops, self._learn_prior),
            Stage(
                lambda w: prior.revision_flops(w.revised) + self.changes.revision_flops(w.revised),
                self._revise_prior,
                lambda: prior.overdue > 0,
            ),
            Stage(lambda w: prior.factor_flops, self._factor_prior, lambda: not prior.is_factored),
        )
        self.integrate = Stage[Workload](
            lambda w: self.reference.integration_flops(w.nodes, w.force_degree, w.kept_forces),
            self._integrate,
        )
        self.cut_span = Stage[Workload](
            lambda w: (
                w.nodes * reference.cut_flops
                + sum(self._epochs(w.points)) * locate_flops
                + w.points * SURVEY_FLOPS
            ),
            self._cut_span,
        )
        self.evaluate_sigma_points = Stage[Workload](
            lambda w: sum(
                lineariser.flops(n, w.points, w.degree, w.wide)
                for n in (w.new_evaluations, w.stale_evaluations)
            ),
            self._evaluate_sigma_points,
        )
        self.updating: tuple[Stage[Workload], ...] = (
            Stage(
                lambda w: (
                    squares.solve_flops(*self._epochs(w.points)) + w.nodes * reference.displacement_flops
                ),
                self._update,
            ),
            Stage(lambda w: (w.nodes + 1) * self.forces.release_flops, self._release_forces),
            Stage(lambda w: w.points * REWEIGH_FLOPS, self._reweigh),
            Stage(
                lambda w: w.points * SURVEY_FLOPS + w.nodes * reference.cut_flops + squares.assess_flops,
                self._test_convergence,
            ),
        )
        self.test_fit = Stage[Workload](
            lambda w: w.points * FOLLOWS_POINT_FLOPS + self.changes.test_flops, self._test_fit
        )
        self._follow_flops = solve_lower_flops(self.layout.size, COLUMNS) + 2 * COLUMNS * (
            squares.gains + self.layout.orbit_size**2
        )

    def _epochs(self, points: int) -> list[int]:
        """Of each sensor. Those of an aiding sensor are few, and are all charged for."""
        return [points, *(aid.window.count for aid in self._model.aids)]

    def prediction_flops(self, nodes: int) -> int:
        return nodes * NOISE_FLOPS + self.reference.carry_flops

    def summary_flops(self, node: int) -> int:
        return node * NOISE_FLOPS + self.squares.carry_flops

    def slide_flops(self, node: int, points: int) -> int:
        testing = self.changes.weigh_flops + self._follow_flops + self.reference.carry_flops
        return self.squares.solve_flops(*self._epochs(points)) + self.summary_flops(node) + testing

"""One pass over an archive, in bounded memory, for all that the summary needs."""

from collections import Counter
from itertools import islice

import numpy as np

from gradnav.astro.time import NS_PER_HOUR, NS_PER_S
from gradnav.link.events import EVENTS
from gradnav.link.messages import Event, Solve
from ground.analysis.accelerometer import AccelerometerRecord
from ground.analysis.commands import command_outcomes
from ground.analysis.gnss import GnssRecord
from ground.analysis.outages import Outages
from ground.analysis.recovery import fault_outcomes
from ground.analysis.residuals import ResidualTests
from ground.analysis.scoring import Scorer
from ground.analysis.statistics import Distribution, Envelope
from ground.analysis.timing import FrameTiming, task_loads
from ground.analysis.track import Track, sigmas, tracks
from ground.archive.reader import Run

_EVENT_NAMES, _LISTED_OF_A_NAME, _LISTED = 200, 50, 1000


class ErrorCurves:
    """The thinned curves of a solution: errors and σ in R, A and C while valid, and in 3-D throughout."""

    def __init__(self, first_gps_ns: int, last_gps_ns: int) -> None:
        self.errors_m, self.sigmas_m = (Envelope(first_gps_ns, last_gps_ns, 3) for _ in range(2))
        self.total_error_m, self.total_sigma_m = (Envelope(first_gps_ns, last_gps_ns, 1) for _ in range(2))

    def add(self, track: Track) -> None:
        errors_m, covariances = track.in_rac()
        sigmas_m, hidden = sigmas(covariances), np.where(track.valid, 0.0, np.nan)[:, None]
        self.errors_m.add(track.gps_ns, errors_m + hidden)
        self.sigmas_m.add(track.gps_ns, sigmas_m + hidden)
        self.total_error_m.add(track.gps_ns, np.linalg.norm(errors_m, axis=1))
        self.total_sigma_m.add(track.gps_ns, np.linalg.norm(sigmas_m, axis=1))


class Analysis:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.hours = run.hours
        requirements = run.description.requirements
        self.from_hour = requirements.from_hour if self.hours > requirements.from_hour else self.hours / 2
        scored_hours = self.hours - requirements.from_hour
        self.long_enough = scored_hours > 0 and scored_hours >= requirements.min_scored_hours
        self._read_states()
        self._read_residuals()
        self._read_timing()
        self._read_events()
        self._read_solves()
        self.faults = fault_outcomes(run, self.outages.after_s(self.first_valid_s))
        self.commands = command_outcomes(run)
        self.accelerometer, self.gnss = AccelerometerRecord(run), GnssRecord(run)

    def envelope(self, columns: int, spans: int = 250) -> Envelope:
        return Envelope(self.run.first_gps_ns, self.run.last_gps_ns, columns, spans)

    def _read_states(self) -> None:
        run = self.run
        scored_from_gps_ns = run.first_gps_ns + round(self.from_hour * NS_PER_HOUR)
        self.scorer = Scorer(scored_from_gps_ns, run.last_gps_ns)
        self.whole_run_scorer = Scorer(run.first_gps_ns, run.last_gps_ns)
        self.has_truth = bool(len(run.chunk_from("truth", 0)))
        self.has_scored_truth = bool(len(run.chunk_from("truth", scored_from_gps_ns)))
        self.curves = ErrorCurves(run.first_gps_ns, run.last_gps_ns)
        self.outages = Outages(run)
        self.states, self.first_valid_s = 0, None
        self.age_s, self.age_curve = Distribution(), self.envelope(1)
        for batch, track in tracks(run):
            self.states += len(batch)
            self.outages.add(batch)
            valid_gps_ns, age_s = batch["gps_ns"][batch["valid"]], batch["age_s"][batch["valid"]]
            self.age_s.add(np.maximum(age_s, 0.0))
            self.age_curve.add(valid_gps_ns, age_s)
            if self.first_valid_s is None and len(valid_gps_ns):
                self.first_valid_s = int(valid_gps_ns[0] - run.first_gps_ns) / NS_PER_S
            for reader in (self.scorer, self.whole_run_scorer, self.curves):
                reader.add(track)

    def _read_residuals(self) -> None:
        self.residual_tests = ResidualTests()
        for batch in self.run.batches("residuals", self.run.gps_ns_at(self.from_hour * 3600)):
            self.residual_tests.add(batch["whitened"])

    def _read_timing(self) -> None:
        self.timing = FrameTiming(self.run.gps_ns_at(self.from_hour * 3600))
        self.load_curve = self.envelope(2, spans=120)
        for batch in self.run.batches("timing"):
            self.timing.add(batch)
            loads = task_loads(batch)
            self.load_curve.add(batch["gps_ns"], np.column_stack([loads.sum(1), loads[:, :-1].sum(1)]))

    def _read_events(self) -> None:
        self.event_counts: Counter[str] = Counter()  # of the flight process
        self.first_errors: dict[str, Event] = {}
        self.listed_events: list[tuple[str, Event]] = []
        listed: Counter[str] = Counter()
        for _, _, sender, event in self.run.rows(Event):
            known = event.name in self.event_counts or event.name in EVENTS
            if sender == "fsw" and (known or len(self.event_counts) < _EVENT_NAMES):
                self.event_counts[event.name] += 1
                if event.severity == "error":
                    self.first_errors.setdefault(event.name, event)
            if listed[event.name] < _LISTED_OF_A_NAME and len(self.listed_events) < _LISTED:
                listed[event.name] += 1
                self.listed_events.append((sender, event))

    def _read_solves(self) -> None:
        self.solve_latency_s = Distribution()
        self.bias_e, self.bias_sigma_e, self.window_s = (self.envelope(columns) for columns in (6, 6, 2))
        self.effort = self.envelope(2)
        stored = self.run.messages(Solve)
        while solves := list(islice(stored, 1024)):
            gps_ns = np.array([solve.gps_ns for solve in solves])
            self.solve_latency_s.add(np.array([max(solve.latency_s, 0.0) for solve in solves]))
            self.bias_e.add(gps_ns, [solve.bias_e for solve in solves])
            self.bias_sigma_e.add(gps_ns, [solve.bias_sigma_e for solve in solves])
            self.window_s.add(gps_ns, [(solve.span_s, solve.window_s) for solve in solves])
            self.effort.add(gps_ns, [(solve.iterations, solve.shed_level) for solve in solves])

"""Flies a scenario in this process, and keeps calls of the kernels for each step of the flight's work."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fsw.executive import Executive
from fsw.stages import FIXED_TASKS, Job, Stage
from gradnav.astro.jit import KERNELS
from gradnav.astro.time import NS_PER_HOUR, NS_PER_S
from gradnav.link.messages import Timing
from scenarios.bench.frames import sensor_frames
from scenarios.definition.schema import Scenario
from scenarios.runner.flight_start import flight_start
from scenarios.target.calls import Call, recorded_call
from sim.faults import SensorFault, TruthFault
from sim.sources import open_source

LONGEST_HOURS = 24


@dataclass
class Occurrence:
    charged_flops: int = 0
    calls: list[Call] = field(default_factory=list)


@dataclass
class Step:
    """A stage, a plain `yield` of a job, or a frame's fixed tasks."""

    stage: str  # its name in a profile; a plain `yield` has none
    charged_flops: int = 0  # in the whole flight
    largest_flops: int = 0  # of one occurrence
    occurrences: int = 0
    kept: list[Occurrence] = field(default_factory=list)
    is_steady: bool = False


@dataclass
class Capture:
    steps: dict[str, Step]
    hours: float

    def kept_calls(self) -> Iterator[Call]:
        return (call for step in self.steps.values() for one in step.kept for call in one.calls)


def capture(scenario: Scenario) -> Capture:
    """Keeps every call of the last whole stride, and one occurrence of each step that this stride lacks."""
    source = open_source(scenario.source, scenario.central_body(), scenario.seed, scenario.hours)
    for fault in scenario.faults:
        if isinstance(fault, SensorFault | TruthFault):
            source.add_fault(fault)
    last_gps_ns = min(source.last_gps_ns, source.first_gps_ns + LONGEST_HOURS * NS_PER_HOUR)
    stride_ns = scenario.fsw.estimator.stride_s * NS_PER_S
    with tempfile.TemporaryDirectory() as folder:
        start = flight_start(scenario, source.first_gps_ns, Path(folder, "start"), source.samples_on_request)
        executive, watch = Executive(start), _Watch()
        scheduler: Any = executive.parts.services.scheduler
        start_job, steady_gps_ns = scheduler.start, None
        scheduler.start = lambda job, period_s: start_job(watch.job(job), period_s)
        with _intercepting(watch.call):
            for frame in sensor_frames(source, last_gps_ns):
                if steady_gps_ns is None and frame.gps_ns >= max(
                    scheduler.due_gps_ns, last_gps_ns - 2 * stride_ns
                ):
                    steady_gps_ns = frame.gps_ns
                watch.is_steady = steady_gps_ns is not None and frame.gps_ns < steady_gps_ns + stride_ns
                with watch.step(FIXED_TASKS, FIXED_TASKS) as occurrence:
                    timings = [sent for sent in executive.run_frame(frame) if type(sent) is Timing]
                    occurrence.charged_flops = sum(sum(timing.task_flops[:-1]) for timing in timings)
    hours = (last_gps_ns - source.first_gps_ns) / NS_PER_HOUR
    return Capture(watch.steps, hours)


class _Watch:
    def __init__(self) -> None:
        self.steps: dict[str, Step] = {}
        self.is_steady = False
        self._kept: Occurrence | None = None

    @contextlib.contextmanager
    def step(self, name: str, stage: str) -> Iterator[Occurrence]:
        """Until the last stride it keeps the 1st, 2nd, 4th... occurrence, each in place of the one before."""
        step = self.steps.get(name) or self.steps.setdefault(name, Step(stage))
        step.occurrences += 1
        occurrence, outer = Occurrence(), self._kept
        is_kept = self.is_steady or not (step.is_steady or step.occurrences & (step.occurrences - 1))
        self._kept = occurrence if is_kept else None
        yield occurrence
        self._kept = outer
        step.charged_flops += occurrence.charged_flops
        step.largest_flops = max(step.largest_flops, occurrence.charged_flops)
        if is_kept and (occurrence.charged_flops or not step.kept):
            step.kept = [*step.kept, occurrence] if step.is_steady else [occurrence]
            step.is_steady = self.is_steady

    def job(self, job: Job[None]) -> Job[None]:
        """What runs between two yields is what the first of them paid for."""
        name, stage, flops = "the start of a job", "", 0
        while True:
            with self.step(name, stage) as occurrence:
                occurrence.charged_flops, following = flops, next(job, None)
            if following is None:
                return
            (name, stage), flops = _standing(job), following
            yield flops

    def call(self, kernel: Any, run: Callable[..., Any], *positional: Any, **named: Any) -> Any:
        if self._kept is None:
            return run(*positional, **named)
        call, result = recorded_call(kernel, run, *positional, **named)
        self._kept.calls.append(call)
        return result


def _standing(job: Any) -> tuple[str, str]:
    """The name of the step that a job is about to run, and that of its stage."""
    while getattr(job, "gi_yieldfrom", None) is not None and hasattr(job.gi_yieldfrom, "gi_frame"):
        job = job.gi_yieldfrom
    if job.gi_code is Stage.__call__.__code__:
        return (job.gi_frame.f_locals["self"].name,) * 2
    return f"{job.gi_code.co_qualname}:{job.gi_frame.f_lineno}", ""


@contextlib.contextmanager
def _intercepting(watcher: Callable[..., Any]) -> Iterator[None]:
    """Each call of a kernel from Python goes through the watcher, however the caller holds that kernel."""
    plain = type(KERNELS[0])

    def call(kernel: Any, *positional: Any, **named: Any) -> Any:
        return watcher(kernel, functools.partial(plain.__call__, kernel), *positional, **named)

    watched = type("Watched", (plain,), {"__call__": call})
    kernels = [kernel for kernel in KERNELS if kernel.py_func.__module__.startswith(("fsw.", "gradnav."))]
    try:
        for kernel in kernels:
            kernel.__class__ = watched
        yield
    finally:
        for kernel in kernels:
            kernel.__class__ = plain

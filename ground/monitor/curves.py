"""The page's curves, sampled on a grid by indexed look-ups: a long run costs no more than a short one."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.body import Body
from gradnav.astro.frames import fixed_from_gcrf
from gradnav.astro.time import NS_PER_S
from gradnav.errors import InputError
from gradnav.link.messages import GnssCheck, Solve, SurfaceForce
from ground.analysis.timing import task_loads
from ground.analysis.track import make_track, sigmas
from ground.archive.reader import Run
from ground.archive.records import LAYOUTS, Records, is_orbit

MOST_POINTS = 480
LOAD_WINDOW_NS = 120 * NS_PER_S
Curve = tuple[Ints, Floats]
M = TypeVar("M", Solve, SurfaceForce, GnssCheck)


def grid_step_s(span_s: float) -> int:
    """1, 2, 5, 10, 20, 40... so that every coarse step falls on the truth's whole 10 s."""
    step_s = 1
    while step_s * MOST_POINTS < span_s:
        step_s = 5 if step_s == 2 else 2 * step_s
    return step_s


def _next_cell(gps_ns: int, step_ns: int) -> int:
    return (gps_ns // step_ns + 1) * step_ns


def sample(run: Run, series: str, after_gps_ns: int, last_gps_ns: int, step_ns: int) -> Records:
    """The first record in each cell of the grid, from the cell after the one that holds `after_gps_ns`."""
    picked, cell_gps_ns = bytearray(), _next_cell(after_gps_ns, step_ns)
    while cell_gps_ns <= last_gps_ns and len(chunk := run.chunk_from(series, cell_gps_ns)):
        gps_ns = chunk["gps_ns"]
        while (index := int(gps_ns.searchsorted(cell_gps_ns))) < len(chunk):
            if gps_ns[index] <= last_gps_ns:
                picked += chunk[index : index + 1].tobytes()
            cell_gps_ns = _next_cell(int(gps_ns[index]), step_ns)
    return np.frombuffer(picked, LAYOUTS[series])


def _errors(run: Run, *grid: int) -> Curve:
    """Errors in R, A and C (NaN without truth), their 3σ bounds (NaN without an orbit), and 1 while valid."""
    states = sample(run, "states", *grid)
    track = make_track(run, states, sample(run, "truth", *grid))
    errors_m, covariances = track.in_rac()
    values = np.full((len(states), 6), np.nan)
    values[np.isin(states["gps_ns"], track.gps_ns)] = np.column_stack([errors_m, 3 * sigmas(covariances)])
    return states["gps_ns"], np.column_stack([values, states["valid"]])


def _residuals(run: Run, *grid: int) -> Curve:
    residuals = sample(run, "residuals", *grid)
    return residuals["gps_ns"], residuals["whitened"]


def _sample_messages(
    run: Run, kind: type[M], after_gps_ns: int, last_gps_ns: int, step_ns: int
) -> tuple[Ints, list[M]]:
    """As `sample`, with their epochs."""
    messages = []
    while message := next(run.messages(kind, _next_cell(after_gps_ns, step_ns), last_gps_ns), None):
        messages.append(message)
        after_gps_ns = message.gps_ns
    return np.array([message.gps_ns for message in messages], np.int64), messages


def _biases(run: Run, *grid: int) -> Curve:
    gps_ns, solves = _sample_messages(run, Solve, *grid)
    return gps_ns, np.reshape([solve.bias_e for solve in solves], (-1, 6))


def _accelerations(run: Run, *grid: int) -> Curve:
    """In µm/s²."""
    gps_ns, means = _sample_messages(run, SurfaceForce, *grid)
    return gps_ns, 1e6 * np.reshape([mean.measured_m_s2 for mean in means], (-1, 3))


def _fixes(run: Run, *grid: int) -> Curve:
    """The separation from the solution that no fix has led, that solution's 3σ, and 1 if the fix was used."""
    gps_ns, checks = _sample_messages(run, GnssCheck, *grid)
    return gps_ns, np.reshape([(c.separation_m, 3 * c.separation_sigma_m, c.used) for c in checks], (-1, 3))


def _load(run: Run, after_gps_ns: int, last_gps_ns: int, step_ns: int) -> Curve:
    """The mean and the peak, in percent, over the two minutes that lead up to each point."""
    gps_ns = sample(run, "timing", after_gps_ns, last_gps_ns, step_ns)["gps_ns"]
    rows = []
    for end_gps_ns in gps_ns.tolist():
        frames = run.series("timing", end_gps_ns - LOAD_WINDOW_NS + 1, end_gps_ns)
        loads = 100 * task_loads(frames).sum(axis=1)
        rows.append((loads.mean(), loads.max()))
    return gps_ns, np.reshape(rows, (-1, 2))


CURVES: dict[str, Callable[..., Curve]] = {
    "errors": _errors,
    "residuals": _residuals,
    "biases": _biases,
    "load": _load,
    "accelerations": _accelerations,
    "fixes": _fixes,
}


def ground_track(run: Run, body: Body, after_gps_ns: int, last_gps_ns: int) -> Curve:
    """Longitude and planetocentric latitude in degrees every 30 s, and then of the latest state."""
    states = sample(run, "states", after_gps_ns, last_gps_ns, 30 * NS_PER_S)
    states = np.concatenate([states, run.latest_record("states", last_gps_ns)])
    states = states[is_orbit(states["state_gcrf"], body.limits)]
    try:
        x, y, z = fixed_from_gcrf(states["gps_ns"], states["state_gcrf"][:, :3], body.orientation).T
    except InputError:  # the body's orientation is not known then
        return states["gps_ns"][:0], np.empty((0, 2))
    return states["gps_ns"], np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def as_rows(run: Run, curve: Curve) -> list[list[Any]]:
    """Rows that begin with the seconds from the run's start."""
    gps_ns, values = curve
    return np.column_stack([(gps_ns - run.first_gps_ns) / NS_PER_S, values.round(5)]).tolist()

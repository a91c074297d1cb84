"""A made-up run for testing the ground alone: a circular orbit, and a solution with known errors."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from gradnav.astro.earth import LIMITS
from gradnav.link import messages as link
from ground.archive.ingest import Ingest
from ground.archive.reader import open_run
from ground.archive.schema import Ending
from ground.archive.writer import Archive
from ground.folder import write_folder
from ground.job import RunDescription
from ground.settings import Requirements

NS = 10**9
START_NS = 1_062_633_600 * NS  # 2013-09-08 00:00 GPS
RADIUS_M = 6_630_000.0
RATE_RAD_S = np.sqrt(3.986004418e14 / RADIUS_M**3)
NODE, APEX = np.array([0.6, 0.8, 0.0]), np.array([0.096, -0.072, np.sqrt(1 - 0.12**2)])
_TRUSTED_AGAIN_S = 120  # after the fixes are good again


def circle(seconds):
    """True states (n, 6), and their radial, along-track and cross-track axes (n, 3, 3)."""
    angle = RATE_RAD_S * np.asarray(seconds, float)[:, None]
    radial, along = np.cos(angle) * NODE + np.sin(angle) * APEX, np.cos(angle) * APEX - np.sin(angle) * NODE
    axes = np.stack([radial, along, np.cross(radial, along)], axis=1)
    return RADIUS_M * np.hstack([radial, RATE_RAD_S * along]), axes


def event(second, name, severity="warning", text="", **evidence):
    return link.Event(START_NS + second * NS, name, severity, text, evidence)


def command(second, name, command_id, **arguments):
    entry = {"name": name, "at_s": second, "arguments": arguments}
    return link.Scripted(START_NS + second * NS, "commands", entry, False, command_id)


def fault(second, kind, live=False, **settings):
    return link.Scripted(START_NS + second * NS, "faults", {"kind": kind, "at_s": second, **settings}, live)


@dataclass
class Flight:
    """The errors are sines of these amplitudes, so their RMS is the amplitude over √2."""

    hours: float = 2.0
    step_s: int = 10
    amplitude_m: tuple = (20.0, 120.0, 50.0)
    sigma_m: tuple = (15.0, 90.0, 40.0)
    invalid_s: tuple = ((0, 600),)
    no_orbit_s: tuple = ()  # within `invalid_s`
    silent_s: tuple = ()  # the flight process is down
    offsets: tuple = ()  # (from_s, to_s, metres along track)
    truth: bool = True
    states_only: bool = False
    data: str = "simulated"
    from_flight: bool = False
    pace_held: bool = True
    extra_fsw: list = field(default_factory=list)
    extra_sim: list = field(default_factory=list)

    @property
    def length_s(self):
        return round(self.hours * 3600)

    def info(self):
        return link.RunInfo(START_NS, START_NS + self.length_s * NS, self.data, "a circle", self.from_flight)

    def states(self, seconds):
        true, axes = circle(seconds)
        errors = self.amplitude_m * np.sin(2 * np.pi * seconds[:, None] / np.array([1800, 3600, 1200]))
        for first, last, metres in self.offsets:
            errors[(seconds >= first) & (seconds < last), 1] += metres
        states = true + np.hstack([np.einsum("nij,ni->nj", axes, errors), 0.1 * axes[:, 0]])
        covariances = np.tile(0.01 * np.eye(6), (len(seconds), 1, 1))
        covariances[:, :3, :3] = np.einsum("nki,k,nkj->nij", axes, np.square(self.sigma_m), axes)
        triangles = covariances[:, *np.tril_indices(6)].tolist()
        for second, state, triangle in zip(seconds.tolist(), states.tolist(), triangles, strict=True):
            valid = not _within(second, self.invalid_s)
            state = [0.0] * 6 if _within(second, self.no_orbit_s) else state
            mode = "navigating" if valid else "acquiring"
            yield link.State(
                START_NS + second * NS, mode, valid, state[:3], state[3:], triangle, second % 120
            )

    def fsw(self, first_s, end_s):
        """The flight process's telemetry for the frames after `first_s`, up to `end_s`."""
        seconds = np.arange(first_s + 1, end_s + 1)
        seconds = seconds[seconds % self.step_s == 0]
        for first, last in self.silent_s:
            seconds = seconds[(seconds < first) | (seconds >= last)]
        messages = list(self.states(seconds))
        if not self.states_only:
            if first_s == 0:
                messages.append(link.Startup(START_NS + NS, {"field": 3 << 20, "window": 1 << 20}, 8 << 20))
            random = np.random.default_rng(first_s)
            messages += [message for second in seconds.tolist() for message in _details(second, random)]
        return messages + _between(self.extra_fsw, first_s, end_s)

    def sim(self, first_s, end_s, pace=0.0):
        pace = pace if self.pace_held else 1500.0
        seconds = np.arange(first_s // 10 * 10 + 10, end_s + 1, 10)
        truth = zip(seconds.tolist(), circle(seconds)[0].tolist(), strict=True) if self.truth else ()
        return [
            *([self.info()] if first_s == 0 else []),
            *(link.Truth(START_NS + second * NS, state[:3], state[3:]) for second, state in truth),
            *_between(self.extra_sim, first_s, end_s),
            link.SimStatus(
                START_NS + end_s * NS, pace, False, 0.0, 0.0, {"frames": end_s}, 0.0, self.pace_held
            ),
        ]


def _within(second, spans_s):
    return any(first <= second < last for first, last in spans_s)


def _between(messages, first_s, end_s):
    return [m for m in messages if first_s * NS < m.gps_ns - START_NS <= end_s * NS]


def _details(second, random):
    gps_ns = START_NS + second * NS
    flops = [2_000, 100, 250_000, 5_000, 4_000_000 if second % 120 < 30 else 0]
    yield link.Timing(gps_ns, 10**7, 5 * 10**6, flops, [9_000, 500, 20_000, 8_000, flops[4] // 5])
    if second % 5 == 0:
        noise = random.standard_normal(6)
        yield link.Residual(gps_ns, (0.004 * noise).tolist(), noise.tolist())
    if second % 10 == 0:
        yield link.Housekeeping(gps_ns, {"frames": second, "solve_overruns": 0}, 0.4, 150 << 20)
    if second % 120 == 0:
        yield _solve(second)


def _solve(second):
    fields = dict.fromkeys(link.Solve.__struct_fields__, 0) | {
        "gps_ns": START_NS + second * NS,
        "span_s": min(second, 1800.0),
        "spans_s": [],
        "window_s": 1800.0,
        "iterations": 2,
        "converged": True,
        "misfit": 1.0,
        "latency_s": 30.0,
        "bias_e": (530 + 1e-6 * second * np.arange(6)).tolist(),
        "bias_sigma_e": [0.01] * 6,
        "noise_e_sqrt_hz": [0.01] * 6,
        "acceleration_rac_m_s2": [0.0] * 3,
    }
    return link.Solve(**fields)


@contextlib.contextmanager
def archiving(folder, name="circle", scenario_toml="", **requirements):
    """The ground's intake, without its sockets."""
    folder.mkdir(parents=True, exist_ok=True)
    description = RunDescription(
        name=name, requirements=Requirements(**requirements), scenario_toml=scenario_toml
    )
    with contextlib.closing(Archive(folder, description)) as archive:
        ingest = Ingest(archive, LIMITS)
        yield ingest
        ingest.commit()


def store(folder, flight, finished=True, **description):
    with archiving(folder, **description) as ingest:
        for first_s in range(0, flight.length_s, 3600):
            end_s = min(first_s + 3600, flight.length_s)
            ingest.take("sim", flight.sim(first_s, end_s))
            ingest.take("fsw", flight.fsw(first_s, end_s))
            ingest.commit()
        ingest.tally.ending = Ending(True) if finished else None
    return folder


def judged(folder, flight, report=False, **description):
    """Store a flight, write its folder, and give its summary."""
    with open_run(store(folder, flight, **description)) as run:
        return write_folder(run, folder, report)


def aided(flight, out_s=(), pull_m_s=0.0, refused_s=None):
    """Add an accelerometer, and fixes 3 m off. Within `out_s` they stop, or are pulled along track."""
    seconds = np.arange(10, flight.length_s + 1, 10)
    first_s, end_s = out_s or (np.inf, np.inf)
    (true, axes), out = circle(seconds), (seconds >= first_s) & (seconds < end_s)
    errors_m = np.random.default_rng(5).normal(0, np.sqrt(3), (len(seconds), 3))
    errors_m[out] += pull_m_s * (seconds[out, None] - first_s) * axes[out, 1]
    for second, position_m, error_m, is_out in zip(seconds.tolist(), true[:, :3], errors_m, out, strict=True):
        gps_ns, drag = START_NS + second * NS, [-1e-6, 2e-7 * np.sin(second / 900).item(), 1e-7]
        burning = 1000 <= second < 1040
        calibration = [3e-7, 0.0, -1e-7], [1e-8] * 3, [0.005, 0.0, 0.0], [0.001] * 3
        flight.extra_fsw.append(
            link.SurfaceForce(gps_ns, [5e-5] * 3 if burning else drag, burning, *calibration)
        )
        if not is_out or pull_m_s:
            used = not (refused_s or first_s) <= second < end_s + _TRUSTED_AGAIN_S
            flight.extra_sim.append(link.FixSent(gps_ns, (position_m + error_m).tolist()))
            flight.extra_fsw.append(
                link.GnssCheck(gps_ns, used, 100 + float(np.linalg.norm(error_m)), 90.0, 1.0)
            )
    if out_s:
        noticed = event(refused_s, "gnss_refused", "error") if refused_s else event(first_s + 30, "gnss_lost")
        flight.extra_fsw += [noticed, event(end_s + _TRUSTED_AGAIN_S, "gnss_used", "info")]
    return flight

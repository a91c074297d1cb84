"""Every message of the link. The tables of the protocol page are made from this file."""

from typing import Annotated, Any, Literal

import msgspec

from gradnav.link.events import Severity
from gradnav.link.fields import Count, GpsNs, Name, Real, Real3, Real6, Real21, Text
from gradnav.link.settings import about

PROTOCOL_VERSION = 1
RAW_REPORT_NS = 10_000_000_000  # `fusion` and `error_terms` come this often

Role = Literal["sim", "fsw", "ground"]
Mode = Literal["acquiring", "navigating", "coasting"]
FRAME_TASKS = ("intake", "commands", "propagation", "telemetry", "estimator")


class _Message(msgspec.Struct, gc=False, tag_field="type"):
    pass


# Any link


class Hello(_Message, tag="hello"):
    """The connecting side's first message."""

    role: Role
    program: Annotated[Name, about("Name and version, for the archive")] = ""
    samples: Annotated[
        list[Name], about("Which of `acceleration` and `gnss_fix` a flight program takes", max_length=32)
    ] = []


class Welcome(_Message, tag="welcome"):
    """The listening side's answer."""

    accepted: bool
    reason: Annotated[Text, about("Why not")] = ""


class Bye(_Message, tag="bye"):
    """The sender's last message."""

    ok: Annotated[bool, about("False if the run broke")]
    reason: Text = ""


class Sync(_Message, tag="sync"):
    """The listening side sends this back once it has read everything before it. Ignore one with token 0."""

    token: Count


# Simulator and flight process


class Command(msgspec.Struct):
    """A command, as it travels inside a frame."""

    id: Annotated[Count, about("Comes back in the evidence of `command_accepted` or `command_rejected`")]
    name: Name
    arguments: dict[str, Any] = {}


class Frame(_Message, tag="frame"):
    """One second of the clock, with all that reached the flight computer during it."""

    gps_ns: Annotated[GpsNs, about("The end of that second; always a whole second")]
    packets: Annotated[list[bytes], about("Sensor packets, in order of arrival", max_length=4096)]
    commands: Annotated[list[Command], about("To apply before this frame's state", max_length=64)] = []
    pace: Annotated[
        float, about("Frames to come per second of wall time; 0 in lockstep or before a pause", ge=0, le=1e6)
    ] = 0.0
    flush: Annotated[bool, about("`sync` with the ground before acknowledging, as before a kill")] = False


class Ack(_Message, tag="ack"):
    """Every frame up to this one is done, and its telemetry is sent."""

    gps_ns: GpsNs


# Flight process to ground


class State(_Message, tag="state"):
    """The orbit as known on board in this frame."""

    gps_ns: GpsNs
    mode: Mode
    valid: Annotated[bool, about("Acquired, consistent with the data, and with σ under the limit")]
    position_m: Annotated[Real3, about("GCRF; zeros while there is no orbit")]
    velocity_m_s: Annotated[Real3, about("GCRF")]
    covariance: Annotated[Real21, about("The lower triangle by rows, GCRF, m and m/s")]
    age_s: Annotated[Real, about("Since the newest data in the solution")] = 0.0


class Timing(_Message, tag="timing"):
    """What one frame cost. Tasks are in the order intake, commands, propagation, telemetry, estimator."""

    gps_ns: GpsNs
    processor_flops: Annotated[Count, about("What the whole processor does in a frame, less its margin")]
    allowance_flops: Annotated[Count, about("Navigation's share of that")]
    task_flops: Annotated[list[Count], about("Counted cost", min_length=5, max_length=5)]
    task_host_ns: Annotated[list[Count], about("Measured on the host", min_length=5, max_length=5)]


class Solve(_Message, tag="solve"):
    """One HLS solve of one window, or one stride of the EKF."""

    gps_ns: Annotated[GpsNs, about("The frame in which it was published")]
    window_start_gps_ns: GpsNs
    span_s: Annotated[Real, about("What the last iteration used of the window and the new stride")]
    spans_s: Annotated[list[Real], about("The span of each iteration")]
    points: Annotated[Count, about("Normal points in the span")]
    iterations: Count
    step_m: Annotated[Real, about("How far the last iteration moved the position, at most")]
    step_sigma: Annotated[Real, about("The same step, measured against the solution's covariance")]
    converged: bool
    misfit: Annotated[Real, about("Mean squared whitened residual: 1 when model and data agree")]
    orbit_jump: Annotated[Real, about("χ² of the window's orbit against the prior's")]
    change_log_odds: Annotated[Real, about("Of a past burn or drag against none, or 0")]
    linearised: Annotated[Count, about("Points whose sigma points were evaluated")]
    shed_level: Annotated[Count, about("0 when nothing is shed")]
    degree: Count
    force_degree: Count
    normal_point_s: Real
    window_s: Real
    flops: Count
    latency_s: Annotated[Real, about("From its start to its publication")]
    bias_e: Annotated[Real6, about("In eötvös, 1e-9/s²")]
    bias_sigma_e: Real6
    noise_e_sqrt_hz: Annotated[Real6, about("White noise, as learned")]
    acceleration_rac_m_s2: Annotated[Real3, about("Unmodelled force, as estimated")]


class Residual(_Message, tag="residual"):
    """One normal point, after the first solve that used it."""

    gps_ns: GpsNs
    residual_e: Annotated[Real6, about("Measured less modelled, less the bias at the span's end")]
    whitened: Annotated[Real6, about("The same after the noise model, in σ")]


class Fusion(_Message, tag="fusion"):
    """Raw mode: the gradient made from the first accelerometer sample of each whole 10 s."""

    gps_ns: Annotated[GpsNs, about("That sample's time tag")]
    tensor_e: Real6
    centrifugal_e: Annotated[Real6, about("The part of it that comes from the estimated rate")]
    attitude_sigma_urad: Annotated[Real, about("The root of the trace")]
    heads: Annotated[Count, about("How many are in use")]


class SurfaceForce(_Message, tag="surface_force"):
    """The accelerometer's mean over the 10 s about a whole 10 s, and its calibration as last estimated."""

    gps_ns: GpsNs
    measured_m_s2: Annotated[Real3, about("In the GRF, as the instrument gave it")]
    saturated: Annotated[bool, about("A sample in it was at the range's end")]
    bias_m_s2: Annotated[Real3, about("In the GRF")]
    bias_sigma_m_s2: Real3
    scale: Annotated[Real3, about("Scale factors less 1")]
    scale_sigma: Real3


class GnssCheck(_Message, tag="gnss_check"):
    """One GNSS fix, at most one in 10 s, set against the solution that no fix has led."""

    gps_ns: Annotated[GpsNs, about("The fix's time tag")]
    used: Annotated[bool, about("False while fixes are refused, or not yet trusted")]
    separation_m: Annotated[Real, about("From that solution")]
    separation_sigma_m: Annotated[Real, about("That solution's σ")]
    chi2: Annotated[Real, about("Of the separation, with three degrees of freedom")]


class Housekeeping(_Message, tag="housekeeping"):
    """Sent every 10 frames, and at the end. Counters run from the start of this flight process."""

    gps_ns: GpsNs
    counters: Annotated[dict[Name, Count], about("See the table of counters", max_length=100)]
    window_fill: Annotated[Real, about("The share of the window's buffer in use")] = 0.0
    resident_bytes: Annotated[Count, about("Of the whole host process")] = 0


class Startup(_Message, tag="startup"):
    """Sent once by each flight process, in its first frame."""

    gps_ns: GpsNs
    memory_map_bytes: Annotated[dict[Name, Count], about("Every buffer and table", max_length=500)]
    memory_budget_bytes: Count
    estimator: Annotated[Name, about("Its kind, or `FILE.py:Class` without the file's folder")] = ""


class Event(_Message, tag="event"):
    """A decision or an incident. The simulator sends these too."""

    gps_ns: GpsNs
    name: Name
    severity: Severity
    text: Text
    evidence: Annotated[dict[Name, Real], about("The figures behind it", max_length=32)] = {}


class BoardStatus(_Message, tag="board_status"):
    """Only from the bridge to a board: its link so far. Sent a few times a second of wall time."""

    bridge: Annotated[Count, about("Tells apart the bridge processes of one run, which each count from 0")]
    address: Text
    counters: Annotated[dict[Name, Count], about("As in the summary's `link.board`", max_length=100)]
    last_fault: Annotated[Text, about("What was wrong with the last bad packet")] = ""
    budget: Annotated[Text, about("Whether the streams fit a serial line, in words")] = ""


# Simulator and ground


class RunInfo(_Message, tag="run_info"):
    """Sent first, and again to a restarted ground process."""

    first_gps_ns: Annotated[GpsNs, about("The run's start: scenario times count from here")]
    last_gps_ns: GpsNs
    data: Literal["recorded", "simulated"]
    source: Annotated[Text, about("Where the data came from")]
    from_flight: Annotated[bool, about("Recorded data say that they are from a flight")] = False


class Truth(_Message, tag="truth"):
    """The true orbit, at each whole 10 s of GPS time where it is known."""

    gps_ns: GpsNs
    position_m: Annotated[Real3, about("GCRF")]
    velocity_m_s: Annotated[Real3, about("GCRF")]


class FixSent(_Message, tag="fix_sent"):
    """A GNSS fix as the receiver gave it, true or false: the first of each whole 10 s."""

    gps_ns: Annotated[GpsNs, about("Its time tag")]
    position_m: Annotated[Real3, about("GCRF")]


class ErrorTerms(_Message, tag="error_terms"):
    """Raw mode: the truth behind `fusion`, with the gradient's error terms that the simulator knows."""

    gps_ns: Annotated[GpsNs, about("The sample's time tag")]
    tensor_e: Real6
    centrifugal_e: Annotated[Real6, about("At the true rate")]
    calibration_e: Annotated[Real6, about("From the inverse calibration's error and the quadratic term")]
    bias_e: Annotated[Real6, about("From the accelerometers' biases")]
    noise_e: Annotated[Real6, about("From their noise")]


class Scripted(_Message, tag="scripted"):
    """A fault or a command took effect."""

    gps_ns: GpsNs
    table: Literal["faults", "commands"]
    entry: Annotated[dict[str, Any], about("As a scenario would list it, with `at_s`")]
    live: Annotated[bool, about("True if an operator asked for it during the run")]
    command_id: Count | None = None
    request_id: Annotated[Count, about("The `id` of the `control` that asked for it, or 0")] = 0


class SimStatus(_Message, tag="sim_status"):
    """Sent a few times a second of wall time, while paused too, and at the end."""

    gps_ns: GpsNs
    pace: Annotated[Real, about("0 in lockstep")]
    paused: bool
    lag_s: Annotated[Real, about("How far the clock is behind its schedule, in wall time")]
    worst_lag_s: Real
    counters: Annotated[dict[Name, Count], about("Frames and packets sent, link faults", max_length=100)]
    flight_lag_s: Annotated[Real, about("How far acknowledgements are behind the clock, in wall time")] = 0.0
    pace_held: Annotated[bool, about("False once either lag has lasted, until the pace is changed")] = True


class Control(_Message, tag="control"):
    """An operator's request. The answer is `scripted`, `sim_status` or a `control_refused` event."""

    action: Literal["pause", "resume", "pace", "fault", "command"]
    pace: Annotated[float, about("For `pace`; 0 is lockstep", ge=0, le=1e6)] = 0.0
    entry: Annotated[dict[str, Any], about("For `fault` and `command`: a scenario entry without `at_s`")] = {}
    id: Annotated[
        int, about("Unless 0, it comes back as `request_id` in `scripted` or a refusal", ge=0, le=2**53)
    ] = 0

    def as_evidence(self) -> dict[str, float]:
        """By which an event names this request."""
        return {"request_id": self.id} if self.id else {}


FlightTelemetry = (
    State | Timing | Solve | Residual | Fusion | SurfaceForce | GnssCheck | Housekeeping | Startup | Event
)
SimTelemetry = RunInfo | Truth | FixSent | ErrorTerms | Scripted | SimStatus | Event
Message = Hello | Welcome | Bye | Sync | Frame | Ack | Control | FlightTelemetry | BoardStatus | SimTelemetry

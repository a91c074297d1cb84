"""The `[fsw]` table of a scenario, and the start-up file that is all the flight process is told."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from fsw.raw.settings import RawSettings
from fsw.stages import FIXED_TASKS
from gradnav.astro.bodies import BodyName
from gradnav.astro.body import Body
from gradnav.link.commands import SetState
from gradnav.link.earth import EarthSettings, flight_body, require_earth_for
from gradnav.link.settings import Settings, about

Level = Annotated[float, Meta(ge=1e-6, le=1e9)]  # its square must be neither 0 nor infinite
Angle = Annotated[float, Meta(ge=1e-6, le=1e4)]
Level6 = tuple[Level, Level, Level, Level, Level, Level]


FILTERS = ("hls", "ekf")
BUILT_IN_ESTIMATORS = (*FILTERS, "coast")


def user_class(kind: str) -> tuple[str, str] | None:
    """The file and the class in an estimator's kind, if it is a user's."""
    match = re.fullmatch(r"(.+\.py):([^\W\d]\w*)", kind, re.IGNORECASE)
    return (match[1], match[2]) if match else None


class ProcessorSettings(Settings):
    """The flight computer, which turns counted work into time."""

    profile: Annotated[
        str, about("A built-in profile, or a file from `gradnav target` or `profile`; it sets `mflops`")
    ] = ""
    mflops: Annotated[float, about("Sustained double-precision MFLOP/s", gt=0, le=1e6)] = 10.0
    share: Annotated[float, about("Navigation's share of each 1 s frame", gt=0, le=1)] = 0.5
    margin: Annotated[float, about("The share of `mflops` held back for safety", ge=0, lt=1)] = 0.0
    stage_costs: Annotated[
        dict[str, Annotated[float, Meta(gt=0, le=1000)]] | None,
        about("For each stage, a factor on the time that its flops take. A profile sets it."),
    ] = None

    @property
    def fixed_task_cost(self) -> float:
        return (self.stage_costs or {}).get(FIXED_TASKS, 1.0)

    @property
    def frame_flops(self) -> int:
        return int(self.mflops * 1e6 * (1 - self.margin))

    @property
    def allowance_flops(self) -> int:
        return int(self.frame_flops * self.share)


class EstimatorSettings(Settings):
    """The estimator. Only the HLS has windows, iterations and ε."""

    kind: Annotated[
        str, about("`hls`, `ekf`, `coast`, or `FILE.py:Class`, which is run as code", max_length=4096)
    ] = "hls"
    window_s: Annotated[int, about("Window length while navigating", ge=60, le=43200)] = 1800
    acquisition_window_s: Annotated[int, about("Its limit while acquiring", ge=600, le=43200)] = 9000
    stride_s: Annotated[int, about("A solve starts this often, and is due by the next", ge=20, le=900)] = 120
    normal_point_s: Annotated[int, about("Samples are averaged over this long", ge=1, le=60)] = 5
    degree: Annotated[int, about("Degree of the field in the gradient model", ge=2, le=360)] = 200
    force_degree: Annotated[int, about("Degree of the field in the orbit", ge=2, le=360)] = 100
    epsilon_m: Annotated[float, about("ε: the span is cut where the position's σ passes it", gt=0)] = 5e4
    max_iterations: Annotated[int, about("The most iterations in one solve", ge=1, le=20)] = 4

    def __post_init__(self) -> None:
        if self.kind not in BUILT_IN_ESTIMATORS and user_class(self.kind) is None:
            raise ValueError(
                f"Unknown kind {self.kind!r}; expected {', '.join(BUILT_IN_ESTIMATORS)} or FILE.py:Class"
            )
        if self.window_s < self.stride_s:
            raise ValueError(f"window_s ({self.window_s}) is shorter than stride_s ({self.stride_s})")


class NoiseSettings(Settings):
    """What the estimator expects of the sensors. Components are xx yy zz xy xz yz; 1 mE is 1e-12/s²."""

    # docs/estimator.md gives the source of each default.
    model: Annotated[
        Literal["coloured", "paper"], about("`paper` weights as the paper does: white, with constant biases")
    ] = "coloured"
    learn: Annotated[bool, about("Learn the levels in flight, starting from these")] = True
    white_me_sqrt_hz: Annotated[Level6, about("White noise")] = (10.0, 10.0, 10.0, 350.0, 10.0, 500.0)
    corner_mhz: Annotated[Level6, about("Below this the noise rises as 1/f")] = (5, 5, 5, 5, 5, 5)
    drift_me_h: Annotated[Level6, about("Drift of the bias, 1σ")] = (25, 25, 25, 100, 25, 100)
    drift_change_me_h: Annotated[Level, about("How much a drift changes in a day, 1σ")] = 10.0
    lines_me: Annotated[
        tuple[Level, ...],
        about("Amplitudes of the harmonics, at 1 to 7 cycles a revolution", min_length=7, max_length=7),
    ] = (150, 100, 100, 100, 100, 100, 100)
    line_time_h: Annotated[
        float, about("How long a harmonic keeps its amplitude and phase", ge=0.1, le=1e6)
    ] = 120.0
    scale_error: Annotated[float, about("Of each component's scale factor, 1σ", ge=1e-9, le=0.1)] = 1e-3
    tracker_offset_urad: Annotated[Angle, about("The star tracker's misalignment, 1σ about each axis")] = 28.0
    tracker_slow_urad: Annotated[Angle, about("Its slowly changing error, 1σ about each axis")] = 16.0
    tracker_time_s: Annotated[float, about("The time in which that changes", ge=300, le=1e7)] = 2000.0
    tracker_jitter_urad: Annotated[Angle, about("Its white noise over 1 s, until that is measured")] = 1.0
    tracker_jump_urad: Annotated[Angle, about("The least jump of the attitude that is taken out")] = 5.0
    force_m_s2: Annotated[float, about("Unmodelled acceleration, 1σ on each axis", ge=1e-15, le=1e-3)] = 2e-7


class AccelerometerSettings(Settings):
    """With this table, measured accelerations drive the propagation. Values are priors, 1σ on each axis."""

    range_m_s2: Annotated[float, about("A value this large is saturated", gt=0, le=100)] = 5e-5
    bias_m_s2: Annotated[float, about("At the start", ge=1e-15, le=1e-2)] = 1e-6
    bias_change_m_s2: Annotated[float, about("How much the bias changes in a day", ge=0, le=1e-3)] = 6e-8
    scale_error: Annotated[float, about("The scale factor's error", ge=1e-9, le=0.5)] = 0.01
    white_m_s2_sqrt_hz: Annotated[float, about("White noise", ge=0, le=1e-2)] = 1e-10
    burn_m_s: Annotated[float, about("The Δv that a minute of saturation may hide", gt=0, le=100)] = 1.0


class GnssSettings(Settings):
    """With this table, GNSS fixes are checked and used. Errors are 1σ along and across track."""

    white_m: Annotated[float, about("White noise of each fix, until learned", ge=0.001, le=1e4)] = 3.0
    slow_m: Annotated[float, about("The slowly changing error", ge=0.001, le=1e4)] = 3.0
    correlation_s: Annotated[float, about("The time in which that changes", ge=10, le=1e6)] = 600.0
    radial_factor: Annotated[float, about("How much larger both are radially", ge=1, le=100)] = 1.5


class HealthSettings(Settings):
    """When a state may be called valid, and how often it is saved."""

    sigma_limit_m: Annotated[float, about("The largest valid position σ (root of the trace)", gt=0)] = 2000.0
    checkpoint_interval_s: Annotated[int, about("The longest interval; 0 for none", ge=0, le=86400)] = 600


class FlightSettings(Settings):
    """The flight process."""

    memory_mib: Annotated[float, about("Budget for every buffer and table", gt=0, le=65536)] = 8.0
    shedding: Annotated[bool, about("Plan less work when the allowance is short")] = True
    gravity_file: Annotated[str, about("An ICGEM, SHADR or `.cof` file in place of the body's field")] = ""
    processor: ProcessorSettings = ProcessorSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    noise: NoiseSettings = NoiseSettings()
    health: HealthSettings = HealthSettings()
    raw: RawSettings | None = None
    accelerometer: AccelerometerSettings | None = None
    gnss: GnssSettings | None = None


class FlightStart(Settings):
    """The start-up file (TOML). It holds nothing of the scenario's world."""

    format_version: Literal[1] = 1
    fsw: FlightSettings = FlightSettings()
    body: Annotated[BodyName, about("The central body")] = "earth"
    earth: EarthSettings = EarthSettings()
    first_guess: SetState | None = None
    gravity_table: Annotated[str, about("`fsw.gravity_file`, converted to a table of coefficients")] = ""
    checkpoint_file: Annotated[str, about("Read at start-up if it exists; none is kept if empty")] = ""

    def __post_init__(self) -> None:
        require_earth_for(self.earth, self.body)

    def central_body(self) -> Body:
        return flight_body(self.body, self.earth)

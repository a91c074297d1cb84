"""The `[source]` table of a scenario: where the sensor streams and the truth come from."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from gradnav.formats.options import ReadOptions
from gradnav.link.settings import Settings, Vector3, about
from sim.synthetic.settings import AttitudeSettings, FieldSettings, ForceSettings, OrbitSettings

Level = Annotated[float, Meta(ge=0, le=1e7)]
Level3 = tuple[Level, Level, Level]
Level6 = tuple[Level, Level, Level, Level, Level, Level]
Offset = Annotated[float, Meta(ge=-1e7, le=1e7)]
Offset6 = tuple[Offset, Offset, Offset, Offset, Offset, Offset]
Corner = Annotated[float, Meta(ge=0, le=100)]
Corner6 = tuple[Corner, Corner, Corner, Corner, Corner, Corner]
Length = Annotated[float, Meta(ge=0.01, le=100)]
Arm = Annotated[float, Meta(ge=-100, le=100)]
Arm3 = tuple[Arm, Arm, Arm]
Small = Annotated[float, Meta(ge=0, le=1e-3)]
Small2 = tuple[Small, Small]
Scale = Annotated[float, Meta(ge=-1, le=1)]
Scale6 = tuple[Scale, Scale, Scale, Scale, Scale, Scale]
Angle = Annotated[float, Meta(ge=-1e6, le=1e6)]
Component = Literal["xx", "yy", "zz", "xy", "xz", "yz"]
_ALL: tuple[Component, ...] = ("xx", "yy", "zz", "xy", "xz", "yz")
_ZEROS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class StreamSettings(Settings):
    """When a sensor samples and reports. Recorded files keep their own rate and phase."""

    rate_hz: Annotated[float, about("Samples a second", ge=0.01, le=20)] = 1.0
    phase_s: Annotated[float, about("From the run's start to the first sample", ge=0, le=100)] = 0.0
    latency_s: Annotated[float, about("From a sample to its arrival on board", ge=0, le=600)] = 0.2
    time_offset_s: Annotated[float, about("Error of the time tags at the start", ge=-600, le=600)] = 0.0
    time_drift_ppm: Annotated[float, about("That error's growth, in µs a second", ge=-1000, le=1000)] = 0.0


class ToneSettings(Settings):
    """A sinusoid that is tied to no orbit: amplitude × sin(2π t / period + phase), from the run's start."""

    period_s: Annotated[float, about("The length of one cycle", ge=0.1, le=1e8)]
    amplitude_me: Annotated[Offset6, about("Peak, with its sign, in each component")]
    phase_deg: Annotated[float, about("At the start", ge=-360, le=360)] = 0.0


class GradiometerSettings(StreamSettings):
    """The gradient stream. Components are xx yy zz xy xz yz; 1 E is 1e-9/s²."""

    preset: Annotated[Literal["goce", "cold_atom", "mems"], about("Gives the keys that are left out")] = (
        "goce"
    )
    components: Annotated[
        tuple[Component, ...], about("Synthetic: those that it measures", min_length=1, max_length=6)
    ] = _ALL
    white_me_sqrt_hz: Annotated[Level6, about("White noise")] = (10.0, 10.0, 20.0, 350.0, 20.0, 500.0)
    corner_mhz: Annotated[Corner6, about("Below this the noise rises as 1/f")] = (
        5.0,
        5.0,
        5.0,
        1.0,
        5.0,
        1.0,
    )
    lines_me: Annotated[
        tuple[Level, ...], about("RMS amplitudes at 1, 2, 3... cycles a revolution", max_length=20)
    ] = (35.0, 80.0, 40.0, 25.0, 8.0, 6.0, 3.0)
    line_wander: Annotated[float, about("How much a line changes, as a share of that", ge=0, le=10)] = 0.2
    line_correlation_s: Annotated[float, about("The time in which it does", ge=600, le=1e7)] = 43200.0
    bias_e: Annotated[Offset6, about("At the start")] = (532.71, -755.26, -217.51, -5909.76, -26.6, -3171.07)
    drift_me_h: Annotated[Offset6, about("The bias's drift")] = (-1.1, 11.53, 0.11, -89.75, 0.28, 47.3)
    scale: Annotated[Scale6, about("Scale factors less 1, on the true tensor")] = _ZEROS
    warm_up_e: Annotated[Offset6, about("A transient's size at the start")] = _ZEROS
    warm_up_s: Annotated[float, about("The time constant of its exponential decay", ge=1, le=1e7)] = 3600.0
    tones: Annotated[tuple[ToneSettings, ...], about("Sinusoids tied to no orbit", max_length=20)] = ()


class StarTrackerSettings(StreamSettings):
    """The attitude stream. Errors are about the gradiometer's x, y and z."""

    latency_s: Annotated[float, about("From a sample to its arrival on board", ge=0, le=600)] = 0.3
    white_urad: Annotated[Level3, about("1σ of each sample")] = (0.1, 0.1, 0.1)
    slow_urad: Annotated[Level3, about("1σ of the slowly changing error")] = (10.0, 10.0, 10.0)
    correlation_s: Annotated[float, about("The time in which that changes", ge=1, le=1e7)] = 4000.0
    offset_urad: Annotated[tuple[Angle, Angle, Angle], about("A fixed misalignment")] = (0.0, 0.0, 0.0)
    head_offset_urad: Annotated[
        float, about("1σ, about each axis, of each of three heads' own offset", ge=0, le=1e5)
    ] = 0.0
    head_change_s: Annotated[float, about("Mean time between changes of head", ge=10, le=1e8)] = 2400.0


class AccelerationSettings(StreamSettings):
    """With this table, the non-gravitational acceleration is sent. Errors are 1σ on each axis."""

    rate_hz: Annotated[float, about("Samples a second", ge=0.1, le=20)] = 1.0
    range_m_s2: Annotated[
        float, about("It saturates here, and the gradients are then lost", gt=0, le=100)
    ] = 5e-5
    bias_m_s2: Annotated[float, about("At the start", ge=0, le=1e-2)] = 3e-7
    bias_walk_m_s2: Annotated[float, about("How far the bias walks in a day", ge=0, le=1e-3)] = 3e-8
    scale: Annotated[float, about("The scale factor's error", ge=0, le=0.2)] = 0.005
    white_m_s2_sqrt_hz: Annotated[float, about("White noise", ge=0, le=1e-2)] = 5e-11


class GnssSettings(StreamSettings):
    """With this table, GNSS fixes are sent. Errors are 1σ: radial, along-track and cross-track."""

    rate_hz: Annotated[float, about("Fixes a second", ge=0.01, le=20)] = 0.1
    latency_s: Annotated[float, about("From a fix to its arrival on board", ge=0, le=600)] = 0.5
    files: Annotated[tuple[str, ...], about("Recorded: orbit files whose positions are the fixes")] = ()
    white_m: Annotated[Level3, about("White noise of each fix")] = (3.4, 2.0, 1.7)
    slow_m: Annotated[Level3, about("The slowly changing error")] = (3.8, 2.2, 1.8)
    correlation_s: Annotated[float, about("The time in which that changes", ge=1, le=1e7)] = 420.0
    gaps_per_day: Annotated[float, about("Natural losses of lock, on average", ge=0, le=1000)] = 0.0
    gap_s: Annotated[float, about("Their mean length", ge=1, le=86400)] = 300.0


class AccelerometerSettings(StreamSettings):
    """Errors are 1σ, drawn from the seed. Pairs of values are for the sensitive and less sensitive axes."""

    baselines_m: Annotated[tuple[Length, Length, Length], about("Along x, y and z")] = (0.514, 0.4999, 0.5002)
    centre_m: Annotated[Arm3, about("Of the baselines, from the centre of mass")] = (0.02, 0.002, 0.005)
    white_m_s2_sqrt_hz: Annotated[Small2, about("White noise")] = (4e-12, 3e-10)
    corner_mhz: Annotated[tuple[Corner, Corner], about("Below this it rises as 1/f")] = (5.0, 1.0)
    bias_m_s2: Annotated[Small2, about("At the start")] = (1.5e-7, 3e-6)
    drift_m_s2_h: Annotated[Small2, about("The bias's drift")] = (1e-12, 5e-11)
    scale: Annotated[float, about("Each axis's scale factor, less 1", ge=0, le=0.1)] = 0.01
    misalignment_urad: Annotated[float, about("Of each accelerometer, about each axis", ge=0, le=1e5)] = 100.0
    coupling_urad: Annotated[float, about("Between each two of its axes", ge=0, le=1e5)] = 10.0
    quadratic_s2_m: Annotated[float, about("Each axis's quadratic term", ge=0, le=1e5)] = 10.0
    range_m_s2: (
        Annotated[float, about("Each output saturates here, and impulses are felt", gt=0, le=100)] | None
    ) = None


class CalibrationSettings(Settings):
    """1σ errors in the elements of the inverse calibration matrices that the flight process is given."""

    scale_error: Annotated[float, about("On the diagonal", ge=0, le=0.1)] = 1e-3
    coupling_error: Annotated[float, about("Between the axes of one mode", ge=0, le=0.1)] = 3e-5
    common_mode_error: Annotated[float, about("Between the two modes", ge=0, le=0.1)] = 1e-5


class HeadSettings(StreamSettings):
    """The three star-tracker heads. A head is blind while a body is nearer its boresight than the limit."""

    rate_hz: Annotated[float, about("Samples a second from each head", ge=0.01, le=20)] = 2.0
    latency_s: Annotated[float, about("From a sample to its arrival on board", ge=0, le=600)] = 0.3
    boresights: Annotated[tuple[Vector3, Vector3, Vector3], about("Directions in the GRF")] = (
        (0.0, 0.9, -0.44),
        (0.6, 0.2, -0.77),
        (-0.6, 0.2, -0.77),
    )
    across_arcsec: Annotated[float, about("1σ of a sample across the boresight", ge=0, le=3600)] = 3.0
    about_arcsec: Annotated[float, about("1σ about the boresight", ge=0, le=3600)] = 24.0
    sun_limit_deg: Annotated[float, about("From the Sun's centre", ge=0, le=180)] = 25.0
    moon_limit_deg: Annotated[float, about("From the Moon's centre; in orbit, its limb", ge=0, le=180)] = 10.0
    earth_limit_deg: Annotated[float, about("From the Earth's limb; at the Moon, centre", ge=0, le=90)] = 15.0
    mars_limit_deg: Annotated[float, about("From the limb of Mars", ge=0, le=90)] = 15.0

    def __post_init__(self) -> None:
        if not all(1e-6 < math.hypot(*direction) < 1e6 for direction in self.boresights):
            raise ValueError("boresights must be directions, such as [0, 1, -1]")


class InstrumentSettings(Settings):
    """With this table the run is in raw mode, whose sensors replace `gradiometer` and `star_tracker`."""

    accelerometers: AccelerometerSettings = AccelerometerSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    heads: HeadSettings = HeadSettings()

    def __post_init__(self) -> None:
        if min(self.accelerometers.rate_hz, self.heads.rate_hz) < 0.2:
            raise ValueError("In raw mode each rate_hz must be 0.2 or more")


class SourceSettings(Settings):
    """Recorded files, or a synthetic flight."""

    kind: Literal["synthetic", "recorded"] = "synthetic"
    paths: Annotated[tuple[str, ...], about("Recorded: sensor files or folders")] = ()
    truth: Annotated[tuple[str, ...], about("Recorded: SP3 or OEM files of the true orbit, if any")] = ()
    read: ReadOptions = ReadOptions()
    noise_scale: Annotated[float, about("Synthetic: scales gradiometer noise", ge=0, le=1000)] = 1.0
    gradiometer: GradiometerSettings = GradiometerSettings()
    star_tracker: StarTrackerSettings = StarTrackerSettings()
    accelerometer: AccelerationSettings | None = None
    gnss: GnssSettings | None = None
    instrument: InstrumentSettings | None = None
    orbit: OrbitSettings = OrbitSettings()
    attitude: AttitudeSettings = AttitudeSettings()
    field: FieldSettings = FieldSettings()
    forces: ForceSettings = ForceSettings()

    def __post_init__(self) -> None:
        if self.kind == "recorded" and not self.paths:
            raise ValueError("A recorded source needs paths")
        if self.kind == "recorded" and self.instrument is not None:
            raise ValueError('The raw instrument needs kind = "synthetic"')
        if self.kind == "synthetic" and self.gnss is not None and self.gnss.files:
            raise ValueError('A synthetic flight makes its own fixes; gnss.files needs kind = "recorded"')
        if self.kind == "synthetic" and (self.paths or self.truth):
            raise ValueError('Paths and truth belong to kind = "recorded"; to fly an orbit, give orbit.files')
        if self.gradiometer.components != _ALL and (self.kind == "recorded" or self.instrument is not None):
            raise ValueError("Only a synthetic flight that is not in raw mode has a choice of components")
        if self.instrument is not None and self.accelerometer is not None:
            raise ValueError(
                "In raw mode the common mode is the accelerometer; leave out source.accelerometer"
            )
        if self.orbit.files and (self.forces.drag or self.forces.sunlight or self.accelerometer):
            raise ValueError(
                "The forces on the orbit in orbit.files are not known; "
                "drag, sunlight and the accelerometer need an integrated one"
            )

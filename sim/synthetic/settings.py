"""The tables of `[source]` that describe a synthetic flight's orbit, attitude, field and forces."""

import itertools
from typing import Annotated, Literal

from msgspec import Meta

from gradnav.link.settings import Settings, about
from sim.faults import LONGEST_S

MOST_ECCENTRICITY = 0.1

Swing = Annotated[float, Meta(ge=0, le=30)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
Part = Annotated[float, Meta(ge=-1, le=1)]
Start = Annotated[float, about("From the run's start", ge=0, le=LONGEST_S)]
TurnLength = Annotated[float, about("The time that one turn takes", ge=60, le=LONGEST_S)]
_SWING_DEG = (1.5, 0.6, 3.5)


class OrbitSettings(Settings):
    """The orbit of a synthetic flight: integrated from these elements, or read from `files`.

    The defaults here and under `field` and `forces` are the Earth's. The Moon and Mars have their own.
    """

    files: Annotated[tuple[str, ...], about("SP3 or OEM; their orbit replaces all of this table")] = ()
    start_gps: Annotated[str, about("The run's start, a whole second of GPS time")] = "2013-09-08T00:00:00"
    altitude_km: Annotated[float, about("Mean radius less the equator's", ge=20, le=1000)] = 240.0
    eccentricity: Annotated[float, about("The mean eccentricity", ge=0, le=MOST_ECCENTRICITY)] = 0.001
    perigee_km: (
        Annotated[float, about("Replaces `altitude_km` and `eccentricity`", ge=15, le=1000)] | None
    ) = None
    apogee_km: Annotated[float, about("The other altitude, with `perigee_km`", ge=15, le=3000)] | None = None
    inclination_deg: Annotated[float, about("To the body's equator", ge=0, le=180)] = 96.55
    node_deg: Annotated[float, about("Right ascension of the ascending node", ge=-360, le=360)] = 266.5
    perigee_deg: Annotated[float, about("Argument of perigee", ge=-360, le=360)] = 90.0
    latitude_argument_deg: Annotated[float, about("From the node, at the start", ge=-360, le=360)] = 184.0

    def __post_init__(self) -> None:
        if (self.perigee_km is None) != (self.apogee_km is None):
            raise ValueError("Give both perigee_km and apogee_km, or neither")
        if self.perigee_km and self.apogee_km and self.apogee_km < self.perigee_km:
            raise ValueError("The apogee is under the perigee")


class TurnSettings(Settings):
    """A smooth turn, by the shortest way, to an attitude that is then held."""

    at_s: Start
    to_deg: Annotated[tuple[Degrees, Degrees, Degrees], about("Roll, pitch and yaw away from `pointing`")]
    duration_s: TurnLength = 300.0


class PeriodicTurnSettings(Settings):
    """With this table, the craft turns about seeded axes, and stays within `size_deg` of `pointing`."""

    size_deg: Annotated[float, about("The angle of each turn", ge=0, le=180)] = 30.0
    spacing_s: Annotated[float, about("To the first, and from start to start", ge=60, le=LONGEST_S)] = 3000.0
    duration_s: TurnLength = 300.0

    def __post_init__(self) -> None:
        if self.duration_s > self.spacing_s:
            raise ValueError(f"Turns that take {self.duration_s:g} s cannot come every {self.spacing_s:g} s")


class AttitudeSettings(Settings):
    """How the gradiometer frame lies: as `pointing` and the turns say, or as `file` does."""

    pointing: Annotated[Literal["nadir", "inertial"], about("`nadir` is x forward and z down")] = "nadir"
    swing_deg: Annotated[tuple[Swing, Swing, Swing], about("Nadir: roll, pitch and yaw, at most")] = (
        _SWING_DEG
    )
    quaternion: (
        Annotated[
            tuple[Part, Part, Part, Part], about("Inertial: x y z w, GRF to GCRF; else the start's nadir")
        ]
        | None
    ) = None
    turns: Annotated[tuple[TurnSettings, ...], about("In order of time", max_length=10_000)] = ()
    periodic_turns: PeriodicTurnSettings | None = None
    file: Annotated[str, about("A CCSDS AEM or a CSV; its attitude replaces all of this table")] = ""

    def __post_init__(self) -> None:
        if self.file and (self.pointing != "nadir" or self.turns or self.periodic_turns):
            raise ValueError("The file gives the whole attitude; leave out pointing and the turns")
        if (self.file or self.pointing != "nadir") and self.swing_deg not in (_SWING_DEG, (0, 0, 0)):
            raise ValueError("Only a craft that points to the nadir swings; leave out swing_deg")
        if self.quaternion is not None and self.pointing != "inertial":
            raise ValueError('A quaternion needs pointing = "inertial"')
        if self.quaternion is not None and abs(sum(part**2 for part in self.quaternion) - 1) > 0.02:
            raise ValueError("The quaternion's length must be 1")
        if self.turns and self.periodic_turns:
            raise ValueError("Give turns or periodic_turns, but not both")
        for before, after in itertools.pairwise(self.turns):
            if after.at_s < before.at_s + before.duration_s:
                raise ValueError(f"The turn at {after.at_s:g} s starts before the one above it has ended")


class FieldSettings(Settings):
    """The true gravity field."""

    file: Annotated[str, about("A field to use as it is, in place of the packaged one and its error")] = ""
    degree: Annotated[int, about("In the gradients, at most", ge=2, le=900)] = 300
    error_scale: Annotated[float, about("1 is about the packaged field's error; 0 is none", ge=0, le=100)] = (
        1.0
    )


class StormSettings(Settings):
    """The indices rise smoothly, stay, and fall again within the duration. Storms that overlap add up."""

    at_s: Start
    duration_s: Annotated[float, about("With the rise and the fall", ge=60, le=LONGEST_S)] = 25200.0
    rise_s: Annotated[float, about("Also the fall; at most half the duration", ge=30, le=LONGEST_S)] = 3600.0
    ap: Annotated[float, about("The index at the storm's peak", ge=0, le=400)] = 200.0
    f107_sfu: Annotated[float, about("The peak flux; unchanged if left out", ge=60, le=400)] | None = None


class DragSettings(Settings):
    """With this table, the atmosphere slows the craft."""

    ballistic_kg_m2: Annotated[float, about("Mass over drag coefficient and area", ge=1, le=1e5)] = 300.0
    model: Annotated[Literal["nrlmsis2.1", "nrlmsise00"], about("Earth: the air's model")] = "nrlmsis2.1"
    f107_sfu: Annotated[float, about("Earth: the solar flux, and its 81-day mean", ge=60, le=300)] = 150.0
    ap: Annotated[float, about("Earth: the daily geomagnetic index", ge=0, le=400)] = 15.0
    storms: Annotated[tuple[StormSettings, ...], about("Earth: rises of the indices", max_length=100)] = ()
    density_kg_m3: Annotated[float, about("Mars: at an altitude of 250 km", ge=0, le=1e-9)] = 2e-13
    scale_height_km: Annotated[float, about("Mars: the rise over which it falls by e", ge=10, le=200)] = 25.0
    drag_free: Annotated[bool, about("A thruster cancels what slows the craft along track")] = False
    thrust_m_s2: Annotated[float, about("The most that it can cancel", gt=0, le=1)] = 2e-5


class SunlightSettings(Settings):
    """With this table, sunlight pushes the craft, except in eclipse."""

    area_m2_kg: Annotated[float, about("Area over mass", ge=0, le=1)] = 0.005
    coefficient: Annotated[float, about("1 if all light is absorbed", ge=0, le=2)] = 1.3


class ForceSettings(Settings):
    """What moves an integrated orbit, beside the third bodies."""

    degree: Annotated[int, about("Of the true field, at most", ge=2, le=360)] = 150
    solid_tides: Annotated[bool, about("Raised by the third bodies")] = True
    residual_m_s2: Annotated[float, about("All other small forces, 1σ along track", ge=0, le=1e-4)] = 1.5e-7
    residual_correlation_s: Annotated[float, about("The time in which it changes", ge=60, le=1e7)] = 21600.0
    drag: DragSettings | None = None
    sunlight: SunlightSettings | None = None

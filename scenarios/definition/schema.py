"""A scenario: every table that a run can be given."""

from typing import Annotated, Literal

import msgspec

from fsw.settings import FlightSettings
from gradnav.astro.bodies import BodyName
from gradnav.astro.body import Body
from gradnav.link.earth import EarthSettings, central_body, require_earth_for
from gradnav.link.settings import Settings, about
from ground.settings import GroundSettings, Requirements
from scenarios.definition.sweep_settings import CampaignSettings
from sim.faults import Fault
from sim.job import ScriptedCommand, SimSettings
from sim.pacing import SLOWEST_PACE
from sim.settings import SourceSettings

Metres = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]
MetresPerSecond = Annotated[float, msgspec.Meta(ge=-1e3, le=1e3)]


class InitialSettings(Settings):
    """The first guess. If `kind` is left out: `file` if one is named, `offset` if synthetic, else `none`."""

    kind: Annotated[Literal["file", "offset", "draw", "none"], about("`none` is a cold start")] | None = None
    file: Annotated[str, about("OPM, OEM, SP3 or TLE")] = ""
    offset_m: Annotated[tuple[Metres, Metres, Metres], about("From the true start, GCRF")] = (1e4, 1e4, 1e4)
    offset_m_s: Annotated[tuple[MetresPerSecond, MetresPerSecond, MetresPerSecond], about("Likewise")] = (
        10.0,
        10.0,
        10.0,
    )
    draw_m: Annotated[float, about("1σ of a seeded offset, on each axis", gt=0, le=1e6)] = 1e4
    draw_m_s: Annotated[float, about("Likewise", gt=0, le=1e3)] = 10.0
    position_sigma_m: Annotated[float, about("What the guess claims, on each axis", gt=0, le=1e6)] | None = (
        None
    )
    velocity_sigma_m_s: Annotated[float, about("Likewise", gt=0, le=1e3)] | None = None

    def __post_init__(self) -> None:
        if self.kind == "file" and not self.file:
            raise ValueError('With kind = "file", name the file')
        if self.file and self.kind in ("offset", "draw"):
            raise ValueError(f'A file is named, but kind is "{self.kind}": set it to "file", or leave it out')


class InputFile(Settings):
    """A file that the run read."""

    path: str
    sha256: str


class Provenance(Settings):
    """Written by a run, not by you. Running the scenario again warns of whatever has changed since."""

    versions: Annotated[dict[str, str], about("Of gradnav, Python and the numerical libraries")] = (
        msgspec.field(default_factory=dict)
    )
    fsw_command: Annotated[str, about("The run's `--fsw-command`; a scenario never starts it")] = ""
    inputs: tuple[InputFile, ...] = ()


class Scenario(Settings):
    """The top of the file."""

    format_version: Literal[1] = 1
    name: Annotated[str, about("The file's name if left out", max_length=200)] = ""
    description: Annotated[str, about("For `gradnav list` and the report", max_length=4000)] = ""
    seed: Annotated[int, about("Of all noise, faults and drawn first guesses", ge=0, le=2**63 - 1)] = 1
    hours: Annotated[float, about("If left out: 12, or as long as the files", gt=0, le=24_000)] | None = None
    pace: Annotated[float, about("Times real time; 0 is lockstep", ge=0, le=1e6)] = 0.0
    body: Annotated[BodyName, about("If left out: the first guess's centre, else the Earth")] | None = None
    earth: EarthSettings = EarthSettings()
    source: SourceSettings = SourceSettings()
    initial: InitialSettings = InitialSettings()
    sim: SimSettings = SimSettings()
    fsw: FlightSettings = FlightSettings()
    ground: GroundSettings = GroundSettings()
    requirements: Requirements = Requirements()
    faults: Annotated[tuple[Fault, ...], msgspec.Meta(max_length=10_000)] = ()
    commands: Annotated[tuple[ScriptedCommand, ...], msgspec.Meta(max_length=10_000)] = ()
    campaign: CampaignSettings | None = None
    provenance: Provenance = Provenance()

    def __post_init__(self) -> None:
        require_earth_for(self.earth, self.body)
        if self.body_name != "earth" and (self.source.gnss or self.fsw.gnss):
            key = "source.gnss" if self.source.gnss else "fsw.gnss"
            raise ValueError(f'There is no GNSS with body = "{self.body}": leave out {key}')
        if 0 < self.pace < SLOWEST_PACE:
            raise ValueError(f"The slowest pace is {SLOWEST_PACE}; 0 is lockstep")
        initial, kind = self.initial, self.initial_kind
        if kind in ("offset", "draw") and self.source.kind != "synthetic":
            raise ValueError(f'The initial kind "{kind}" needs a synthetic flight; give initial.file instead')
        if initial.kind is None:
            for needed, keys in (("offset", ("offset_m", "offset_m_s")), ("draw", ("draw_m", "draw_m_s"))):
                changed = [key for key in keys if getattr(initial, key) != getattr(InitialSettings(), key)]
                if changed and kind != needed:
                    raise ValueError(
                        f'The key initial.{changed[0]} is used only with initial.kind = "{needed}"'
                    )

    @property
    def initial_kind(self) -> str:
        if self.initial.kind is not None:
            return self.initial.kind
        if self.initial.file:
            return "file"
        return "offset" if self.source.kind == "synthetic" else "none"

    @property
    def body_name(self) -> BodyName:
        return self.body or "earth"

    @property
    def synthetic_hours(self) -> float:
        return self.hours or 12

    def central_body(self) -> Body:
        return central_body(self.body, self.earth)

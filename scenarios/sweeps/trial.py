"""One run of a sweep: what it changes in the scenario, and what came of it."""

import json
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec

from gradnav.link.toml_files import as_table
from scenarios.definition.loading import make_scenario
from scenarios.definition.schema import Scenario


class Trial(NamedTuple):
    number: int  # from 1, and for good: a sweep that has grown does not list them in order
    changes: dict[str, Any]  # by dotted key

    @property
    def overrides(self) -> list[str]:
        """The run is made from the very text that its command shows, so the two cannot differ."""
        return [f"{key}={toml_value(value)}" for key, value in self.changes.items()]

    def scenario(self, base: Scenario) -> Scenario:
        table = {key: value for key, value in as_table(base).items() if key not in ("campaign", "provenance")}
        return make_scenario(table, self.overrides)

    def command(self, scenario_file: Path) -> str:
        settings = (word for override in self.overrides for word in ("--set", override))
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        return join(["gradnav", "run", os.path.abspath(scenario_file), *settings])


class Figures(msgspec.Struct, kw_only=True):
    """What a sweep keeps of a run. A figure is None if the run could not show it."""

    rms_3d_m: float | None = None
    rms_velocity_m_s: float | None = None
    worst_m: float | None = None
    available: float | None = None
    first_valid_s: float | None = None
    inside_3_sigma: float | None = None
    nees: float | None = None
    over_5_sigma_min: float | None = None
    diverged: int | None = None
    overruns: int | None = None
    used_mflops: float | None = None
    memory_mib: float | None = None
    shed_share: float | None = None
    false_manoeuvres: int | None = None  # `manoeuvre_detected` events, if no burn or drag was scripted
    overconfident: bool | None = None  # grossly, and it failed for that


class Result(msgspec.Struct, kw_only=True):
    status: Literal["pass", "fail", "refused", "broken"]
    reason: str = ""
    data: str | None = None
    from_flight: bool = False
    estimator_failed: bool = False
    judged: bool = False  # every requirement was, as the run was long enough and had a truth
    figures: Figures = msgspec.field(default_factory=Figures)
    other_version: str = ""  # of gradnav, if it is not this one that flew the run
    history: list[tuple[int, float, float]] = []  # seconds from the start, error in m, NEES
    files: dict[str, bytes] = {}  # the run's folder, on its way back

    @property
    def finished(self) -> bool:
        return self.status in ("pass", "fail")


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{toml_value(key)}={toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)

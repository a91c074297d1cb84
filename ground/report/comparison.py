"""How two runs differ: in their settings, their faults, and their states at the same epochs."""

import json
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gradnav.astro.time import NS_PER_S, format_epoch
from ground.analysis.figures import Analysis
from ground.analysis.recovery import FaultOutcome
from ground.analysis.statistics import Envelope
from ground.archive.reader import Run
from ground.export.scenario import scenario_as_run
from ground.report.wording import number

LABELS = ("A", "B")
_WORLD_TABLES = ("body", "source", "earth", "initial", "commands")


class StateDifference:
    """Every state of the first run against the second's of the same epoch."""

    def __init__(self, first: Run, second: Run) -> None:
        self.distance_m = Envelope(first.first_gps_ns, first.last_gps_ns, 1)
        self._start_gps_ns, self._first_gps_ns = first.first_gps_ns, None
        self._common, self._differing, self._worst_m = 0, 0, 0.0
        for batch in first.batches("states"):
            others = second.series("states", int(batch["gps_ns"][0]), int(batch["gps_ns"][-1]))
            gps_ns, here, there = np.intersect1d(batch["gps_ns"], others["gps_ns"], return_indices=True)
            ours, theirs = batch[here], others[there]
            differing = gps_ns[ours != theirs]
            self._common += len(gps_ns)
            self._differing += len(differing)
            if self._first_gps_ns is None and len(differing):
                self._first_gps_ns = int(differing[0])
            valid = ours["valid"] & theirs["valid"]
            distance_m = np.linalg.norm((ours["state_gcrf"] - theirs["state_gcrf"])[valid, :3], axis=1)
            self.distance_m.add(gps_ns[valid], distance_m)
            self._worst_m = max(self._worst_m, float(distance_m.max(initial=0.0)))

    def figures(self) -> dict[str, Any]:
        gps_ns = self._first_gps_ns
        return {
            "common_epochs": self._common,
            "differing_epochs": self._differing,
            "first_difference_gps": None if gps_ns is None else format_epoch(gps_ns, decimals=0),
            "first_difference_s": None if gps_ns is None else (gps_ns - self._start_gps_ns) / NS_PER_S,
            "worst_valid_distance_m": self._worst_m if self.distance_m else None,
        }

    def statement(self) -> str:
        found = self.figures()
        if not self._common:
            return "The runs have no epoch in common."
        if not self._differing:
            return f"The states are identical at all {self._common:,} epochs that the runs share."
        distance = "They are never both valid."
        if (worst_m := found["worst_valid_distance_m"]) is not None:
            distance = f"The largest distance between valid positions is {number(worst_m, 'm')}."
        return (
            f"The states differ at {self._differing:,} of {self._common:,} shared epochs, first at "
            f"{found['first_difference_gps']} GPS ({found['first_difference_s']:g} s from the start). "
            f"{distance}"
        )


class Conditions:
    """Whether two runs met the same world, and each fault once with its outcome in either run."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        scenarios = [tomllib.loads(scenario_as_run(analysis.run)) for analysis in analyses]
        self.seeds = [scenario.get("seed") for scenario in scenarios]
        self.differing_tables = [
            name for name in _WORLD_TABLES if scenarios[0].get(name) != scenarios[1].get(name)
        ]
        self._lengths_s = [3600 * analysis.hours for analysis in analyses]
        ours, theirs = (_by_identity(analysis.faults) for analysis in analyses)
        in_order = sorted((theirs | ours).items(), key=lambda item: item[1].at_s)
        self.faults = [(fault, (ours.get(key), theirs.get(key))) for key, fault in in_order]
        self.same_faults, self.same_seed = ours.keys() == theirs.keys(), self.seeds[0] == self.seeds[1]

    def absence(self, fault: FaultOutcome, run: int) -> str:
        """Why the first (0) or the second run did not have a fault of the other's."""
        return "the run ended before" if fault.at_s > self._lengths_s[run] else "not in this run"

    def figures(self) -> dict[str, Any]:
        return {
            "same_seed": self.same_seed,
            "same_faults": self.same_faults,
            "differing_tables": self.differing_tables,
            "faults": [[one and asdict(one) for one in outcomes] for _, outcomes in self.faults],
        }

    def statement(self) -> str:
        faults = "The faults are the same" if self.same_faults else "The faults differ"
        lacking = [(fault, pair.index(None)) for fault, pair in self.faults if None in pair]
        if lacking and all(fault.at_s > self._lengths_s[run] for fault, run in lacking):
            faults = f"The faults are the same until {LABELS[lacking[0][1]]} ends"
        seed = "The seed is the same" if self.same_seed else "The seeds differ: {} and {}".format(*self.seeds)
        others = f" The runs differ in these tables: {', '.join(self.differing_tables)}."
        return (
            f"{faults if self.faults else 'Neither run had a fault'}. {seed}."
            f"{others if self.differing_tables else ''}"
        )


def _by_identity(faults: Sequence[FaultOutcome]) -> dict[tuple[str, int], FaultOutcome]:
    """A fault is known by when it struck and by its settings, be it live or scripted. Twins are numbered."""
    found, seen = {}, Counter[str]()
    for fault in faults:
        settings = {key: value for key, value in fault.entry.items() if value is not None}
        identity = json.dumps(settings | {"at_s": fault.at_s}, sort_keys=True, default=str)
        seen[identity] += 1
        found[identity, seen[identity]] = fault
    return found


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _flatten(member, f"{key}.{name}" if key else str(name))
    elif value != []:
        yield key, value


def setting_differences(first: Run, second: Run) -> dict[str, tuple[Any, Any]]:
    """By dotted key; None where a run has no such setting."""
    ours, theirs = (dict(_flatten(tomllib.loads(scenario_as_run(run)))) for run in (first, second))
    return {
        key: (ours.get(key), theirs.get(key)) for key in ours | theirs if ours.get(key) != theirs.get(key)
    }

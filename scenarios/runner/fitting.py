"""A batch fit as a scenario: its files and settings, and the run from those to a folder."""

import logging
import os
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from gradnav.errors import InputError
from gradnav.formats.options import ReadOptions
from gradnav.formats.orbits import read_first_guess, read_orbit
from gradnav.formats.sensors import open_sensors
from gradnav.link.settings import Settings, apply_overrides, load_settings
from gradnav.link.toml_files import as_toml, read_table
from gradnav.locks import keeping_locks
from ground.analysis.summary import Summary
from ground.fit.assessment import Assessment
from ground.fit.batch import fit_samples
from ground.fit.files import write_results
from ground.fit.notes import arc_notes, truth_notes
from ground.fit.samples import select_samples
from ground.fit.settings import FitSettings, with_body_defaults
from ground.fit.summary import summarise_fit
from scenarios.definition.loading import anchor_paths, orbits_in, take_body_from_guess
from scenarios.definition.schema import Provenance, Scenario
from scenarios.runner import folder as folders
from scenarios.runner.provenance import current_provenance, differences

_log = logging.getLogger(__name__)


class FitSource(Settings, frozen=True):
    paths: tuple[str, ...] = ()
    truth: tuple[str, ...] = ()
    read: ReadOptions = ReadOptions()


class FitGuess(Settings, frozen=True):
    file: str = ""


class FitScenario(FitSettings, frozen=True):
    """The keys for files are those of a replay's scenario."""

    format_version: Literal[1] = 1
    command: Literal["fit"] = "fit"
    source: FitSource = FitSource()
    initial: FitGuess = FitGuess()
    provenance: Provenance = Provenance()


def load_fit(
    paths: list[str], initial: str | None, truth: list[str] | None, overrides: list[str]
) -> FitScenario:
    """From sensor files, or from the one TOML file in which an earlier fit left its settings."""
    table: dict[str, Any] = {"source": {"paths": paths}}
    if len(paths) == 1 and paths[0].lower().endswith(".toml"):
        table = _stored_table(Path(paths[0]))
    if initial:
        table["initial"] = {"file": initial}
    if truth:
        table.setdefault("source", {})["truth"] = truth
    table = apply_overrides(table, overrides)
    anchor_paths(table, Path())
    take_body_from_guess(table)
    scenario = load_settings(with_body_defaults(table), FitScenario)
    if not scenario.initial.file:
        raise InputError("a fit needs a first guess: give --initial FILE (OPM, OEM, OMM, SP3 or TLE)")
    return scenario


def _stored_table(path: Path) -> dict[str, Any]:
    table = read_table(path)
    if table.get("command") != "fit":
        raise InputError('it does not say command = "fit"; other scenarios are for `gradnav run`', path)
    anchor_paths(table, path.parent)
    load_settings(table, FitScenario, path)
    return table


@keeping_locks()
def run_fit(scenario: FitScenario, folder: Path | None, overwrite: bool) -> tuple[Summary, Path]:
    """Bad input raises InputError before anything is written."""
    folders.require_usable(folder, overwrite)
    orbits = [*scenario.source.truth, scenario.initial.file]
    folders.require_inputs_kept(folder, overwrite, [*scenario.source.paths, *orbits, *orbits_in(orbits)])
    source, body = scenario.source, scenario.central_body()
    sensors = open_sensors(source.paths, source.read)
    samples = select_samples(*sensors.read_whole(), scenario)
    guess = read_first_guess(scenario.initial.file, body, int(samples.gps_ns[0]), source.read.satellite)
    truth = read_orbit(source.truth, body, source.read.satellite) if source.truth else None
    notes = [*arc_notes(sensors, samples, scenario), *guess.notes]
    if truth:
        notes += [*truth.notes, *truth_notes(truth, samples, source.truth[0])]
    provenance = _provenance(scenario, sensors.files)
    fit = fit_samples(samples, guess, scenario)
    assessment = Assessment(fit, truth) if truth else None
    summary = summarise_fit(
        fit, assessment, sensors.simulated, notes, msgspec.to_builtins(provenance), sensors.from_flight
    )
    scenario_toml = "# Repeat with: gradnav fit scenario.toml\n" + as_toml(
        replace(scenario, provenance=provenance)
    )
    folder = folders.claim(folder, summary["name"], scenario_toml, overwrite)
    with folders.filling(folder):
        write_results(folder, fit, assessment, summary, scenario_toml)
    return summary, folder


def _provenance(scenario: FitScenario, sensor_files: list[Path]) -> Provenance:
    files = [*map(os.fspath, sensor_files), *scenario.source.truth, scenario.initial.file]
    provenance = current_provenance(Scenario(), files, "")
    for difference in differences(scenario.provenance, provenance):
        _log.warning("gradnav: warning: %s", difference)
    return provenance

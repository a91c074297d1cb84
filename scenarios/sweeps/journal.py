"""A sweep's folder, and the journal of finished runs from which it resumes."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace

from gradnav import __version__, results
from gradnav.errors import InputError
from gradnav.files import FOLDER_GONE, WriteError, naming_full_disk, write_bytes, write_text
from gradnav.link.toml_files import as_toml
from gradnav.locks import lock_folder
from gradnav.results import JOURNAL_FILE, KEPT_RUNS, SCENARIO_FILE
from scenarios.definition.loading import ESTIMATOR_KEY, estimator_file, load_scenario
from scenarios.definition.schema import Scenario
from scenarios.runner import folder as folders
from scenarios.runner.provenance import current_provenance, file_sha256
from scenarios.sweeps.fingerprint import differ_only_in_versions, fingerprint
from scenarios.sweeps.inputs import portable
from scenarios.sweeps.numbering import number_trials
from scenarios.sweeps.trial import Result, Trial

FORMAT_VERSION = 1
_log = logging.getLogger(__name__)


class _Header(msgspec.Struct):
    format_version: int
    command: str = ""
    fingerprint: str = ""  # of the scenario, its input files and the libraries' versions


class _Entry(msgspec.Struct):
    overrides: tuple[str, ...]
    result: Result
    estimator_sha256: str = ""  # of a file that only the trial names, and so is not in the fingerprint
    number: int = 0  # 0 in a journal from before runs kept their numbers


class _Written(msgspec.Struct):
    """A line that tells the sweep's own scenario.toml from one that has been edited since."""

    scenario_sha256: str


class _Upgrade(msgspec.Struct):
    """The runs before this line were flown by another release. The sweep goes on under a new fingerprint."""

    from_version: str
    to_version: str
    fingerprint: str


class Journal:
    """Takes a new folder, or goes on in one that holds the same sweep."""

    def __init__(
        self, command: str, scenario: Scenario, trials: Sequence[Trial], folder: Path | None, overwrite: bool
    ) -> None:
        files = [str(path) for path in portable(scenario)[1].values()]
        scenario = replace(scenario, provenance=current_provenance(scenario, files, ""))
        header, text = _Header(FORMAT_VERSION, command, fingerprint(command, scenario)), as_toml(scenario)
        self._earlier: dict[tuple[str, ...], _Entry] = {}
        self._numbers: dict[int, tuple[str, ...]] = {}
        self._hashes: dict[str, str] = {}
        self._scenarios_written: set[str] = set()
        self._fingerprint = self._version = ""  # the version only after an upgrade
        if folder is not None and not overwrite and os.path.isfile(folder / JOURNAL_FILE):
            self.folder, self.resumed = folder, True
            lock_folder(folder)
            self._resume(header, scenario)
            if any(entry.result.finished for entry in self._earlier.values()):
                results.drop_earlier(folder)
            self._update_scenario(text)
        else:
            inputs = [*files, *_varied_texts(trials)]
            self.folder = folders.claim(
                folder, f"{command}-{scenario.name}", text, overwrite, inputs, sweep=True
            )
            self.resumed = False
            try:
                write_bytes(
                    self.folder / JOURNAL_FILE, _line(header) + _line(_Written(_sha256(text.encode())))
                )
            except BaseException:
                folders.release(self.folder)
                raise
        self.trials = number_trials(trials, self._numbers, self.folder)

    @property
    def scenario_file(self) -> Path:
        return self.folder / SCENARIO_FILE

    @property
    def is_replacing(self) -> bool:
        """Whether an earlier result is still set aside, as none of this sweep's runs has finished."""
        return results.is_set_aside(self.folder)

    def earlier(self, trial: Trial) -> Result | None:
        """Runs that broke or were refused get another try, as do those whose estimator has been edited."""
        entry, sha256 = self._earlier.get(tuple(trial.overrides)), self._estimator_sha256(trial)
        return entry.result if entry and entry.result.finished and entry.estimator_sha256 == sha256 else None

    def record(self, trial: Trial, result: Result) -> None:
        files, result.files = result.files, {}
        kept = self.folder / KEPT_RUNS / str(trial.number)
        if files:
            with naming_full_disk(kept):
                kept.mkdir(parents=True, exist_ok=True)
            names = {Path(name).name: content for name, content in files.items()}
            for name in sorted(names, key=lambda name: name != SCENARIO_FILE):  # it says whose folder this is
                write_bytes(kept / name, names[name])
            for stale in results.result_files(kept):  # of an earlier try
                if stale.name not in names:
                    stale.unlink()
        self._append(_Entry(tuple(trial.overrides), result, self._estimator_sha256(trial), trial.number))
        if result.finished:
            results.drop_earlier(self.folder)

    def discard(self) -> None:
        """Leave nothing of a sweep that never really started, and bring back what it was to replace."""
        results.remove_result(self.folder, sweep=True)
        folders.release(self.folder)

    def _append(self, record: _Entry | _Written | _Upgrade) -> None:
        path = self.folder / JOURNAL_FILE
        if not path.exists():
            raise WriteError(FOLDER_GONE, self.folder)
        with naming_full_disk(path), open(path, "ab") as file:
            file.write(_line(record))

    def _update_scenario(self, text: str) -> None:
        found = self.scenario_file.read_bytes() if self.scenario_file.exists() else None
        if found is None or found == text.encode() or _sha256(found) in self._scenarios_written:
            if _sha256(text.encode()) not in self._scenarios_written:
                self._append(_Written(_sha256(text.encode())))
            write_text(self.scenario_file, text)
        else:
            _log.warning("gradnav: %s may have been edited, and is kept as it is", self.scenario_file)

    def _estimator_sha256(self, trial: Trial) -> str:
        """As the file was when the sweep began."""
        path = estimator_file(trial.changes.get(ESTIMATOR_KEY))
        if path not in self._hashes:
            is_readable = os.path.isfile(path) and os.access(path, os.R_OK)
            self._hashes[path] = file_sha256(path) if is_readable else ""
        return self._hashes[path]

    def _resume(self, expected: _Header, scenario: Scenario) -> None:
        path = self.folder / JOURNAL_FILE
        try:
            with naming_full_disk(path), open(path, "r+b") as file:
                found = _read_header(line := file.readline(), path)
                self._fingerprint = found.fingerprint
                for line in file:
                    self._read_line(line)
                upgrade = None
                if (found.command, self._fingerprint) != (expected.command, expected.fingerprint):
                    version = self._other_release(found.command, expected, scenario)
                    upgrade = _Upgrade(version, __version__, expected.fingerprint)
                if not line.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise InputError(f"cannot be opened: {error.strerror}", path) from None
        if upgrade:
            self._append(upgrade)
            self._note_upgrade(upgrade)

    def _other_release(self, command: str, expected: _Header, scenario: Scenario) -> str:
        """The version of gradnav that last flew this very sweep. Any other difference is refused."""
        cause = f"this folder holds a {command} with another scenario, seed, input file or version"
        advice = "choose another, or give --overwrite"
        with contextlib.suppress(InputError, OSError):
            stored, sha256 = load_scenario(self.scenario_file), file_sha256(str(self.scenario_file))
            version = self._version or stored.provenance.versions.get("gradnav", __version__)
            is_edited = bool(self._scenarios_written) and sha256 not in self._scenarios_written
            if version != __version__ and command == expected.command and not is_edited:
                if differ_only_in_versions(command, stored, scenario):
                    return version
                cause = f"this folder holds a {command} of gradnav {version} with other settings or defaults"
                advice = f"to go on with it, give {self.scenario_file} as the scenario; or {advice}"
        raise InputError(f"{cause}; {advice}", self.folder)

    def _note_upgrade(self, upgrade: _Upgrade) -> None:
        self._fingerprint, self._version = upgrade.fingerprint, upgrade.to_version
        for entry in self._earlier.values():
            entry.result.other_version = entry.result.other_version or upgrade.from_version

    def _read_line(self, line: bytes) -> None:
        """One that is of no kind was cut short by a crash: its run is done again."""
        with contextlib.suppress(ValueError):
            entry = msgspec.json.decode(line, type=_Entry)
            self._earlier[entry.overrides] = entry
            if entry.number:
                self._numbers[entry.number] = entry.overrides
            return
        with contextlib.suppress(ValueError):
            self._scenarios_written.add(msgspec.json.decode(line, type=_Written).scenario_sha256)
        with contextlib.suppress(ValueError):
            self._note_upgrade(msgspec.json.decode(line, type=_Upgrade))


def _line(record: _Header | _Entry | _Written | _Upgrade) -> bytes:
    return msgspec.json.encode(record) + b"\n"


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _varied_texts(trials: Sequence[Trial]) -> set[str]:
    """Among them are the paths of the files that only single runs read."""
    values = [value for trial in trials for value in trial.changes.values()]
    items = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
    return {item for item in items if isinstance(item, str)}


def _read_header(line: bytes, path: Path) -> _Header:
    try:
        found = msgspec.json.decode(line, type=_Header)
    except ValueError:
        raise InputError("not a sweep's journal, or a damaged one; --overwrite starts anew", path) from None
    if found.format_version > FORMAT_VERSION:
        cause = f"format_version {found.format_version} needs a newer gradnav; this reads {FORMAT_VERSION}"
        raise InputError(cause, path)
    return found

"""Finding, reading and checking a scenario."""

import copy
import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from fsw.body_defaults import add_flight_defaults
from fsw.settings import user_class
from gradnav.errors import InputError
from gradnav.link.settings import Override, apply_overrides, load_settings
from gradnav.link.toml_files import as_table, read_table
from gradnav.results import ORBIT_FILE, SCENARIO_FILE
from scenarios.definition.body_defaults import fill_body_defaults
from scenarios.definition.far_dates import with_assumed_orientation
from scenarios.definition.gradiometers import with_preset
from scenarios.definition.processors import PROFILES, apply_profile, processor_table
from scenarios.definition.schema import Scenario
from sim.synthetic.limits import require_possible

BUILT_IN = Path(__file__).with_name("builtin")

ESTIMATOR_KEY = "fsw.estimator.kind"
_FILE_KEYS = ("initial.file", "fsw.gravity_file", "source.field.file", "source.attitude.file")
_FILE_LIST_KEYS = ("source.paths", "source.truth", "source.orbit.files", "source.gnss.files")
_PROFILE_KEY = "fsw.processor.profile"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(name_or_path: str | os.PathLike[str], overrides: Iterable[Override] = ()) -> Scenario:
    """A built-in scenario or a file, with each `KEY=VALUE` applied. Its paths come out absolute."""
    path = _find(name_or_path)
    table = {"name": path.stem, **read_table(path)}
    if table.get("command") == "fit":
        raise InputError(f"this is the record of a batch fit; repeat it with `gradnav fit {path}`", path)
    anchor_paths(table, path.parent)
    try:
        return make_scenario(table, overrides)
    except InputError as error:
        try:
            make_scenario(table)
        except InputError as in_file:
            if str(in_file) == str(error):
                raise InputError(error.cause, path, error.place) from None
        raise


def recorded_table(paths: list[str], initial: str, truth: list[str]) -> dict[str, Any]:
    """The scenario of a replay."""
    source = {"kind": "recorded", "paths": paths, "truth": truth}
    return {"name": "replay", "source": source, "initial": {"file": initial}}


def make_scenario(table: dict[str, Any], overrides: Iterable[Override] = ()) -> Scenario:
    """The same from a table. Relative paths in it and in `overrides` start from the working folder."""
    overrides = list(overrides)
    table = with_preset(_without_replaced_processor(table, overrides), overrides)
    table = with_preset(apply_overrides(table, overrides), [])
    anchor_paths(table, Path())
    apply_profile(processor_table(table))
    take_body_from_guess(table)
    fill_body_defaults(table)
    add_flight_defaults(table)
    scenario = load_settings(table, Scenario)
    require_possible(scenario.source, scenario.body_name)
    return with_assumed_orientation(scenario)


def take_body_from_guess(table: dict[str, Any]) -> None:
    """If `body` is left out and the first guess is about another body than the Earth, state that one."""
    initial = table.get("initial")
    file = initial.get("file") if isinstance(initial, dict) else None
    if "body" in table or not (file and isinstance(file, str)):
        return
    from gradnav.formats.centres import centre_of  # numpy is not needed without a file

    if (centre := centre_of(file)) not in (None, "earth"):
        table["body"] = centre


def _without_replaced_processor(table: dict[str, Any], overrides: list[Override]) -> dict[str, Any]:
    """A profile among the overrides wins over the table's `mflops`, which every run's scenario states.

    Either of the two among them does away with the table's costs by stage.
    """
    bare = copy.deepcopy(table)
    for key in ("profile", "mflops", "stage_costs"):
        processor_table(bare).pop(key, None)
    overridden = processor_table(apply_overrides(bare, overrides))
    if "mflops" in overridden and not overridden.get("profile"):
        processor_table(table := copy.deepcopy(table)).pop("stage_costs", None)
    return bare if overridden.get("profile") else table


def input_files(scenario: Scenario) -> list[str]:
    """Every file or folder that it names, and the files that a run found in those folders."""
    paths: list[str] = []

    def note(path: str) -> str:
        paths.append(path)
        return path

    map_paths(as_table(scenario), note)
    fixes = scenario.source.gnss.files if scenario.source.gnss else ()
    paths += orbits_in([*scenario.source.truth, *fixes, *scenario.source.orbit.files, scenario.initial.file])
    return [*filter(None, paths), *(file.path for file in scenario.provenance.inputs)]


def orbits_in(paths: Iterable[str]) -> list[str]:
    """Where a run's folder is given as an orbit, the file that is read."""
    return [os.path.join(path, ORBIT_FILE) for path in paths if os.path.isdir(path)]


def _find(name_or_path: str | os.PathLike[str]) -> Path:
    names, path = built_in_names(), Path(name_or_path)
    if name_or_path in names:
        return BUILT_IN / f"{name_or_path}.toml"
    if os.path.isdir(path):
        raise InputError(f"this is a folder; to repeat a run, name {path / SCENARIO_FILE}", path)
    if os.path.exists(path):
        return path
    nearest = difflib.get_close_matches(path.stem, names, 1)
    hint = f"did you mean {nearest[0]}?" if nearest else "see `gradnav list`"
    raise InputError(f"no such file or built-in scenario; {hint}", path)


def anchor_paths(table: dict[str, Any], folder: Path) -> None:
    """Make every path absolute. A value of the wrong type is left for the schema to refuse."""

    def anchor(path: Any) -> Any:
        if not (isinstance(path, str) and path):
            return path
        if re.search("[\0\ud800-\udfff]", path):
            raise InputError("a path must be UTF-8 text with no null character", place=ascii(path))
        return os.path.realpath(folder / os.path.expanduser(path))

    def anchor_profile(name: Any) -> Any:
        is_file = isinstance(name, str) and (Path(name).suffix or os.path.isfile(folder / name))
        return anchor(name) if is_file and name not in PROFILES else name

    map_paths(table, anchor)
    if "profile" in (processor := processor_table(table)):
        processor["profile"] = anchor_profile(processor["profile"])
    for key, values in _campaign_values(table):
        if key == _PROFILE_KEY:
            values[:] = map(anchor_profile, values)
        elif key == ESTIMATOR_KEY:
            values[:] = [_map_estimator_file(kind, anchor) for kind in values]
        elif key in (*_FILE_KEYS, *_FILE_LIST_KEYS):
            values[:] = [list(map(anchor, one)) if isinstance(one, list) else anchor(one) for one in values]


def _campaign_values(table: dict[str, Any]) -> Iterator[tuple[Any, list[Any]]]:
    """Each key for which `[campaign]` lists values, with that list."""
    campaign = table.get("campaign")
    for part in ("dispersions", "grid") if isinstance(campaign, dict) else ():
        entries = table["campaign"].get(part)
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, dict):
                follow = entry["follow"].items() if isinstance(entry.get("follow"), dict) else ()
                pairs = [(entry.get("key"), entry.get("values")), *follow]
                yield from ((key, values) for key, values in pairs if isinstance(values, list))


def estimator_file(kind: object) -> str:
    """The file in `FILE.py:Class`, and an empty text for any other kind. Nothing here opens it."""
    own = user_class(kind) if isinstance(kind, str) else None
    return own[0] if own else ""


def _map_estimator_file(kind: Any, change: Callable[[Any], Any]) -> Any:
    file = estimator_file(kind)
    return change(file) + kind.removeprefix(file) if file else kind


def map_paths(table: dict[str, Any], change: Callable[[Any], Any]) -> None:
    """Change, in place, the path of every file that a run reads."""
    for dotted in (*_FILE_KEYS, *_FILE_LIST_KEYS, ESTIMATOR_KEY):
        *parents, key = dotted.split(".")
        node: Any = table
        for parent in parents:
            node = node.get(parent) if isinstance(node, dict) else None
        if not isinstance(node, dict) or key not in node:
            continue
        if dotted == ESTIMATOR_KEY:
            node[key] = _map_estimator_file(node[key], change)
        elif dotted in _FILE_KEYS:
            node[key] = change(node[key])
        elif isinstance(node[key], str):
            node[key] = [change(node[key])]
        elif isinstance(node[key], list | tuple):
            node[key] = [change(path) for path in node[key]]

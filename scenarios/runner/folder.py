"""A run's folder: choosing it, and never overwriting one unasked."""

import contextlib
import itertools
import os
import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from gradnav import results
from gradnav.errors import InputError
from gradnav.files import PathLike, naming_full_disk, require_not_inputs, write_text
from gradnav.locks import keeping_locks, lock_folder, require_idle
from scenarios.definition.loading import input_files
from scenarios.definition.schema import Scenario


def require_usable(folder: Path | None, overwrite: bool) -> None:
    """Refuse, before any work, a folder that `claim` would refuse."""
    target = Path("runs") if folder is None else folder
    nearest = next(path for path in (target.absolute(), *target.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError("a file is in the way of the run's folder", nearest)
    if not os.access(nearest, os.W_OK | os.R_OK):
        raise InputError("no permission to write here; choose a folder with --out", nearest)
    if folder is not None:
        require_idle(folder)
        if not overwrite and os.path.isdir(folder) and any(folder.iterdir()):
            raise InputError(
                "this folder already exists and is not empty; choose another, or give --overwrite", folder
            )


def require_inputs_kept(
    folder: Path | None, overwrite: bool, inputs: Iterable[PathLike], sweep: bool = False
) -> None:
    """Refuse to overwrite a result of which the new one reads a part.

    Also without `overwrite`, so that the user is not first told to give it; but a sweep is then resumed.
    """
    if folder is not None and (overwrite or not sweep):
        aside = results.result_files(folder / results.ASIDE, sweep)
        require_not_inputs([*results.result_files(folder, sweep), *aside], inputs)


def require_before_work(
    scenario: Scenario, folder: Path | None, overwrite: bool, named: Iterable[PathLike]
) -> None:
    """For a command that claims its folder only when it has its results."""
    require_inputs_kept(folder, overwrite, [*named, *input_files(scenario)])
    require_usable(folder, overwrite)


@keeping_locks()
def claim(
    folder: Path | None,
    name: str,
    scenario_toml: str,
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
    sweep: bool = False,
) -> Path:
    """Make the folder, a new one under ./runs if none is named, and write the scenario into it.

    An earlier result is only set aside: `results.drop_earlier` or `results.put_back` must follow.
    The folder stays locked until the end of the caller's `keeping_locks`.
    """
    require_usable(folder, overwrite)
    require_inputs_kept(folder, overwrite, inputs, sweep)
    try:
        with naming_full_disk(folder):
            folder = _new_folder(name) if folder is None else folder
            folder.mkdir(parents=True, exist_ok=True)
            lock_folder(folder)
            try:
                if overwrite:
                    results.set_aside(folder, sweep)
                # Of two runs that are given one folder at the same moment, only one can create this file.
                write_text(folder / results.SCENARIO_FILE, scenario_toml, replace=False)
            except BaseException:
                results.put_back(folder)
                raise
    except OSError as error:
        raise InputError(f"cannot make the run's folder: {error.strerror}", folder) from None
    return folder


@contextlib.contextmanager
def filling(folder: Path) -> Iterator[None]:
    """For a claimed folder whose files are written in one go: all of the new, or else all of the earlier."""
    try:
        yield
    except BaseException:
        release(folder)
        raise
    results.drop_earlier(folder)


def release(folder: Path) -> None:
    """Undo `claim`, for a run that was refused after all."""
    with contextlib.suppress(OSError):
        if not results.put_back(folder):
            results.remove_result(folder)
            folder.rmdir()


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:60].strip("-") or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder

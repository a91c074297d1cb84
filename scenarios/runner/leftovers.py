"""What becomes of the folder of a run that was cut short, and what the user is told of it."""

import contextlib
import json
import logging
import shlex
from pathlib import Path

from gradnav import results
from gradnav.files import remove_drafts
from scenarios.runner.folder import release

_log = logging.getLogger(__name__)


def settle(folder: Path, with_report: bool) -> None:
    """Once the ground has ended: bring back a run that was not replaced after all, or name what is left."""
    _remove_drafts(folder)
    with contextlib.suppress(OSError):
        if results.put_back(folder):
            _log.warning("gradnav: this run never started, so the earlier one in %s is kept", folder)
        elif (folder / results.ARCHIVE_FILE).exists() and (missing := _unwritten(folder, with_report)):
            command = shlex.join(["gradnav", "report", str(folder)])
            _log.warning("gradnav: still to be written: %s; `%s` does that", ", ".join(missing), command)


def withdraw(folder: Path) -> None:
    """Once the ground has ended: leave nothing of a run that never began."""
    _remove_drafts(folder)
    release(folder)


def _remove_drafts(folder: Path) -> None:
    for name in results.RUN_FILES:
        remove_drafts(folder / name)


def _unwritten(folder: Path, with_report: bool) -> list[str]:
    names = [results.SUMMARY_FILE, results.ORBIT_FILE, *[results.REPORT_FILE] * with_report]
    with contextlib.suppress(OSError, ValueError, KeyError):
        if json.loads((folder / results.SUMMARY_FILE).read_bytes())["accuracy"]["first_valid_s"] is None:
            names.remove(results.ORBIT_FILE)
    return [name for name in names if not (folder / name).exists()]

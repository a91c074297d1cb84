"""The page's list of events, faults and requests. It is filtered here, so that its counts are of them all."""

import bisect
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import msgspec

from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import Control, Event, Scripted
from ground.analysis.recovery import as_scripted
from ground.analysis.verdict import ESTIMATOR_FAILED, exception_line
from ground.archive.reader import Run
from ground.report.wording import entry_settings

Row = tuple[int, Event | Scripted | Control]
MOST_ROWS = 2000
_MARKS = {"info": "", "warning": "▲ ", "error": "✗ ", "fault": "Fault: ", "operator": "» "}
_TIME = attrgetter("gps_ns")


class LogRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    severities: tuple[str, ...] = tuple(_MARKS)
    text: str = ""
    rows: Annotated[int, msgspec.Meta(ge=1, le=MOST_ROWS)] = 100


class _Entry(NamedTuple):
    gps_ns: int
    time: str
    severity: str
    label: str
    text: str
    searched: str


def elapsed(run: Run, gps_ns: int) -> str:
    """As h:mm:ss from the run's start, or 0:00:00 while that is not known."""
    seconds = max(gps_ns - run.first_gps_ns, 0) // NS_PER_S if run.first_gps_ns else 0
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


class Log:
    """Reads each row of the archive once."""

    def __init__(self, run: Run) -> None:
        self._run, self._first_gps_ns = run, run.first_gps_ns
        self._numbers: dict[type[Any], int] = dict.fromkeys((Control, Scripted, Event), 0)
        self._rows: list[Row] = []
        self._entries: list[_Entry] = []  # in time order
        self._faults: list[Scripted] = []

    def catch_up(self) -> list[Row]:
        """Gives the rows that are new."""
        new: list[Row] = []
        for kind in self._numbers:
            for number, gps_ns, message in self._run.rows_after(kind, self._numbers[kind]):
                new.append((gps_ns, message))
                self._numbers[kind] = number
        self._rows += new
        self._faults += [one for _, one in new if isinstance(one, Scripted) and one.table == "faults"]
        if self._first_gps_ns != self._run.first_gps_ns:  # an event can arrive before the run's start does
            self._first_gps_ns, self._entries = self._run.first_gps_ns, []
        if unlisted := self._rows[len(self._entries) :]:
            self._entries += [self._entry(*row) for row in unlisted]
            self._entries.sort(key=_TIME)
        return new

    def mark(self, last_gps_ns: int, request: LogRequest) -> str:
        """Changes whenever `listing` or `faults` does."""
        count = bisect.bisect_right(self._entries, last_gps_ns, key=_TIME)
        return f"{self._first_gps_ns} {count} {hash(request)}"

    def listing(self, last_gps_ns: int, request: LogRequest) -> dict[str, Any]:
        """The newest matches, last first; how many there are, and among how many entries."""
        entries = self._entries[: bisect.bisect_right(self._entries, last_gps_ns, key=_TIME)]
        wanted = _searchable(request.text)
        matches = [one for one in entries if one.severity in request.severities and wanted in one.searched]
        rows = [(one.time, one.severity, one.label, one.text) for one in reversed(matches[-request.rows :])]
        return {"rows": rows, "matching": len(matches), "total": len(entries), "most_rows": MOST_ROWS}

    def faults(self, last_gps_ns: int) -> list[dict[str, Any]]:
        """An `end_s` of None is the run's end."""
        faults = [as_scripted(self._run, one) for one in self._faults if one.gps_ns <= last_gps_ns]
        return [
            {"at_s": one.at_s, "end_s": None if one.open_ended else one.end_s, "kills": one.kind == "kill"}
            for one in faults
        ]

    def _entry(self, gps_ns: int, message: Event | Scripted | Control) -> _Entry:
        severity, name, text = _wording(message)
        time, label = elapsed(self._run, gps_ns), _MARKS[severity] + name
        return _Entry(gps_ns, time, severity, label, text, _searchable(f"{time} {label} {text}"))


def _searchable(text: str) -> str:
    return " ".join(text.casefold().split())


def _wording(message: Event | Scripted | Control) -> tuple[str, str, str]:
    """The severity, the name and the text."""
    if isinstance(message, Event):
        text = exception_line(message.text) if message.name == ESTIMATOR_FAILED else message.text[:300]
        return message.severity, message.name, text
    name = str(message.entry.get("kind", message.entry.get("name", "")))[:40]
    if isinstance(message, Control):
        subject = f"{message.pace:g}" if message.action == "pace" else name
        return "operator", "request", f"{message.action} {subject}".strip()
    return "fault" if message.table == "faults" else "operator", name, entry_settings(message.entry)

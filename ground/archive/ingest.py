"""Screens telemetry on its way into the archive. What cannot be true is counted by cause."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, get_args

import msgspec
import numpy as np

from gradnav.astro.body import OrbitLimits
from gradnav.astro.time import NS_PER_DAY, NS_PER_S
from gradnav.link import messages as link
from gradnav.link.settings import is_shallow
from ground.archive import records
from ground.archive.records import LAYOUTS, Mask, Records
from ground.archive.schema import MESSAGE_TABLES, Ending, LinkTotals
from ground.archive.writer import Archive

_PACKED: dict[type, tuple[str, str, Callable[[Any], bytes]]] = {
    link.State: ("fsw", "states", records.pack_state),
    link.Timing: ("fsw", "timing", records.pack_timing),
    link.Residual: ("fsw", "residuals", records.pack_residual),
    link.Truth: ("sim", "truth", records.pack_truth),
}
_EXPECTED = {
    "fsw": {link.Hello, link.Bye, link.BoardStatus, *get_args(link.FlightTelemetry)},
    "sim": {link.Hello, link.Bye, *get_args(link.SimTelemetry)},
}
_LATEST_GPS_NS = 200 * 365 * NS_PER_DAY  # calendar dates can be written up to here
_MOST_COUNTERS = 200
_MOST_BRIDGES = 1000
_TOTALS_STEP_NS = 60 * NS_PER_S


class Ingest:
    def __init__(self, archive: Archive, limits: OrbitLimits) -> None:
        self._limits = limits
        self._archive, self.tally = archive, archive.tally
        self._packed: dict[str, list[bytes]] = {series: [] for series in LAYOUTS}
        self._rows: dict[str, list[tuple[int, str, str]]] = {table: [] for table in MESSAGE_TABLES.values()}
        self._latest_gps_ns = {series: archive.last_gps_ns(series) for series in LAYOUTS}
        self._packers = {
            role: {
                kind: (self._packed[series].append, pack)
                for kind, (sender, series, pack) in _PACKED.items()
                if sender == role
            }
            for role in _EXPECTED
        }
        self.waiting = 0  # messages taken in since the last commit
        self.mode, self.valid = "", False  # of the latest state
        self.status: link.SimStatus | None = None
        self.clock_gps_ns = max(0, self._latest_gps_ns["states"])
        self.on_stored: Callable[[list[link.Message]], None] | None = None  # gets each commit, in time order
        self._stored: list[Any] = []
        self._totals_gps_ns = 0

    def take(self, role: str, messages: Iterable[link.Message]) -> None:
        packers = self._packers.get(role, {})
        for message in messages:
            self.waiting += 1
            if packer := packers.get(type(message)):
                packer[0](packer[1](message))
            elif type(message) in _EXPECTED.get(role, ()):
                self._take_rare(role, message)
            else:
                self._reject(role, "wrong_role")

    def note(self, message: link.Event | link.Control) -> None:
        """Archive what the ground itself saw or asked for."""
        self._add_row("ground", self.clock_gps_ns, message)

    def _take_rare(self, role: str, message: Any) -> None:
        match message:
            case link.Hello():
                self.tally.programs[role] = message.program
                self.tally.byes.pop(role, None)
            case link.Bye():
                self.tally.byes[role] = Ending(message.ok, message.reason)
            case link.BoardStatus():
                if message.bridge in self.tally.bridges or len(self.tally.bridges) < _MOST_BRIDGES:
                    self.tally.bridges[message.bridge] = message
            case link.RunInfo() if self._is_this_run(message):
                self.tally.info = message
                self.clock_gps_ns = max(self.clock_gps_ns, message.first_gps_ns)
            case link.Scripted() if not is_shallow(message.entry):
                self._reject(role, "not_plain_data")
            case link.Event():  # kept whatever its time: a flight program has no clock before its first frame
                self._add_row(role, min(message.gps_ns, _LATEST_GPS_NS), message)
            case _ if isinstance(message, link.RunInfo) or not self._in_run(message.gps_ns):
                self._reject(role, "outside_run")
            case _:
                self._follow(message)
                self._add_row(role, message.gps_ns, message)

    def _is_this_run(self, info: link.RunInfo) -> bool:
        known = self.tally.info or info
        return known.first_gps_ns == info.first_gps_ns <= info.last_gps_ns <= _LATEST_GPS_NS

    def _follow(self, message: link.Message) -> None:
        tally = self.tally
        if isinstance(message, link.SimStatus):
            self.status, self.clock_gps_ns = message, message.gps_ns
        elif isinstance(message, link.Startup):
            self._start_flight_process()
        elif isinstance(message, link.Housekeeping):
            if message.counters.get("frames", 0) < tally.counters.get("frames", 0):
                self._start_flight_process()  # its `startup` was lost
            tally.counters = message.counters

    def _start_flight_process(self) -> None:
        totals = list(self.tally.total_counters().items())[:_MOST_COUNTERS]
        self.tally.earlier_counters, self.tally.counters = dict(totals), {}

    def _add_row(self, role: str, gps_ns: int, message: link.Message) -> None:
        try:
            row = gps_ns, role, msgspec.json.encode(message).decode()
        except (TypeError, ValueError, RecursionError):
            self._reject(role, "not_plain_data")
        else:
            self._rows[MESSAGE_TABLES[type(message)]].append(row)
            if self.on_stored and not isinstance(message, link.Control):
                self._stored.append(message)

    def _reject(self, role: str, cause: str, count: int = 1) -> None:
        if count:
            causes = self.tally.rejected.setdefault(role, {})
            causes[cause] = causes.get(cause, 0) + count

    def _in_run(self, gps_ns: Any) -> Any:
        """A day's slack lets a flight process run on by its own clock."""
        if (info := self.tally.info) is None:
            return gps_ns <= _LATEST_GPS_NS
        return (gps_ns >= info.first_gps_ns - NS_PER_DAY) & (gps_ns <= info.last_gps_ns + NS_PER_DAY)

    def _keep(self, role: str, cause: str, batch: Records, good: Mask) -> Records:
        bad = len(batch) - int(np.count_nonzero(good))
        self._reject(role, cause, bad)
        return batch[good] if bad else batch

    def _screen(self, role: str, series: str, batch: Records) -> Records:
        batch = self._keep(role, "outside_run", batch, self._in_run(batch["gps_ns"]))
        if series == "residuals":  # a restarted or reacquiring estimator may send a point again
            return batch[np.argsort(batch["gps_ns"], kind="stable")]
        if series == "truth":
            batch = self._keep(
                role, "not_an_orbit", batch, records.is_orbit(batch["state_gcrf"], self._limits)
            )
        latest = np.maximum.accumulate(np.append(self._latest_gps_ns[series], batch["gps_ns"]))
        self._latest_gps_ns[series] = int(latest[-1])
        batch = self._keep(role, "time_backwards", batch, batch["gps_ns"] > latest[:-1])
        if series == "states":
            for cause, possible in (
                ("not_an_orbit", records.is_orbit(batch["state_gcrf"], self._limits)),
                ("covariance_not_positive", records.is_positive(batch["covariance"])),
            ):
                self._reject(role, cause, int(np.count_nonzero(batch["valid"] & ~possible)))
                batch["valid"] &= possible
            if len(batch):
                self.mode, self.valid = records.MODES[batch["mode"][-1]], bool(batch["valid"][-1])
        return batch

    def _note_totals(self) -> None:
        """The tally holds only the latest counts. These let the monitor look back."""
        gps_ns = max(self.clock_gps_ns, self._latest_gps_ns["states"])
        if gps_ns >= self._totals_gps_ns + _TOTALS_STEP_NS:
            self._totals_gps_ns = gps_ns
            totals = msgspec.json.encode(self.tally.link_totals(gps_ns)).decode()
            self._rows[MESSAGE_TABLES[LinkTotals]].append((gps_ns, "ground", totals))

    def commit(self) -> None:
        for role, series, _ in _PACKED.values():
            if packed := self._packed[series]:
                batch = np.frombuffer(bytearray().join(packed), LAYOUTS[series])
                packed.clear()
                batch = self._screen(role, series, batch)
                self._archive.add_records(series, batch)
                if self.on_stored:
                    self._stored += records.flight_messages(series, batch)
        self._note_totals()
        for table, rows in self._rows.items():
            if rows:
                self._archive.add_messages(table, rows)
                rows.clear()
        self._archive.commit()
        self.waiting = 0
        if self.on_stored and self._stored:
            self.on_stored(sorted(self._stored, key=attrgetter("gps_ns")))
            self._stored.clear()

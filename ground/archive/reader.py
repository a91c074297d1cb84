"""Reads run.sqlite: of a finished run, a broken-off one, or one that is still going."""

import sqlite3
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec
import numpy as np

from gradnav.astro.time import NS_PER_HOUR, NS_PER_S
from gradnav.errors import InputError
from gradnav.link.messages import SimStatus
from ground.archive.records import LAYOUTS, Records
from ground.archive.schema import ARCHIVE_NAME, LATER_TABLES, MESSAGE_TABLES, Tally, check_format, read_meta
from ground.job import RunDescription

M = TypeVar("M")
END_OF_TIME = 2**63 - 1
_BATCH_RECORDS = 16_384


def _unpack(series: str, packed: bytes | bytearray) -> Records:
    if len(packed) % LAYOUTS[series].itemsize:
        raise sqlite3.DatabaseError(f"a chunk of its {series} is cut short")
    return np.frombuffer(packed, LAYOUTS[series])


class Run:
    """A run's telemetry. The series `states`, `timing`, `residuals` and `truth` are structured arrays."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        try:
            check_format(self._database, path)
            self.description: RunDescription = read_meta(self._database, "description", RunDescription)
            names = {row[0] for row in self._database.execute("SELECT name FROM sqlite_master")}
            self._absent = {kind for kind in LATER_TABLES if MESSAGE_TABLES[kind] not in names}
            self._find_span(may_go_on=False)
        except BaseException:
            self.close()
            raise

    def refresh(self) -> None:
        """Catch up with a run that is still going."""
        self._find_span(may_go_on=True)

    def _find_span(self, may_go_on: bool) -> None:
        self.tally: Tally = read_meta(self._database, "tally", Tally)
        state, truth = (self._value(f"SELECT max(last_gps_ns) FROM {name}") for name in ("states", "truth"))
        status, ending = self.latest(SimStatus), self.tally.ending
        reached = max(state or 0, truth or 0, status.gps_ns if status else 0)
        if state and not (ending.ok if ending else may_go_on):
            # The truth is sent ahead, and so are the frames in lockstep. Those were never flown.
            reached = max(state, status.gps_ns if status and status.pace else 0)
        if info := self.tally.info:
            self.first_gps_ns = info.first_gps_ns
            self.last_gps_ns = min(max(reached, info.first_gps_ns), info.last_gps_ns)
        else:
            self.first_gps_ns = self._value("SELECT first_gps_ns FROM states ORDER BY id LIMIT 1") or reached
            self.last_gps_ns = reached

    @property
    def hours(self) -> float:
        return (self.last_gps_ns - self.first_gps_ns) / NS_PER_HOUR

    def gps_ns_at(self, seconds: float) -> int:
        """The epoch this long after the run's start."""
        return self.first_gps_ns + round(seconds * NS_PER_S)

    def _value(self, query: str, *values: Any) -> Any:
        row = self._database.execute(query, values).fetchone()
        return None if row is None else row[0]

    def batches(
        self, series: str, first_gps_ns: int = 0, last_gps_ns: int = END_OF_TIME
    ) -> Iterator[Records]:
        """The records between two epochs, both included, a few megabytes at a time."""
        layout = LAYOUTS[series]
        beyond = self._value(f"SELECT min(last_gps_ns) FROM {series} WHERE last_gps_ns > ?", last_gps_ns)
        query = f"SELECT records FROM {series} WHERE last_gps_ns BETWEEN ? AND ? ORDER BY last_gps_ns"
        rows = self._database.execute(query, (first_gps_ns, beyond or last_gps_ns))
        while True:
            packed = bytearray()
            while len(packed) < _BATCH_RECORDS * layout.itemsize and (row := rows.fetchone()):
                packed += row[0]
            if not packed:
                return
            batch = _unpack(series, packed)
            wanted = (batch["gps_ns"] >= first_gps_ns) & (batch["gps_ns"] <= last_gps_ns)
            if wanted.any():
                yield batch if wanted.all() else batch[wanted]

    def series(self, series: str, first_gps_ns: int = 0, last_gps_ns: int = END_OF_TIME) -> Records:
        """The same as one array."""
        return np.concatenate(
            [np.empty(0, LAYOUTS[series]), *self.batches(series, first_gps_ns, last_gps_ns)]
        )

    def chunk_from(self, series: str, gps_ns: int) -> Records:
        """The first stored chunk that reaches this epoch: one look-up, however long the run."""
        query = f"SELECT records FROM {series} WHERE last_gps_ns >= ? ORDER BY last_gps_ns LIMIT 1"
        return _unpack(series, self._value(query, gps_ns) or b"")

    def latest_record(self, series: str, gps_ns: int) -> Records:
        """The last record at or before this epoch, as an array of one or none."""
        chunk = self.chunk_from(series, gps_ns)
        if len(chunk) and chunk["gps_ns"][0] <= gps_ns:
            return chunk[chunk["gps_ns"] <= gps_ns][-1:]
        query = f"SELECT records FROM {series} WHERE last_gps_ns < ? ORDER BY last_gps_ns DESC LIMIT 1"
        return _unpack(series, self._value(query, gps_ns) or b"")[-1:]

    def messages(self, kind: type[M], first_gps_ns: int = 0, last_gps_ns: int = END_OF_TIME) -> Iterator[M]:
        """The stored messages of one type, such as `Solve`, in time order."""
        return (message for _, _, _, message in self.rows(kind, first_gps_ns, last_gps_ns))

    def rows(
        self, kind: type[M], first_gps_ns: int = 0, last_gps_ns: int = END_OF_TIME, newest: int | None = None
    ) -> Iterator[tuple[int, int, str, M]]:
        """The same with each one's number, time and sender; or only the `newest`, last first."""
        if kind in self._absent:
            return
        order = "gps_ns, id" if newest is None else f"gps_ns DESC, id DESC LIMIT {newest:d}"
        query = f"SELECT * FROM {MESSAGE_TABLES[kind]} WHERE gps_ns BETWEEN ? AND ? ORDER BY {order}"
        for number, gps_ns, sender, text in self._database.execute(query, (first_gps_ns, last_gps_ns)):
            yield number, gps_ns, sender, msgspec.json.decode(text, type=kind)

    def rows_after(self, kind: type[M], number: int) -> Iterator[tuple[int, int, M]]:
        """The number, time and message of each row that was stored after this one."""
        query = f"SELECT id, gps_ns, message FROM {MESSAGE_TABLES[kind]} WHERE id > ? ORDER BY id"
        for later, gps_ns, text in self._database.execute(query, (number,)):
            yield later, gps_ns, msgspec.json.decode(text, type=kind)

    def latest(self, kind: type[M], gps_ns: int = END_OF_TIME) -> M | None:
        """The last message of one type at or before this epoch."""
        found = list(self.rows(kind, 0, gps_ns, newest=1))
        return found[0][3] if found else None

    def count(self, kind: type) -> int:
        if kind in self._absent:
            return 0
        return self._value(f"SELECT max(id) FROM {MESSAGE_TABLES[kind]}") or 0

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if isinstance(error, sqlite3.DatabaseError | msgspec.DecodeError):
            raise InputError(f"the archive is damaged: {error}", self.path) from None


def open_run(folder: str | PathLike[str]) -> Run:
    """Open a run's folder, or its archive."""
    path = Path(folder)
    if path.is_dir():
        path /= ARCHIVE_NAME
    if not path.is_file():
        raise InputError("no such archive; give the folder of a run", path)
    try:
        return Run(path)
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        raise InputError(f"not a gradnav archive, or a damaged one: {error}", path) from None

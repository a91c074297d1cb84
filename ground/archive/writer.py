"""Writes run.sqlite. Everything between two commits is one transaction."""

import contextlib
import os
import secrets
import sqlite3
import time
from pathlib import Path
from typing import Any

import msgspec

from gradnav.errors import InputError
from gradnav.files import FOLDER_GONE, WriteError
from ground.archive.records import LAYOUTS, Records
from ground.archive.schema import (
    ARCHIVE_NAME,
    Tally,
    check_format,
    creation_script,
    message_tables_script,
    read_meta,
)
from ground.job import RunDescription
from ground.storage import naming_disk_faults

CHUNK_RECORDS = 128  # small enough for the live page to read a chunk for one sample


class Archive:
    """Creates the archive, or carries on the one in the folder."""

    def __init__(self, folder: Path, description: RunDescription) -> None:
        path = self.path = folder / ARCHIVE_NAME
        try:
            with naming_disk_faults(path):
                self._database = sqlite3.connect(path)
                if not self._database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    self._create(description)
                check_format(self._database, path)
                self._database.executescript(message_tables_script())
                self.tally: Tally = read_meta(self._database, "tally", Tally)
                self._database.execute("PRAGMA journal_mode = WAL")
                self._database.execute("PRAGMA synchronous = NORMAL")
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot be used as an archive: {error}", path) from None
        self._identity = path.stat()

    def require_in_place(self) -> None:
        """SQLite would go on writing to a file that has lost its name."""
        with contextlib.suppress(OSError):
            if os.path.samestat(self.path.stat(), self._identity):
                return
        raise WriteError(FOLDER_GONE, self.path.parent)

    def _create(self, description: RunDescription) -> None:
        self._database.executescript(f"PRAGMA journal_mode = WAL; BEGIN; {creation_script()}")
        fields = RunDescription.__struct_fields__
        self._put_meta("description", {field: getattr(description, field) for field in fields})
        self._put_meta("layouts", {name: layout.descr for name, layout in LAYOUTS.items()})
        self._put_meta("tally", Tally(run_id=secrets.token_hex(8)))
        self._database.commit()

    def _put_meta(self, key: str, value: Any) -> None:
        self._database.execute("REPLACE INTO meta VALUES (?, ?)", (key, msgspec.json.encode(value).decode()))

    def last_gps_ns(self, series: str) -> int:
        last = self._database.execute(f"SELECT max(last_gps_ns) FROM {series}").fetchone()[0]
        return -1 if last is None else last

    def add_records(self, series: str, records: Records) -> None:
        """Append records that are in time order."""
        for start in range(0, len(records), CHUNK_RECORDS):
            chunk = records[start : start + CHUNK_RECORDS]
            row = int(chunk["gps_ns"][0]), int(chunk["gps_ns"][-1]), len(chunk), chunk.tobytes()
            self._database.execute(f"INSERT INTO {series} VALUES (NULL, ?, ?, ?, ?)", row)
            self.tally.written_unix_s[series] = time.time()

    def add_messages(self, table: str, rows: list[tuple[int, str, str]]) -> None:
        """Append rows of time, sender and JSON."""
        self._database.executemany(f"INSERT INTO {table} VALUES (NULL, ?, ?, ?)", rows)
        self.tally.written_unix_s[table] = time.time()

    def commit(self) -> None:
        self._put_meta("tally", self.tally)
        self._database.commit()

    def close(self) -> None:
        """Leave one plain file, which opens from a read-only place, unless someone is still reading."""
        with contextlib.suppress(sqlite3.OperationalError):
            self._database.execute("PRAGMA busy_timeout = 200")
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()

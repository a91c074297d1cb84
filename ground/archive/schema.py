"""The archive's format: its tables, and the small documents in its `meta` table."""

import sqlite3
from pathlib import Path
from typing import Any

import msgspec

from gradnav.errors import InputError
from gradnav.link.envelope import LinkCounts
from gradnav.link.messages import (
    BoardStatus,
    Control,
    ErrorTerms,
    Event,
    FixSent,
    Fusion,
    GnssCheck,
    Housekeeping,
    Role,
    RunInfo,
    Scripted,
    SimStatus,
    Solve,
    Startup,
    SurfaceForce,
)
from gradnav.results import ARCHIVE_FILE
from ground.archive.records import LAYOUTS

ARCHIVE_NAME = ARCHIVE_FILE
FORMAT_VERSION = 1
APPLICATION_ID = 0x474E4156  # "GNAV"


class LinkTotals(msgspec.Struct):
    """The messages to the ground so far, as it counted them when the run had reached this epoch."""

    gps_ns: int
    received: int
    lost: int
    bad: int  # malformed or rejected


# Stored messages are read back with today's types, so a field added to one needs a default.
MESSAGE_TABLES: dict[type, str] = {
    Event: "events",
    Solve: "solves",
    Housekeeping: "housekeeping",
    Startup: "startups",
    Scripted: "scripted",
    SimStatus: "sim_status",
    Control: "controls",
    Fusion: "fusion",
    ErrorTerms: "error_terms",
    SurfaceForce: "surface_force",
    GnssCheck: "gnss_checks",
    FixSent: "fixes_sent",
    LinkTotals: "link_totals",
}
# An older archive lacks these, and they read as empty.
LATER_TABLES = (SurfaceForce, GnssCheck, FixSent, LinkTotals)


class Ending(msgspec.Struct):
    ok: bool
    reason: str = ""


class ControlRoomCounts(msgspec.Struct):
    sent: int = 0  # telemetry packets, less those that are known not to have arrived
    dropped: int = 0
    commands: int = 0  # good telecommands
    refused: dict[str, int] = {}  # packets on the command port, by cause


class Tally(msgspec.Struct):
    """The running totals. They are committed with the telemetry they count, so a kill cannot part them."""

    info: RunInfo | None = None
    link: dict[Role, LinkCounts] = {}
    malformed: int = 0  # envelopes, from anyone
    last_malformed: str = ""
    refused_peers: int = 0
    last_refusal: str = ""
    programs: dict[str, str] = {}  # by role
    rejected: dict[str, dict[str, int]] = {}  # by role, then cause
    earlier_counters: dict[str, int] = {}  # summed over the flight processes that have ended
    counters: dict[str, int] = {}  # of the latest one
    written_unix_s: dict[str, float] = {}  # by table, on the ground's clock
    byes: dict[str, Ending] = {}  # by role
    ending: Ending | None = None
    ground_starts: int = 0
    monitor_port: int = 0
    bridges: dict[int, BoardStatus] = {}  # the latest of each bridge process
    control_room: ControlRoomCounts | None = None
    run_id: str = ""  # random, to tell apart runs that one folder or port has held

    def link_totals(self, gps_ns: int) -> LinkTotals:
        received, lost = (sum(getattr(c, name) for c in self.link.values()) for name in ("received", "lost"))
        rejected = sum(sum(causes.values()) for causes in self.rejected.values())
        return LinkTotals(gps_ns, received, lost, self.malformed + rejected)

    def total_counters(self) -> dict[str, int]:
        names = self.earlier_counters | self.counters
        return {name: self.earlier_counters.get(name, 0) + self.counters.get(name, 0) for name in names}


def creation_script() -> str:
    chunked = [
        f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, first_gps_ns INTEGER, last_gps_ns INTEGER,"
        f" count INTEGER, records BLOB); CREATE INDEX {name}_by_time ON {name} (last_gps_ns);"
        for name in LAYOUTS
    ]
    return (
        f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
        f"CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT); {' '.join(chunked)}{message_tables_script()}"
    )


def message_tables_script() -> str:
    return "".join(
        f"CREATE TABLE IF NOT EXISTS {name} (id INTEGER PRIMARY KEY, gps_ns INTEGER,"
        f" sender TEXT, message TEXT); CREATE INDEX IF NOT EXISTS {name}_by_time ON {name} (gps_ns);"
        for name in MESSAGE_TABLES.values()
    )


def check_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError("not a gradnav archive", path)
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"the archive has format {version}, and this gradnav reads up to {FORMAT_VERSION}; upgrade it",
            path,
        )


def read_meta(database: sqlite3.Connection, key: str, kind: Any) -> Any:
    row = database.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    if row is None:
        raise sqlite3.DatabaseError(f"its {key} is missing")
    return msgspec.json.decode(row[0], type=kind)

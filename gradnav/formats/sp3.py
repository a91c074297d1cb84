"""SP3 orbits, versions a to d."""

import calendar
import datetime
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.time import (
    GPS_EPOCH_MJD,
    NS_PER_DAY,
    NS_PER_S,
    SCALES,
    format_epochs,
    from_calendar,
    parse_gps_seconds,
)
from gradnav.errors import InputError
from gradnav.files import PathLike, replacing
from gradnav.formats.frame_names import Frame, frame_named
from gradnav.formats.sources import Source
from gradnav.formats.text import (
    comment_lines,
    finite_number,
    read_lines,
    says_simulated,
)
from gradnav.formats.tracks import M_PER_KM, Track, choose_satellite

GOCE = "L15"
_M_S_PER_DM_S = 0.1
_SI_PER_SP3_UNIT = np.repeat([M_PER_KM, _M_S_PER_DM_S], 3)
_FIRST_LINE = re.compile(r"#[a-d ][PV ] *\+?\d{4} ")
_AS_GPS = ("CCC", "GAL", "QZS", "IRN")  # unstated, or steered to GPS time within nanoseconds
_BDT_BEHIND_GPS_NS = 14 * NS_PER_S
UNKNOWN = 999_999.0  # some agencies fill a vector as the standard does a missing clock
_FLAGS = re.compile(r"(M?)(P?)$")  # columns 79 and 80
_MANOEUVRE_FLAG = " " * 18 + "M"  # in column 79


@dataclass
class _Satellite:
    names: tuple[str, ...]
    gps_ns: list[int] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    manoeuvres: list[int] = field(default_factory=list)  # the rows that follow one
    predicted: int = 0


def read_sp3(source: Source, satellite: str = "") -> Track:
    """The file's one satellite; among several, the one that is asked for, or else GOCE."""
    reader = _Reader()
    read_lines(source, reader.read_line)
    found = choose_satellite(list(reader.satellites.values()), satellite, GOCE)
    chosen = found[0] if found else _Satellite((GOCE,))
    gps_ns, values = np.array(chosen.gps_ns, np.int64), np.array(chosen.values).reshape(-1, 6)
    return track_from_sp3_units(
        gps_ns, values, reader.frame, chosen.names, reader.simulated, chosen.manoeuvres, chosen.predicted
    )


def track_from_sp3_units(
    gps_ns: Ints,
    values: Floats,
    frame: Frame,
    names: tuple[str, ...],
    simulated: bool,
    manoeuvres: Sequence[int] = (),
    predicted: int = 0,
) -> Track:
    """From km and dm/s, where a vector of zeros means that it is unknown. `manoeuvres` are flagged rows."""
    states = values * _SI_PER_SP3_UNIT
    states[~states[:, 3:].any(axis=1), 3:] = np.nan
    known = states[:, :3].any(axis=1)
    # A flag on an unknown position passes to the next known one.
    rows = np.searchsorted(np.flatnonzero(known), manoeuvres)
    breaks = tuple(rows[rows < known.sum()].tolist())
    notes = [f"{predicted} of its positions are flagged as predicted"] * bool(predicted)
    return Track(gps_ns[known], states[known], frame, names, simulated, breaks=breaks, notes=notes)


class _Reader:
    def __init__(self) -> None:
        self.frame = Frame("ITRF")
        self.simulated = False
        self.satellites: dict[str, _Satellite] = {}
        self._scale: str | None = None
        self._gps_ns: int | None = None
        self._seen: set[str] = set()  # the first four characters of this epoch's records
        self._started = False

    def read_line(self, whole_line: str) -> None:
        line = whole_line.strip()
        if _FIRST_LINE.match(line):
            self._read_first_line(line)
        elif not self._started:
            return
        elif line[0] in "PV":
            self._read_vector(line, whole_line.endswith("\n"))
        elif line[0] == "*":
            self._read_epoch(line)
        elif line.startswith("%c") and self._scale is None:
            self._read_scale(line)
        elif line.startswith("/*"):
            self.simulated |= says_simulated(line)
        elif not line.startswith(("#", "+", "%", "E")):
            raise InputError(f"{line[:30]!r} is no SP3 record")

    def _read_first_line(self, line: str) -> None:
        in_columns = len(line) >= 50 and line[45] == " " and line[22] == "."
        words = line.split()
        name = line[46:51] if in_columns else "".join(words[-3:-2] if len(words) > 9 else [])
        frame = frame_named(name) if name.strip() not in ("", "UNDEF") else Frame("ITRF")
        if self._started and frame != self.frame:
            raise InputError(f"a second header changes the frame from {self.frame.name} to {frame.name}")
        self.frame, self._scale, self._started = frame, None, True
        self.simulated |= words[-1] == "TEST"

    def _read_scale(self, line: str) -> None:
        scale = "".join(line.upper().split()[3:4]) or "GPS"
        if scale not in (*SCALES, *_AS_GPS, "BDT"):
            raise InputError(f"the time system {scale!r} is none of {', '.join(SCALES)}")
        self._scale = "GPS" if scale in _AS_GPS else scale

    def _read_epoch(self, line: str) -> None:
        words = line[1:].split()
        if len(words) != 6 or not all(word.lstrip("+").isdecimal() and len(word) < 6 for word in words[:5]):
            raise InputError(f"{line[:40]!r} is not an epoch (is the file truncated?)")
        is_bdt = self._scale == "BDT"
        self._gps_ns = sp3_epoch(words, "GPS" if is_bdt else self._scale or "GPS")
        self._gps_ns += is_bdt * _BDT_BEHIND_GPS_NS
        self._seen.clear()

    def _read_vector(self, line: str, ended: bool) -> None:
        if self._gps_ns is None:
            raise InputError("a position or velocity comes before any epoch")
        words = line[4:].split()
        if len(line) < 46 and (not ended or len(words) < 3) and len(words) < 4:
            raise InputError("the record is truncated")
        try:
            vector = [finite_number(word) for word in (words[0], words[1], words[2])]
        except (InputError, IndexError):  # fields that touch
            vector = [finite_number(line[start : start + 14]) for start in (4, 18, 32)]
        name = line[1:4].strip()
        if name not in self.satellites:  # version a has no letter for GPS
            self.satellites[name] = _Satellite((name, f"G{name:0>2}") if name.isdecimal() else (name,))
        satellite = self.satellites[name]
        if line[:4] in self._seen:
            if vector == satellite.values[-1][(start := 3 * (line[0] == "V")) : start + 3]:
                return
            raise InputError(f"{name} has two different records at one epoch (is an epoch's line missing?)")
        if self._seen.isdisjoint((f"P{line[1:4]}", f"V{line[1:4]}")):
            satellite.gps_ns.append(self._gps_ns)
            satellite.values.append([0.0] * 6)
        self._seen.add(line[:4])
        if min(map(abs, vector)) < UNKNOWN:
            start = 0 if line[0] == "P" else 3
            satellite.values[-1][start : start + 3] = vector
        if line[0] == "P" and line[-1] in "MP" and (flags := _FLAGS.search(line)):
            satellite.manoeuvres += [len(satellite.values) - 1] * bool(flags[1])
            satellite.predicted += bool(flags[2]) and len(line) >= 80


def sp3_epoch(words: Sequence[str], scale: str) -> int:
    """GPS nanoseconds from a year, month, day, hour, minute and second."""
    nanosecond = parse_gps_seconds(words[5])
    if not 0 <= nanosecond < 61 * NS_PER_S:
        raise InputError(f"not a calendar time: a minute has no second {words[5][:20]}")
    return from_calendar(*_carried(*map(int, words[:5])), 0, scale) + nanosecond


def _carried(year: int, month: int, day: int, hour: int, minute: int) -> tuple[int, int, int, int, int]:
    """A writer that rounds a time up may leave minute 60, hour 24 or the day after the month's last."""
    is_month = 1 <= year < 9999 and 1 <= month <= 12
    if not (is_month and 1 <= day <= calendar.monthrange(year, month)[1] + 1 and hour <= 24 and minute <= 60):
        return year, month, day, hour, minute  # to be refused
    time = datetime.datetime(year, month, 1) + datetime.timedelta(day - 1, hours=hour, minutes=minute)
    return time.year, time.month, time.day, time.hour, time.minute


def write_sp3(
    path: PathLike,
    gps_ns: Ints,
    states_itrf: Floats,
    comments: Iterable[str] = (),
    *,
    simulated: bool = False,
    jumps_gps_ns: Collection[int] = (),
) -> None:
    """SP3-c with velocities, in GPS time, for satellite L15. More than four comment lines make it SP3-d.

    Each of `jumps_gps_ns` is the first epoch after a discontinuity, and gets the manoeuvre flag.
    """
    if not len(gps_ns):
        raise InputError("there is no state to write", path)
    remarks = [part for line in comment_lines(comments, simulated) for part in textwrap.wrap(line, 57)]
    with replacing(path) as file:
        file.writelines(f"{line}\n" for line in _header(gps_ns, remarks))
        for start in range(0, len(gps_ns), 4096):
            rows = (states_itrf[start : start + 4096] / _SI_PER_SP3_UNIT).tolist()
            epochs = gps_ns[start : start + 4096]
            for tag, epoch, row in zip(epochs.tolist(), _calendar(epochs), rows, strict=True):
                file.write(f"*  {epoch}\n")
                for letter, (x, y, z) in (("P", row[:3]), ("V", row[3:])):
                    flag = _MANOEUVRE_FLAG * (letter == "P" and tag in jumps_gps_ns)
                    file.write(f"{letter}{GOCE}{x:14.6f}{y:14.6f}{z:14.6f} 999999.999999{flag}\n")
        file.write("EOF\n")


def _calendar(gps_ns: Ints) -> list[str]:
    parts = (re.split("[-T:]", epoch) for epoch in format_epochs(gps_ns, "GPS", 8))
    return [
        f"{year} {' '.join(f'{int(part):2d}' for part in middle)} {float(second):11.8f}"
        for year, *middle, second in parts
    ]


def _header(gps_ns: Ints, remarks: list[str]) -> list[str]:
    week, of_week_ns = divmod(int(gps_ns[0]), 7 * NS_PER_DAY)
    day, of_day_ns = divmod(int(gps_ns[0]), NS_PER_DAY)
    step_s = np.median(np.diff(gps_ns)) / NS_PER_S if len(gps_ns) > 1 else 0.0
    version = "c" if len(remarks) <= 4 else "d"
    return [
        f"#{version}V{_calendar(gps_ns[:1])[0]} {len(gps_ns):7d} ORBIT ITRF  FIT GNAV",
        f"## {week:4d} {of_week_ns / NS_PER_S:15.8f} {step_s:14.8f} "
        f"{day + GPS_EPOCH_MJD:5d} {of_day_ns / NS_PER_DAY:15.13f}",
        f"+    1   {GOCE}" + "  0" * 16,
        *["+        " + "  0" * 17] * 4,
        *["++       " + "  0" * 17] * 5,
        "%c L  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {remark:57}" for remark in remarks + [""] * (4 - len(remarks))),
    ]

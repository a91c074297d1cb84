"""The CSV for a user's own sensors, which the simulator also writes. See docs/files.md."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Self

import numpy as np

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.constants import COMPONENTS
from gradnav.astro.time import NS_PER_S, parse_epoch, parse_gps_seconds
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.csv_cells import split_cells, whole_rows
from gradnav.formats.csv_header import (
    MAX_TITLE_LINES,
    Header,
    header_delimiter,
    is_row_of_units,
    parse_header,
)
from gradnav.formats.csv_numbers import NumberStyle, ungrouped
from gradnav.formats.options import ReadOptions
from gradnav.formats.records import Accelerations, Attitudes, Fixes, Gradients
from gradnav.formats.sources import Source
from gradnav.formats.text import (
    FLIGHT_MARK,
    SIMULATED_MARK,
    head_text,
    located,
    numbered_lines,
    says_flight,
    says_simulated,
)

FORMAT_VERSION = 1
_BATCH_ROWS = 8192
_STREAMS = ("gradients", "quaternions", "accelerations", "fixes")
_FEWEST_ROWS_COMPARED, _MOST_ROWS_COMPARED = 16, 64
_VERSION = re.compile(r"(?i)gradnav sensor CSV\W+(?:format )(\d{1,9})")
_ZONE = re.compile(r"(?i)(?<=\d) ?(?:(Z|UTC|GPS|TAI|TT)|([+-])(\d\d):?(\d\d))$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[Tt_ ]+(\d\d?):(\d\d)(:.*)?")
_Lines = Iterator[tuple[int, str]]
_COMMENT = re.compile(r'[" ]*(%|```|#(?!N/A|#{3}|[A-Z/0]+[!?]))')  # but not a spreadsheet's #VALUE! or #####
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NO_ACCELERATIONS = Accelerations(np.zeros(0, np.int64), np.zeros((0, 3)))
_NO_FIXES = Fixes(np.zeros(0, np.int64), np.zeros((0, 3)))


def has_header(head: str) -> bool:
    lines = head.split("\n")[:MAX_TITLE_LINES]
    return any(map(header_delimiter, chain(lines, _head_rows(lines))))


def _head_rows(lines: list[str]) -> Iterator[str]:
    with suppress(InputError):  # the head may end inside a quoted cell
        yield from (row for _, row in whole_rows((0, f"{line}\n") for line in lines))


def is_simulated_csv(source: Source) -> bool:
    return any(map(says_simulated, _title_lines(source)))


def is_flight_csv(source: Source) -> bool:
    return any(map(says_flight, _title_lines(source)))


def _title_lines(source: Source) -> Iterator[str]:
    for line in _head_rows(head_text(source).split("\n")):
        yield line
        if header_delimiter(line):
            break


def read_sensor_csv(
    source: Source, options: ReadOptions, notes: list[str] | None = None
) -> Iterator[Gradients | Attitudes | Accelerations | Fixes]:
    header, lines = _find_header(source, _rows(source), options)
    if header.acceleration.note and notes is not None:
        notes.append(f"{source.label}: {header.acceleration.note}")
    style = NumberStyle(options.decimal_mark, header.delimiter)
    rows_read, last_lines = 0, list[tuple[int, str]]()
    while batch := list(islice(lines, _BATCH_ROWS)):
        tensors, *others = (_cells(batch, header, columns) for columns in header.streams)
        style.learn("".join(line for _, line in batch), tensors, chain(*others))
        streams = [_Rows(*stream, style) for stream in zip(_STREAMS, header.streams, strict=True)]
        gradients, attitudes, accelerations, fixes = streams
        streams = [stream for stream in streams if stream.columns]
        for number, line in batch:
            try:
                rows_read += _read_row(line, header, streams)
            except ValueError as error:
                raise located(error, source, f"line {number}") from None
        last_lines = (last_lines + batch)[-_MOST_ROWS_COMPARED - 1 :]
        if gradients.values:
            tensor_s2 = np.full((len(gradients.values), 6), np.nan)
            tensor_s2[:, header.components] = gradients.array() * header.s2_per_unit
            yield Gradients(gradients.gps_ns(), tensor_s2)
        if attitudes.values:
            yield Attitudes(attitudes.gps_ns(), attitudes.array())
        if accelerations.values:
            yield Accelerations(
                accelerations.gps_ns(), accelerations.array() * header.acceleration.si_per_unit
            )
        if fixes.values:
            yield Fixes(fixes.gps_ns(), fixes.array() * header.fix.si_per_unit)
    if not rows_read:
        raise InputError("the CSV has a header but no rows", source.label)
    if _ends_in_cut_cell([line for _, line in last_lines], header):
        cause = "the file is truncated inside its last number (if it is whole, end it with a newline)"
        raise InputError(cause, source.label, f"line {last_lines[-1][0]}")


def _rows(source: Source) -> _Lines:
    try:
        yield from whole_rows(numbered_lines(source))
    except InputError as error:
        raise located(error, source) from None


def _cells(batch: list[tuple[int, str]], header: Header, columns: list[int]) -> Iterator[str]:
    for _, line in batch if columns else ():
        if not _is_comment(line, header):
            cells = split_cells(line, header.delimiter)
            yield from (cells[column] for column in columns if column < len(cells))


def _is_comment(line: str, header: Header) -> bool:
    """A quoted cell that starts with # in a column that is not read leaves its row one of data."""
    if not _COMMENT.match(line):
        return False
    if header.reads(0) or not line.startswith('"'):
        return True
    return not "".join(split_cells(line, header.delimiter)[header.time : header.time + 1]).strip()


def _ends_in_cut_cell(lines: list[str], header: Header) -> bool:
    """No final newline, and fewer decimals than any row above: by three, where those differ in length."""
    column = len(header.names) - 1
    if lines[-1].endswith("\n") or not header.reads(column):
        return False
    cells = ["".join(split_cells(line, header.delimiter)[column : column + 1]).strip() for line in lines]
    if not re.search(r"\d", cells[-1]) or _COMMENT.match(lines[-1]):
        return False
    *above, last = (len(cell.replace(",", ".").partition(".")[2]) for cell in cells if re.search(r"\d", cell))
    return len(above) >= _FEWEST_ROWS_COMPARED and last <= min(above) - (1 if len(set(above)) == 1 else 3)


def _find_header(source: Source, lines: _Lines, options: ReadOptions) -> tuple[Header, _Lines]:
    """The header, and the lines after it and its row of units, if it has one."""
    for number, line in lines:
        try:
            if (version := _VERSION.search(line)) and int(version[1]) > FORMAT_VERSION:
                raise InputError(f"format {version[1]} is newer than this gradnav reads ({FORMAT_VERSION})")
            if delimiter := header_delimiter(line):
                following = list(islice(lines, 1))
                units = (
                    following.pop()[1] if following and is_row_of_units(following[0][1], delimiter) else ""
                )
                return parse_header(line, units, delimiter, options), chain(following, lines)
        except InputError as error:
            raise located(error, source, f"line {number}") from None
    raise InputError("the CSV has no header", source.label)


class _Rows:
    """One stream's values by time tag, within a batch."""

    def __init__(self, name: str, columns: list[int], style: NumberStyle) -> None:
        self.name, self.columns, self.style = name, columns, style
        self.values: dict[int, list[float]] = {}

    def gps_ns(self) -> Ints:
        return np.array(list(self.values), np.int64)

    def array(self) -> Floats:
        return np.array(list(self.values.values()))

    def add(self, gps_ns: int, cells: list[str], header: Header) -> None:
        try:
            values = self.style.quickly([cells[column] for column in self.columns])
        except ValueError:
            if not any(cells[column].strip() for column in self.columns):
                return
            values = [
                _number(cells[column], header.names[column], self.style, self.name == "quaternions")
                for column in self.columns
            ]
        earlier = self.values.setdefault(gps_ns, values) if values else values
        if earlier is not values and not np.array_equal(earlier, values, equal_nan=True):
            raise InputError(
                f"an earlier row has the same time but other {self.name} (did a spreadsheet round the times?)"
            )


def _number(cell: str, name: str, style: NumberStyle, is_unit: bool) -> float:
    if cell.strip().lower() in _NO_VALUE:
        return np.nan
    text = style.standard(cell, name, is_unit)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{cell.strip()[:40]!r} in the column {name} is not a number") from None


def _read_row(line: str, header: Header, streams: list[_Rows]) -> bool:
    """Add the row's samples; false for a comment, a row of empty cells or the header again."""
    if _is_comment(line, header) or not line.strip(header.delimiter + '" \t\n'):
        return False
    cells = split_cells(line, header.delimiter, strict=True)
    width = len(header.names)
    if len(cells) > width and (any(cell.strip() for cell in cells[width:]) or _is_shifted(cells, header)):
        raise InputError(
            f"{len(cells)} cells, but the header has {width} "
            "(decimal commas and thousands separators need quotes or semicolons)"
        )
    if len(cells) < width:
        # A row may end early only where a whole stream is absent, and the file's last row not even there.
        groups = [*(stream.columns for stream in streams), [header.time]]
        partial = any(min(columns) < len(cells) <= max(columns) for columns in groups)
        if partial or len(cells) < 5 or not line.endswith("\n"):
            raise InputError(f"only {len(cells)} of {width} cells (is the file truncated?)")
        cells += [""] * (width - len(cells))
    time = cells[header.time].strip().lstrip("'")
    if time == header.names[header.time]:
        return False
    if ":" not in time and not time.replace(".", "", 1).isdecimal():
        time = ungrouped(time)
    gps_ns = _gps_ns(time.replace(",", "."), header.time_scale)
    for stream in streams:
        stream.add(gps_ns, cells, header)
    return True


def _is_shifted(cells: list[str], header: Header) -> bool:
    """Whether a number split at its comma has pushed cells into a quaternion that the row lacks."""
    filled = [cells[column].strip().lstrip("+-") for column in header.quaternion if cells[column].strip()]
    return 0 < len(filled) < 4 or any(
        cell.isdecimal() and cell.lstrip("0") not in ("", "1") for cell in filled
    )


def _gps_ns(text: str, scale: str | None) -> int:
    if not text:
        raise InputError("the time is missing")
    if ":" not in text:
        gps_ns = parse_gps_seconds(text)
        if scale != "GPS":
            raise InputError(
                "a time given as a number must be seconds of GPS time since 1980-01-06: "
                "if it is, name the column gps_s or set source.read.time_scale to GPS"
            )
        return gps_ns
    offset_s = 0
    if zone := _ZONE.search(text):
        text, stated = text[: zone.start()], (zone[1] or "Z").upper()
        if zone[2]:
            offset_s = int(f"{zone[2]}1") * (int(zone[3]) * 3600 + int(zone[4]) * 60)
        if stated != "Z" and scale not in (None, stated):
            raise InputError(f"the time says {stated}, but its column is in {scale}")
        scale = scale or ("UTC" if stated == "Z" else stated)  # as in CCSDS, Z may merely end a time
    if scale is None:
        raise InputError("the time scale is not stated: set source.read.time_scale to GPS, UTC, TAI or TT")
    if date := _YEAR_FIRST.fullmatch(text):
        text = f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}T{date[4]:0>2}:{date[5]}{date[6] or ':00'}"
    return parse_epoch(text, scale) - offset_s * NS_PER_S


class SensorCsvWriter:
    """Writes the streams to one file, with every digit, so that reading it gives the same bits."""

    def __init__(
        self,
        path: PathLike,
        simulated: bool,
        from_flight: bool = False,
        *,
        accelerations: bool = False,
        fixes: bool = False,
    ) -> None:
        self._file = open(path, "w", encoding="ascii", newline="\n")  # noqa: SIM115
        self._file.write(
            f"# gradnav sensor CSV format {FORMAT_VERSION}\n" + f"# {SIMULATED_MARK}\n" * simulated
        )
        self._file.write(f"# {FLIGHT_MARK}\n" * from_flight)
        self._has_accelerations, self._has_fixes = accelerations, fixes
        names = ["gps_s", *(f"v{axes}_per_s2" for axes in COMPONENTS), *(f"q{part}" for part in "xyzw")]
        names += [f"a{axis}_m_s2" for axis in "xyz" if accelerations]
        names += [f"gnss_{axis}_gcrf_m" for axis in "xyz" if fixes]
        self._file.write(",".join(names) + "\n")

    def write(
        self,
        gradients: Gradients,
        attitudes: Attitudes,
        accelerations: Accelerations = _NO_ACCELERATIONS,
        fixes: Fixes = _NO_FIXES,
    ) -> None:
        """Append the samples. Those with the same time tag share a row."""
        streams = [(gradients.gps_ns, gradients.tensor_s2), (attitudes.gps_ns, attitudes.quaternion)]
        streams += [(accelerations.gps_ns, accelerations.acceleration_m_s2)] * self._has_accelerations
        streams += [(fixes.gps_ns, fixes.position_gcrf_m)] * self._has_fixes
        texts = [
            {tag: ",".join(map(repr, row)) for tag, row in zip(gps_ns.tolist(), values.tolist(), strict=True)}
            for gps_ns, values in streams
        ]
        blanks = ["," * (values.shape[-1] - 1) for _, values in streams]
        for tag in sorted(set().union(*texts)):
            cells = ",".join([text.get(tag, blank) for text, blank in zip(texts, blanks, strict=True)])
            self._file.write(f"{tag // NS_PER_S}.{tag % NS_PER_S:09d},{cells}\n")
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

"""Text as editors and spreadsheets save it, and the comments that say where data are from."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from gradnav.errors import InputError
from gradnav.formats.sources import Source

MAX_LINE_CHARACTERS = 1 << 16
SIMULATED_MARK = "SIMULATED data, not from a flight"
FLIGHT_MARK = "Recorded flight data"
_FLIGHT = re.compile(rf"\W*{FLIGHT_MARK}\b", re.IGNORECASE)
_SIMULATED = re.compile(r"(?<!not )(?<!non-)\bsimulated\b", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""})


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) > 4 and head[0] and head[1] == head[3] == 0:
        return "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def head_text(source: Source) -> str:
    """The start of the file, without using up its stream."""
    text = source.head.decode(_encoding(source.head), "replace").translate(_TYPOGRAPHY)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decoded(source: Source) -> TextIO:
    return io.TextIOWrapper(source.stream, _encoding(source.head), "replace")


def numbered_lines(source: Source) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. Only a last line can lack its final newline."""
    text = decoded(source)
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS), ""), 1):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(f"longer than {MAX_LINE_CHARACTERS} characters", source.label, f"line {number}")
        if not line.isascii():
            line = line.translate(_TYPOGRAPHY)
        if line.replace("\x1a", "").strip():  # 1A ends old DOS files
            yield number, line


def read_lines(source: Source, read_line: Callable[[str], None]) -> None:
    """Pass on each line that is not blank. What `read_line` refuses gets the file and the line's number."""
    for number, line in numbered_lines(source):
        try:
            read_line(line)
        except ValueError as error:
            raise located(error, source, f"line {number}") from None


def finite_number(text: str) -> float:
    """A number, with Fortran's D exponent allowed."""
    try:
        value = float(text.replace("D", "e").replace("d", "e"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text.strip()[:40]!r} is not a number")
    return value


def ends_in_cut_number(line: str, line_above: str) -> bool:
    """In a table of fixed format: no newline, and fewer characters after the last point than above."""
    if line.endswith("\n"):
        return False
    last, above = (text.split()[-1].partition(".")[2] for text in (line, line_above))
    return len(last) < len(above)


def located(error: ValueError, source: Source, place: str | None = None) -> InputError:
    """The error with the file and the place filled in, unless it names its own."""
    if not isinstance(error, InputError):
        return InputError(str(error), source.label, place)
    return error if error.path else InputError(error.cause, source.label, error.place or place)


def says_simulated(text: str) -> bool:
    return bool(_SIMULATED.search(text))


def says_flight(line: str) -> bool:
    """The words must begin the line, so that "not recorded flight data" does not count."""
    return bool(_FLIGHT.match(line))


def comment_lines(comments: Iterable[str], simulated: bool) -> list[str]:
    """Comments as single lines of printable ASCII, so that none can be taken for data."""
    lines = [SIMULATED_MARK] * simulated + [line for comment in comments for line in comment.splitlines()]
    return [one_line(line) for line in lines if line.strip()]


def one_line(text: str) -> str:
    return re.sub(r"[^ -~]", "?", " ".join(text.split()))

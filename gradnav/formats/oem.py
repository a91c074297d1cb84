"""CCSDS Orbit Ephemeris Messages (502.0-B-3), which are written in keyword form."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import TextIO

import numpy as np

from gradnav.astro.arrays import Floats, Ints, covariance_matrices
from gradnav.astro.body import Body
from gradnav.astro.time import NS_PER_S, format_epoch, format_epochs, parse_epoch
from gradnav.errors import InputError
from gradnav.files import PathLike, replacing
from gradnav.formats.ccsds import Keywords, data_words, is_comment, keyword_and_value, require_known_version
from gradnav.formats.ccsds_xml import read_message
from gradnav.formats.frame_names import Frame
from gradnav.formats.sources import Source
from gradnav.formats.text import (
    comment_lines,
    ends_in_cut_number,
    finite_number,
    one_line,
    says_simulated,
)
from gradnav.formats.tracks import ALWAYS, M_PER_KM, Covariance, Track

_STATE_LINE = "{} {:.7f} {:.7f} {:.7f} {:.10f} {:.10f} {:.10f}\n"
_BATCH_STATES = 4096
_USED = ("START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME")
_HARMLESS = ("INTERPOLATION", "INTERPOLATION_DEGREE")  # only recommendations


@dataclass(frozen=True)
class OemSegment:
    """States (n, 6) and covariances (m, 6, 6) in SI units, in the frame that the file will name."""

    gps_ns: Ints
    states: Floats
    covariance_gps_ns: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    covariances: Floats = field(default_factory=lambda: np.empty((0, 6, 6)))


def write_oem(
    path: PathLike,
    segments: Iterable[OemSegment],
    *,
    body: Body,
    object_name: str,
    comments: Iterable[str] = (),
    frame: str = "GCRF",
    time_scale: str = "GPS",
    simulated: bool = False,
) -> None:
    """Write one segment at a time, leaving out empty ones. The file appears only when it is whole."""
    filled = (segment for segment in segments if len(segment.gps_ns))
    first = next(filled, None)
    if first is None:  # the standard has no message without a segment
        raise InputError("there is no valid state to write", path)
    metadata = {
        "OBJECT_NAME": one_line(object_name) or "UNKNOWN",
        "OBJECT_ID": "UNKNOWN",
        "CENTER_NAME": body.name.upper(),
        "REF_FRAME": "ICRF" if frame == "GCRF" and body.name != "earth" else frame,  # GCRF is geocentric
        "TIME_SYSTEM": time_scale,
    }
    with replacing(path) as file:
        file.write("CCSDS_OEM_VERS = 2.0\n")
        file.writelines(f"COMMENT {line}\n" for line in comment_lines(comments, simulated))
        file.write(f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}\n")
        file.write("ORIGINATOR = GRADNAV\n")
        for segment in chain([first], filled):
            _write_segment(file, segment, metadata)


def _write_segment(file: TextIO, segment: OemSegment, metadata: dict[str, str]) -> None:
    every_gps_ns = np.append(segment.gps_ns, np.asarray(segment.covariance_gps_ns, np.int64))
    decimals = next(count for count in (3, 6, 9) if not (every_gps_ns % 10 ** (9 - count)).any())
    scale = metadata["TIME_SYSTEM"]
    start, stop = format_epochs([segment.gps_ns[0], segment.gps_ns[-1]], scale, decimals)
    file.write("\nMETA_START\n")
    file.writelines(f"{key} = {value}\n" for key, value in metadata.items())
    file.write(f"START_TIME = {start}\nSTOP_TIME = {stop}\n")
    if len(segment.gps_ns) > 1:  # a reader's own choice may need more states than a short segment has
        file.write(f"INTERPOLATION = HERMITE\nINTERPOLATION_DEGREE = {min(2 * len(segment.gps_ns) - 1, 5)}\n")
    file.write("META_STOP\n\n")
    for first in range(0, len(segment.gps_ns), _BATCH_STATES):
        rows = slice(first, first + _BATCH_STATES)
        epochs, states_km = (
            format_epochs(segment.gps_ns[rows], scale, decimals),
            segment.states[rows] / M_PER_KM,
        )
        file.writelines(map(_STATE_LINE.format, epochs, *states_km.T.tolist()))
    if len(segment.covariance_gps_ns):
        file.write("\nCOVARIANCE_START\n")
        epochs = format_epochs(segment.covariance_gps_ns, scale, decimals)
        for epoch, covariance in zip(epochs, segment.covariances, strict=True):
            file.write(f"EPOCH = {epoch}\nCOV_REF_FRAME = {metadata['REF_FRAME']}\n")
            for count, row in enumerate((covariance / M_PER_KM**2).tolist(), 1):
                file.write(" ".join(f"{value:.15e}" for value in row[:count]) + "\n")
        file.write("COVARIANCE_STOP\n")


def read_oem(source: Source, body: Body) -> list[Track]:
    """One track for each segment."""
    reader = _Reader(body)
    read_message(source, "OEM", reader.read_line)
    if reader.section in ("META", "COVARIANCE"):
        raise InputError(f"the file is truncated: {reader.section}_STOP is missing")
    reader.require_last_state()
    reader.close_segment()
    return reader.tracks


class _Reader:
    def __init__(self, body: Body) -> None:
        self._body = body
        self.tracks: list[Track] = []
        self.section = "HEADER"
        self._simulated = False
        self._frame, self._scale = Frame(""), ""
        self._metadata = Keywords(_USED, _HARMLESS)
        self._last_lines: list[str] = []  # of states
        self._gps_ns: list[int] = []
        self._states: list[list[float]] = []
        self._covariances: list[tuple[dict[str, str], list[float]]] = []

    def read_line(self, whole_line: str) -> None:
        line = whole_line.strip()
        if line[:1].isdigit() and self.section == "DATA":
            self._read_state(data_words(line))
            self._last_lines = [*self._last_lines[-8:], whole_line]
            return
        keyword, value = keyword_and_value(line)
        if is_comment(line):
            self._simulated |= says_simulated(line)
        elif keyword in ("META_START", "CCSDS_OEM_VERS"):
            if self.section in ("META", "COVARIANCE"):
                raise InputError(f"{self.section}_STOP is missing before this line")
            require_known_version(keyword, value)
            self.close_segment()
            self.section = "META" if keyword == "META_START" else "HEADER"
        elif (self.section, keyword) == ("META", "META_STOP"):
            self._frame, self._scale = self._metadata.frame_and_scale(self._body)
            self.section = "DATA"
        elif (self.section, keyword) in (("DATA", "COVARIANCE_START"), ("COVARIANCE", "COVARIANCE_STOP")):
            self.section = "COVARIANCE" if self.section == "DATA" else "DATA"
        elif self.section == "COVARIANCE":
            self._read_covariance(line, keyword, value)
        elif self.section == "META" and "=" in line:
            self._metadata.add(line.upper().replace("USABLE_", "USEABLE_") if "USABLE_" in keyword else line)
        elif self.section != "HEADER":
            raise InputError(f"{line[:40]!r} is out of place")

    def _read_state(self, words: list[str]) -> None:
        if len(words) not in (7, 10):
            raise InputError(
                f"expected an epoch and 6 or 9 numbers, found {len(words) - 1} (is the file truncated?)"
            )
        self._gps_ns.append(parse_epoch(words[0], self._scale))
        self._states.append([finite_number(word) for word in words[1:7]])

    def _read_covariance(self, line: str, keyword: str, value: str) -> None:
        if keyword == "EPOCH":
            self._covariances.append(({}, []))
        elif not self._covariances:
            raise InputError("a covariance must start with its EPOCH")
        if "=" in line:
            if keyword not in ("EPOCH", "COV_REF_FRAME"):
                raise InputError(f"{keyword[:40]!r} is no keyword of a covariance")
            self._covariances[-1][0][keyword] = value
        else:
            self._covariances[-1][1].extend(map(finite_number, line.split()))

    def require_last_state(self) -> None:
        """An OEM has no end mark, so a cut shows only in the last number or against STOP_TIME."""
        if not self._gps_ns:
            return
        *above, last = self._last_lines
        is_fixed_format = len({len(line.rstrip().rpartition(".")[2]) for line in above}) == 1
        if is_fixed_format and ends_in_cut_number(last, above[-1]):
            raise InputError("the file is truncated inside its last number")
        stop = self._metadata.epoch("USEABLE_STOP_TIME") or self._metadata.epoch("STOP_TIME")
        # Among few states the step says little, so only a missing newline as well shows a cut.
        slack_ns = np.abs(np.diff(self._gps_ns)).max(initial=0) if last.endswith("\n") else NS_PER_S
        if len(self._gps_ns) < 3 and last.endswith("\n"):
            return
        if stop and stop - max(self._gps_ns) > slack_ns:
            stated = format_epoch(stop, self._scale)
            raise InputError(f"the file is truncated: its states end before its STOP_TIME, {stated}")

    def close_segment(self) -> None:
        if self._states:
            metadata = self._metadata
            first = metadata.epoch("USEABLE_START_TIME") or ALWAYS[0]
            last = metadata.epoch("USEABLE_STOP_TIME") or ALWAYS[1]
            if max(first, min(self._gps_ns)) > min(last, max(self._gps_ns)):
                raise InputError("a segment has no state within its USEABLE times")
            self.tracks.append(
                Track(
                    np.array(self._gps_ns),
                    np.array(self._states) * M_PER_KM,
                    self._frame,
                    metadata.names,
                    self._simulated,
                    list(self._closed_covariances()),
                    (first, last),
                    notes=metadata.notes,
                )
            )
        self._metadata = Keywords(_USED, _HARMLESS)
        self._gps_ns, self._states, self._covariances, self._last_lines = [], [], [], []

    def _closed_covariances(self) -> Iterable[Covariance]:
        for keywords, values in self._covariances:
            if len(values) != 21:
                raise InputError(f"the covariance of {keywords['EPOCH']} has {len(values)} values, not 21")
            frame = self._metadata.covariance_frame(keywords.get("COV_REF_FRAME"), self._body)
            yield Covariance(
                parse_epoch(keywords["EPOCH"], self._scale), covariance_matrices(values) * M_PER_KM**2, frame
            )

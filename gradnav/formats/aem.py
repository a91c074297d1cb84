"""CCSDS Attitude Ephemeris Messages (504.0-B-1 and B-2), in keyword or XML form."""

import re

import numpy as np

from gradnav.astro import quaternions
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.body import Body
from gradnav.astro.time import NS_PER_S, format_epoch, parse_epoch
from gradnav.errors import InputError
from gradnav.formats.ccsds import Keywords, data_words, in_unit, is_comment, keyword_and_value
from gradnav.formats.ccsds_xml import read_message
from gradnav.formats.frame_names import frame_named
from gradnav.formats.records import Attitudes
from gradnav.formats.sources import Source
from gradnav.formats.text import finite_number

_METADATA = (
    *("REF_FRAME_A", "REF_FRAME_B", "ATTITUDE_DIR", "ATTITUDE_TYPE", "QUATERNION_TYPE", "EULER_ROT_SEQ"),
    *("OBJECT_NAME", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"),
)
_QUATERNION, _ANGLES = ("Q1", "Q2", "Q3", "QC"), ("ANGLE_1", "ANGLE_2", "ANGLE_3")
_XML_NAMES = {f"ROTATION{k}": name for k, name in enumerate(_ANGLES, 1)}
_CRAFT_FRAME = re.compile(r"(SC_?BODY|BODY|GRF|INSTRUMENT|SENSOR|ACC|IMU_FRAME)([_ ]?\w{0,3})")


def read_aem(source: Source, body: Body) -> list[Attitudes]:
    """One for each segment, within its useable times. The craft's frame is taken to be the gradiometer's."""
    reader = _Reader()
    read_message(source, "AEM", reader.read_line)
    if reader.is_open:
        raise InputError("the file is truncated: DATA_STOP is missing")
    if len({segment.metadata.names[0] for segment in reader.segments}) > 1:
        raise InputError("it holds more than one OBJECT_NAME")
    return [segment.attitudes(body) for segment in reader.segments if segment.gps_ns]


class _Reader:
    """XML comes as lines of one keyword each, with no marks of where a segment starts or ends."""

    def __init__(self) -> None:
        self.segments = [_Segment()]
        self.is_open = False
        self._version = ""

    def read_line(self, line: str) -> None:
        (keyword, value), segment = keyword_and_value(line), self.segments[-1]
        if is_comment(line):
            return
        if keyword in ("META_START", *_METADATA) and segment.gps_ns:
            self.segments.append(segment := _Segment())
        if line.lstrip()[:1].isdigit():
            segment.add_row(data_words(line), self._version)
        elif keyword in ("META_START", "META_STOP", "DATA_START", "DATA_STOP"):
            self.is_open = keyword != "DATA_STOP"
        elif keyword == "EPOCH":
            segment.add_epoch(value)
        elif (name := _XML_NAMES.get(keyword, keyword)) in (*_QUATERNION, *_ANGLES):
            segment.add_value(name, value)
        elif "=" in line:
            self._version = value if keyword == "CCSDS_AEM_VERS" else self._version
            segment.metadata.add(line.upper().replace("USABLE_", "USEABLE_"))
        else:
            raise InputError(f"{line.strip()[:40]!r} is out of place")


class _Segment:
    def __init__(self) -> None:
        self.metadata = Keywords(_METADATA, ())
        self.gps_ns: list[int] = []
        self._values: dict[str, list[float]] = {name: [] for name in (*_QUATERNION, *_ANGLES)}

    def add_epoch(self, text: str) -> None:
        self.gps_ns.append(parse_epoch(text, self.metadata.scale))

    def add_value(self, name: str, text: str) -> None:
        if name in self._names and len(self._values[name]) < len(self.gps_ns):  # a rate has its angle's name
            self._values[name].append(in_unit(name, text, "deg") if name in _ANGLES else finite_number(text))

    def add_row(self, words: list[str], version: str) -> None:
        names, kind = self._names, self.metadata.required("ATTITUDE_TYPE")
        count = len(names) + (0 if "/" not in kind else len(names) if kind.endswith("DERIVATIVE") else 3)
        if len(words) != 1 + count:
            raise InputError(f"expected an epoch and {count} numbers for {kind}, found {len(words) - 1}")
        if names == _QUATERNION and self._choice("QUATERNION_TYPE", "LAST", "FIRST", version.startswith("1")):
            names = ("QC", *names[:3])
        self.add_epoch(words[0])
        for name, word in zip(names, words[1:], strict=False):
            self._values[name].append(finite_number(word))

    def attitudes(self, body: Body) -> Attitudes:
        gps_ns = np.array(self.gps_ns)
        self._require_whole(gps_ns)
        rotations = self._rotations()
        frames = [self.metadata.required(keyword) for keyword in ("REF_FRAME_A", "REF_FRAME_B")]
        if self._choice("ATTITUDE_DIR", "A2B", "B2A"):
            frames.reverse()
        # A rotation that carries one frame onto another turns the other's components into the one's.
        if not _CRAFT_FRAME.fullmatch(frames[1]):
            rotations, frames = quaternions.conjugate(rotations), frames[::-1]
        if not _CRAFT_FRAME.fullmatch(frames[1]):
            raise InputError(f"neither {frames[0]} nor {frames[1]} is the craft's frame, such as SC_BODY_1")
        frame = frame_named(frames[0], body=body)
        axes = [frame.to_gcrf(gps_ns, np.tile(axis, (len(gps_ns), 1)), body) for axis in np.eye(3)]
        rotations = quaternions.multiply(quaternions.from_matrix(np.stack(axes, axis=2)), rotations)
        first, last = (self.metadata.epoch(f"USEABLE_{end}_TIME") for end in ("START", "STOP"))
        useable = (gps_ns >= (first or gps_ns.min())) & (gps_ns <= (last or gps_ns.max()))
        return Attitudes(gps_ns[useable], rotations[useable])

    @property
    def _names(self) -> tuple[str, ...]:
        kind = self.metadata.required("ATTITUDE_TYPE")
        if not kind.startswith(("QUATERNION", "EULER_ANGLE")):
            raise InputError(f"ATTITUDE_TYPE is {kind[:40]}; only quaternions and Euler angles are read")
        return _QUATERNION if kind.startswith("Q") else _ANGLES

    def _choice(self, keyword: str, usual: str, other: str, required: bool = False) -> bool:
        """Whether it is the other. The second issue of the standard has only the usual one."""
        value = self.metadata.required(keyword) if required else self.metadata.values.get(keyword, usual)
        if value not in (usual, other):
            raise InputError(f"{keyword} is {value[:40]!r}; expected {usual} or {other}")
        return value == other

    def _require_whole(self, gps_ns: Ints) -> None:
        for name in self._names:
            if len(self._values[name]) != len(gps_ns):
                raise InputError(f"an attitude lacks {name}")
        stop = self.metadata.epoch("USEABLE_STOP_TIME") or self.metadata.epoch("STOP_TIME")
        if stop and stop - gps_ns.max() > np.diff(gps_ns).max(initial=NS_PER_S):
            stated = format_epoch(stop, self.metadata.scale)
            raise InputError(f"the file is truncated: its attitudes end before its STOP_TIME, {stated}")

    def _rotations(self) -> Floats:
        columns = np.array([self._values[name] for name in self._names])
        if self._names == _QUATERNION:
            return columns.T
        sequence = self.metadata.required("EULER_ROT_SEQ")
        axes = ["123".find(digit) for digit in sequence.translate(str.maketrans("XYZ", "123"))]
        if len(axes) != 3 or min(axes) < 0 or axes[1] in (axes[0], axes[2]):
            raise InputError(f"EULER_ROT_SEQ is {sequence[:40]!r}; expected three axes, such as 321 or ZYX")
        return quaternions.from_euler_angles(np.radians(columns.T), axes)

"""What CCSDS orbit messages (502.0-B-3) have in common. Their XML form is read as keyword lines too."""

import re
from collections.abc import Collection

from gradnav.astro.arrays import covariance_matrices
from gradnav.astro.bodies import body_called
from gradnav.astro.body import Body
from gradnav.astro.time import SCALES, parse_epoch
from gradnav.errors import InputError
from gradnav.formats.frame_names import Frame, frame_named
from gradnav.formats.text import finite_number
from gradnav.formats.tracks import M_PER_KM, Covariance

STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE = tuple(f"C{row}_{column}" for i, row in enumerate(STATE) for column in STATE[: i + 1])
METADATA = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM")
# These say nothing of where the craft is at the message's epochs.
DESCRIPTIVE = (
    *("CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION"),
    *("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF", "GM"),
)
_SCALES = (*SCALES, "TDB")
_NEWEST_VERSION = 3
_MOST_UNKNOWN = 10
_COMMENT = re.compile(r"\s*(COMMENT\b|#)", re.IGNORECASE)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def keyword_and_value(line: str) -> tuple[str, str]:
    keyword, _, value = line.partition("=")
    return keyword.strip().upper(), value.strip()


def data_words(line: str) -> list[str]:
    """A line's epoch, which may have a blank in place of its T, and then its numbers."""
    words = line.split()
    if len(words) > 1 and ":" in words[1]:
        words[:2] = [f"{words[0]}T{words[1]}"]
    return words


def in_si(keyword: str, value: str) -> float:
    """A part of a state or a covariance. The standard asks for km; metres are taken where it says so."""
    text, bracket, unit = value.partition("[")
    if bracket and not unit.endswith("]"):
        raise InputError(f"the unit of {keyword} lacks its ']' (is the file truncated?)")
    lengths, seconds = 1 + keyword.startswith("C"), keyword.count("DOT")
    in_metres = "m" + "2" * (lengths - 1) + ("", "/s", "/s2")[seconds]
    stated = re.sub(r"[\s*^\]]", "", unit.lower().replace("²", "2")) or f"k{in_metres}"
    if stated not in (in_metres, f"k{in_metres}"):
        raise InputError(f"{keyword} is in [{unit}; expected [k{in_metres.replace('2', '**2')}]")
    return finite_number(text) * (M_PER_KM**lengths if stated.startswith("k") else 1.0)


def in_unit(keyword: str, value: str, unit: str) -> float:
    """A number that may be followed by this one unit in brackets."""
    text, bracket, stated = value.partition("[")
    if bracket and stated.replace(" ", "").lower() != f"{unit.lower()}]":
        raise InputError(f"{keyword} is in [{stated[:20]}; expected [{unit}]")
    return finite_number(text)


def require_known_version(keyword: str, value: str) -> None:
    major = value.partition(".")[0]
    if major.isdecimal() and int(major[:9]) > _NEWEST_VERSION:
        raise InputError(f"{keyword} is {value[:20]}, and the newest that is read is {_NEWEST_VERSION}.0")


class Keywords:
    """The values of one message or segment. A keyword that is neither used nor harmless earns a note."""

    def __init__(self, used: Collection[str], harmless: Collection[str]) -> None:
        self.values: dict[str, str] = {}
        self.numbers: dict[str, float] = {}  # of the state and the covariance, in SI units
        self._used, self._harmless = {*METADATA, *used}, {*DESCRIPTIVE, *harmless}
        self._unknown: dict[str, None] = {}

    def add(self, line: str) -> None:
        keyword, value = keyword_and_value(line)
        if "=" not in line and not line.endswith("\n") and not keyword.endswith("_STOP"):
            raise InputError("the file is truncated inside its last line")
        if re.fullmatch(r"CCSDS_\w+_VERS", keyword):
            require_known_version(keyword, value)
        elif keyword in self._used:
            if self.values.setdefault(keyword, value) != value:
                raise InputError(f"{keyword} is given twice, with different values")
            if keyword in STATE or keyword in COVARIANCE:
                self.numbers[keyword] = in_si(keyword, value)
        elif keyword not in self._harmless and not keyword.startswith(("USER_DEFINED", "META_")):
            self._unknown = dict.fromkeys([*self._unknown, keyword[:40]][:_MOST_UNKNOWN])

    @property
    def notes(self) -> list[str]:
        return [f"{keyword!r} is no keyword of the standard, and is not used" for keyword in self._unknown]

    @property
    def names(self) -> tuple[str, ...]:
        """What the object may be chosen by; its own name is first."""
        return self.values.get("OBJECT_NAME", ""), self.values.get("OBJECT_ID", "")

    def required(self, keyword: str) -> str:
        if not self.values.get(keyword):
            raise InputError(f"{keyword} is missing")
        return self.values[keyword]

    def epoch(self, keyword: str) -> int | None:
        try:
            return parse_epoch(self.values[keyword], self.scale) if self.values.get(keyword) else None
        except InputError as error:
            raise InputError(f"{keyword}: {error.cause}") from None

    @property
    def scale(self) -> str:
        scale = self.required("TIME_SYSTEM").upper()
        if scale not in _SCALES:
            raise InputError(f"TIME_SYSTEM {scale!r} is none of {', '.join(_SCALES)}")
        return scale

    def frame_and_scale(self, body: Body) -> tuple[Frame, str]:
        centre = self.required("CENTER_NAME")
        if body.name not in (centre.lower(), stated := body_called(centre)):
            hint = f' (if the whole run is there, set body = "{stated}")' if stated else ""
            raise InputError(f"the orbit is about {centre[:40]}, not {body.title}{hint}")
        scale = self.scale
        return frame_named(self.required("REF_FRAME"), self.epoch("REF_FRAME_EPOCH"), body=body), scale

    def covariance_frame(self, stated: str | None, body: Body) -> Frame:
        name = stated or self.required("REF_FRAME")
        return frame_named(name, self.epoch("REF_FRAME_EPOCH"), body=body, local=True)

    def all_of(self, keywords: Collection[str]) -> list[float]:
        for keyword in keywords:
            if keyword not in self.numbers:
                raise InputError(f"{keyword} is missing (is the file truncated?)")
        return [self.numbers[keyword] for keyword in keywords]

    def covariances(self, gps_ns: int, body: Body) -> list[Covariance]:
        """The one of an OPM or an OMM, if it has any."""
        if self.numbers.keys().isdisjoint(COVARIANCE):
            return []
        frame = self.covariance_frame(self.values.get("COV_REF_FRAME"), body)
        return [Covariance(gps_ns, covariance_matrices(self.all_of(COVARIANCE)), frame)]

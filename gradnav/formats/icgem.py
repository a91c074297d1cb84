"""Gravity fields in the ICGEM format, versions 1 and 2, with their time-variable terms applied."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from gradnav.astro.body import Body
from gradnav.astro.coefficients import Coefficients
from gradnav.astro.earth import LOVE_NUMBER
from gradnav.astro.time import NS_PER_DAY, NS_PER_HOUR, format_epoch
from gradnav.errors import InputError
from gradnav.formats.field_terms import MAX_DEGREE, FileField, Terms, field_body, term_index
from gradnav.formats.sources import Source
from gradnav.formats.text import finite_number, located, numbered_lines

_YEAR_DAYS = 365.25
_ERROR_COLUMNS = (0, 2, 4)
_HEADER_KEYS = ("modelname", "body", "radius", "max_degree", "norm", "format", "product_type", "tide_system")
_PERMANENT_TIDE_C20 = -1.39141e-8  # A₀H₀ of the IERS Conventions (2010), eq. 6.14


class NotValidThen(InputError):
    """The field has no values at the epoch asked for, but has at `valid_gps_ns`."""

    valid_gps_ns = 0


def read_icgem(source: Source, body: Body | None, gps_ns: int) -> FileField:
    """The field as it was at that epoch."""
    lines, place = numbered_lines(source), None
    try:
        header = _read_header(lines)
        gm_m3_s2, radius_m = _constants(header)
        found = field_body(gm_m3_s2, radius_m, body, header.get("body", ""))
        rows = _Rows(header, gps_ns)
        for number, line in lines:
            place = f"line {number}"
            rows.read(line)
        place = None
        c, s = rows.finish()
        c[2:3, 0] -= _permanent_tide(header, found)
        field = Coefficients(header.get("modelname", source.name), gm_m3_s2, radius_m, c, s)
        return FileField(field, found, rows.varies)
    except NotValidThen as error:
        refusal = NotValidThen(error.cause, source.label)
        refusal.valid_gps_ns = error.valid_gps_ns
        raise refusal from None
    except ValueError as error:
        raise located(error, source, place) from None


def _read_header(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    header: dict[str, str] = {}
    for _, line in lines:
        key, *values = line.split()
        key = key.lower()
        if key.startswith("end_of_head"):
            return header
        if key.startswith("begin_of_head"):  # what came before was free text
            header.clear()
        elif values and (key in _HEADER_KEYS or key.endswith("gravity_constant")):
            header["gravity_constant" if key.endswith("gravity_constant") else key] = values[0]
    raise InputError("the file is truncated: end_of_head is missing")


def _constants(header: dict[str, str]) -> tuple[float, float]:
    if header.get("product_type", "gravity_field").lower() != "gravity_field":
        raise InputError(f"its product_type is {header['product_type']}, not gravity_field")
    for key in ("gravity_constant", "radius", "max_degree"):
        if key not in header:
            raise InputError(f"the header lacks {key.replace('gravity', 'earth_gravity')}")
    return _header_number(header, "gravity_constant"), _header_number(header, "radius")


def _header_number(header: dict[str, str], key: str) -> float:
    try:
        return finite_number(header[key])
    except InputError as error:
        raise InputError(error.cause, place=f"the header's {key}") from None


def _permanent_tide(header: dict[str, str], body: str) -> float:
    """What C₂₀ holds of it. The models add the whole tide themselves, so they need a tide-free field."""
    shares = {"tide_free": 0, "unknown": 0, "zero_tide": LOVE_NUMBER, "mean_tide": 1 + LOVE_NUMBER}
    system = header.get("tide_system", "unknown").lower().replace("-", "_")
    system = next((name for name in shares if system in (name, name.partition("_")[0])), system)
    if system not in shares:
        raise InputError(f"its tide_system is {system[:20]!r}, which is none of {', '.join(shares)}")
    if shares[system] and body != "earth":
        raise InputError(f"its tide_system is {system}, but only the Earth's can be converted to tide_free")
    return shares[system] * _PERMANENT_TIDE_C20


@functools.lru_cache(256)
def _days(date: str) -> float:
    """Days since the GPS epoch from yyyymmdd or yyyymmdd.hhmm."""
    day, _, clock = date.partition(".")
    try:
        if len(day) != 8:
            raise ValueError
        midnight = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}") - np.datetime64("1980-01-06")
        hours, minutes = divmod(int(clock.ljust(4, "0")), 100)
    except ValueError:
        raise InputError(f"{date[:20]!r} is not a date such as 20050101 or 20050101.0000") from None
    return float(midnight.astype(int)) + (hours + minutes / 60) / 24


class _Rows:
    """Sums each coefficient's rows at one epoch."""

    def __init__(self, header: dict[str, str], gps_ns: int) -> None:
        self.varies = False
        self._gps_ns, self._day = gps_ns, gps_ns / NS_PER_DAY
        self._has_intervals = header.get("format", "").lower() == "icgem2.0"
        if not header.get("format", "icgem1").lower().startswith(("icgem1", "icgem2.0")):
            raise InputError(
                f"its format is {header['format'][:20]!r}, which is neither icgem1.0 nor icgem2.0"
            )
        self._first_days: dict[tuple[int, int], float] = {}
        self._stated_degree = int(_header_number(header, "max_degree"))
        self._norm = header.get("norm", "fully_normalized").lower().replace("ised", "ized")
        if self._norm not in ("fully_normalized", "unnormalized") or self._stated_degree < 0:
            raise InputError(f"norm {self._norm} with max_degree {self._stated_degree} is no valid header")
        self._size = min(self._stated_degree, MAX_DEGREE) + 1
        self._terms = Terms()
        self._changes = np.zeros((2, self._size, self._size))
        self._reference_days: dict[tuple[int, int], float] = {}
        self._changes_seen: set[tuple[str, int, int, float]] = set()
        self._static_width = 0

    def read(self, line: str) -> None:
        words = line.split()
        key = words[0].lower()
        if key.startswith(("#", "%")):
            return
        if key not in ("gfc", "gfct", "trnd", "dot", "acos", "asin"):
            raise InputError(f"{words[0][:20]!r} is no ICGEM row")
        if len(words) < max(5, self._static_width * (not line.endswith("\n"))):
            raise InputError("the row is truncated")
        index = term_index(*words[1:3])
        if not index[1] <= index[0] <= self._stated_degree:
            raise InputError(
                f"degree {index[0]} and order {index[1]} do not fit max_degree {self._stated_degree}"
            )
        if index[0] >= self._size:
            return
        pair = finite_number(words[3]), finite_number(words[4])
        if key == "gfc":
            self._static_width = len(words)
            self._terms.add(index, pair)
        else:
            self._read_variable(key, index, pair, words[5:])

    def _read_variable(
        self, key: str, index: tuple[int, int], pair: tuple[float, float], rest: list[str]
    ) -> None:
        self.varies = True
        is_periodic = key in ("acos", "asin")
        dates = 2 if self._has_intervals else int(key == "gfct")
        errors = len(rest) - dates - is_periodic
        if errors not in _ERROR_COLUMNS:
            raise InputError(f"a {key} row should end in {dates} dates" + " and a period" * is_periodic)
        if dates:
            self._reference_days[index] = _days(rest[errors])
            self._first_days.setdefault(index, self._reference_days[index])
        if self._has_intervals and not self._reference_days[index] <= self._day < _days(rest[errors + 1]):
            return
        if key == "gfct":
            self._terms.add(index, pair)
            return
        if index not in self._reference_days:
            raise InputError(f"the {key} row has no gfct row before it to give its epoch")
        factor, period = (self._day - self._reference_days[index]) / _YEAR_DAYS, 0.0
        if is_periodic:
            period = finite_number(rest[-1])
            if period <= 0:
                raise InputError("the period must be positive")
            factor = (math.cos if key == "acos" else math.sin)(2 * math.pi * factor / period)
        if (key, *index, period) not in self._changes_seen:
            self._changes_seen.add((key, *index, period))
            self._changes[:, index[0], index[1]] += np.multiply(pair, factor)

    def finish(self) -> np.ndarray:
        """C and S, fully normalised."""
        for degree, order in self._reference_days.keys() - self._terms.keys():
            date = format_epoch(self._gps_ns)[:10]
            error = NotValidThen(f"no row of degree {degree} and order {order} is valid on {date}")
            error.valid_gps_ns = math.ceil(max(self._first_days.values()) * 24) * NS_PER_HOUR
            raise error
        # Both usual orders of rows end in the highest sectoral term. A whole model may still be zonal
        # only, or stop a little short in order, as EGM2008 does.
        highest_order = max((order for _, order in self._terms), default=0)
        last = self._size - 1
        lacks_terms = any((last, order) not in self._terms for order in range(highest_order + 1))
        if lacks_terms or 0 < highest_order < 0.9 * last:
            raise InputError(
                f"the file is truncated: max_degree is {self._stated_degree}, but its rows end earlier"
            )
        return self._terms.added_to(self._changes, self._norm != "unnormalized")

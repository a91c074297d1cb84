"""GOCE's Earth Explorer products: EGG_NOM_1b, EGG_NOM_2, STR_VC2_1b, STR_VC3_1b and SST_PSO_2."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from gradnav.errors import InputError
from gradnav.formats.columns import gps_ns_column, number_columns
from gradnav.formats.goce_flags import STAR_TRACKER_FLAGS, FlagTally
from gradnav.formats.goce_orbit import ORBIT, ORBIT_HEADER, OrbitRecords, require_fixed_and_gps
from gradnav.formats.goce_units import ACCELERATION, GRADIENT, SECONDS, Units, unit_factor
from gradnav.formats.records import Accelerations, Attitudes, Gradients
from gradnav.formats.sources import Source
from gradnav.formats.star_trackers import HeadAttitudes
from gradnav.formats.text import says_simulated
from gradnav.formats.tracks import Track
from gradnav.formats.xml_records import Batch, Layout, RecordReader

_Q = ("Q1", "Q2", "Q3", "Q4")
_GGT = Layout("EGG_GGT_1i", ("Tt_GPS", "U_G"), optional=("Qual_Flag/*",))
_IAQ = Layout("EGG_IAQ_1i", ("Tt_GPS", "Q_Grad"), optional=("Qual_Flag/*",))
# This layout is not confirmed by a real file, so one that differs from it costs only its accelerations.
_CCD = Layout("EGG_CCD_1i", (), optional=("Tt_GPS", "Acc_Ccm/X", "Acc_Ccm/Y", "Acc_Ccm/Z"))
_STR_FIELDS = ("Tt_GPS_Str", *(f"Str_Attitude/{q}" for q in _Q), "Stid", "Val_Flag", "Bbo_Flag")
_STR = [Layout(f"STR_VC{channel}_1i", _STR_FIELDS, optional=STAR_TRACKER_FLAGS) for channel in (2, 3)]
_LEVEL_2 = Layout(
    "GG_time_Record",
    (
        "GPS_Time",
        *(f"Gravity_Gradients/{axes}" for axes in ("XX", "YY", "ZZ", "XY", "XZ", "YZ")),
        *(f"Quaternions/{q}" for q in _Q),
    ),
    optional=("Flags/*",),
)
_HEADER_FIELDS = ("File_Type", "File_Class", "File_Description", *ORBIT_HEADER)
_PRODUCT_OF = {
    _GGT: "EGG_NOM_1b",
    _IAQ: "EGG_NOM_1b",
    _STR[0]: "STR_VC2_1b",
    _STR[1]: "STR_VC3_1b",
    _LEVEL_2: "EGG_NOM_2",
    ORBIT: "SST_PSO_2",
}
SENSOR_PRODUCTS = {product for layout, product in _PRODUCT_OF.items() if layout != ORBIT}


_FLIGHT_CLASSES = ("CONS", "OPER", "RPRO")  # consolidated, operational and reprocessed


def has_test_name(name: str) -> bool:
    return name.upper().startswith("GO_TEST_")


def has_flight_name(name: str) -> bool:
    return name.upper().startswith(tuple(f"GO_{file_class}_" for file_class in _FLIGHT_CLASSES))


class Product:
    """One XML file. Read `samples` or `orbit` to the end; the properties then say what the file was."""

    def __init__(self, source: Source, accelerations: bool = False) -> None:
        self._source = source
        self._reader = RecordReader(source, [*_PRODUCT_OF, *[_CCD] * accelerations], _HEADER_FIELDS)
        self.unread_accelerations = ""  # why EGG_CCD was given up
        self._found: set[Layout] = set()
        self._orbit = OrbitRecords()
        self.flags = FlagTally()

    def samples(self) -> Iterator[Gradients | Attitudes | HeadAttitudes | Accelerations]:
        for batch in self._reader:
            if batch.layout == _CCD:
                yield from self._accelerations(batch)
                continue
            self._found.add(batch.layout)
            if batch.layout == ORBIT:
                self._orbit.add(batch)
                continue
            yield from _samples(batch)
            for column, name in enumerate(batch.layout.optional, len(batch.layout.fields)):
                self.flags.add(f"{batch.layout.record}/{name.removesuffix('/*')}", batch.columns[column])

    def _accelerations(self, batch: Batch) -> Iterator[Accelerations]:
        try:
            if not self.unread_accelerations:
                yield _common_mode(batch)
        except InputError as error:
            self.unread_accelerations = (
                f"EGG_CCD is not read from record {batch.records_before + 1} on: {error}"
            )

    def orbit(self) -> Track | None:
        """The reduced-dynamic orbit, if there is one."""
        for _ in self.samples():
            pass
        require_fixed_and_gps(self._reader.header)
        return self._orbit.track(self.simulated)

    @property
    def product(self) -> str:
        if self._found:
            return min(_PRODUCT_OF[layout] for layout in self._found)
        stated = [self._reader.header.get("File_Type", ""), *sorted(self._reader.elements), self._source.name]
        matches = re.findall(r"(?i)([A-Z]{3}_[A-Z0-9]{3}_)(1b|2)", " ".join(stated))
        types = [name.upper() + level.lower() for name, level in matches] or ["an unknown type"]
        return "SST_PSO_2" if types[0] in ("SST_PKI_2", "SST_PRD_2") else types[0]

    @property
    def is_header(self) -> bool:
        """Whether this is the .HDR of a pair."""
        elements = self._reader.elements
        return (
            not self._found
            and "Fixed_Header" in elements
            and not {"Data_Block", "Earth_Explorer_File"} & elements
        )

    @property
    def simulated(self) -> bool:
        header = self._reader.header
        return header.get("File_Class", "").upper() == "TEST" or says_simulated(
            header.get("File_Description", "")
        )

    @property
    def from_flight(self) -> bool:
        return self._reader.header.get("File_Class", "").upper() in _FLIGHT_CLASSES

    def require_sensor_sets(self, attitudes: bool) -> None:
        needed = [layout for layout, product in _PRODUCT_OF.items() if product == self.product]
        for layout in needed:
            if layout not in self._found and (attitudes or layout != _IAQ):
                data_set = layout.record.replace("_1i", "_DS").replace("_Record", "_Records")
                what = "gradients" if layout in (_GGT, _LEVEL_2) else "attitudes"
                raise InputError(f"the data set {data_set} ({what}) is missing or empty", self._source.label)


class Headers:
    """Pairs each .HDR with its .DBL, which may come before or after it."""

    def __init__(self) -> None:
        self._headers: list[tuple[str, str, str, bool]] = []
        self._data_stems: set[str] = set()
        self._flight_stems: set[str] = set()

    @property
    def from_flight(self) -> bool:
        """Whether every product says so, by its name or in its header."""
        return self._data_stems <= self._flight_stems

    def add(self, source: Source, product: Product) -> None:
        stem = source.name.partition(".")[0].upper()
        if product.from_flight or has_flight_name(source.name):
            self._flight_stems.add(stem)
        if product.is_header:
            self._headers.append((stem, source.label, product.product, product.simulated))
        else:
            self._data_stems.add(stem)

    def check(self, products: Collection[str]) -> bool:
        """Refuse a header of these products that lacks its data; return whether any says simulated."""
        for stem, label, product, _ in self._headers:
            if product in products and stem not in self._data_stems:
                raise InputError("this is only a header: the .DBL of the same name is missing", label)
        return any(simulated for _, _, product, simulated in self._headers if product in products)


def _unit_factor(batch: Batch, column: int, units: Units) -> float:
    return unit_factor(batch.layout.columns[column], batch.units[column], units)


def _common_mode(batch: Batch) -> Accelerations:
    """Each axis from the pair that lies along it, whose accelerometers are both sensitive there."""
    _unit_factor(batch, 0, SECONDS)
    by_pair = [
        number_columns(batch.columns[k], 3, batch.place) * _unit_factor(batch, k, ACCELERATION)
        for k in (1, 2, 3)
    ]
    in_line_m_s2 = np.column_stack([values[:, axis] for axis, values in enumerate(by_pair)])
    return Accelerations(gps_ns_column(batch.columns[0], batch.place), in_line_m_s2)


def _samples(batch: Batch) -> Iterator[Gradients | Attitudes | HeadAttitudes]:
    _unit_factor(batch, 0, SECONDS)  # only to refuse any other
    gps_ns = gps_ns_column(batch.columns[0], batch.place)
    if batch.layout == _GGT:
        tensor = number_columns(batch.columns[1], 6, batch.place)
        yield Gradients(gps_ns, tensor * _unit_factor(batch, 1, GRADIENT))
    elif batch.layout == _IAQ:
        yield Attitudes(gps_ns, number_columns(batch.columns[1], 4, batch.place))
    elif batch.layout == _LEVEL_2:
        gradients = ([cell.strip() or b"nan" for cell in column] for column in batch.columns[1:7])
        tensor = np.hstack([number_columns(column, 1, batch.place) for column in gradients])
        yield Gradients(gps_ns, tensor * [_unit_factor(batch, column, GRADIENT) for column in range(1, 7)])
        yield Attitudes(gps_ns, batch.scalars(7, 11))
    else:
        yield HeadAttitudes.usable(gps_ns, batch.scalars(1, 5), *batch.scalars(5, 8).T)

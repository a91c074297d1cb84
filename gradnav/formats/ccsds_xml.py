"""The XML form of an OEM, OPM, OMM or AEM, alone or in an NDM, as the lines of the keyword form."""

from collections.abc import Callable, Iterator
from itertools import chain
from xml.parsers import expat

from gradnav.errors import InputError
from gradnav.formats.ccsds import COVARIANCE, STATE, in_si
from gradnav.formats.sources import Source
from gradnav.formats.text import head_text, located, numbered_lines
from gradnav.formats.tracks import M_PER_KM
from gradnav.formats.xml_records import MAX_DEPTH, MAX_PIECE_BYTES, new_parser, xml_blocks

_OEM_RECORDS = ("STATEVECTOR", "COVARIANCEMATRIX")


def read_message(source: Source, message: str, read_line: Callable[[str], None]) -> None:
    """Pass on each line of a `message`, such as "OEM", in either form, and locate what is refused."""
    is_xml = head_text(source).lstrip().startswith("<")
    for number, line in _Translator(source, message) if is_xml else numbered_lines(source):
        try:
            read_line(line)
        except ValueError as error:
            raise located(error, source, f"line {number}") from None


class _Translator:
    def __init__(self, source: Source, message: str) -> None:
        self._source, self._message = source, message
        self._open: list[str] = []
        self._text: list[str] = []
        self._unit, self._is_leaf = "", False
        self._record: dict[str, str] = {}
        self._lines: list[tuple[int, str]] = []
        self._parser = new_parser(self._start, self._end, self._text.append, self._refuse_entity)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        fed = 0
        for block in chain(xml_blocks(self._source), [b""]):
            try:
                self._parser.Parse(block, not block)
                fed += len(block)
                if max(fed - self._parser.CurrentByteIndex, sum(map(len, self._text))) > MAX_PIECE_BYTES:
                    raise InputError(f"a tag, comment or text is longer than {MAX_PIECE_BYTES >> 20} MiB")
            except expat.ExpatError as error:
                cause = f"the XML is malformed ({expat.ErrorString(error.code)})"
                cause = cause if block else "the file is truncated: its XML does not end"
                raise InputError(cause, self._source.label, f"line {error.lineno}") from None
            except ValueError as error:
                raise located(error, self._source, f"line {self._parser.CurrentLineNumber}") from None
            yield from self._lines
            self._lines.clear()

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"the XML declares an entity ({name}), which no CCSDS message does")

    def _emit(self, *lines: str) -> None:
        self._lines += [(self._parser.CurrentLineNumber, f"{line}\n") for line in lines]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].upper()
        self._open.append(name)
        if len(self._open) > MAX_DEPTH:
            raise InputError(f"elements are nested more than {MAX_DEPTH} deep")
        self._text.clear()
        self._unit, self._is_leaf = attributes.get("units", ""), True
        if name == self._message:
            self._emit(f"CCSDS_{name}_VERS = {attributes.get('version', '')}")
        elif name in ("OEM", "OPM", "OMM"):
            raise InputError(f"it holds an {name} as well as an {self._message}; expected one kind")
        elif name == "METADATA" and "OEM" in self._open:
            self._emit("META_START")

    def _end(self, _: str) -> None:
        name, is_leaf = self._open.pop(), self._is_leaf
        value = " ".join("".join(self._text).split()) + f" [{self._unit}]" * bool(self._unit)
        self._text.clear()
        self._is_leaf = False
        if self._message not in self._open:
            return
        is_oem = self._message == "OEM"
        if name == "COMMENT":
            self._emit(f"COMMENT {value}")
        elif is_oem and name == "METADATA":
            self._emit("META_STOP")
        elif is_oem and name in _OEM_RECORDS:
            self._emit_record(name)
        elif is_oem and self._open[-1] in _OEM_RECORDS:
            if self._record.setdefault(name, value) != value:
                raise InputError(f"{name} is given twice, with different values")
        elif is_leaf and value:
            self._emit(f"{name} = {value}")

    def _emit_record(self, name: str) -> None:
        record, self._record = self._record, {}
        keywords, m_per_unit = (STATE, M_PER_KM) if name == "STATEVECTOR" else (COVARIANCE, M_PER_KM**2)
        for keyword in ("EPOCH", *keywords):
            if not record.get(keyword):
                raise InputError(f"a {'state' if keywords is STATE else 'covariance'} lacks {keyword}")
        numbers = " ".join(repr(in_si(keyword, record[keyword]) / m_per_unit) for keyword in keywords)
        if keywords is STATE:
            self._emit(f"{record['EPOCH']} {numbers}")
        else:
            head = (f"{key} = {record[key]}" for key in ("EPOCH", "COV_REF_FRAME") if key in record)
            self._emit("COVARIANCE_START", *head, numbers, "COVARIANCE_STOP")

"""Stream the repeated records out of a large XML file, in bounded memory.

This drives expat itself, because `iterparse` cannot refuse an entity, bound a text or give a record's line.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from gradnav.astro.arrays import Floats
from gradnav.errors import InputError
from gradnav.formats.columns import number_columns
from gradnav.formats.sources import Source
from gradnav.formats.text import decoded

MAX_DEPTH = 64
MAX_PIECE_BYTES = 1 << 22  # of one tag, comment or text
BLOCK_BYTES = 1 << 18
_BATCH_RECORDS = 8192
_MOST_KNOWN_PATHS = 10_000  # a product has a few hundred
_RECORD_SUFFIXES = ("_1i", "_Record")
_MOST_UNITS = 16  # spellings of one field's unit
_LONG_TEXT = f"an element's text is longer than {MAX_PIECE_BYTES >> 20} MiB"


def new_parser(
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None],
    text: Callable[[str], None],
    entity: Callable[..., None],
) -> expat.XMLParserType:
    """It is fed `xml_blocks`, so it ignores the encoding that an editor left in the declaration."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, entity
    return parser


def xml_blocks(source: Source) -> Iterator[bytes]:
    """The file in UTF-8, decoded as any other text is."""
    text = decoded(source)
    block = text.read(BLOCK_BYTES).lstrip()  # expat allows nothing before the declaration
    while block:
        yield block.encode()
        block = text.read(BLOCK_BYTES)


@dataclass(frozen=True)
class Layout:
    """A record's element, and its fields, each as the end of its path of local names.

    A field that ends in `/*` is any child. Those that are `optional` follow `fields`, and may be absent.
    """

    record: str
    fields: tuple[str, ...]
    inside: str | None = None  # an ancestor that the record must have
    optional: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.fields + self.optional


@dataclass
class Batch:
    layout: Layout
    records_before: int
    columns: list[list[bytes]]
    units: list[set[str]]  # all that each column has stated so far in the file; "" stands for none

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: int) -> str:
        return f"record {self.records_before + row + 1} of {self.layout.record}"

    def scalars(self, start: int, stop: int) -> Floats:
        """These columns, which hold one number a cell."""
        return np.hstack([number_columns(column, 1, self.place) for column in self.columns[start:stop]])


@dataclass(slots=True)
class _Path:
    """A place in the document's tree. What its elements hold is worked out once, since records repeat."""

    names: tuple[str, ...] = ()  # local names, from the root
    layout: Layout | None = None  # of the record that this is, or is in
    is_record: bool = False
    column: int | None = None  # of the record's field that this is
    header: str | None = None  # the header's field that this is
    unit: str = ""  # of the element that is open here, or else of its nearest ancestor within the record
    children: dict[str, "_Path"] = field(default_factory=dict)


class RecordReader:
    """Iterate for batches of text. Afterwards `header` and `elements` say what else the file held."""

    def __init__(self, source: Source, layouts: Sequence[Layout], header_fields: Sequence[str]) -> None:
        self.header: dict[str, str] = {}
        self.elements: set[str] = set()  # near the root only
        self._source, self._header_fields = source, header_fields
        self._layouts = {layout.record.lower(): layout for layout in layouts}
        self._batches = {
            layout.record: Batch(layout, 0, [[] for _ in layout.columns], [set() for _ in layout.columns])
            for layout in layouts
        }
        self._open = [_Path()]  # the document, and the elements that have started and not ended
        self._text: list[str] = []  # since the last start tag
        self._is_leaf = False
        self._values: dict[int, bytes] = {}  # of the open record, by column
        self._known_paths = self._fed_bytes = 0
        self._parser = new_parser(self._start, self._end, self._text.append, self._refuse_entity)

    def __iter__(self) -> Iterator[Batch]:
        for block in xml_blocks(self._source):
            self._feed(block)
            yield from self._take(_BATCH_RECORDS)
        self._feed(b"", final=True)
        yield from self._take(1)

    def _take(self, fewest: int) -> Iterator[Batch]:
        for record, batch in self._batches.items():
            if len(batch) >= fewest:
                taken = batch.records_before + len(batch)
                self._batches[record] = Batch(batch.layout, taken, [[] for _ in batch.columns], batch.units)
                yield batch

    def _feed(self, data: bytes, final: bool = False) -> None:
        self._fed_bytes += len(data)
        try:
            self._parser.Parse(data, final)
        except expat.ExpatError as error:
            cause = f"the XML is malformed ({expat.ErrorString(error.code)})"
            if final:
                names = self._open[-1].names
                cause = "the file is truncated: its XML ends" + (f" in {names[-1]}" if names else "")
            raise self._refusal(cause) from None
        if self._fed_bytes - self._parser.CurrentByteIndex > MAX_PIECE_BYTES:
            raise self._refusal(f"a tag or comment is longer than {MAX_PIECE_BYTES >> 20} MiB")
        if not self._is_leaf:
            self._text.clear()
        elif sum(map(len, self._text)) > MAX_PIECE_BYTES:
            raise self._refusal(_LONG_TEXT)

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, self._source.label, f"line {self._parser.CurrentLineNumber}")

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._refusal(f"the XML declares an entity ({name}), which no GOCE product does")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1]
        path = parent.children.get(name) or self._new_path(parent, name)
        if parent.layout:
            path.unit = (attributes and (attributes.get("unit") or _other_unit(attributes))) or parent.unit
        self._open.append(path)
        self._text.clear()
        self._is_leaf = True

    def _end(self, _: str) -> None:
        path = self._open.pop()
        if self._is_leaf:
            self._is_leaf = False
            text = "".join(self._text)
            if len(text) > MAX_PIECE_BYTES:
                raise self._refusal(_LONG_TEXT)
            if path.column is not None and path.layout:
                self._add_value(path.layout, path.column, text.encode(), path.unit)
            elif path.header:
                self.header.setdefault(path.header, text.strip())
        if path.is_record and path.layout:
            self._add_record(path.layout)

    def _add_value(self, layout: Layout, column: int, value: bytes, unit: str) -> None:
        if column not in self._values:
            self._values[column] = value
        elif column >= len(layout.fields):
            self._values[column] = (self._values[column] + b" " + value)[:200]
        elif self._values[column].split() != value.split():
            raise self._refusal(f"a record of {layout.record} has two different {layout.fields[column]}")
        units = self._batches[layout.record].units[column]
        if len(units) < _MOST_UNITS:
            units.add(unit)

    def _add_record(self, layout: Layout) -> None:
        for column, cells in enumerate(self._batches[layout.record].columns):
            if column not in self._values and column < len(layout.fields):
                raise self._refusal(f"a record of {layout.record} lacks {layout.fields[column]}")
            cells.append(self._values.pop(column, b""))

    def _new_path(self, parent: _Path, name: str) -> _Path:
        local = name.rpartition(":")[2]
        path = _Path((*parent.names, local), parent.layout)
        if len(path.names) > MAX_DEPTH:
            raise self._refusal(f"elements are nested more than {MAX_DEPTH} deep")
        if len(path.names) <= 4 and len(self.elements) < 1000:
            self.elements.add(local)
        layout = self._layouts.get(local.lower())
        if parent.layout:
            for column, ending in enumerate(parent.layout.columns):
                if _ends_in(path.names, ending):
                    path.column = column
        elif layout and (layout.inside is None or layout.inside in parent.names):
            path.layout, path.is_record = layout, True
        elif not any(outer.endswith(_RECORD_SUFFIXES) for outer in parent.names):  # of some other data set
            path.header = next((end for end in self._header_fields if _ends_in(path.names, end)), None)
        if self._known_paths < _MOST_KNOWN_PATHS:
            self._known_paths += 1
            parent.children[name] = path
        return path


def _ends_in(names: tuple[str, ...], ending: str) -> bool:
    if ending.endswith("/*"):
        return ending[:-2] in names[-2:]
    return "/".join(names[-1 - ending.count("/") :]) == ending


def _other_unit(attributes: dict[str, str]) -> str:
    names = (name for name in attributes if name.rpartition(":")[2].lower() in ("unit", "units"))
    return attributes.get(next(names, ""), "")

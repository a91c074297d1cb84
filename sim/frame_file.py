"""The frames file: all that a run gave its flight process, in order, so that it can be given again."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from gradnav.errors import InputError
from gradnav.files import naming_full_disk, write_bytes
from gradnav.link.messages import Frame

FORMAT_VERSION = 1
_MAGIC = b"GRADNAVF"
_HEADER = struct.Struct("<8sI")
_RECORD = struct.Struct("<II")  # the body's length, and its CRC-32
_LARGEST_RECORD_BYTES = 64 * 2**20


class _Record(msgspec.Struct, tag_field="type"):
    pass


class Start(_Record, tag="start"):
    """The first record."""

    first_gps_ns: int
    start_file: bytes
    gravity_table: bytes  # empty for the body's packaged field


class Fed(_Record, tag="frames"):
    frames: list[Frame]


class Killed(_Record, tag="kill"):
    """The next frames go to a new flight process."""


class Damaged(_Record, tag="damage_checkpoint"):
    pass


Step = Fed | Killed | Damaged
_decode = msgspec.msgpack.Decoder(Start | Step).decode


class FrameWriter:
    """Writes a new file. Whole records survive a killed simulator."""

    def __init__(self, path: Path, start_file: Path, first_gps_ns: int) -> None:
        table = start_file.with_suffix(".npz")
        start = Start(first_gps_ns, start_file.read_bytes(), table.read_bytes() if table.exists() else b"")
        write_bytes(path, _HEADER.pack(_MAGIC, FORMAT_VERSION) + _packed(start), replace=False)
        self._path, self._file = path, path.open("ab")

    def write(self, record: Step) -> None:
        with naming_full_disk(self._path):
            self._file.write(_packed(record))
            self._file.flush()

    def close(self) -> None:
        with naming_full_disk(self._path):
            self._file.close()


def _packed(record: Start | Step) -> bytes:
    body = msgspec.msgpack.encode(record)
    return _RECORD.pack(len(body), zlib.crc32(body)) + body


def read_start(path: Path) -> Start:
    """The first record, once the whole file is known to be sound."""
    records = _records(path)
    start = next(records, None)
    if not isinstance(start, Start) or not sum(isinstance(record, Fed) for record in records):
        raise InputError("the file holds no frame", path)
    return start


def read_steps(path: Path) -> Iterator[Step]:
    return (record for record in _records(path) if not isinstance(record, Start))


def damage_checkpoint(checkpoint: Path) -> None:
    """Invert the byte in the middle, as a failing memory might."""
    content = bytearray(checkpoint.read_bytes() if checkpoint.exists() else b"\0") or bytearray(1)
    content[len(content) // 2] ^= 0xFF
    checkpoint.write_bytes(content)


def _records(path: Path) -> Iterator[Start | Step]:
    """A last record that is cut short is left out."""
    try:
        with path.open("rb") as file:
            _require_format(file, path)
            while len(head := file.read(_RECORD.size)) == _RECORD.size:
                place, (length, checksum) = f"byte {file.tell() - _RECORD.size}", _RECORD.unpack(head)
                if length > _LARGEST_RECORD_BYTES:
                    raise InputError("the file is damaged: a record is too long", path, place)
                if len(body := file.read(length)) < length:
                    return
                if zlib.crc32(body) != checksum:
                    raise InputError("the file is damaged: a record's checksum is wrong", path, place)
                yield _decoded(body, path, place)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def _decoded(body: bytes, path: Path, place: str) -> Start | Step:
    try:
        return _decode(body)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged: {error}", path, place) from None


def _require_format(file: BinaryIO, path: Path) -> None:
    magic, version = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size))
    if magic != _MAGIC:
        raise InputError("not a file from --save-frames", path)
    if version > FORMAT_VERSION:
        raise InputError(f"format version {version} needs a newer gradnav; this reads {FORMAT_VERSION}", path)

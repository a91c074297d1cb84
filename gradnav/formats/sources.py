"""From the paths a user gives to streams of bytes: folders are walked, archives read without unpacking."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from gradnav.errors import InputError
from gradnav.files import PathLike

Paths = PathLike | Iterable[PathLike]
Meter = Callable[[memoryview], None]

MAX_EXPANSION = 200  # GOCE's XML packs about 10 to 1
FREE_EXPANSION_BYTES = 32 << 20
MAX_NESTING = 6
MAX_FILES = 20_000
_MAX_MONOTONOUS_BYTES = 1 << 19
_HEAD_BYTES = 1 << 16
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PARTNERS = {".HDR": ".DBL", ".DBL": ".HDR", ".hdr": ".dbl", ".dbl": ".hdr"}


@dataclass(frozen=True)
class Source:
    """One unpacked file. Its stream is open until the next source is asked for."""

    path: Path
    member: str  # its name inside the archive at `path`, or empty
    head: bytes
    stream: io.BufferedReader

    @property
    def label(self) -> str:
        return _label(self.path, self.member)

    @property
    def name(self) -> str:
        return PureWindowsPath(self.member).name or self.path.name


def list_files(paths: Paths) -> dict[Path, bool]:
    """Each file once, in order of name, and whether the user named it (or only its folder)."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not given:
        raise InputError("no file was given")
    found: dict[Path, tuple[Path, bool]] = {}
    for path in given:
        with _reading(str(path)):
            if path.is_dir():
                for file in _walk(path):
                    found.setdefault(file.resolve(), (file, False))
                continue
            if not path.exists():
                raise InputError("no such file or folder", path)
            found[path.resolve()] = (path, True)
            partner = path.with_suffix(_PARTNERS.get(path.suffix, path.suffix))
            if partner.is_file():
                found.setdefault(partner.resolve(), (partner, False))
    return dict(sorted(found.values(), key=lambda entry: (entry[0].name, entry[0])))


def _walk(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        paths = (Path(parent, name) for name in names if not _is_hidden(name))
        # A dead link is kept, to be refused when it is read.
        files += [path for path in paths if path.is_file() or not path.exists()]
        if len(files) > MAX_FILES:
            raise InputError(f"the folder holds more than {MAX_FILES} files", folder)
    if not files:
        raise InputError("the folder holds no files", folder)
    return files


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != ".") or name == "__MACOSX"


def unpack(path: Path) -> Iterator[Source]:
    """The file itself, or each file in it, through any nesting of gzip, bzip2, xz, tar and zip."""
    with _reading(str(path)):
        file = path.open("rb")
    with file:
        yield from _Unpacker(path, file).sources()


def _label(path: Path, member: str) -> str:
    return f"{path} ({member})" if member else str(path)


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise InputError("the archive is truncated", label) from None
    except (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the archive is truncated or damaged ({error})", label) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})", label) from None


class _Metered(io.RawIOBase):
    """Reports each read, and turns a decompressor's failure into bad input."""

    def __init__(self, stream: Any, label: str, count: Meter | None) -> None:
        self._stream, self._label, self._count = stream, label, count

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        is_on_disk = type(self._stream) in (io.BufferedReader, io.BufferedRandom)
        return is_on_disk and bool(self._stream.seekable())

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        with _reading(self._label):
            size = int(self._stream.readinto(buffer))
        if self._count:
            self._count(memoryview(buffer)[:size])
        return size


class _Unpacker:
    """Keeps one file's running totals, so that a bomb is refused as it starts to grow, not at its end."""

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self._path, self._file = path, file
        self._size = os.fstat(file.fileno()).st_size or sys.maxsize  # a pipe has none
        self._packed_bytes = self._unpacked_bytes = self._monotonous_bytes = self._members = 0

    def sources(self) -> Iterator[Source]:
        return self._open(self._file, "", self._count_packed, 0)

    def _count_packed(self, data: memoryview) -> None:
        # Capped, because a zip's entries can share their bytes.
        self._packed_bytes = min(self._packed_bytes + len(data), self._size)

    def _count_unpacked(self, data: memoryview) -> None:
        self._unpacked_bytes += len(data)
        # A few bytes over and over are slow to parse, so they get a smaller allowance.
        if self._unpacked_bytes > 30 * self._packed_bytes and len(zlib.compress(data[:8192])) < 80:
            self._monotonous_bytes += len(data)
        allowed_bytes = FREE_EXPANSION_BYTES + MAX_EXPANSION * self._packed_bytes
        if self._unpacked_bytes > allowed_bytes or self._monotonous_bytes > _MAX_MONOTONOUS_BYTES:
            cause = f"it unpacks to over {MAX_EXPANSION} times its size (an archive bomb?)"
            raise InputError(cause, self._path)

    def _open(self, raw: Any, member: str, count: Meter | None, depth: int) -> Iterator[Source]:
        label = _label(self._path, member)
        if depth > MAX_NESTING:
            raise InputError(f"archives are nested more than {MAX_NESTING} deep", label)
        stream: io.BufferedReader = io.BufferedReader(_Metered(raw, label, count), _HEAD_BYTES)
        head = stream.peek(_HEAD_BYTES)
        decompress = next(
            (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None
        )
        if decompress:
            yield from self._open(decompress(stream), member, self._count_unpacked, depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._open_zip(stream, label, depth)
        elif head[257:262] == b"ustar":
            yield from self._open_tar(stream, label, depth)
        else:
            yield Source(self._path, member, head, stream)

    def _open_tar(self, stream: io.BufferedReader, label: str, depth: int) -> Iterator[Source]:
        with _reading(label), tarfile.open(fileobj=stream, mode="r|", bufsize=_HEAD_BYTES) as archive:
            for entry in archive:
                wanted = self._admit(entry.name, label)
                if entry.issparse() or not (entry.isfile() or entry.isdir()):
                    raise InputError(f"the archive's entry {entry.name!r} is a link or a special file", label)
                if wanted and entry.isfile():
                    yield from self._open(archive.extractfile(entry), entry.name, None, depth + 1)
        while stream.read(_HEAD_BYTES):  # gzip's checksum comes last
            pass

    def _open_zip(self, stream: io.BufferedReader, label: str, depth: int) -> Iterator[Source]:
        if not stream.seekable():  # a zip's index is at its end
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield from self._open(copy, "", None, depth)
            return
        with _reading(label), zipfile.ZipFile(stream) as archive:
            wanted = [entry for entry in archive.infolist() if self._admit(entry.filename, label)]
            for entry in wanted:
                if entry.is_dir():
                    continue
                try:
                    content = archive.open(entry)
                except RuntimeError:  # which includes NotImplementedError
                    raise InputError(
                        "the archive is encrypted, or packed by an unknown method", label
                    ) from None
                yield from self._open(content, entry.filename, self._count_unpacked, depth + 1)

    def _admit(self, name: str, label: str) -> bool:
        """Refuse an entry that no honest archive has, and say whether this one is worth reading."""
        self._members += 1
        if self._members > MAX_FILES:
            raise InputError(f"the archive holds more than {MAX_FILES} entries", label)
        inner = PureWindowsPath(name)  # knows both kinds of separator, and drives
        if inner.anchor or ".." in inner.parts:
            raise InputError(f"the path of the entry {name!r} escapes the archive", label)
        return not any(_is_hidden(part) for part in inner.parts)

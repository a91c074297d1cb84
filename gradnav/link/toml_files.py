"""Settings as TOML: reading a file as editors save it, and writing every value out."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from gradnav.errors import InputError

FORMAT_VERSION = 1
SIZE_LIMIT_BYTES = 4 * 2**20


def read_table(path: Path) -> dict[str, Any]:
    return parse_table(read_text(path), path)


def read_text(path: Path) -> str:
    """A settings file's text, with plain newlines."""
    try:
        with open(path, "rb") as file:
            content = file.read(SIZE_LIMIT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(content) > SIZE_LIMIT_BYTES:
        raise InputError(f"a settings file may hold {SIZE_LIMIT_BYTES // 2**20} MiB at most", path)
    try:
        return _decode(content).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        raise InputError(f"not valid TOML: {error}", path) from None


def parse_table(text: str, path: Path) -> dict[str, Any]:
    """The file's top table. One of a newer `format_version` is refused before its keys are looked at."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_found_there(text, str(error))}", path) from None
    if not table:
        raise InputError("the file is empty: it holds no setting", path)
    version = table.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"format_version {version} needs a newer gradnav; this reads {FORMAT_VERSION}", path)
    return table


def as_table(settings: msgspec.Struct) -> dict[str, Any]:
    """Plain values, without those that are None: in TOML such a key is left out."""
    return _without_none(msgspec.to_builtins(settings))


def as_toml(settings: msgspec.Struct) -> str:
    return tomli_w.dumps(as_table(settings))


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")


def _found_there(text: str, message: str) -> str:
    """What the parser stopped at. A curly quote or a no-break space looks right in an editor."""
    place = re.search(r"\(at line (\d+), column (\d+)\)$", message)
    rest = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    if not rest:
        return ""
    found = f"; found {rest[:30]!r}"
    if rest[0].isascii():
        return found
    return f"{found}, which starts with U+{ord(rest[0]):04X} {unicodedata.name(rest[0], '')}".rstrip()


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(member) for key, member in value.items() if member is not None}
    if isinstance(value, list | tuple):
        return [_without_none(member) for member in value]
    return value

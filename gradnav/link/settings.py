"""Validated tables of settings: the base class, loading with helpful errors, and KEY=VALUE overrides."""

import copy
import datetime
import difflib
import functools
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from typing import Any, TypeVar, dataclass_transform

import msgspec
from msgspec import inspect

from gradnav.errors import InputError

# The flight process may import only `astro` and `link`, so it gets InputError from here.
__all__ = ["InputError", "Settings", "about", "apply_overrides", "load_settings"]

T = TypeVar("T")
Override = str | tuple[str, Any]
Vector3 = tuple[float, float, float]
_DEEPEST = 32
_type_info: Callable[[Any], inspect.Type] = functools.cache(inspect.type_info)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(msgspec.field,))
class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of every table. A `__post_init__` may raise ValueError to refuse a combination of values."""


def about(description: str, **limits: Any) -> msgspec.Meta:
    """The description and limits (ge, gt, le, max_length...) of a field, for checks and for the docs."""
    return msgspec.Meta(description=description, **limits)


def load_settings(table: dict[str, Any], kind: type[T], path: str | PathLike[str] | None = None) -> T:
    """Check a parsed table against `kind`. An unknown key is refused with its nearest match."""
    if not is_shallow(table):
        raise InputError(f"tables and lists are nested more than {_DEEPEST} deep", path)
    table = _with_indexed_defaults(table, _type_info(kind), None, "", path)
    _check(table, _type_info(kind), "", path, _type_info(kind))
    try:
        return msgspec.convert(_dates_as_text(table), kind)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$")
        raise InputError(cause[0].lower() + cause[1:], path, place.strip(".`") or None) from None


def is_shallow(value: Any, levels: int = _DEEPEST) -> bool:
    """Whether code that recurses into this value is safe."""
    if not isinstance(value, dict | list | tuple):
        return True
    members = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(is_shallow(member, levels - 1) for member in members)


def apply_overrides(table: dict[str, Any], overrides: Iterable[Override]) -> dict[str, Any]:
    """A copy of `table` with each `a.b.c=VALUE`, or pair of key and value, set. `a.0.b` indexes a list.

    An index into a list that the table leaves out stays a key, which `load_settings` sets in the default.
    """
    table = copy.deepcopy(table)
    for override in overrides:
        key, value = _parse_override(override) if isinstance(override, str) else override
        *parents, last = key.split(".")
        node: Any = table
        try:
            for name in parents:
                node = node[int(name)] if isinstance(node, list) else node.setdefault(name, {})
            node[int(last) if isinstance(node, list) else last] = copy.deepcopy(value)
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(f"{key} is not inside a table or list", place=f"--set {override}") from None
    return table


def _parse_override(override: str) -> tuple[str, Any]:
    """A VALUE that is not TOML is text."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key):
        raise InputError("expected KEY=VALUE, such as fsw.processor.mflops=1", place=f"--set {override}")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def _dates_as_text(value: Any) -> Any:
    """TOML has dates of its own. Ours are text, which holds nanoseconds and leap seconds."""
    if isinstance(value, dict):
        return {key: _dates_as_text(member) for key, member in value.items()}
    return value.isoformat() if isinstance(value, datetime.date) else value


def _alternatives(info: inspect.Type) -> Iterator[inspect.Type]:
    if isinstance(info, inspect.Metadata):
        yield from _alternatives(info.type)
    elif isinstance(info, inspect.UnionType):
        for member in info.types:
            yield from _alternatives(member)
    else:
        yield info


def _with_indexed_defaults(
    value: Any, info: inspect.Type, default: Any, place: str, path: str | PathLike[str] | None
) -> Any:
    """Where a list belongs, a table such as {"2": 5} stands for the default with those elements changed."""
    options = list(_alternatives(info))
    if isinstance(value, list):
        item = next((o.item_type for o in options if isinstance(o, inspect.CollectionType)), None)
        if item is None:
            return value
        return [_with_indexed_defaults(one, item, None, f"{place}[{k}]", path) for k, one in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if isinstance(default, tuple | list) and value and all(re.fullmatch(r"\d{1,9}", str(k)) for k in value):
        members = list(default)
        for key, member in value.items():
            index, inner = int(key), f"{place}.{key}"
            if index >= len(members):
                raise InputError(f"the list has {len(members)} elements, counted from 0", path, inner)
            members[index] = _with_indexed_defaults(member, inspect.AnyType(), members[index], inner, path)
        return members
    fields = {
        field.encode_name: field
        for struct in options
        if isinstance(struct, inspect.StructType) and value.get(struct.tag_field, struct.tag) == struct.tag
        for field in struct.fields
    }
    value = dict(value)
    for key in [key for key in value if key in fields]:
        inner = f"{place}.{key}" if place else key
        value[key] = _with_indexed_defaults(value[key], fields[key].type, fields[key].default, inner, path)
    return value


def _dotted_keys(info: inspect.Type, prefix: str = "") -> Iterator[str]:
    for struct in _alternatives(info):
        if isinstance(struct, inspect.StructType):
            for field in struct.fields:
                yield prefix + field.encode_name
                yield from _dotted_keys(field.type, f"{prefix}{field.encode_name}.")


def _hint(word: str, choices: list[str], elsewhere: Iterable[str] = ()) -> str:
    lacks_unit = [choice for choice in choices if choice.startswith(f"{word}_")]
    misplaced = [key for key in elsewhere if key.rpartition(".")[2] == word]
    near = lacks_unit or misplaced or difflib.get_close_matches(word.lower(), choices, 1, 0.5)
    return f"did you mean {near[0]}?" if near else f"expected one of {', '.join(choices)}"


def _check(
    value: Any, info: inspect.Type, place: str, path: str | PathLike[str] | None, root: inspect.Type
) -> None:
    """Refuse what msgspec would let through (NaN) or explain poorly (unknown keys and names)."""
    options = list(_alternatives(info))
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"expected a finite number, got {value}", path, place)
    if isinstance(value, str) and len(options) == 1 and isinstance(options[0], inspect.LiteralType):
        # A number in quotes is left for the check of types: "did you mean 1?" would not help with "1".
        if value not in options[0].values and any(isinstance(choice, str) for choice in options[0].values):
            choices = [str(choice) for choice in options[0].values]
            raise InputError(f"unknown value {value!r}; {_hint(value, choices)}", path, place)
    elif isinstance(value, list | tuple):
        item = next(
            (o.item_type for o in options if isinstance(o, inspect.CollectionType)), inspect.AnyType()
        )
        for index, member in enumerate(value):
            _check(member, item, f"{place}[{index}]", path, root)
    elif isinstance(value, dict):
        structs = [option for option in options if isinstance(option, inspect.StructType)]
        tag_field = structs[0].tag_field if structs else None
        if tag_field is not None and (tag_field in value or len(structs) > 1):
            tags, tag = [str(struct.tag) for struct in structs], value.get(tag_field, "")
            if tag not in tags:
                raise InputError(f"unknown {tag_field} {tag!r}; {_hint(str(tag), tags)}", path, place or None)
            structs = [structs[tags.index(tag)]]
        fields = {field.encode_name: field.type for field in structs[0].fields} if structs else {}
        for key, member in value.items():
            inner = f"{place}.{key}" if place else str(key)
            if structs and key not in fields and key != tag_field:
                hint = _hint(str(key), list(fields), _dotted_keys(root))
                raise InputError(f"unknown key; {hint}", path, inner)
            _check(member, fields.get(key, inspect.AnyType()), inner, path, root)

"""Describes the page's forms from the settings tables that validate them, so the two cannot differ."""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec
from msgspec import NODEFAULT, inspect

# No fault can be withdrawn, so these would take something away for the rest of the run.
_SUGGESTED_DURATION_S = dict.fromkeys(("gap", "stuck", "tracker_blinded", "gnss_jamming", "share_cut"), 300)


class Field(msgspec.Struct, kw_only=True):
    name: str
    about: str
    kind: Literal["number", "whole", "numbers", "choice", "table"]
    required: bool
    default: str  # as it would be typed
    choices: dict[str, Any] = {}  # by their text
    count: int = 1  # of numbers
    limits: dict[str, float] = {}  # gt, ge, lt and le


class Form(msgspec.Struct):
    about: str
    fields: list[Field]


def describe_forms(tables: Mapping[str, type]) -> dict[str, Any]:
    """Each table's `Form` as plain data, which can travel in the ground's job."""
    forms = {}
    for name, table in tables.items():
        info = inspect.type_info(table)
        assert isinstance(info, inspect.StructType)
        fields = {field.name: _describe_field(field) for field in info.fields if field.name != "at_s"}
        if name in _SUGGESTED_DURATION_S:
            fields["duration_s"].default = str(_SUGGESTED_DURATION_S[name])
        forms[name] = Form(table.__doc__ or "", list(fields.values()))
    return msgspec.to_builtins(forms)


def _describe_field(field: inspect.Field) -> Field:
    kind = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
    about = ""
    if isinstance(kind, inspect.Metadata):
        about, kind = (kind.extra_json_schema or {}).get("description", ""), kind.type
    default = "" if field.default in (NODEFAULT, None) else _as_typed(field.default)
    return Field(name=field.name, about=about, required=field.required, default=default, **_values(kind))


def _values(kind: inspect.Type) -> dict[str, Any]:
    match kind:
        case inspect.FloatType() | inspect.IntType():
            limits = {
                key: limit for key in ("gt", "ge", "lt", "le") if (limit := getattr(kind, key)) is not None
            }
            return {"kind": "whole" if isinstance(kind, inspect.IntType) else "number", "limits": limits}
        case inspect.TupleType():
            return {"kind": "numbers", "count": len(kind.item_types)}
        case inspect.ListType():
            return {"kind": "numbers", "count": kind.max_length}
        case inspect.LiteralType() | inspect.BoolType():
            values = getattr(kind, "values", (False, True))
            return {"kind": "choice", "choices": {_as_typed(value): value for value in values}}
        case inspect.DictType():
            return {"kind": "table"}
    raise TypeError(f"no form can hold {kind}")


def _as_typed(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_typed, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()

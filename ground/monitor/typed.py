"""Reads what an operator typed into a form, and says in plain words what is wrong with it."""

import contextlib
import json
import math
import operator
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from gradnav.errors import InputError
from ground.monitor.forms import Field, Form

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE | re.ASCII)
_LIMITS = {
    "gt": (operator.gt, "more than"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "less than"),
    "le": (operator.le, "at most"),
}
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
    "null": "nothing",
}


def read_form(form: Form, texts: Mapping[str, str]) -> dict[str, Any]:
    """The values of the fields that are not blank. An InputError's place is the field at fault."""
    values = {}
    for field in form.fields:
        # The page's own plots and the manual write a minus as U+2212.
        if text := texts.get(field.name, "").strip().strip("`").replace("−", "-"):
            try:
                values[field.name] = _read(field, text)
            except ValueError as error:
                raise InputError(str(error), place=field.name) from None
        elif field.required:
            raise InputError("this cannot be left blank", place=field.name)
    return values


def in_plain_words(refusal: str) -> str:
    """A settings check's message, without the names of Python's types."""

    def words(match: re.Match[str]) -> str:
        return " or ".join(_TYPE_WORDS[name] for name in match[1].split(" | "))

    name = "|".join(_TYPE_WORDS)
    return re.sub(rf"`((?:{name})(?: \| (?:{name}))*)`", words, refusal)


def _read(field: Field, text: str) -> Any:
    if field.kind == "table":
        return _table(text)
    if field.kind == "choice":
        if text not in field.choices:
            raise ValueError(f"choose one of {', '.join(field.choices)}")
        return field.choices[text]
    if field.kind == "numbers":
        parts = re.split(r"\s*[,;]\s*|\s+", text.strip("[](), "))
        if len(parts) != field.count:
            raise ValueError(f"give {field.count} numbers with commas between them, not {len(parts)}")
        return [float(_number(part)) for part in parts]
    number = _number(text)
    if field.kind == "whole" and number != int(number):
        raise ValueError(f"{text} is not a whole number")
    value = int(number) if field.kind == "whole" else float(number)
    for key, limit in field.limits.items():
        holds, words = _LIMITS[key]
        if not holds(value, limit):
            raise ValueError(f"it must be {words} {limit:,.12g}")
    return value


def _number(text: str) -> Decimal:
    """Exactly, as an epoch in nanoseconds would not survive a float."""
    if not _NUMBER.fullmatch(text):
        raise ValueError(f'"{text[:40]}" is not a number. Write one like 0.5, -20 or 1e-6, with no unit')
    if not math.isfinite(float(text)):
        raise ValueError(f"{text[:40]} is too large")
    return Decimal(text)


def _table(text: str) -> dict[str, Any]:
    """As in a scenario, with or without the outer braces, or as JSON."""
    for read, document in (
        (tomllib.loads, f"table = {text}"),
        (tomllib.loads, f"table = {{{text}}}"),
        (json.loads, f'{{"table": {text}}}'),
    ):
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(table := read(document)["table"], dict):
                return table
    raise ValueError("this is not a table. Write it as in a scenario: {section = {key = 0.5}}")

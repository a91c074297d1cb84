"""The one part of the start-up file that is not plain TOML keys.

A profile's costs by stage stand in a comment, because a program for release 0.1.0 may refuse a new key.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gradnav.link.settings import InputError
from gradnav.link.toml_files import parse_table, read_text

_PREFIX = "# fsw.processor.stage_costs: "
_COMMENT = re.compile(r"\s*#\s*fsw\.processor\.stage_costs:\s")  # editors indent comments and respace them


def stage_costs_comment(costs: Mapping[str, float]) -> str:
    return f"\n{_PREFIX}{json.dumps(costs)}\n"


def read_start_table(path: Path) -> dict[str, Any]:
    table = parse_table(text := read_text(path), path)
    for number, line in enumerate(text.split("\n"), 1):
        if comment := _COMMENT.match(line):
            try:
                processor = table.setdefault("fsw", {}).setdefault("processor", {})
                processor.setdefault("stage_costs", json.loads(line[comment.end() :]))
            except (ValueError, AttributeError, RecursionError):
                raise InputError(
                    "expected the costs as JSON, and [fsw.processor]", path, f"line {number}"
                ) from None
    return table

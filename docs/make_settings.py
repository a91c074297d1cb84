"""Writes docs/settings.md from the settings tables themselves: `python -m docs.make_settings`."""

from collections.abc import Iterator
from pathlib import Path

from msgspec import inspect, structs

from docs.tables import members_of, section, struct_of, structs_of
from fsw.settings import FlightStart
from gradnav.link.commands import COMMANDS
from scenarios.definition.schema import Scenario

PAGE = Path(__file__).with_name("settings.md")

_HEAD = """\
# Settings

Every key of a [scenario](scenarios.md). `--set` takes the same keys with their table in front:
`--set fsw.processor.mflops=1`. A default of "–" means that the key may be left out and then has no value.
A section that begins "With this table" acts only if that table is there, even empty. The
[glossary](glossary.md) explains the terms. `python -m docs.make_settings` writes this page from the code.
"""


def page() -> str:
    sections = [_HEAD, *_sections("", "Top level", struct_of(Scenario))]
    for name, arguments in COMMANDS.items():
        sections += _sections("", f"`arguments` of the command `{name}`", struct_of(arguments))
    sections.append(section("The flight process's start-up file", struct_of(FlightStart)))
    return "\n".join(sections)


def _sections(prefix: str, title: str, struct: inspect.StructType) -> Iterator[str]:
    keys = tuple(field for field in struct.fields if not _is_table(field))  # a table has its own section
    yield section(title, structs.replace(struct, fields=keys))
    for field in struct.fields:
        key, first = prefix + field.encode_name, members_of(field.type)[0]
        if isinstance(first, inspect.StructType):
            yield from _sections(f"{key}.", f"`[{key}]`", first)
        elif isinstance(first, inspect.CollectionType):
            for entry in structs_of(first.item_type):
                kind = f', `{entry.tag_field} = "{entry.tag}"`' if entry.tag_field else ""
                yield from _sections(f"{key}.", f"`[[{key}]]`{kind}", entry)


def _is_table(field: inspect.Field) -> bool:
    return isinstance(members_of(field.type)[0], inspect.StructType)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

import re

import pytest

from docs.make_settings import PAGE, page
from scenarios.cli import COMMANDS, main


def test_the_settings_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run `python -m docs.make_settings`"


def test_the_command_page_names_every_command_and_the_flags_of_the_loop(capsys):
    text = PAGE.with_name("cli.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"`gradnav {name}" not in text] == []
    for name in ("run", "replay", "list", "sim", "fsw", "ground"):
        with pytest.raises(SystemExit):
            main([name, "--help"])
        flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
        assert flags and {flag for flag in flags if f"`{flag}" not in text} == set()

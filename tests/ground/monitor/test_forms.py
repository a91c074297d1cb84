"""What can be typed into the forms, and what is said of a mistake."""

import re
from typing import get_args

import msgspec
import pytest

from gradnav.errors import InputError
from gradnav.link.commands import COMMANDS
from gradnav.link.settings import load_settings
from ground.monitor.forms import Form, describe_forms
from ground.monitor.typed import read_form
from sim.faults import Fault

FAULTS = {kind.__struct_config__.tag: kind for kind in get_args(Fault)}
FORMS = msgspec.convert(describe_forms(FAULTS | COMMANDS), dict[str, Form])
TABLE = {"health": {"sigma_limit_m": 500}}


def filled(name, **texts):
    """With the defaults, and ones in what is required."""
    blank = {"table": "{}", "whole": "1"}
    fields = FORMS[name].fields
    given = {f.name: blank.get(f.kind, "1," * f.count) if f.required else f.default for f in fields}
    return read_form(FORMS[name], given | texts)


def checked(name, values):
    if name in COMMANDS:
        return load_settings(values, COMMANDS[name])
    return load_settings(values | {"at_s": 0}, FAULTS[name])


def test_every_default_choice_and_hint_is_accepted():
    hints = 0
    for name, form in FORMS.items():
        checked(name, filled(name))
        for field in form.fields:
            quoted = re.findall(r"(?:such as |^)`(.+?)`", field.about)
            figures = re.findall(r"(?:^|; )([\d.e]+) (?:for|gives)", field.about)
            hints += len(quoted + figures)
            for text in (*field.choices, *quoted, *figures):
                checked(name, filled(name, **{field.name: text}))
    assert hints >= 7


def test_the_defaults_are_a_scenarios_but_what_takes_something_away_ends():
    passing = {name for name, kind in FAULTS.items() if checked(name, filled(name)) != kind(at_s=0)}
    assert passing == {"gap", "stuck", "tracker_blinded", "gnss_jamming", "share_cut"}


@pytest.mark.parametrize(
    ("name", "field", "texts", "value"),
    [
        ("share_cut", "share", [".5", "+0.5", " 5E-1 ", "00.50"], 0.5),
        ("bias_step", "size_e", ["-20", "−20", "-20."], -20),
        ("manoeuvre", "delta_v_rac_m_s", ["0, .5, 0", "[0,+.5,0]", "0 0.5 0", "(0; 0.5; 0)"], [0, 0.5, 0]),
        ("set_state", "gps_ns", ["1062633600000000001", "+1.062633600000000001e18"], 1062633600000000001),
        (
            "load_table",
            "settings",
            [
                "{health = {sigma_limit_m = 500}}",
                "health.sigma_limit_m=500",
                '{"health": {"sigma_limit_m": 500}}',
            ],
            TABLE,
        ),
    ],
)
def test_a_value_may_be_written_in_any_usual_way(name, field, texts, value):
    assert [filled(name, **{field: text})[field] for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("name", "field", "text", "cause"),
    [
        ("bias_step", "size_e", "20 E", '"20 E" is not a number'),
        ("bias_step", "size_e", "0,5", "Write one like 0.5"),
        ("bias_step", "size_e", "nan", "is not a number"),
        ("bias_step", "size_e", "1e999", "too large"),
        ("gap", "duration_s", "-1", "it must be more than 0"),
        ("share_cut", "share", "50", "it must be at most 1"),
        ("tracker_blinded", "head", "1.5", "not a whole number"),
        ("manoeuvre", "delta_v_rac_m_s", "0, 1", "give 3 numbers"),
        ("set_state", "position_m", " ", "cannot be left blank"),
        ("load_table", "settings", "{health = {...}}", "not a table"),
        ("load_table", "settings", "[" * 5000, "not a table"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_explained_at_its_field(name, field, text, cause):
    with pytest.raises(InputError, match=f"^{field}: .*{cause}"):
        filled(name, **{field: text})

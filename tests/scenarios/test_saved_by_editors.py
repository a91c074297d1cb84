"""A file as an editor saves it reads as the clean one does, or its refusal says what to mend."""

import pytest

from fsw.start_file import read_start_table, stage_costs_comment
from gradnav import InputError
from gradnav.formats.fields import read_gravity_field
from scenarios.definition.loading import load_scenario
from tests.support.goce_files import assert_reads_as, egg_nom_1b_sets, product_xml, random_samples, write

SAVED = {
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "a mark and a blank line": lambda text: f"\n{text}".encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "indented": lambda text: text.replace("\n", "\n  "),
    "tabs": lambda text: text.replace(" ", "\t"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_start_up_file_keeps_its_costs_by_stage(tmp_path, saved):
    text = "# Étude\n[fsw.processor]\nmflops = 2.5\n" + stage_costs_comment({"solve": 1.5})
    table = read_start_table(write(tmp_path / "start.toml", SAVED[saved](text)))
    assert table == {"fsw": {"processor": {"mflops": 2.5, "stage_costs": {"solve": 1.5}}}}


@pytest.mark.parametrize("saved", SAVED)
def test_a_goce_product_is_read_whatever_its_declaration_says(tmp_path, saved):
    samples = random_samples(5)
    text = product_xml("EGG_NOM_1b", egg_nom_1b_sets(*samples)).replace("?>", "?><!-- Étude -->")
    assert assert_reads_as(write(tmp_path / "a.EEF", SAVED[saved](text)), samples).simulated


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("seed =\xa01", r"line 2, column 7.*U\+00A0 NO-BREAK SPACE$"),
        ("name = \u201cmine\u201d", r"line 2, column 8.*U\+201C LEFT DOUBLE QUOTATION MARK$"),
        ("source.noise_scale = 1,5", r"line 2, column 23\); found ',5'$"),
        ("seed = ", r"line 2, column 8\)$"),
        ('format_version = "1"', "format_version: expected `int`, got `str`"),
    ],
)
def test_a_scenario_s_refusal_shows_what_is_wrong(tmp_path, line, cause):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{cause}"):
        load_scenario(write(tmp_path / "mine.toml", f"# a study\n{line}\n"))


@pytest.mark.parametrize("key", ["gravity_constant", "radius", "max_degree"])
def test_a_bad_number_in_a_field_s_header_is_placed(tmp_path, key):
    header = {"gravity_constant": "3.986e14", "radius": "6378137", "max_degree": "2"} | {key: "6,5"}
    text = "".join(f"{name} {value}\n" for name, value in header.items()) + "end_of_head\n"
    with pytest.raises(InputError, match=rf"a\.gfc: the header's {key}: '6,5' is not a number"):
        read_gravity_field(write(tmp_path / "a.gfc", text), None, 0)

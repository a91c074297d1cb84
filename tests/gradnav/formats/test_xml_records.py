"""The streaming reader must give what a whole-document parser gives, whatever the markup."""

import random
import re
import tarfile
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest

from gradnav import InputError
from gradnav.formats import xml_records
from gradnav.formats.records import Attitudes, Gradients
from gradnav.formats.sensors import open_sensors
from tests.support import goce_files as goce
from tests.support.goce_files import assert_reads_as, write

SAMPLES = goce.random_samples(120)
EEF = goce.product_xml("EGG_NOM_1b", goce.egg_nom_1b_sets(*SAMPLES))
DECOYS = goce.ggt_records(goce.random_samples(3, start_s=500)[0])
EDITS = [
    (r"</EGG_GGT_1i>\n", lambda match: f"{match[0]}<!-- {DECOYS} -->"),
    (r"</EGG_GGT_1i>\n", lambda match: f"{match[0]}<Note><![CDATA[{DECOYS}]]></Note><?keep {DECOYS}?>"),
    (r"<Q_Grad>", lambda match: '<Q_Grad note="a > b">\r\n\t'),
    (r"<Corr_Quat>", lambda match: "<Spare/><Spare>caf\xe9 &amp; co</Spare><Corr_Quat>"),
    (r"(<Tt_GPS.*\n)((?:.*\n){2}</Corr_Quat>\n)", lambda match: match[2] + match[1]),
    (r">10626", lambda match: ">10<!-- in a number -->626"),
    (r">10626", lambda match: ">&#49;0626"),
    (r"000</Tt_GPS>", lambda match: " </Tt_GPS >"),
    (r"<EGG_IAQ_1i>", lambda match: f'<EGG_IAQ_1i at="{match.start()}">'),
    (r" \+", lambda match: "  "),
    (r"\n", lambda match: ""),
]


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_markup_and_block_size_gives_the_same_samples(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(xml_records, "BLOCK_BYTES", rng.choice([97, 1000, 5000, 1 << 18]))
    monkeypatch.setattr(xml_records, "_BATCH_RECORDS", rng.choice([7, 8192]))
    text = EEF
    for pattern, edit in [EDITS[seed % len(EDITS)], *rng.sample(EDITS[2:5] + EDITS[7:], 2)]:
        share = rng.choice([0.02, 0.5, 1])
        text = re.sub(
            pattern, lambda m, edit=edit, share=share: edit(m) if rng.random() < share else m[0], text
        )
    assert_reads_as(write(tmp_path / "a.EEF", text), SAMPLES)


@pytest.mark.parametrize(
    "content",
    [
        re.sub(r"<(/?)(?=\w)", r"<\1ee:", EEF).replace("_File>", '_File xmlns:ee="urn:x">', 1),
        EEF.replace("_File>", '_File xmlns="urn:x">', 1),
        EEF.replace("UTF-8", "UTF-16").encode("utf-16"),
        EEF.replace("UTF-8", "ISO-8859-1").replace("SIMULATED", "SIMUL\xc9").encode("latin-1"),
        ("\ufeff" + EEF.replace("\n", "\r\n")).encode(),
        "\n\n" + EEF,
        EEF.replace(
            "<EGG_GGT_DS>", f"<EGG_CCD_DS>{DECOYS.replace('GGT', 'CCD') * 20}</EGG_CCD_DS><EGG_GGT_DS>"
        ),
    ],
    ids=["prefix", "namespace", "utf-16", "latin-1", "windows", "blank-lines", "other-set"],
)
def test_namespaces_encodings_and_other_sets(tmp_path, content):
    assert_reads_as(write(tmp_path / "a.EEF", content), SAMPLES)


def test_more_paths_than_are_remembered_give_the_same_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_records, "_MOST_KNOWN_PATHS", 3)
    assert_reads_as(write(tmp_path / "a.EEF", EEF), SAMPLES)


def test_the_limit_on_text_is_exact(tmp_path):
    def with_note(size):
        note = f"<Note>{'x' * size}</Note>"
        return write(tmp_path / "a.EEF", EEF.replace("</EGG_GGT_1i>", f"{note}</EGG_GGT_1i>", 1))

    assert_reads_as(with_note(xml_records.MAX_PIECE_BYTES), SAMPLES)
    with pytest.raises(InputError, match="text is longer than 4 MiB"):
        open_sensors(with_note(xml_records.MAX_PIECE_BYTES + 1))


def test_a_cut_anywhere_is_noticed(tmp_path):
    for size in random.Random(0).sample(range(100, len(EEF) - 2), 40):
        with pytest.raises(InputError, match="truncated"):
            open_sensors(write(tmp_path / "a.EEF", EEF[:size]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</U_G>", "</UG>", "malformed"),
        ("0 0</Flag>", "0 & 0</Flag>", "malformed"),
        ("0 0</Flag>", "0 \0</Flag>", "malformed"),
    ],
)
def test_damage_among_records_is_placed_on_its_line(tmp_path, old, new, cause):
    at = EEF.index(old, len(EEF) * 3 // 4)
    with pytest.raises(InputError, match=f"line {EEF.count(chr(10), 0, at) + 1}: .*{cause}"):
        open_sensors(write(tmp_path / "a.EEF", EEF[:at] + EEF[at:].replace(old, new, 1)))


def test_a_record_without_its_field_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line \d+: a record of EGG_GGT_1i lacks U_G"):
        open_sensors(write(tmp_path / "a.EEF", EEF.replace("U_G", "V_G")))


def test_a_reference_revolution_equals_element_trees_reading(shared):
    path = min((shared / "data/arcs/flown/egg").iterdir())
    with tarfile.open(path) as archive:
        root = ElementTree.parse(archive.extractfile(archive.next())).getroot()
    expected = [
        kind(
            np.array([int(Decimal(record.findtext("Tt_GPS")) * 10**9) for record in root.iter(name)]),
            np.array([record.findtext(field).split() for record in root.iter(name)], float),
        )
        for kind, name, field in ((Gradients, "EGG_GGT_1i", "*/U_G"), (Attitudes, "EGG_IAQ_1i", "*/Q_Grad"))
    ]
    assert assert_reads_as(path, expected).simulated

"""A field of a GOCE product that changes the meaning is used or refused, and an unknown flag is reported."""

import re

import numpy as np
import pytest

from gradnav import InputError
from gradnav.astro.earth import earth
from gradnav.formats import goce_text, xml_records
from gradnav.formats.options import ReadOptions
from gradnav.formats.orbits import read_orbit
from gradnav.formats.records import Gradients
from gradnav.formats.sensors import SensorFiles, open_sensors
from tests.gradnav.formats.test_sensors import (
    ATTITUDES,
    EEF,
    GGT_TEXT,
    GRADIENTS,
    IAQ_TEXT,
    MOUNTED,
    SAMPLES,
    text_rows,
    write_star_tracker,
)
from tests.support import goce_files as goce
from tests.support.goce_files import assert_reads_as, element, write

GPS_NS, STATES = goce.circular_orbit(np.arange(0, 200, 10))
PSO = goce.orbit_set("SST_PRD_2", GPS_NS, STATES)
LEVEL_2 = goce.product_xml("EGG_NOM_2_", goce.egg_nom_2_set(*SAMPLES))


def orbit(tmp_path, data_set):
    return read_orbit(write(tmp_path / "a.EEF", goce.product_xml("SST_PSO_2_", data_set)), earth())


def in_record(text, number, old, new):
    parts = text.split(old)
    return old.join(parts[: number + 1]) + new + old.join(parts[number + 1 :])


def notes_of(path, options=None):
    files = SensorFiles(options or ReadOptions())
    files.load(path)
    return " ".join(files.notes)


@pytest.mark.parametrize("unit", ["1/s2", "s**-2", "s^(-2)", "1/s²", "1/sec^2", ""])
def test_spellings_of_the_products_own_unit(tmp_path, unit):
    assert not assert_reads_as(write(tmp_path / "a.EEF", EEF.replace("1/s^2", unit)), SAMPLES).notes


@pytest.mark.parametrize(("unit", "per_s2"), [("E", 1e9), ("mE", 1e12), ("Eötvös", 1e9)])
@pytest.mark.parametrize("level", [1, 2])
def test_gradients_in_a_stated_unit(tmp_path, unit, per_s2, level):
    sets = (goce.egg_nom_1b_sets, goce.egg_nom_2_set)[level - 1]
    text = sets(Gradients(GRADIENTS.gps_ns, GRADIENTS.tensor_s2 * per_s2), ATTITUDES)
    text = text.replace("1/s^2", unit).replace("<Gravity_Gradients>", f'<Gravity_Gradients Units="{unit}">')
    gradients = open_sensors(write(tmp_path / "a.EEF", element("Data_Block", text))).read_all()[0]
    np.testing.assert_allclose(gradients.tensor_s2, GRADIENTS.tensor_s2, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EEF.replace("1/s^2", "1/ks^2"), r"unit of U_G is '1/ks\^2'"),
        (EEF.replace('unit="s"', 'unit="UTC"'), "unit of Tt_GPS is 'UTC'"),
        (in_record(EEF, 30, "1/s^2", "E"), "unit of U_G changes"),
        (EEF.replace("<Corr_Quat>", "<Corr_Quat><Q_Grad>0 0 0 1</Q_Grad>", 1), "two different Q_Grad"),
    ],
    ids=["gradient", "time", "changing", "twice"],
)
def test_what_cannot_be_applied_is_refused(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(xml_records, "BLOCK_BYTES", 100)
    monkeypatch.setattr(xml_records, "_BATCH_RECORDS", 1)
    with pytest.raises(InputError, match=rf"a\.EEF: .*{cause}"):
        open_sensors(write(tmp_path / "a.EEF", text))


def level_2_text():
    others = np.ones((50, 48))
    others[5, 0] = 2  # a sigma
    others[7, 6] = others[9, 11] = 4
    return text_rows(GRADIENTS.tensor_s2, others, ATTITUDES.quaternion)


def level_2_xml():
    text = LEVEL_2.replace("<Sigmas>", "<Flags><XX>2</XX><YY>2</YY></Flags><Sigmas>")
    return text.replace("<YY>2</YY>", "<YY>4</YY>", 2)


@pytest.mark.parametrize(
    "text",
    [
        EEF.replace("0 0</Flag>", "0 1</Flag>", 2),
        GGT_TEXT.replace(" 1\n", " 0\n", 2),
        level_2_xml(),
        level_2_text(),
    ],
    ids=["xml", "text", "level-2-xml", "level-2-text"],
)
def test_samples_with_unusual_flags_are_used_and_counted(tmp_path, text):
    write(tmp_path / "a", text)
    write(tmp_path / "b", IAQ_TEXT)
    (note,) = assert_reads_as(tmp_path, SAMPLES).notes
    assert re.search(r": 2 of 50 in \S*Flags? differ", note)


@pytest.mark.parametrize("form", ["STR_VC2", "text"])
def test_a_star_trackers_flags_are_counted(tmp_path, form):
    path = write_star_tracker(tmp_path / "a", form)
    lines = path.read_text().replace("<Cid>", "<Orb_Cor_Flag>1</Orb_Cor_Flag><Cid>", 1).splitlines()
    if form == "text":
        lines[0] = " ".join("0" if column == 13 else word for column, word in enumerate(lines[0].split()))
    notes = notes_of(write(path, "\n".join(lines) + "\n"), MOUNTED)
    assert "2 are flagged invalid or blinded" in notes and re.search(r"1 of 50 in \S*Orb_Cor_Flag", notes)


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("# Time system: UTC", "UTC"),
        ("% times are in TAI", "TAI"),
        ("TT a b c d e f", "TT"),
        ("t_utc a b c d e f", "UTC"),
        ("# order: Uxx Uxy Uxz Uyy Uyz Uzz", "xx xy xz yy yz zz"),
    ],
)
def test_parser_text_whose_title_contradicts_its_columns(tmp_path, title, cause):
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        notes_of(write(tmp_path / "EGG_GGT.EDF", f"{title}\n{GGT_TEXT}"))


def test_parser_text_with_a_harmless_title(tmp_path):
    title = "# Simulated, 2020-01-01 12:00 UTC\nUTC=2013-09-07T23:59:44\nTt_GPS a b c\nTT_GPS a b c\n"
    write(tmp_path / "EGG_GGT.EDF", title + GGT_TEXT)
    write(tmp_path / "EGG_IAQ.EDF", IAQ_TEXT)
    assert assert_reads_as(tmp_path, SAMPLES).simulated


def test_a_first_row_that_lacks_a_number_is_no_title(tmp_path):
    text = GGT_TEXT.replace(GGT_TEXT.split()[1], "NaN", 1)
    assert "1 gradients have no usable xx" in notes_of(write(tmp_path / "EGG_GGT.EDF", text))


def test_parser_text_cut_in_the_only_row_of_a_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(goce_text, "_BATCH_LINES", 49)
    with pytest.raises(InputError, match=r"line 50: .*truncated"):
        notes_of(write(tmp_path / "EGG_IAQ.EDF", IAQ_TEXT[:-3]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", ["inf", "1e308"])
def test_an_absurd_state_is_refused_with_its_record(tmp_path, value):
    with pytest.raises(InputError, match="record 1 of SP3c_Record: the state is beyond"):
        orbit(tmp_path, re.sub(r"<X>\+6630\.0+", f"<X>{value}", PSO))


def test_an_option_that_only_a_csv_takes_gets_a_note(tmp_path):
    path = write(tmp_path / "a.EEF", EEF)
    assert "time_scale is for a sensor CSV" in notes_of(path, ReadOptions(time_scale="UTC"))
    assert not notes_of(path, ReadOptions(time_scale="GPS"))


@pytest.mark.parametrize(("length", "speed", "factors"), [("km", "dm/s", (1, 1)), ("m", "m/s", (1000, 0.1))])
def test_an_orbit_in_stated_units(tmp_path, length, speed, factors):
    text = goce.orbit_set("SST_PRD_2", GPS_NS, STATES * np.repeat(factors, 3))
    text = text.replace("<Position>", f'<Position unit="{length}">')
    text = text.replace("<Velocity>", f'<Velocity unit="{speed}">')
    text = text.replace(f'Deviations><Position unit="{length}"', 'Deviations><Position unit="b^n mm"')
    stated = orbit(tmp_path, text)
    np.testing.assert_allclose(stated.states_gcrf, orbit(tmp_path, PSO).states_gcrf, rtol=0, atol=1e-4)
    assert not stated.notes


def test_an_orbits_flags_and_unknown_positions(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_records, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(xml_records, "_BATCH_RECORDS", 3)
    states = STATES.copy()
    states[0, :3] = 999_999_999.999
    flags = "<Flags><Orbit><Maneuver>M</Maneuver><Prediction>P</Prediction></Orbit></Flags></L15>"
    read = orbit(tmp_path, in_record(goce.orbit_set("SST_PRD_2", GPS_NS, states), 8, "</L15>", flags))
    assert read.spans.tolist() == [[GPS_NS[1], GPS_NS[7]], [GPS_NS[8], GPS_NS[-1]]]
    assert "1 of its positions are flagged as predicted" in read.notes[0]


def test_an_orbits_times_overflow_as_in_sp3_and_no_further(tmp_path):
    carried = PSO.replace("<Day_of_Month>+8", "<Day_of_Month>+7", 1).replace("<Hour>+0", "<Hour>+24", 1)
    assert orbit(tmp_path, carried).gps_ns.tolist() == GPS_NS.tolist()
    for old, new in (("<Second>+10", "<Second>+610"), ("<Minute>+0", "<Minute>+0.5")):
        with pytest.raises(InputError, match=r"record \d of SP3c_Record: the epoch is not a date"):
            orbit(tmp_path, PSO.replace(old, new, 1))


@pytest.mark.parametrize(
    ("frame", "scale", "cause"), [("IGS08", "GPS", ""), ("J2000", "GPS", "J2000"), ("IGb08", "UTC", "UTC")]
)
def test_an_orbits_header_must_agree_with_its_layout(tmp_path, frame, scale, cause):
    said = element("Coordinate_Sys", frame), element("Time_Information", element("System", scale))
    end = "</Earth_Explorer_Header>"
    header = goce.header_xml("SST_PSO_2_").replace(end, element("SPH", element("SST_PRD_2", *said)) + end)
    write(tmp_path / "a.HDR", header)
    write(tmp_path / "a.DBL", element("Data_Block", PSO))
    if cause:
        with pytest.raises(InputError, match=rf"a\.HDR: .*{cause}"):
            read_orbit(tmp_path, earth())
    else:
        assert len(read_orbit(tmp_path, earth()).gps_ns) == len(GPS_NS)

"""Seeded orbits and tables in every allowed form come back right; cut ones come back right or are refused."""

import csv
import io
import random
import re
from pathlib import Path

import numpy as np
import pytest
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo

from gradnav import InputError
from gradnav.astro.earth import earth
from gradnav.formats.frame_names import frame_named
from gradnav.formats.oem import OemSegment, write_oem
from gradnav.formats.options import ReadOptions
from gradnav.formats.orbits import read_first_guess, read_orbit
from gradnav.formats.sensors import open_sensors
from gradnav.formats.sp3 import write_sp3
from gradnav.formats.summary import describe
from tests.support.goce_files import START_GPS_NS, circular_orbit, write

EARTH, FAULTS = earth(), Path(__file__).with_name("faults")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def as_xml(text):
    """By an independent writer."""
    return NdmIo().to_string(NdmIo().from_string(text), NDMFileFormats.XML)


def in_frame(name, gps_ns, states):
    frame = frame_named(name)
    jacobians = [frame.jacobian(epoch, state, EARTH) for epoch, state in zip(gps_ns, states, strict=True)]
    return np.linalg.solve(jacobians, states[:, :, None])[:, :, 0]


def saved(rng, text):
    return text.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def unless_refused(path, read):
    try:
        return read()
    except InputError as error:
        assert str(path) in str(error)
        return None


@pytest.mark.parametrize("seed", range(18))
def test_orbits(tmp_path, seed):
    rng, path, form = random.Random(seed), tmp_path / "orbit", ("sp3", "kvn", "xml")[seed % 3]
    step_s, split = rng.choice([10, 30, 60]), rng.randrange(4, 9)
    gps_ns, states = circular_orbit(rng.randrange(5000) + 0.25 + step_s * np.arange(12))
    states[split:, :3] += 100
    frame = rng.choice(["ITRF", "IGSR3", "GCRF", "J2000", "TEME", "TOD", "MOD", "TDR"])
    stated = in_frame(frame, gps_ns, states)
    if form == "sp3":
        write_sp3(path, gps_ns, stated, jumps_gps_ns={int(gps_ns[split])})
        text = path.read_text().replace("ITRF ", f"{frame:5}")
    else:
        segments = [OemSegment(gps_ns[rows], stated[rows]) for rows in (slice(split), slice(split, None))]
        scale = rng.choice(["GPS", "UTC", "TAI", "TT"])
        write_oem(path, segments, body=EARTH, object_name="A", frame=frame, time_scale=scale)
        text = as_xml(path.read_text()) if form == "xml" else path.read_text()
    orbit = read_orbit(write(path, saved(rng, text)), EARTH)
    assert orbit.spans.tolist() == gps_ns[np.array([[0, split - 1], [split, 11]])].tolist()
    assert orbit.at(gps_ns) == pytest.approx(states, abs=2e-3)
    for _ in range(8):
        write(path, text[: rng.randrange(len(text))])
        if cut := unless_refused(path, lambda: read_orbit(path, EARTH)):
            assert cut.states_gcrf == pytest.approx(states[: len(cut.gps_ns)], abs=0.1)


@pytest.mark.parametrize("xml", [False, True])
@pytest.mark.parametrize(
    "name", ["teme_of_epoch.opm", "one_hour_later.opm", "later_burn.opm", "elements.omm", "cov_tnw.oem"]
)
def test_messages_in_either_form_whole_cut_and_damaged(tmp_path, name, xml):
    rng, path, text = random.Random(name), tmp_path / "message", (FAULTS / name).read_text()
    text, expected = as_xml(text) if xml else text, read_first_guess(FAULTS / name, EARTH)
    guess = read_first_guess(write(path, saved(rng, text)), EARTH)
    assert (guess.gps_ns, len(guess.notes)) == (expected.gps_ns, len(expected.notes))
    assert guess.state_gcrf == pytest.approx(expected.state_gcrf, abs=1e-6)
    assert expected.covariance is None or guess.covariance == pytest.approx(expected.covariance)
    for end in [*range(len(text) - 12, len(text)), *rng.sample(range(len(text)), 10)]:
        write(path, text[:end])
        if cut := unless_refused(path, lambda: read_first_guess(path, EARTH)):
            assert cut.state_gcrf == pytest.approx(expected.state_gcrf, abs=1e-6)
        write(path, text[:end] + rng.choice(["", "9" * 30, "e300", "<", "=", "\n", "-"]) + text[end + 1 :])
        unless_refused(path, lambda: describe(path))


def test_xml_with_an_entity_is_refused(tmp_path):
    with pytest.raises(InputError, match="declares an entity"):
        describe(write(tmp_path / "a", '<!DOCTYPE opm [<!ENTITY a "b">]>\n<opm version="2.0">&a;</opm>'))


LOCALES = [
    ("", "."),
    ("", ","),
    (",", "."),
    (".", ","),
    (" ", ","),
    ("\u202f", ","),
    ("'", "."),
    ("\u2019", "."),
]
NAMES = ["gps_s", "vxx_E", "vyy_E", "vzz_E", "vxy_E", "vxz_E", "vyz_E", "qx", "qy", "qz", "qw"]


@pytest.mark.parametrize("seed", range(32))
def test_sensor_tables(tmp_path, seed):
    rng, path, (group, mark) = random.Random(seed), tmp_path / "table", LOCALES[seed % len(LOCALES)]
    decimals = rng.choice([0, 0, 2, 3])
    tensor_e = np.round(
        [[rng.uniform(-3, 3) * 10 ** rng.randrange(2, 5) for _ in range(6)] for _ in range(20)], decimals
    )

    def cell(value, decimals):
        return f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): mark})

    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t"), quoting=quoting, lineterminator="\n")
    writer.writerow([rng.choice(["note", "a\nnote"]), *NAMES])
    for row, values in enumerate(tensor_e):
        note = rng.choice(["", 'a "b", c; d', "two\n\nlines", '5" disk', '#1, "x"'])
        numbers = [cell(value, decimals) for value in values] + [cell(q, 1) for q in (0.1, 0.7, -0.5, 0.5)]
        writer.writerow([note, cell(1062633600.25 + row, 2), *numbers])
    gradients, attitudes = open_sensors(write(path, saved(rng, text.getvalue()))).read_all()
    assert attitudes.gps_ns.tolist() == [START_GPS_NS + row * 10**9 + 250_000_000 for row in range(20)]
    assert gradients.tensor_s2 * 1e9 == pytest.approx(tensor_e)
    for _ in range(5):
        write(path, text.getvalue()[: rng.randrange(text.tell())])
        if cut := unless_refused(path, lambda: open_sensors(path).read_all()[0]):
            assert cut.tensor_s2 * 1e9 == pytest.approx(tensor_e[: len(cut.gps_ns)])


@pytest.mark.parametrize(("cell", "mark"), [("2,478", "point"), ("2.478", "comma")])
def test_a_mark_that_nothing_settles_is_asked_for(tmp_path, cell, mark):
    path = write(tmp_path / "a.csv", f"gps_s;vxx_E;vzz_E\n1062633600;-819;{cell}\n")
    with pytest.raises(InputError, match=rf"line 2: '{re.escape(cell)}' .*source\.read\.decimal_mark"):
        describe(path)
    assert describe(path, ReadOptions(decimal_mark=mark))["gradients"]["mean_e"]["zz"] == 2478


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("-819,-2.683,2.478,-1.838,-80,-28.925,0.1,0.7,-0.5,0.5", "ambiguous"),
        ('1,2,"27"50,4,5,6,0,0,0,1', "must be doubled"),
        ('1,2,"2750,4,5,6,0,0,0,1', "never closed"),
        ("1,2,2,750,4,5,6,,,,", "thousands separators"),
    ],
)
def test_cells_that_would_be_misread_are_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=rf"a\.csv: line 2: .*{cause}"):
        describe(write(tmp_path / "a.csv", f"{','.join(NAMES)}\n1062633600,{cells}\n"))

import re

import numpy as np
import pytest

from gradnav import InputError
from gradnav.astro.earth import earth
from gradnav.formats.options import ReadOptions
from gradnav.formats.orbits import read_fixes
from gradnav.formats.records import Accelerations, Fixes
from gradnav.formats.sensor_csv import SensorCsvWriter
from gradnav.formats.sensors import open_sensors
from gradnav.formats.summary import describe
from tests.support import goce_files as goce
from tests.support.goce_files import START_GPS_NS, element, write

S = 10**9
HEADER = "gps_s,vxx_E,vyy_E,vzz_E,qx,qy,qz,qw,ax_m_s2,ay_m_s2,az_m_s2\n"
ROWS = (
    "1062633600.25,-1370.5,-1375.5,2750.25,0.1,0.7,-0.5,0.5,-7.5e-07,1.25e-07,2.5e-07\n"
    "1062633601.25,,,,0.1,0.7,-0.5,0.5,-5.0e-05,1.0e-05,3.5e-06\n"
    "1062633602.25,-1370.5,-1375.5,2750.25,0.1,0.7,-0.5,0.5,,,\n"
)
CLEAN = HEADER + ROWS
EXPECTED_M_S2 = [[-7.5e-7, 1.25e-7, 2.5e-7], [-5e-5, 1e-5, 3.5e-6]]


def stream(files, name):
    pieces = list(files.spools[name].in_order())
    return [np.concatenate(column) for column in zip(*pieces, strict=True)]


def opened(tmp_path, content, **options):
    return open_sensors(write(tmp_path / "a.csv", content), ReadOptions(**options))


def in_unit(name, m_s2):
    rows = re.sub(r"[-\d.]+e-\d+", lambda match: f"{float(match[0]) / m_s2:.6f}", ROWS)
    return HEADER.replace("_m_s2", name) + rows


VARIANTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "titles": re.sub(r"a(.)_m_s2", r"Acc \1 (m/s²)", CLEAN),
    "micro": in_unit(" [\u00b5m/s^2]", 1e-6),
    "nano": in_unit("_nm_per_s2", 1e-9),
    "milligal": in_unit("_mGal", 1e-5),
    "row-of-units": HEADER.replace("_m_s2", "") + "s,E,E,E,,,,,m/s2,m/s2,m/s2\n" + ROWS,
    "other-order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "short-row": CLEAN.replace("0.5,,,\n", "0.5\n"),
    "nan": CLEAN.replace("0.5,,,\n", "0.5,NaN,NaN,NaN\n"),
    "azimuth": "".join(f"{line},{'azimuth' if k == 0 else 7}\n" for k, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_accelerations_are_read_as_users_save_them_even_in_rows_without_gradients(tmp_path, name):
    files = opened(tmp_path, VARIANTS[name])
    gps_ns, values = stream(files, "accelerations")
    assert (gps_ns - START_GPS_NS).tolist() == [250_000_000, 1_250_000_000]
    np.testing.assert_allclose(values, EXPECTED_M_S2, rtol=1e-12)
    assert len(files.read_all()[0].gps_ns) == 2
    assert [note.split()[0] for note in files.notes] == ["partial"]  # of the gradients


def test_columns_with_no_unit_are_passed_over_with_a_note_until_one_is_given(tmp_path):
    files = opened(tmp_path, in_unit("", 1e-6))
    assert not files.spools["accelerations"].hours and "source.read.acceleration_unit" in files.notes[0]
    files = opened(tmp_path, in_unit("", 1e-6), acceleration_unit="um/s2")
    np.testing.assert_allclose(stream(files, "accelerations")[1], EXPECTED_M_S2, rtol=1e-12)


def test_accelerations_may_have_a_file_of_their_own(tmp_path):
    cells = [line.split(",") for line in CLEAN.splitlines()]
    write(tmp_path / "b.csv", "".join(",".join([row[0], *row[8:]]) + "\n" for row in cells))
    write(tmp_path / "a.csv", "".join(",".join(row[:8]) + "\n" for row in cells))
    assert stream(open_sensors(tmp_path), "accelerations")[1].tolist() == EXPECTED_M_S2
    assert describe(tmp_path)["accelerations"]["samples"] == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("az_m_s2", "other"), "line 1: the column az is missing"),
        (CLEAN.replace("ay_m_s2", "ax_m_s2"), "line 1: the column ax is repeated"),
        (CLEAN.replace("1.25e-07", "x"), "line 2: 'x' in the column ay_m_s2 is not a number"),
        (CLEAN.replace(",1.0e-05,3.5e-06", ""), "line 3: only 9 of 11 cells"),
        (in_unit("_m_s2", 1e-9), "in another unit than stated"),
        (
            CLEAN + ROWS.replace("2.5e-07", "2.6e-07"),
            "line 5: an earlier row has the same time but other acc",
        ),
    ],
)
def test_bad_accelerations_are_refused_unless_they_are_left_out(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        opened(tmp_path, content)
    assert not opened(tmp_path, content, accelerations=False).spools["accelerations"].hours


def test_all_four_streams_come_back_from_the_writer_bit_for_bit(tmp_path):
    random, samples = np.random.default_rng(3), goce.random_samples(50)
    accelerations = Accelerations(samples[0].gps_ns[::2], random.normal(0, 1e-6, (25, 3)))
    fixes = Fixes(START_GPS_NS + 10 * S * np.arange(5), random.normal(4e6, 1e5, (5, 3)))
    with SensorCsvWriter(tmp_path / "a.csv", True, accelerations=True, fixes=True) as writer:
        writer.write(*samples, accelerations, fixes)
    files = goce.assert_reads_as(tmp_path / "a.csv", samples)
    for name, written in (("accelerations", accelerations), ("fixes", fixes)):
        assert all(map(np.array_equal, stream(files, name), vars(written).values()))
    in_km = (tmp_path / "a.csv").read_text().replace("gcrf_m", "gcrf_km")
    with pytest.raises(InputError, match=r"fixes .* in another unit"):
        open_sensors(write(tmp_path / "b.csv", in_km))


def test_a_first_row_of_grouped_numbers_is_not_taken_for_the_units(tmp_path):
    header = HEADER.replace("\n", ",gnss_x_gcrf_m,gnss_y_gcrf_m,gnss_z_gcrf_m\n")
    first = "1 062 633 600.0" + "," * 11 + "5 090 536.5,739 597.25,4 258 759.75\n"
    files = opened(tmp_path, header + first + ROWS)
    assert stream(files, "fixes")[1].tolist() == [[5_090_536.5, 739_597.25, 4_258_759.75]]


def egg_with_ccd(path, edit=lambda text: text):
    """In each record, pair p gives 10 p + axis, in nm/s², counted from 1."""
    samples = goce.random_samples(4)

    def mode(name, size):
        axes = (
            element(n, goce.numbers_text(size * (np.array([11, 21, 31]) + k))) for k, n in enumerate("XYZ")
        )
        return element(name, *axes)

    records = (
        element(
            "EGG_CCD_1i", element("Tt_GPS", goce.seconds_text(tag)), mode("Acc_Cdm", 1), mode("Acc_Ccm", 1e-9)
        )
        for tag in samples[0].gps_ns.tolist()
    )
    sets = edit(element("EGG_CCD_DS", *records)) + goce.egg_nom_1b_sets(*samples)
    return write(path, goce.product_xml("EGG_NOM_1b", sets)), samples


def test_the_common_mode_of_each_axis_comes_from_the_pair_along_it(tmp_path):
    path, samples = egg_with_ccd(tmp_path / "a.EEF")
    gps_ns, values = stream(goce.assert_reads_as(path, samples), "accelerations")
    assert np.array_equal(gps_ns, samples[0].gps_ns) and values.tolist() == [[11e-9, 22e-9, 33e-9]] * 4
    assert not open_sensors(path, ReadOptions(accelerations=False)).spools["accelerations"].hours


@pytest.mark.parametrize(
    ("old", "new"), [("Acc_Ccm", "Other"), ("<X>", '<X unit="g">'), ("</Z>", " 1</Z>"), ("Tt_GPS", "Time")]
)
def test_a_common_mode_in_another_layout_costs_only_the_accelerations(tmp_path, old, new):
    files = goce.assert_reads_as(*egg_with_ccd(tmp_path / "a.EEF", lambda text: text.replace(old, new)))
    assert not files.spools["accelerations"].hours and "EGG_CCD is not read" in files.notes[0]


def test_fixes_keep_their_own_epochs_and_their_jumps(tmp_path):
    gps_ns, states = goce.circular_orbit([0, 10, 20, 23.5, 4000, 9000, 9010])
    states[2, :3] += 5e4
    read, simulated = read_fixes(goce.write_oem(tmp_path / "a.oem", gps_ns, states), earth())
    assert np.array_equal(read.gps_ns, gps_ns) and not simulated
    np.testing.assert_allclose(read.position_gcrf_m, states[:, :3], atol=1e-3, rtol=0)

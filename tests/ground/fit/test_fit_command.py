import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gradnav.astro.earth import earth
from gradnav.formats.oem import OemSegment, write_oem
from gradnav.formats.records import Attitudes, Gradients
from gradnav.formats.sensor_csv import SensorCsvWriter
from scenarios.cli import main
from tests.support.browser import chromium, watched_page
from tests.support.goce_files import write_opm
from tests.support.runs import gradnav
from tests.support.runs import summary as summary_of


def gradnav_fit(*arguments):
    return main(["fit", *map(str, arguments)])


def states_of(folder):
    return [line for line in (folder / "orbit.oem").read_text().splitlines() if "CREATION_DATE" not in line]


@pytest.fixture
def inputs(arc, tmp_path):
    """The arguments for a CSV of the arc and its first guess."""
    with SensorCsvWriter(tmp_path / "arc.csv", simulated=True) as writer:
        writer.write(Gradients(arc.gps_ns, arc.tensor_s2), Attitudes(arc.gps_ns, arc.quaternion))
    return tmp_path / "arc.csv", "--initial", write_opm(tmp_path / "guess.opm", arc.gps_ns[0], arc.guess)


@pytest.fixture(scope="module")
def calm(shared, tmp_path_factory):
    arc, folder = shared / "data/arcs/calm", tmp_path_factory.mktemp("fit") / "calm"
    first_revolutions = sorted((arc / "egg").iterdir())[:9]
    arguments = ["--initial", arc / "initial.opm", "--truth", arc / "truth.sp3", "--method", "all", "--json"]
    finished = gradnav("fit", *first_revolutions, *arguments, "--out", folder)
    assert finished.returncode == 0, finished.stderr
    assert json.loads(finished.stdout) == summary_of(folder)
    return folder


def test_the_hls_converges_on_the_calm_arc_with_a_growing_span(calm):
    summary = summary_of(calm)
    hls = summary["stages"]["hls"]
    assert (summary["verdict"], summary["data"], summary["samples"]["epochs"]) == ("pass", "simulated", 1440)
    assert hls["converged"] and hls["iterations"] <= 10
    spans = hls["span_epochs"]
    assert spans == sorted(spans) and spans[0] < spans[1] and spans[-1] == 1440
    assert np.all(np.array(hls["rms_rac_m"]) < [20, 1000, 80])
    assert list(summary["stages"]) == ["hls", "ils", "uls", "drift"]


def test_the_drift_stage_finds_the_drifts_that_the_truth_gives(calm):
    summary, yy_xy_yz = summary_of(calm), [1, 3, 5]
    reference, found = (
        np.array(of["drift_me_h"]) for of in (summary["reference"], summary["stages"]["drift"])
    )
    np.testing.assert_allclose(reference[yy_xy_yz], [9, -127, 48], rtol=0, atol=1.5)
    np.testing.assert_allclose(found[yy_xy_yz], [9, -127, 48], rtol=0, atol=5)
    np.testing.assert_allclose(found, reference, rtol=0, atol=5)


def test_an_outside_scorer_agrees_with_the_summary(calm, shared):
    command = [sys.executable, shared / "score.py", calm / "orbit.oem", shared / "data/arcs/calm", "0", "12"]
    score, summary = json.loads(subprocess.check_output(command)), summary_of(calm)
    np.testing.assert_allclose(score["rms_rac_m"], summary["accuracy"]["rms_rac_m"], rtol=0, atol=0.2)
    assert score["nees"] == pytest.approx(summary["consistency"]["nees"], abs=0.02)
    assert score["available"] == 1


def test_the_report_shows_the_papers_figures_beside_its_numbers(calm):
    with chromium() as browser, watched_page(browser, (calm / "report.html").as_uri()) as page:
        captions, text = page.locator("figure:has(svg) figcaption").all_inner_texts(), page.inner_text("body")
    assert [caption.split(":")[0] for caption in captions] == [
        f"Counterpart of Figure {n}" for n in (2, 4, 5, 6, 7, 8)
    ]
    for wanted in ("Simulated sensor data", "Counterpart of Table 1", "-5909.76", "10.4 / 677 / 22.8"):
        assert wanted in text
    assert f"{summary_of(calm)['reference']['bias_e'][3]:.2f}" in text


def test_its_scenario_repeats_a_fit_and_no_folder_is_overwritten_unasked(inputs, tmp_path, capsys, caplog):
    first, second = tmp_path / "first", tmp_path / "second"
    assert gradnav_fit(*inputs, "--set", "fudge_factor=5", "--out", first) == 0
    printed = capsys.readouterr().out
    assert "ends after 3 h of the 12 h" in printed and "there is no truth" in printed
    stored = tomllib.loads((first / "scenario.toml").read_text())
    assert (stored["fudge_factor"], stored["force_degree"], len(stored["provenance"]["inputs"])) == (5, 70, 2)
    before = states_of(first)
    assert gradnav_fit(*inputs, "--hours", 2, "--out", first) == 2
    assert states_of(first) == before
    inputs[2].write_text(inputs[2].read_text() + "\n")
    assert gradnav_fit(first / "scenario.toml", "--out", second) == 0
    assert states_of(second) == before
    assert "guess.opm is new or has changed" in caplog.text


@pytest.mark.parametrize("setting", ["max_iterations=1", "span_tolerance_m=10"])
def test_a_fit_that_does_not_converge_says_so_and_leaves_no_orbit(inputs, tmp_path, capsys, setting):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "orbit.oem").write_text("from an earlier fit")
    assert gradnav_fit(*inputs, "--set", setting, "--out", folder, "--overwrite") == 1
    assert "the adaptive HLS did not converge" in capsys.readouterr().out
    assert summary_of(folder)["verdict"] == "fail" and not (folder / "orbit.oem").exists()
    assert "did not converge" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_truth_is_used_as_far_as_it_goes_and_refused_if_it_misses_the_arc(arc, inputs, tmp_path, capsys):
    truth, folder = tmp_path / "truth.oem", tmp_path / "out"
    write_oem(truth, [OemSegment(arc.gps_ns[1080:], arc.states[1080:])], body=earth(), object_name="arc")
    assert gradnav_fit(*inputs, "--truth", truth, "--hours", 1, "--out", folder) == 2
    assert "does not cover the fitted arc" in capsys.readouterr().err and not folder.exists()
    assert gradnav_fit(*inputs, "--truth", truth, "--out", folder) == 0
    summary = summary_of(folder)
    assert summary["accuracy"]["rms_3d_m"] < 100
    assert "the truth covers only 180 of the 360 epochs" in summary["notes"]
    assert "NaN" not in (folder / "summary.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--initial", ""], "needs a first guess"),
        (["--hours", "-1"], "hours: expected"),
        (["--hours", "nan"], "hours: expected a finite number"),
        (["--set", "bias=1"], "did you mean bias_e"),
        (["--set", "bias_e=[1,2]"], "bias_e: expected"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_written(inputs, tmp_path, capsys, arguments, cause):
    assert gradnav_fit(*inputs, *arguments, "--out", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_first_guess_from_another_epoch_gives_the_same_fit(shared, tmp_path):
    arc, guess = (
        shared / "data/arcs/calm",
        Path(__file__).parents[2] / "gradnav/formats/faults/one_hour_later.opm",
    )
    assert gradnav_fit(arc / "egg", "--hours", 3, "--initial", guess, "--out", tmp_path / "fit") == 0
    command = [sys.executable, shared / "score.py", tmp_path / "fit/orbit.oem", arc, "0", "3"]
    assert json.loads(subprocess.check_output(command))["rms_3d_m"] == pytest.approx(349, abs=5)

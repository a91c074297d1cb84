"""`gradnav predict` as a process, and its questions."""

import csv
import json
import math

import pytest

import scenarios
from gradnav import InputError
from tests.support.browser import chromium, watched_page
from tests.support.runs import gradnav, summary

SMALL = {
    "hours": 2,
    "requirements.from_hour": 1,
    "fsw.estimator.degree": 80,
    "fsw.estimator.force_degree": 40,
}
FLAGS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]


def rms_m(**changes):
    return scenarios.predict("demo", SMALL | changes).rms_3d_m


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prediction") / "out"
    asked = "--vary", "source.star_tracker.slow_urad=1, 30,[0,90,0]", "--set", "name=<script>x</script>"
    done = gradnav("predict", "manoeuvre", *FLAGS, *asked, "--out", folder, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == summary(folder)
    return folder


def test_its_tables_hold_its_summary_and_say_that_it_is_simulated(folder):
    found = summary(folder)
    budget, values = rows(folder / "predicted-budget.csv"), rows(folder / "predicted-values.csv")
    assert {row["source"]: float(row["rms_3d_m"]) for row in budget} == found["budget_m"]
    assert math.hypot(*found["budget_m"].values()) == pytest.approx(found["rms_3d_m"])
    trackers_m = [float(row["tracker_m"]) for row in values]
    assert [row["value"] for row in values] == ["1", "30", "0 90 0"] and trackers_m == sorted(trackers_m)
    errors = rows(folder / "predicted-errors.csv")
    assert float(errors[0]["rms_3d_m"]) > float(errors[-1]["rms_3d_m"])
    assert {row["data"] for row in (*budget, *values, *errors)} == {found["data"]} == {"simulated"}
    assert {fault["kind"] for fault in found["faults_left_out"]} == {"manoeuvre"}


def test_its_page_shows_the_budget_and_keeps_a_name_as_text(folder):
    with chromium() as browser, watched_page(browser, (folder / "report.html").as_uri()) as page:
        assert page.inner_text("h1") == "Prediction: <script>x</script>"
        assert "Left out of the prediction: manoeuvre at" in page.inner_text("header")
        assert page.locator("figure svg").count() == 2 and "Star tracker" in page.inner_text("#s1")


def test_its_scenario_repeats_it_and_a_missed_target_fails(folder, tmp_path):
    done = gradnav("predict", folder / "scenario.toml", "--max-rms", 1, "--out", tmp_path / "again")
    assert done.returncode == 1 and "It misses the target of 1 m." in done.stdout
    assert summary(tmp_path / "again")["budget_m"] == summary(folder)["budget_m"]


def test_it_replaces_a_result_only_when_asked_and_leaves_none_of_it(tmp_path):
    out = tmp_path / "out"
    scenarios.predict("demo", SMALL, vary={"seed": [2]}, out=out)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        scenarios.predict("demo", SMALL, out=out)
    with pytest.raises(InputError, match="noise_scale"):
        scenarios.predict("demo", SMALL, vary={"source.noise_scale": [1, -1]}, out=out, overwrite=True)
    assert "vary" in summary(out)
    scenarios.predict("demo", SMALL, out=out, overwrite=True)
    assert not (out / "predicted-values.csv").exists() and (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["raw-sensors"], "source.instrument: raw mode has no linear model"),
        (["--hours", "5000"], "hours: a prediction is for 2 minutes to 72 hours"),
        (["--set", "fsw.estimator.kind=absent.py:Mine"], "a campaign measures any other"),
        (["--vary", "source.noise_scale"], "expected KEY=V1,V2"),
        (["--vary", "source.noise_scal=1,2"], "did you mean noise_scale?"),
        (["--solve", "fsw.noise.model"], "must give this a number"),
        (["--solve", "source.noise_scale", "--max-rms", "nan"], "above 0"),
    ],
)
def test_bad_input_is_refused_by_name_and_leaves_nothing(arguments, cause, tmp_path):
    done = gradnav("predict", *arguments, "--out", tmp_path / "out")
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_list_is_loosened_until_the_target_is_just_met():
    key, target_m = "source.star_tracker.slow_urad", 1.3 * rms_m()
    solved = scenarios.predict("demo", SMALL, solve=key, max_rms_m=target_m).summary["solve"]
    loosest = solved["value"]
    assert rms_m(**{key: loosest}) <= target_m < rms_m(**{key: [1.02 * one for one in loosest]})
    assert solved["possible"] and loosest[0] == loosest[2] > 10


def test_a_whole_number_that_helps_is_lowered():
    key = "fsw.estimator.degree"
    solved = scenarios.predict("demo", SMALL, solve=key, max_rms_m=rms_m(**{key: 57}) + 1e-6).summary["solve"]
    assert solved["value"] == 57


def test_a_target_that_another_source_rules_out_names_that_source():
    loud = SMALL | {"source.star_tracker.slow_urad": [500] * 3, "fsw.noise.tracker_slow_urad": 500}
    found = scenarios.predict("demo", loud, solve="source.forces.residual_m_s2", max_rms_m=100)
    solved = found.summary["solve"]
    assert (solved["possible"], solved["value"], solved["limiting_source"]) == (False, None, "tracker")
    assert found.summary["verdict"] == "fail" and "Star tracker" in repr(found).splitlines()[-1]

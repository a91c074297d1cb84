"""Built-in scenarios through the three processes, and the reference arcs by their own scoring script."""

import json
import subprocess
import sys

import pytest

import scenarios
from scenarios.definition.loading import built_in_names, load_scenario
from tests.support.runs import NO_REPORT

NAMES = [
    "demo",
    "cold-start",
    "gps-denied",
    "tracker-blinded",
    "bias-step",
    "manoeuvre",
    "reset",
    "lossy-link",
    "slow-processor",
    "bad-day",
    "gnss-jammed",
    "gnss-spoofed",
    "storm",
    "slewing",
    "cold-atom",
    "moon",
    "mars",
]


def slow_but(names, *quick):
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", slow_but(NAMES, "demo", "bad-day"))
def test_it_meets_its_requirements_and_every_fault_is_noticed(name, tmp_path):
    summary = scenarios.run(name, {"ground.report": False}, out=tmp_path / "run").summary
    assert summary["verdict"] == "pass", summary["reasons"]
    assert summary["data"] == "simulated"
    assert summary["consistency"]["whole_run_over_5_sigma_min"] <= 15
    assert [fault["kind"] for fault in summary["faults"] if fault["detected_by"] is None] == []


@pytest.mark.parametrize("name", built_in_names())
def test_it_bounds_nees_and_rms(name):
    wanted = load_scenario(name).requirements
    assert wanted.max_rms_m is not None and wanted.max_nees <= 5 and wanted.default_consistency


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hls", "ekf"])
def test_the_learned_harmonics_do_not_make_a_week_overconfident_across_track(kind, tmp_path):
    settings = {"hours": 168, "requirements.from_hour": 96, "ground.report": False}
    settings |= {"fsw.estimator.kind": kind, "fsw.estimator.normal_point_s": 20}
    consistency = scenarios.run("demo", settings, out=tmp_path / "run").summary["consistency"]
    assert consistency["nees_rac"][2] < load_scenario("demo").requirements.max_nees


def test_requirements_can_fail(tmp_path):
    settings = {"hours": 7.5, "fsw.noise.model": "paper", "ground.report": False}
    result = scenarios.run("demo", settings, out=tmp_path / "run")
    assert not result.passed
    assert result.summary["accuracy"]["rms_3d_m"] > 250


@pytest.mark.parametrize("arc", slow_but(["calm", "flown", "rough"], "flown"))
def test_a_reference_arc_is_navigated_honestly_and_scored_alike(arc, shared, tmp_path):
    folder = shared / "data/arcs" / arc
    files = [folder / "egg", "--initial", folder / "initial.opm", "--truth", folder / "truth.sp3"]
    command = [sys.executable, "-m", "scenarios", "replay", *files, "--out", tmp_path / "run", "--json"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    command = [sys.executable, shared / "score.py", tmp_path / "run/orbit.oem", folder]
    score = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert score["rms_3d_m"] <= 200
    assert score["rms_velocity_m_s"] <= 0.3
    assert score["available"] >= 0.99
    assert score["inside_3_sigma"] >= 0.95
    assert 0.3 <= score["nees"] <= 2.5
    assert summary["accuracy"]["rms_3d_m"] == pytest.approx(score["rms_3d_m"], abs=1)
    assert (summary["data"], summary["timing"]["overruns"]) == ("simulated", 0)


def replayed(shared, arc, out, *flags):
    """The run's events as (hour, name), and a function that scores it between two hours."""
    folder = shared / "data/arcs" / arc
    files = [folder / "sensors.csv.gz", "--initial", folder / "initial.opm", *flags]
    command = [sys.executable, "-m", "scenarios", "replay", *files, *NO_REPORT, "--out", out, "--quiet"]
    subprocess.run(command, check=True)

    def score(*hours):
        command = [sys.executable, shared / "score.py", out / "orbit.oem", folder, *map(str, hours)]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    result = scenarios.load(out)
    return [((event["gps_ns"] - result.gps_ns[0]) / 3.6e12, event["name"]) for event in result.events], score


def assert_honest(score, most_m):
    assert score["rms_3d_m"] <= most_m and score["available"] >= 0.99
    assert score["inside_3_sigma"] >= 0.95 and 0.2 <= score["nees"] <= 2.5
    assert score["longest_over_5_sigma_min"] <= 15


@pytest.mark.parametrize(
    ("arc", "most_m", "burns_h"),
    [
        ("storm", 260, [10.2, 14.6]),
        ("slewing", 45, []),
        ("diagonal", 230, []),
        ("inertial", 200, []),
        ("moon", 10, []),
        ("mars", 120, []),
    ],
)
@pytest.mark.slow
def test_a_wider_arc_is_navigated_honestly_with_no_false_burn(arc, most_m, burns_h, shared, tmp_path):
    events, score = replayed(shared, arc, tmp_path / "run")
    assert_honest(score(6), most_m)
    assert [hour for hour, name in events if name == "manoeuvre_detected"] == pytest.approx(
        burns_h, abs=1 / 60
    )


@pytest.mark.slow
def test_the_spoofed_arc_gives_metres_and_then_refuses_its_fixes(shared, tmp_path):
    fixes = shared / "data/arcs/spoofed/gnss.sp3"
    events, score = replayed(shared, "spoofed", tmp_path / "run", "--gnss", fixes)
    assert_honest(score(1, 7), 5)
    assert_honest(score(7), 250)
    (refused_h,) = [hour for hour, name in events if name in ("gnss_refused", "manoeuvre_detected")]
    assert 7 < refused_h < 8

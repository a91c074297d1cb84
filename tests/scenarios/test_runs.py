"""Whole runs of the three real processes."""

import json
import os
import re
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq.auth

import scenarios
from gradnav.link.messages import SimStatus
from ground.archive.reader import open_run
from scenarios.cli import main
from scenarios.runner.endpoints import free_loopback_endpoints
from tests.support.links import PATIENCE_S, wait_for
from tests.support.runs import (
    COMPILE_PATIENCE_S,
    NO_REPORT,
    child,
    gradnav,
    series,
    started,
    summary,
    wait_for_states,
)

HOURS = 0.5
FRAMES = 1801


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """Half an hour of the demo in lockstep, through the Python API."""
    return scenarios.run("demo", {"hours": np.float64(HOURS)}, out=tmp_path_factory.mktemp("reference"))


def assert_same_states(folder, reference, count):
    states, expected = series(folder), series(reference.folder)
    assert len(states) == count and states.tobytes() == expected[:count].tobytes()


def events(folder):
    return [event["name"] for event in scenarios.load(folder).events]


def test_a_run_leaves_its_folder_and_gives_its_telemetry_as_arrays(reference):
    files = {"orbit.oem", "summary.json", "report.html", "run.sqlite", "scenario.toml"}
    assert {path.name for path in reference.folder.iterdir()} == files
    assert reference.passed and reference.summary["data"] == "simulated"
    assert reference.summary["link"]["lost"] == 0
    assert set(np.diff(reference.gps_ns)) == {10**9} and reference.covariance_gcrf.shape == (FRAMES, 6, 6)
    error = reference.state_gcrf[10] - reference.truth["state_gcrf"][1]
    np.testing.assert_allclose(error, [1e4] * 3 + [10] * 3, rtol=0.05)
    assert reference.mode[0] == "acquiring" and len(reference.solves["span_s"]) > 2


def test_scenario_toml_repeats_the_run_and_a_shorter_run_is_its_beginning(reference, tmp_path):
    """Both at once, in default folders, and with a path too long for IPC."""
    text = (reference.folder / "scenario.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["fsw"]["processor"]["mflops"] == 10
    (tmp_path / "again.toml").write_text(text.replace('numba = "', 'numba = "0.0-'), encoding="utf-8")
    (deep := tmp_path / ("long" * 30)).mkdir()
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(deep)}}
    demanding = ["--set", "requirements.max_first_valid_s=1"]
    with (
        started("run", "again.toml", "--json", *NO_REPORT, **options) as again,
        started("run", "--hours", 0.25, "--json", *NO_REPORT, *demanding, **options) as shorter,
    ):
        assert child(again, "fsw").cmdline()[6].startswith("tcp://127.0.0.1:")
        (printed, warnings), (printed_shorter, _) = (
            run.communicate(timeout=COMPILE_PATIENCE_S) for run in (again, shorter)
        )
    assert (again.returncode, shorter.returncode) == (0, 1), warnings
    assert "the scenario was run with numba 0.0-" in warnings
    folders = {summary(folder)["hours"]: folder for folder in (tmp_path / "runs").iterdir()}
    assert (json.loads(printed), json.loads(printed_shorter)["verdict"]) == (summary(folders[HOURS]), "fail")
    assert_same_states(folders[HOURS], reference, FRAMES)
    assert_same_states(folders[0.25], reference, 901)


@pytest.mark.skipif(os.name != "posix", reason="suspends a process")
def test_paced_200x_with_a_stall_equals_lockstep_and_the_flight_is_told_no_truth(reference, tmp_path):
    with started("run", "--hours", 0.25, "--pace", 200, "--out", tmp_path / "out", *NO_REPORT) as runner:
        wait_for_states(runner, tmp_path / "out", 10)
        flight, simulator = child(runner, "fsw"), child(runner, "sim")
        simulator.suspend()
        time.sleep(0.2)
        simulator.resume()
        added = [value for key, value in flight.environ().items() if os.environ.get(key) != value]
        told = " ".join([*flight.cmdline(), *added, flight.cwd()])
        assert str(tmp_path) not in told and "demo" not in told
        assert set(os.listdir(flight.cwd())) <= {"start.toml", "start.checkpoint", "sim", "ground"}
        runner.communicate(timeout=PATIENCE_S)
    assert runner.returncode == 0 and "lag" in events(tmp_path / "out")
    assert_same_states(tmp_path / "out", reference, 901)
    with open_run(tmp_path / "out") as run:
        statuses = list(run.messages(SimStatus))
    worst_s = statuses[-1].worst_lag_s
    assert worst_s > 0.15 and min(status.lag_s for status in statuses if status.worst_lag_s > 0.15) < 0.1


@pytest.mark.skipif(os.name != "posix", reason="suspends a process")
def test_the_flight_runs_on_by_its_own_clock_while_the_simulator_is_silent(tmp_path):
    with started("run", "--hours", 0.5, "--pace", 300, "--out", tmp_path, *NO_REPORT) as runner:
        before = wait_for_states(runner, tmp_path, 10)
        (simulator := child(runner, "sim")).suspend()
        wait_for(lambda: len(series(tmp_path)) > before + 600)
        simulator.resume()
        runner.communicate(timeout=PATIENCE_S)
    assert runner.returncode == 0
    result = scenarios.load(tmp_path)
    assert set(np.diff(result.gps_ns)) == {10**9} and len(result.gps_ns) >= FRAMES
    assert "clock_silent" in events(tmp_path)
    counters = result.summary["flight"]["counters"]
    assert counters["own_clock_frames"] >= 300 and counters["packets_received"] == 2 * (FRAMES - 1)


@pytest.mark.slow
def test_lockstep_waits_for_a_frozen_ground_and_loses_nothing_when_it_is_killed(reference, tmp_path):
    impatient = ["--set", "sim.flight_timeout_s=3"]
    with started("run", "--hours", 4, "--out", tmp_path, *impatient, *NO_REPORT) as runner:
        archived = wait_for_states(runner, tmp_path, 10)
        (ground := child(runner, "ground")).suspend()
        time.sleep(6)
        ground.kill()
        runner.communicate(timeout=PATIENCE_S)
    states, link = series(tmp_path), summary(tmp_path)["link"]
    assert archived < len(states) == 4 * 3600 + 1 and len(series(tmp_path, "truth")) == 4 * 360 + 1
    assert states[:FRAMES].tobytes() == series(reference.folder).tobytes()
    assert (link["ground_restarts"], link["lost"], link["rejected"]) == (1, 0, 0)


def test_a_pace_that_cannot_be_held_is_reported(tmp_path):
    assert gradnav("run", "--hours", 2, "--pace", 1e6, "--out", tmp_path, *NO_REPORT).returncode == 0
    assert "pace_not_held" in events(tmp_path) and summary(tmp_path)["pace"]["held"] is False


def test_kills_are_real_and_repeatable_and_a_damaged_checkpoint_is_refused(reference, tmp_path):
    faults = [
        {"kind": "kill", "at_s": 1000, "downtime_s": 20},
        {"kind": "kill", "at_s": 1500, "downtime_s": 20},
        {"kind": "damage_checkpoint", "at_s": 1510},
    ]
    commands = [{"name": "set_budget", "at_s": 1100, "arguments": {"mflops": 5}}]
    settings = {"hours": HOURS, "faults": faults, "commands": commands, "ground.report": False}
    first = scenarios.run("demo", settings, out=tmp_path / "first")
    seconds = (first.gps_ns - first.gps_ns[0]) // 10**9
    assert seconds.tolist() == [*range(1000), *range(1020, 1500), *range(1520, FRAMES)]
    np.testing.assert_array_equal(first.state_gcrf[:1000], reference.state_gcrf[:1000])
    story = ["ready", "ready", "warm_restart", "command_accepted", "ready", "checkpoint_refused"]
    assert sorted(name for name in events(first.folder) if name in story) == sorted(story)
    assert first.summary["link"]["lost"] == 0
    second = scenarios.run(first.folder / "scenario.toml", out=tmp_path / "second")
    assert_same_states(second.folder, first, len(seconds))


def test_on_a_bench_with_keys_in_any_order_the_states_are_the_same(reference, tmp_path):
    for side in ("client", "listener"):
        zmq.auth.create_certificates(tmp_path, side)
    sim, ground = free_loopback_endpoints()
    at_ground, start = ["--ground", ground, "--keys", tmp_path], tmp_path / "start.toml"
    with (
        started("fsw", start, "--standby", "--sim", sim, *at_ground) as flight,
        started("sim", "--hours", 0.25, "--write-start", start, "--sim", sim, *at_ground) as simulator,
    ):
        assert simulator.stdout.readline().startswith("Waiting")
        done = gradnav("ground", "demo", "--hours", 0.25, "--out", tmp_path / "out", *at_ground, *NO_REPORT)
        assert (done.returncode, simulator.wait(PATIENCE_S), flight.wait(PATIENCE_S)) == (0, 0, 0)
    assert_same_states(tmp_path / "out", reference, 901)


@pytest.mark.parametrize(
    ("victim", "pace", "ground_frozen"),
    [
        ("fsw", 100, False),
        *(pytest.param("sim", pace, not pace, marks=pytest.mark.slow) for pace in (100, 0)),
    ],
)
def test_on_a_bench_a_death_without_a_goodbye_ends_the_others(tmp_path, victim, pace, ground_frozen):
    sim, ground = free_loopback_endpoints()
    links, out = ["--sim", sim, "--ground", ground], tmp_path / "out"
    with (
        started("sim", "--hours", 100, "--pace", pace, *links) as simulator,
        started("fsw", *links) as flight,
        started("ground", *links[2:], "--out", out, *NO_REPORT) as station,
    ):
        wait_for_states(station, out, 10)
        if ground_frozen:
            psutil.Process(station.pid).suspend()
            time.sleep(2)  # the flight process comes to wait for the archive
        doomed, survivor = (simulator, flight) if victim == "sim" else (flight, simulator)
        doomed.kill()
        assert "is gone" in survivor.communicate(timeout=PATIENCE_S)[1]
        psutil.Process(station.pid).resume()
        assert (survivor.returncode, station.wait(PATIENCE_S)) == (3, 3)
    assert "is gone" in summary(out)["broken"] and len(series(out)) >= 10


def test_a_run_across_a_leap_second_repeats_and_drops_no_epoch(tmp_path):
    settings = {"source.orbit.start_gps": "2012-06-30T23:30:00", "hours": 1, "ground.report": False}
    result = scenarios.run("demo", settings, out=tmp_path / "run")
    assert len(result.gps_ns) == 3601 and set(np.diff(result.gps_ns)) == {10**9}
    assert result.summary["flight"]["counters"]["packets_received"] == 2 * 3600
    assert result.valid[-1] and result.summary["consistency"]["whole_run_over_5_sigma_min"] == 0
    assert main(["export", str(result.folder), "--table", "states", "--time-scale", "UTC"]) == 0
    times = [line[:19] for line in (result.folder / "states.csv").read_text().splitlines()[1:]]
    assert "2012-06-30T23:59:60" in times and len(set(times)) == 3601


@pytest.mark.slow
def test_the_example_compares_two_processors(tmp_path):
    example = Path(__file__).parents[2] / "examples/compare_processors.py"
    printed = subprocess.check_output([sys.executable, example, "0.1"], cwd=tmp_path, text=True)
    assert re.findall(r"(\d+) MFLOP/s: \d+ m RMS .* simulated data", printed) == ["10", "1"]

import ast
import json
import sys

import numpy as np
import pytest

from scenarios.cli import main
from tests.support.example_programs import EXAMPLES, c_flight, python_flight
from tests.support.runs import NO_REPORT, gradnav, series, summary

KILLS = (
    'faults=[{kind="kill", at_s=400, downtime_s=20}, {kind="link_corrupt", at_s=0},'
    '{kind="kill", at_s=700, downtime_s=10}, {kind="damage_checkpoint", at_s=705}]'
)
STATES = 901 - 30


def saved_run(folder, *flags):
    """A quarter of an hour from a good first guess, with two kills."""
    settings = [KILLS, "initial.offset_m=[10,10,10]", "initial.offset_m_s=[0.01,0.01,0.01]"]
    settings += ["fsw.health.checkpoint_interval_s=60", "sim.flight_timeout_s=120"]
    flags = [*flags, *NO_REPORT, *(f"--set={setting}" for setting in settings)]
    done = gradnav(
        "run", "--hours", 0.25, "--out", folder / "run", "--save-frames", folder / "frames", *flags
    )
    assert done.returncode in (0, 1), done.stdout + done.stderr
    return folder


@pytest.fixture(scope="module")
def python_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    return saved_run(folder, "--fsw-command", python_flight(folder))


def refeed(capsys, folder, *flags, frames=None):
    status = main(["refeed", str(frames or folder / "frames"), str(folder / "run"), "--json", *flags])
    printed = capsys.readouterr()
    return status, json.loads(printed.out) if printed.out else printed.err


def test_the_python_example_imports_nothing_of_ours():
    tree = ast.parse((EXAMPLES / "python_flight.py").read_text(encoding="utf-8"))
    names = {one.name for node in ast.walk(tree) if isinstance(node, ast.Import) for one in node.names}
    names |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert names - sys.stdlib_module_names == {"msgpack", "zmq"}


def test_the_python_example_finishes_a_run_with_an_honest_covariance(python_run):
    states, truth, result = (
        series(python_run / "run"),
        series(python_run / "run", "truth"),
        summary(python_run / "run"),
    )
    assert result["verdict"] == "pass"
    assert len(states) == STATES and states["valid"].all() and result["link"]["sensor_packets"]["corrupt"] > 0
    _, here, there = np.intersect1d(states["gps_ns"], truth["gps_ns"], return_indices=True)
    errors = states["state_gcrf"][here, :3] - truth["state_gcrf"][there, :3]
    sigmas = np.sqrt(states["covariance"][here][:, [0, 2, 5]])
    assert (np.abs(errors) < 3 * sigmas).all() and 3 * sigmas[0].max() < sigmas[-1].max() < 200


def test_the_c_example_finishes_a_run_and_agrees_with_the_python_one(python_run, tmp_path, capsys):
    program = c_flight(tmp_path)
    assert summary(saved_run(tmp_path, "--fsw-command", program) / "run")["verdict"] == "pass"
    assert summary(tmp_path / "run")["flight"] == summary(python_run / "run")["flight"] | {
        "program": "c_flight"
    }
    status, found = refeed(capsys, python_run, "--fsw-command", program, "--tolerance-m", "1e-3")
    assert (status, found["compared"], found["differing"]) == (0, STATES, 0)


@pytest.mark.slow
def test_our_flight_process_repeats_its_states_through_kills_and_a_damaged_checkpoint(tmp_path, capsys):
    events = summary(saved_run(tmp_path) / "run")["events"]
    assert (events["warm_restart"], events["checkpoint_refused"]) == (1, 1)
    status, found = refeed(capsys, tmp_path)
    assert (status, found["compared"], found["differing"], found["not_archived"]) == (0, STATES, 0, 0)


AT_500 = "self.counters['frames'] == 81 and self.gps_ns - self.born > 100 * NS_PER_S"
BORN = ("self.gps_ns = 0", "self.gps_ns, self.born = 0, self.orbit.gps_ns")


def test_the_first_difference_is_found(python_run, tmp_path, capsys):
    nudge = ("orbit.advance(self.gps_ns)", f"orbit.advance(self.gps_ns); orbit.r[1] += 0.001 * ({AT_500})")
    program = python_flight(tmp_path, *BORN, *nudge)
    status, found = refeed(capsys, python_run, "--fsw-command", program)
    assert (status, found["first"]["at_s"], list(found["first"]["fields"])) == (1, 500, ["position_m[1]"])
    values = found["first"]["fields"]["position_m[1]"]
    assert values["now"] - values["run"] == pytest.approx(0.001, rel=1e-5)
    assert refeed(capsys, python_run, "--fsw-command", program, "--tolerance-m", "0.01")[0] == 0


def test_a_missing_state_is_a_difference_and_a_crash_is_a_broken_run(python_run, tmp_path, capsys):
    skip = ("telemetry.append(self.state())", f"telemetry += [] if {AT_500} else [self.state()]")
    files = [str(python_run / "frames"), str(python_run / "run")]
    assert main(["refeed", *files, "--fsw-command", python_flight(tmp_path, *BORN, *skip)]) == 1
    printed = capsys.readouterr().out
    assert "2 of 871 states differ" in printed and "500 s into the run" in printed and "not sent" in printed
    crash = ("telemetry.append(self.state())", f"assert not ({AT_500}); telemetry.append(self.state())")
    status, found = refeed(capsys, python_run, "--fsw-command", python_flight(tmp_path, *BORN, *crash))
    assert status == 3 and "ended with status 1" in found["broken"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda good: b"", "not a file from --save-frames"),
        (lambda good: good[:8] + b"\2" + good[9:], "format version 2 needs a newer gradnav"),
        (lambda good: good[:-1] + bytes([good[-1] ^ 1]), "checksum is wrong"),
        (lambda good: good[:100], "holds no frame"),
    ],
)
def test_a_bad_frames_file_is_refused(python_run, tmp_path, capsys, change, cause):
    (tmp_path / "bad").write_bytes(change((python_run / "frames").read_bytes()))
    status, message = refeed(capsys, python_run, frames=tmp_path / "bad")
    assert status == 2 and cause in message and "bad" in message


def test_a_file_that_stops_short_is_fed_as_far_as_it_goes(python_run, tmp_path, capsys):
    (tmp_path / "short").write_bytes((python_run / "frames").read_bytes()[:50_000])
    status, found = refeed(
        capsys, python_run, "--fsw-command", python_flight(tmp_path), frames=tmp_path / "short"
    )
    assert status == 0 and 0 < found["compared"] == STATES - found["not_fed"] < 400


def test_another_build_is_not_given_this_checkout_as_its_code(python_run, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    check = f"assert os.environ['PYTHONPATH'] == {str(tmp_path)!r}; context = zmq.Context()"
    program = python_flight(tmp_path, "context = zmq.Context()", check)
    assert refeed(capsys, python_run, "--fsw-command", program)[0] == 0


def test_frames_are_saved_only_to_a_new_file(python_run, tmp_path, capsys):
    assert main(["run", "--save-frames", str(python_run / "frames"), "--out", str(tmp_path / "out")]) == 2
    assert "this file exists" in capsys.readouterr().err and not (tmp_path / "out").exists()

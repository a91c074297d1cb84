import contextlib
import json
import shlex
import sys

import pytest

from gradnav.link.security import Security
from scenarios.bench import circle
from scenarios.bench.conformance import CHECKS, Conformance
from scenarios.bench.rig import Rig
from scenarios.cli import main
from scenarios.runner.endpoints import free_loopback_endpoints, private_endpoints
from scenarios.runner.flight_start import write_start
from tests.support.example_programs import ASKING, c_flight, python_flight
from tests.support.links import PATIENCE_S
from tests.support.runs import COMPILE_PATIENCE_S, started

PATIENT = ["--timeout", str(PATIENCE_S), "--start-timeout", str(COMPILE_PATIENCE_S)]
ACK = '{"type": "ack", "gps_ns": last["gps_ns"]}'
# For each check: what is changed in the Python example, and what the check must then say.
MISTAKES = {
    "hello": ('"role": "fsw"', '"role": "sim"', "`role` sent to sim is not `fsw`"),
    "ack": (ACK, ACK + ', {"type": "ack", "gps_ns": 7}', "gps_ns 7 was acknowledged"),
    "state": ("[0.0] * 21}", '[0.0] * 21, "age_s": math.nan}', "$.messages[0].age_s"),
    "orbit": ('"position_m": orbit.r', '"position_m": [x / 1000 for x in orbit.r]', "is no Earth orbit"),
    "commands": ('command["name"] == "reset_state"', "True", "`id` 42 were ['command_accepted']"),
    "unknown_keys": ("last = frames[-1]", "last = frames[-1]; assert len(last) == 6", "status 1"),
    "bad_packets": ("body, crc =", "packet[0]; body, crc =", "status 1"),
    "samples": ('"role": "fsw"', '"role": "fsw", "samples": ["gnss_fixes"]', "`samples` has 'gnss_fixes'"),
    "bad_envelopes": ("(ValueError, TypeError, KeyError)", "KeyError", "status 1"),
    "clock": ('frame["gps_ns"] <= self.gps_ns', "False", "gave states at second 69, 101, 102"),
    "flush": ('last["flush"]', "False", "a kill would lose telemetry"),
    "numbering": ("self.seq += len(messages)", "self.seq += 1", "by their `seq`"),
    "paced": ('wait=last["pace"] == 0', "wait=True", "no `ack`"),
    "bye": ("            return\n\n\nif", "            sys.exit(4)\n\n\nif", "exit status was 4"),
    "counters": ("not body or zlib.crc32(body) != crc", "len(packet) < 5", "`packets_corrupt` is 2"),
    "well_formed": (ACK, ACK + ", flight.housekeeping()", "`housekeeping` was sent to sim"),
    "restart": (
        "orbit.advance(",
        "assert self.counters['frames'] > 1 or self.gps_ns == orbit.gps_ns; str(",
        "status 1",
    ),
    "broken_run": ("""sys.exit(f"the run broke: {bye['reason']}")""", "continue", "still running"),
}
USUAL = [check.__name__ for check in CHECKS if check is not Conformance.samples]
SILENT = ("paced", "broken_run")  # these show only by a time-out


def conform(capsys, *arguments):
    status = main(["conform", "--json", *arguments])
    return status, {check["check"]: check for check in json.loads(capsys.readouterr().out)["checks"]}


def own_flight(folder):
    return shlex.join(
        [sys.executable, "-m", "scenarios", "fsw", "{start}", "--sim={sim}", "--ground={ground}"]
    )


@pytest.mark.parametrize("program", [python_flight, c_flight, own_flight])
def test_the_examples_and_our_own_flight_process_pass(program, tmp_path, capsys):
    status, checks = conform(capsys, program(tmp_path), *PATIENT)
    assert [check for check in checks.values() if check["status"] != "pass"] == []
    assert status == 0 and list(checks) == USUAL


def test_our_flight_process_passes_with_an_accelerometer_and_gnss(tmp_path, capsys):
    status, checks = conform(capsys, own_flight(tmp_path), "--aided", *PATIENT)
    assert [check for check in checks.values() if check["status"] != "pass"] == []
    assert status == 0 and "samples" in checks


@pytest.mark.parametrize(
    ("report", "finding"),
    [
        (
            '{"type": "gnss_check", "used": True, "separation_m": 0, "separation_sigma_m": 1, "chi2": 0}',
            "no fix had that time",
        ),
        (
            '{"type": "surface_force", "saturated": False} | dict.fromkeys('
            '["measured_m_s2", "bias_m_s2", "bias_sigma_m_s2", "scale", "scale_sigma"], [-0.3, 0.2, 0.1])',
            "says [-0.3, 0.2, 0.1]",
        ),
    ],
)
def test_a_wrong_report_of_the_samples_asked_for_fails(report, finding, tmp_path):
    write_start(circle.start(), tmp_path / "start.toml")
    sent = "telemetry.append(self.state())"
    program = python_flight(
        tmp_path, *ASKING, sent, f'{sent}; telemetry.append({report} | {{"gps_ns": self.gps_ns}})'
    )
    with contextlib.closing(Rig(private_endpoints(tmp_path), Security(), PATIENCE_S)) as rig:
        outcomes = Conformance(rig, shlex.split(program), tmp_path / "start.toml", PATIENCE_S).outcomes()
        outcome = next(outcome for outcome in outcomes if outcome.status != "pass")
    assert outcome.check == "samples" and finding in outcome.finding


@pytest.mark.parametrize("name", [check.__name__ for check in CHECKS])
def test_each_check_fails_a_program_with_that_mistake(name, tmp_path):
    old, new, finding = MISTAKES[name]
    write_start(circle.start(), tmp_path / "start.toml")
    command = shlex.split(python_flight(tmp_path, old, new))
    with contextlib.closing(Rig(private_endpoints(tmp_path), Security(), PATIENCE_S)) as rig:
        outcomes = Conformance(rig, command, tmp_path / "start.toml", PATIENCE_S).outcomes()
        for _ in range(USUAL.index("bad_envelopes" if name == "samples" else name)):
            assert next(outcomes).status == "pass"
        rig.timeout_s = 0.5 if name in SILENT else PATIENCE_S
        outcome = next(outcomes)
    assert (outcome.check, outcome.status) == (name, "fail") and finding in outcome.finding


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("    context = zmq.Context()", "    context = __import__('time').sleep(600)", "came in 3 s"),
        ("    context = zmq.Context()", "    os.kill(os.getpid(), 9)", "died of signal 9"),
        (
            "self.socket.send(wire)",
            "self.socket.send(wire[:-1]); self.socket.close(9000); exit()",
            "truncated",
        ),
        ("VERSION = 1", "VERSION = 2", "protocol version 2 was offered"),
    ],
)
def test_a_program_that_hangs_crashes_or_sends_rubbish_fails(old, new, finding, tmp_path, capsys):
    start_timeout = "3" if "sleep" in new else str(PATIENCE_S)
    assert main(["conform", python_flight(tmp_path, old, new), "--start-timeout", start_timeout]) == 1
    printed = capsys.readouterr().out
    assert finding in printed and printed.endswith(f"FAIL: 0 passed, 1 failed, {len(USUAL) - 1} not run\n")


def test_a_program_that_is_started_by_hand_is_checked_at_endpoints_with_keys(tmp_path, capsys):
    assert main(["keys", str(tmp_path / "keys")]) == 0 and "--keys" in capsys.readouterr().out
    (sim, ground), start = free_loopback_endpoints(), str(tmp_path / "start.toml")
    links = ["--sim", sim, "--ground", ground, "--keys", str(tmp_path / "keys")]
    with started("fsw", start, "--standby", *links) as flight:
        status, checks = conform(capsys, "--write-start", start, *links, *PATIENT)
        assert (status, flight.wait(PATIENCE_S)) == (0, 0)
    assert [name for name, check in checks.items() if check["status"] != "pass"] == ["restart", "broken_run"]

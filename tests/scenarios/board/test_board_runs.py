"""Whole runs with a board, as processes."""

import os
import shlex
import sys

import pytest

from scenarios.runner.endpoints import free_loopback_endpoints
from tests.support.runs import (
    COMPILE_PATIENCE_S,
    GRADNAV,
    NO_REPORT,
    gradnav,
    recording,
    series,
    summary,
)

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")

OURS = shlex.join([*GRADNAV, "fsw", "{start}", "--board", "{board}"])
LINK_FAULTS = ",".join(
    f'{{kind="link_{kind}", at_s=30, probability=0.03}}'
    for kind in ("loss", "corrupt", "duplicate", "reorder")
)
COMMANDS = (
    'commands=[{at_s=100, name="set_budget", arguments={share=0.4}},'
    '{at_s=200, name="announce_manoeuvre", arguments={delta_v_rac_m_s=[0,0.01,0], delay_s=5}},'
    '{at_s=300, name="load_table", arguments={settings={health={sigma_limit_m=1500}}}},'
    '{at_s=310, name="load_table", arguments={settings={memory_mib=9}}}]'
)


def over_both_links(folder, address, scenario, hours, settings):
    flags = [scenario, "--hours", hours, *NO_REPORT, *(f"--set={setting}" for setting in settings)]
    board = ["--board", address, "--board-command", OURS, f"--set=sim.flight_timeout_s={COMPILE_PATIENCE_S}"]
    for name, more in (("plain", []), ("board", board)):
        done = gradnav("run", *flags, *more, "--out", folder / name)
        assert done.returncode in (0, 1), done.stdout + done.stderr
    for name in ("states", "residuals"):
        assert series(folder / "plain", name).tobytes() == series(folder / "board", name).tobytes()
    plain, board = summary(folder / "plain"), summary(folder / "board")
    assert plain["flight"]["counters"].items() <= board["flight"]["counters"].items()
    assert all(plain[key] == board[key] for key in ("verdict", "accuracy", "events"))
    assert plain["link"]["sensor_packets"] == board["link"]["sensor_packets"]
    return board


def test_our_flight_gives_the_same_states_behind_the_packet_link(tmp_path):
    found = over_both_links(tmp_path, "pty", "demo", 0.2, [f"faults=[{LINK_FAULTS}]", COMMANDS])
    counters = found["flight"]["counters"]
    assert (counters["commands_accepted"], counters["commands_rejected"]) == (3, 1)
    assert (
        min(counters[name] for name in ("solves", "packets_corrupt", "packets_lost", "packets_repeated")) > 0
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "scenario", "settings"),
    [
        ("udp", "demo", [f'faults=[{LINK_FAULTS}, {{kind="kill", at_s=2000, downtime_s=20}}]', COMMANDS]),
        ("tcp", "demo", ["source.gnss={}", "source.accelerometer={}", 'initial.kind="none"']),
        ("tcp", "demo", ["source.instrument={}"]),
    ],
)
def test_also_with_a_kill_with_aiding_and_in_raw_mode(tmp_path, scheme, scenario, settings):
    over_both_links(tmp_path, free_loopback_endpoints()[0].replace("tcp", scheme), scenario, 1, settings)


def replay(folder, mood, *flags, address="pty"):
    command = shlex.join([sys.executable, "-m", "tests.support.stand_in_board", mood])
    board = ["--board", address, "--board-command", command]
    return gradnav("replay", recording(folder, 60), "--out", folder / "run", *board, *flags)


def test_the_links_troubles_reach_the_summary_and_the_report_across_a_kill(tmp_path):
    done = replay(tmp_path, "troubled", '--set=faults=[{kind="kill", at_s=50, downtime_s=2}]')
    assert done.returncode in (0, 1), done.stderr
    found = summary(tmp_path / "run")
    once = ("noise", "cut", "bad_crc", "repeated", "lost_from_board", "restarts", "silences")
    assert {name: found["link"]["board"][name] for name in once} == dict.fromkeys(once, 1)
    assert found["link"]["lost"] == found["events"]["board_restarted"] == found["events"]["board_silent"] == 1
    frames = found["pace"]["simulator_counters"]
    assert found["flight"]["program"] == "resting" and frames["frames_while_down"] == 2
    assert len(series(tmp_path / "run")) == frames["frames_sent"] - 1
    assert "Times that it fell silent" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_line_too_slow_for_the_pace_is_said_to_be_and_its_frames_are_late(tmp_path):
    done = replay(tmp_path, "calm", "--pace", 100, *NO_REPORT, address="pty?baud=115200")
    link = summary(tmp_path / "run")["link"]["board"]
    assert link["budget"].startswith("The streams do not fit 115200 baud at pace 100")
    assert link["budget"] in done.stderr and link["frames_late"] > 10


@pytest.mark.parametrize(
    ("mood", "reason"),
    [
        ("dying", "the board's program ended with status 7"),
        pytest.param("giving_up", "the board gave up: out of memory", marks=pytest.mark.slow),
        pytest.param("mute", "acknowledged no frame in 15 s", marks=pytest.mark.slow),
    ],
)
def test_a_board_that_is_lost_breaks_the_run(tmp_path, mood, reason):
    done = replay(tmp_path, mood, *NO_REPORT, "--set=sim.flight_timeout_s=15")
    found = summary(tmp_path / "run")
    assert done.returncode == 3 and reason in done.stderr and reason in found["broken"]
    assert found["link"]["board"]["silences"] == (mood == "mute") and found["flight"]["states"] == 19


def test_a_board_that_refuses_to_start_is_said_to_and_leaves_no_run(tmp_path):
    done = replay(tmp_path, "refusing", *NO_REPORT)
    assert done.returncode == 3 and not done.stdout
    assert done.stderr.endswith("the board refused to start: its self-test failed\n")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_serial_port_that_is_not_there_is_bad_input(tmp_path):
    done = gradnav(
        "replay", recording(tmp_path, 60), "--out", tmp_path / "run", "--board", f"serial:{tmp_path}/tty"
    )
    assert done.returncode == 2 and "cannot be opened" in done.stderr and not (tmp_path / "run").exists()

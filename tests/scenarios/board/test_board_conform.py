"""`conform` passes a good board, and names the rule that a bad one breaks."""

import json
import shlex
import sys

import pytest
from msgspec.structs import replace

from gradnav.link.messages import State
from gradnav.packets import board
from gradnav.packets.codec import Encoder, PacketError, decode
from gradnav.packets.slip import framed
from scenarios.bench.board_conformance import BOARD_CHECKS, BoardConformance
from scenarios.board.link import BoardLink
from scenarios.cli import main
from scenarios.runner.endpoints import free_loopback_endpoints
from tests.support.runs import GRADNAV
from tests.support.stand_in_board import resting_board
from tests.support.wired_board import Wire


def failures(wire):
    outcomes = BoardConformance(BoardLink(wire), None, (0.2, 0.2)).outcomes()
    return [outcome.check for outcome in outcomes if outcome.status == "fail"]


def changing(kind, change):
    """What rewrites a board's packets of one kind."""
    encoder = Encoder()

    def down(packet):
        message = decode(packet).message
        return framed(encoder.encode(change(message)) if type(message).__name__ == kind else packet)

    return down


def without_counts(packet):
    return framed(Encoder().encode(decode(packet).message))


@pytest.mark.parametrize(
    ("down", "failed"),
    [
        (framed, []),
        (changing("Hello", lambda hello: replace(hello, session=0)), ["hello"]),
        (changing("Ack", lambda ack: replace(ack, gps_ns=0)), ["ack"]),
        (without_counts, ["ack"]),
        (changing("Ack", lambda ack: replace(ack, received=0)), ["received", "restart"]),
        (changing("State", lambda state: replace(state, position_m=[0, 0, 6620.0])), ["orbit"]),
        (changing("Event", lambda event: replace(event, name="command_accepted")), ["commands"]),
        (changing("Housekeeping", lambda report: replace(report, counters={})), ["counters"]),
        (changing("Bye", lambda bye: replace(bye, ok=False)), ["bye"]),
        (changing("Unstarted", lambda _: board.Ack(0, 0)), ["unstarted"]),
        (lambda packet: b"debug" + framed(packet), ["well_formed"]),
        (lambda packet: framed(packet) * (1 + isinstance(decode(packet).message, State)), ["numbering"]),
    ],
)
def test_a_wrong_answer_fails_its_own_check(down, failed):
    wire = Wire(resting_board([], window_frames=3))
    wire.down = down
    assert failures(wire) == failed


def test_a_board_that_takes_repeats_for_new_is_found_out():
    wire, encoder = Wire(resting_board([])), Encoder()

    def renumbered(packet):
        try:
            return framed(encoder.encode(decode(packet).message))
        except PacketError:
            return framed(packet)

    wire.up = renumbered
    assert failures(wire) == ["repeats", "received"]


@pytest.mark.parametrize(
    "words",
    [
        pytest.param([sys.executable, "-m", "tests.support.stand_in_board", "calm"], id="stand-in"),
        pytest.param([*GRADNAV, "fsw", "{start}", "--board", "{board}"], id="ours", marks=pytest.mark.slow),
    ],
)
def test_a_program_passes_over_tcp(words, capsys):
    flags = ["--board", free_loopback_endpoints()[0], "--board-command", shlex.join(words)]
    assert main(["conform", *flags, "--aided", "--json"]) == 0
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert [check["status"] for check in checks] == ["pass"] * len(BOARD_CHECKS)

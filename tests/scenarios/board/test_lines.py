"""Real sockets on loopback, and real terminals."""

import os
import socket
import sys
from contextlib import closing

import pytest

from gradnav.errors import InputError
from gradnav.packets.slip import framed
from scenarios.board.address import NewTerminal, SerialPort, parse_address
from scenarios.board.lines import open_line
from scenarios.cli import main
from scenarios.runner.endpoints import free_loopback_endpoints
from tests.support.links import wait_for

needs_terminals = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")


def carries(sender, receiver, packet):
    def arrives():
        sender.send([packet])
        sender.receive(0)
        return packet in receiver.receive(0.01)

    return wait_for(arrives)


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_a_board_may_come_late_and_come_back(scheme):
    address = parse_address(free_loopback_endpoints()[0].replace("tcp", scheme), False)
    with closing(open_line(address)) as bench:
        for life in (b"first", b"second"):
            bench.send([b"to no one"])
            assert bench.receive(0.01) == []
            with closing(open_line(address, is_board=True)) as board:
                assert carries(bench, board, b"\xc0" + life) and carries(board, bench, life)


@needs_terminals
def test_a_serial_port_that_is_full_or_unplugged_holds_nothing_up(tmp_path):
    device = tmp_path / "ttyUSB0"

    def plug_in():
        terminal = open_line(NewTerminal(0))
        device.unlink(missing_ok=True)
        device.symlink_to(terminal.far_address.removeprefix("serial:"))
        return closing(terminal)

    with plug_in() as far:
        near = open_line(SerialPort(str(device), 9600))
        assert carries(near, far, bytes(range(256))) and carries(far, near, bytes(range(256)))
        for _ in range(3000):
            near.send([b"unread" * 100])
        device.unlink()
    with closing(near):
        near.send([b"to no one"])
        near.receive(0.01)
        with plug_in() as far:
            assert carries(near, far, b"again")


@needs_terminals
def test_a_terminal_with_a_baud_rate_passes_no_more_than_that(monkeypatch):
    now_s = [1000.0]
    monkeypatch.setattr("scenarios.board.lines.time.monotonic", lambda: now_s[0])
    with closing(open_line(NewTerminal(9600))) as line:
        far = os.open(line.far_address.removeprefix("serial:"), os.O_RDWR | os.O_NOCTTY)
        line.send([b"x" * 2000])
        os.write(far, framed(b"y" * 8) * 200)
        received = []
        for _ in range(100):
            now_s[0] += 0.01
            received += line.receive(1)
        assert 950 <= len(os.read(far, 4000)) <= 980 and 95 <= len(received) <= 98
        os.close(far)


@pytest.mark.parametrize("command", ["run", "conform", "fsw"])
@pytest.mark.parametrize("address", ["udp://192.0.2.1:5610", "tcp://board.invalid:5610"])
def test_beyond_loopback_is_refused_before_any_socket_or_process(command, address, monkeypatch, capsys):
    def forbidden(*arguments, **options):
        pytest.fail("the guard let it through")

    for name in ("socket.getaddrinfo", "socket.socket", "subprocess.Popen"):
        monkeypatch.setattr(name, forbidden)
    assert main([command, "--board", address]) == 2
    assert "--insecure" in capsys.readouterr().err
    assert str(parse_address(address, insecure=True)) == address


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--board", "/dev/ttyUSB0"], "expected udp://"),
        (["--board", "serial:/dev/ttyUSB0?baud=fast"], "baud=N"),
        (["--board", "pty?baud=0"], "baud=N"),
        (["--board", "pty"], "give --board-command"),
        (["--board", "pty", "--board-command", "no-such-program"], "--board-command: no program"),
        (["--board-command", "true"], "--board pty"),
        (["--board", "pty", "--fsw-command", "true"], "started by --board-command"),
    ],
)
def test_bad_flags_are_refused(flags, cause, capsys):
    assert main(["run", *flags]) == 2 and cause in capsys.readouterr().err


def test_a_port_that_is_taken_and_a_missing_library_are_named(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="cannot be opened"):
        open_line(parse_address(f"tcp://127.0.0.1:{taken.getsockname()[1]}", False), is_board=True)
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(InputError, match=r"gradnav\[serial\]"):
        open_line(SerialPort("absent", 9600))

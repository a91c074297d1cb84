import contextlib
import copy
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgpack
import pytest
import zmq
import zmq.auth

from gradnav.errors import InputError
from gradnav.link.client import Client
from gradnav.link.envelope import SIZE_LIMIT_BYTES, seal
from gradnav.link.keeping import KeepingClient
from gradnav.link.listener import Listener
from gradnav.link.messages import Ack, Bye, Frame, Hello, Welcome
from gradnav.link.security import Security
from tests.support.links import ANY_PORT, PATIENCE_S, free_endpoint, greeted, read_until, wait_for


@pytest.fixture
def keep():
    """Closes what it is given at the test's end."""
    with contextlib.ExitStack() as stack:
        yield lambda end: stack.callback(end.close, 0) and end


@pytest.fixture
def raw():
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE_S
        yield socket


def make_keys(folder):
    folder.mkdir()
    for side in ("client", "listener"):
        zmq.auth.create_certificates(folder, side)
    return Security(keys=str(folder))


def test_a_client_that_starts_first_loses_nothing(keep):
    client = keep(Client(free_endpoint(), "fsw"))
    with pytest.raises(TimeoutError):
        client.handshake(0.05)
    with ThreadPoolExecutor(1) as pool:
        talk = pool.submit(lambda: (client.handshake(PATIENCE_S), client.send([Ack(1)], wait=True)))
        heard = read_until(keep(Listener(client.endpoint)), lambda message: message == Ack(1))
        talk.result()
    assert [type(message) for message in heard] == [Hello, Ack]


def test_waiting_holds_every_message_for_a_slow_listener(keep):
    listener = keep(Listener(ANY_PORT))
    client = keep(greeted(listener))

    def talk():
        for second in range(3000):
            client.send([Frame(second, [bytes(5000)])], wait=True)
        return client.deliver([Bye(True)], PATIENCE_S)

    with ThreadPoolExecutor(1) as pool:
        delivered = pool.submit(talk)
        time.sleep(0.3)
        heard = read_until(listener, lambda message: isinstance(message, Bye))
        assert delivered.result()
    assert [frame.gps_ns for frame in heard[:-1]] == list(range(3000))
    assert (client.counts.dropped, listener.counts["fsw"].lost) == (0, 0)


def test_not_waiting_drops_and_both_sides_count_the_same(keep):
    listener = keep(Listener(ANY_PORT))
    client = keep(greeted(listener))
    for second in range(3000):
        client.send([Frame(second, [bytes(5000)])], wait=False)
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(client.send, [Bye(True)], True)
        read_until(listener, lambda message: isinstance(message, Bye))
        assert sending.result()
    counts = listener.counts["fsw"]
    assert counts.lost == client.counts.dropped > 0
    assert counts.received + counts.lost == client.counts.sent == 3002


def test_a_restarted_listener_carries_on_the_count(keep):
    first = keep(Listener(ANY_PORT))
    client = keep(greeted(first))
    client.send([Ack(1), Ack(2)], wait=True)
    first.receive(PATIENCE_S)
    client.send([Ack(3)], wait=True)
    first.close(0)
    second = keep(Listener(first.endpoint, counts=first.counts))
    wait_for(lambda: client.send([Ack(4)], wait=True) and second.receive(0.1))
    client.send([Bye(True)], wait=True)
    read_until(second, lambda message: isinstance(message, Bye))
    assert second.counts["fsw"].received + second.counts["fsw"].lost == client.counts.sent
    assert client.receive(PATIENCE_S) == [Welcome(True)]


def test_a_keeping_client_loses_and_repeats_nothing_across_restarts(keep):
    listener = keep(Listener(ANY_PORT))
    client, stored, counts = keep(KeepingClient(listener.endpoint, "fsw")), [], {}

    def talk():
        client.handshake(PATIENCE_S)
        for second in range(2000):
            client.send([Frame(second, [bytes(2000)])], wait=True)
        return client.deliver([], PATIENCE_S)

    with ThreadPoolExecutor(1) as pool:
        delivered, crashes = pool.submit(talk), [300, 301, 1234, 1999]
        listener.defer_syncs, unstored = True, []
        while not delivered.done():
            _, messages = listener.receive(0.01) or (None, [])
            unstored += [message.gps_ns for message in messages if isinstance(message, Frame)]
            if crashes and crashes[0] in unstored:
                listener.close(0)
                listener = keep(Listener(listener.endpoint, counts=copy.deepcopy(counts)))
                listener.defer_syncs, unstored, crashes = True, [], crashes[1:]
            elif listener.syncs or len(unstored) == 40:
                stored, unstored, counts = stored + unstored, [], copy.deepcopy(listener.counts)
                listener.answer_syncs()
    assert delivered.result() and not crashes and stored == list(range(2000))
    assert (counts["fsw"].received, counts["fsw"].lost) == (client.counts.sent, 0)


def test_a_silent_peer_has_not_left_and_a_closed_one_has():
    with closing(Listener(ANY_PORT)) as listener, closing(greeted(listener, "sim")):
        greeted(listener, "fsw").close(0)
        wait_for(lambda: not listener.receive(0) and listener.has_left("fsw"))
        assert not listener.has_left("sim")


def test_a_new_hello_takes_the_role_over(keep):
    listener = keep(Listener(ANY_PORT, role="sim"))
    old, new = keep(greeted(listener)), keep(greeted(listener))
    listener.send("fsw", [Ack(1)], wait=True)
    assert (new.receive(PATIENCE_S), old.receive(0.05)) == ([Ack(1)], [])
    assert listener.counts["fsw"].lost == new.counts.lost == 0


def test_delivery_and_closing_are_bounded_when_nobody_listens(keep, monkeypatch):
    client, waits, lingers_ms, close = keep(Client(free_endpoint(), "sim")), [], [], zmq.Socket.close

    def waited():
        waits.append(True)
        assert len(waits) == 1, "one wait for an answer outlasts the timeout, so no other may follow"

    def closing_socket(socket, linger=None):
        lingers_ms.append(linger)
        close(socket, linger)

    client.while_waiting = waited
    assert not client.deliver([Bye(True)], 0.1)
    monkeypatch.setattr(zmq.Socket, "close", closing_socket)
    client.close(0.1)
    assert lingers_ms[0] == 100


def test_malformed_envelopes_are_counted_and_the_link_goes_on(keep, raw):
    listener = keep(Listener(ANY_PORT))
    raw.connect(listener.endpoint)
    raw.send(b"before any hello")
    raw.send(next(seal("fsw", 0, [Hello("fsw")]))[0])
    raw.send(bytes(SIZE_LIMIT_BYTES + 1))
    raw.send_multipart([b"", b"two parts"])
    raw.send(next(seal("sim", 1, [Ack(0)]))[0])
    raw.send(next(seal("fsw", 1, [Ack(9)]))[0])
    assert read_until(listener, lambda message: isinstance(message, Ack)) == [Hello("fsw"), Ack(9)]
    assert (listener.malformed, listener.counts["fsw"].malformed) == (4, 3)


def test_another_protocol_version_is_refused_and_both_sides_are_told(keep, raw, caplog):
    listener = keep(Listener(ANY_PORT))
    raw.connect(listener.endpoint)
    raw.send(msgpack.packb({"version": 2, "sender": "fsw", "seq": 0, "messages": [{"type": "hello"}]}))
    wait_for(lambda: listener.receive(0.02) is None and listener.refused)
    [welcome] = msgpack.unpackb(raw.recv())["messages"]
    assert not welcome["accepted"] and "version 2" in welcome["reason"]
    assert "version 2" in caplog.text


def test_a_client_refuses_a_listener_of_another_version(keep):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router, ThreadPoolExecutor(1) as pool:
        router.bind(ANY_PORT)
        handshake = pool.submit(keep(Client(router.last_endpoint.decode(), "fsw")).handshake, PATIENCE_S)
        router.send_multipart([router.recv_multipart()[0], msgpack.packb({"version": 3})])
        with pytest.raises(InputError, match="version 3"):
            handshake.result()


def test_curve_lets_in_only_the_right_keys(keep, tmp_path, caplog):
    ours, theirs = make_keys(tmp_path / "ours"), make_keys(tmp_path / "theirs")
    listener = keep(Listener(ANY_PORT, ours))
    for wrong in (None, theirs):
        with pytest.raises(InputError, match=r"only one side has CURVE keys, or .* another listener.key"):
            greeted(listener, security=wrong)
    (tmp_path / "theirs/listener.key").write_bytes((tmp_path / "ours/listener.key").read_bytes())
    with pytest.raises(InputError, match="does not know this client key"):
        greeted(listener, security=theirs)
    assert "another listener.key" in caplog.text and "is not client.key" in caplog.text
    assert not listener.counts
    keep(greeted(listener, security=ours)).send([Ack(1)], wait=True)
    assert listener.receive(PATIENCE_S) == ("fsw", [Ack(1)])


@pytest.mark.parametrize("endpoint", ["tcp://*:5600", "tcp://192.0.2.1:5600", "tcp://bench.invalid:5600"])
def test_beyond_loopback_needs_keys_or_an_opt_out(endpoint):
    with pytest.raises(InputError, match="--keys"):
        Security().require(endpoint)
    Security(insecure=True).require(endpoint)
    Security(keys="keys").require(endpoint)


@pytest.mark.parametrize("endpoint", ["5600", "udp://127.0.0.1:1", "tcp://127.0.0.1:70000", "ipc://"])
def test_what_is_no_endpoint_is_refused(endpoint):
    with pytest.raises(InputError, match="expected an endpoint"):
        Security(insecure=True).require(endpoint)


def test_missing_keys_and_a_taken_port_are_bad_input(keep, tmp_path):
    with pytest.raises(InputError, match=r"listener\.key_secret"):
        Listener(ANY_PORT, Security(keys=str(tmp_path)))
    with pytest.raises(InputError, match="cannot listen"):
        Listener(keep(Listener(ANY_PORT)).endpoint)


@pytest.mark.skipif(not zmq.has("ipc"), reason="needs IPC")
def test_an_ipc_path_in_use_is_not_taken_over(keep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    keep(Listener("ipc://link"))
    for path in ("link", "notes"):
        with pytest.raises(InputError, match="cannot listen"):
            Listener(f"ipc://{path}")
    assert (tmp_path / "notes").read_text() == "mine"

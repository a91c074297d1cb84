"""The end of a link that connects: a DEALER socket."""

import math
import secrets
import time
from collections.abc import Sequence

import zmq
from zmq.utils.monitor import recv_monitor_message

from gradnav.errors import InputError
from gradnav.link.envelope import (
    LinkCounts,
    Malformed,
    OtherVersion,
    unseal,
)
from gradnav.link.messages import Hello, Message, Role, Sync, Welcome
from gradnav.link.security import Security
from gradnav.link.socket_end import (
    BAD_HANDSHAKE,
    KEYS_DIFFER,
    RECONNECT_S,
    SocketEnd,
    as_input_error,
    deadline_in,
    slice_ms,
)
from gradnav.version import __version__

SYNC_REPEAT_S = 1.0

_QUEUE = 32  # envelopes: few, because this end is inside the flight process
_FAILED_HANDSHAKES = BAD_HANDSHAKE | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_EVENTS = _FAILED_HANDSHAKES | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


class Client(SocketEnd):
    """The connecting end. It reconnects by itself; a second `Welcome` is from a restarted listener."""

    def __init__(self, endpoint: str, role: Role, security: Security | None = None) -> None:
        security = security or Security()
        security.require(endpoint)
        super().__init__(endpoint, role, zmq.DEALER, _QUEUE)
        self.counts = LinkCounts()
        self._early: list[Message] = []
        self._closed_at_s = math.inf
        self._socket.routing_id = secrets.token_hex(8).encode()
        self._socket.reconnect_ivl = 20
        try:
            security.protect_client(self._socket)
            self._monitor = self._socket.get_monitor_socket(_EVENTS)
            self._socket.connect(endpoint)
        except (InputError, zmq.ZMQError) as error:
            self.close(0)
            raise as_input_error(error, "cannot connect", endpoint) from None

    def handshake(
        self,
        timeout_s: float | None = None,
        *,
        watch: bool = False,
        samples: Sequence[str] = (),
        program: str = "",
    ) -> None:
        """Say hello and wait to be welcomed. Raises InputError if refused, TimeoutError if unanswered.

        With `watch`, the caller must go on to ask `listener_has_left` from time to time.
        `samples` are those that a flight program asks for beyond the usual ones.
        """
        deadline, cut_off = deadline_in(timeout_s), 0
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._monitor, zmq.POLLIN)
        while True:
            ready = dict(poller.poll(slice_ms(deadline)))
            if self._socket in ready and self._welcomed():
                if not watch:
                    self._socket.disable_monitor()
                return
            event = recv_monitor_message(self._monitor)["event"] if self._monitor in ready else None
            cut_off += event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.send([Hello(self.role, program or f"gradnav {__version__}", list(samples))], wait=False)
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise InputError("refused: the listener does not know this client key", place=self.endpoint)
            elif event == BAD_HANDSHAKE or cut_off >= 3:
                raise InputError(f"refused: {KEYS_DIFFER}", place=self.endpoint)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"no answer from {self.endpoint} in {timeout_s:g} s")
            self.while_waiting()

    def send(self, messages: Sequence[Message], wait: bool, timeout_s: float | None = None) -> bool:
        """Queue messages, waiting for room if `wait`. What finds no room is dropped and counted: False."""
        return self._send([], self.counts.sent, messages, self.counts, deadline_in(timeout_s if wait else 0))

    def deliver(
        self, messages: Sequence[Message], timeout_s: float | None, heard: list[Message] | None = None
    ) -> bool:
        """Send, and wait until the listener has read these and all before them.

        What arrives meanwhile is added to `heard`, or else discarded.
        Closing is not enough for that: ZeroMQ forgets what a busy listener has not read when its peer goes.
        """
        deadline, sync = deadline_in(timeout_s), Sync(self.counts.sent)
        unsent = [*messages, sync]
        while time.monotonic() < deadline:
            self._send([], self.counts.sent, unsent, self.counts, deadline)
            answers, unsent = self.receive(SYNC_REPEAT_S), []
            if heard is not None:
                heard += answers
            if sync in answers:
                return True
            if not answers:
                self.while_waiting()
                unsent = [sync]  # a restarted listener speaks only when spoken to
            elif any(isinstance(answer, Welcome) for answer in answers):
                sync = Sync(self.counts.sent)
                unsent = [*messages, sync]
        return False

    def listener_has_left(self) -> bool:
        """Whether the connection has closed and stayed so. A listener that is only silent has not left."""
        while self._monitor.poll(0):
            if recv_monitor_message(self._monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._closed_at_s = math.inf
            else:
                self._closed_at_s = min(self._closed_at_s, time.monotonic())
        return time.monotonic() - self._closed_at_s > RECONNECT_S

    def has_input(self, timeout_s: float) -> bool:
        return bool(self._early or self._socket.poll(round(1000 * timeout_s)))

    def receive(self, timeout_s: float | None) -> list[Message]:
        """The messages of the next well-formed envelope, or none if the time runs out."""
        if self._early:
            messages, self._early = self._early, []
            return messages
        deadline = deadline_in(timeout_s)
        while True:
            if self._socket.poll(slice_ms(deadline)):
                try:
                    return self._read()
                except Malformed:
                    pass
            if time.monotonic() >= deadline:
                return []

    def _read(self) -> list[Message]:
        try:
            envelope = unseal(self._socket.recv_multipart())
        except Malformed as fault:
            self.counts.malformed += 1
            self.last_fault = str(fault)
            raise
        self.counts.next_seq = self.counts.count_in(envelope, self.counts.next_seq)
        return envelope.messages

    def _welcomed(self) -> bool:
        try:
            first, *rest = self._read()
        except OtherVersion as fault:
            raise InputError(f"refused: {fault}", place=self.endpoint) from None
        except Malformed:
            return False
        if not isinstance(first, Welcome):
            return False
        if not first.accepted:
            raise InputError(f"refused: {first.reason}", place=self.endpoint)
        self._early = rest
        return True

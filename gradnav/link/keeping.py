"""A client whose waiting sends survive a restart of the listener."""

import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from gradnav.link.client import SYNC_REPEAT_S, Client
from gradnav.link.envelope import Malformed, seal
from gradnav.link.messages import Message, Role, Sync, Welcome
from gradnav.link.security import Security
from gradnav.link.socket_end import deadline_in

_SYNC_BYTES = 2**17
_WINDOW_BYTES = 2**19
_MOST_UNREAD = 1000


class KeepingClient(Client):
    """Keeps each envelope until the listener answers a later `sync`, and sends it again if that is restarted.

    At most half a MiB is kept: beyond that a send waits. A send that may not wait gives up what is kept.
    """

    def __init__(self, endpoint: str, role: Role, security: Security | None = None) -> None:
        super().__init__(endpoint, role, security)
        self._kept: deque[tuple[int, bytes]] = deque()  # each with the number of its first message
        self._kept_bytes = self._unsynced_bytes = 0

    def send(self, messages: Sequence[Message], wait: bool, timeout_s: float | None = None) -> bool:
        if not wait or timeout_s is not None:
            self._release(self.counts.sent)
            return super().send(messages, wait, timeout_s)
        if messages:
            self._keep(messages, math.inf)
        if self._unsynced_bytes > _SYNC_BYTES:
            self._ask(math.inf)
        while self._set_aside(0):
            continue
        return self._await_answers(_WINDOW_BYTES, math.inf)

    def deliver(
        self, messages: Sequence[Message], timeout_s: float | None, heard: list[Message] | None = None
    ) -> bool:
        deadline = deadline_in(timeout_s)
        if self._kept:
            self._ask(deadline)
        if not self._await_answers(0, deadline):
            return False
        return super().deliver(messages, deadline - time.monotonic(), heard)

    def _keep(self, messages: Sequence[Message], deadline: float) -> None:
        oldest = self._kept[0][0] if self._kept else self.counts.sent
        for wire, size in seal(self.role, self.counts.sent, messages, oldest):
            self._kept.append((self.counts.sent, wire))
            self.counts.sent += size
            self._kept_bytes += len(wire)
            self._unsynced_bytes += len(wire)
            self._transmit([wire], deadline)

    def _ask(self, deadline: float) -> None:
        self._keep([Sync(self.counts.sent)], deadline)
        self._unsynced_bytes = 0

    def _await_answers(self, most_kept_bytes: int, deadline: float) -> bool:
        while self._kept_bytes > most_kept_bytes:
            if time.monotonic() >= deadline:
                return False
            if not self._set_aside(SYNC_REPEAT_S):
                self.while_waiting()
                self._send_again(deadline)
                self._ask(deadline)
        return True

    def _set_aside(self, timeout_s: float) -> bool:
        """Read one envelope, if one comes, and leave what is not for this class to `receive`."""
        if not self._socket.poll(round(1000 * timeout_s)):
            return False
        with suppress(Malformed):
            self._early += [message for message in self._read() if not isinstance(message, Sync)]
            del self._early[:-_MOST_UNREAD]
        return True

    def _read(self) -> list[Message]:
        messages = super()._read()
        for message in messages:
            if isinstance(message, Sync):
                self._release(message.token)
            elif isinstance(message, Welcome):
                self._send_again(deadline_in(SYNC_REPEAT_S))
        return messages

    def _send_again(self, deadline: float) -> None:
        for _, wire in self._kept:
            self._transmit([wire], deadline)

    def _release(self, up_to_seq: int) -> None:
        while self._kept and self._kept[0][0] <= up_to_seq:
            self._kept_bytes -= len(self._kept.popleft()[1])

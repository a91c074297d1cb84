"""The simulator's two links: frames to the flight process, and its own telemetry to the ground."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence

from gradnav.astro.time import NS_PER_S
from gradnav.link.client import Client
from gradnav.link.events import EventKind
from gradnav.link.listener import Listener
from gradnav.link.messages import (
    Ack,
    Bye,
    Control,
    Event,
    Frame,
    Hello,
    Message,
    RunInfo,
    Scripted,
    Sync,
    Welcome,
)
from gradnav.link.process import Stop
from sim.frame_file import Fed, Killed, Step

EVENTS: dict[str, EventKind] = {
    "lag": EventKind("warning", "The simulator stalled; it catches up with its schedule"),
    "pace_not_held": EventKind("warning", "The simulator or the flight process cannot keep this pace"),
    "control_refused": EventKind("warning", "An operator's request was not valid"),
    "command_lost": EventKind("warning", "A command fell due while the flight process was down"),
    "flight_restarted": EventKind("info", "A new flight process said hello"),
}
_KEPT_FOR_RETRY = 1000
_REPRIEVE_S = 2.0
_ENVELOPES_AT_ONCE = 500  # so that a flood neither holds up the clock nor buries the operator's request


class FlightLink:
    """Sends frames, follows their acknowledgements, and notices a flight process that hangs or gives up."""

    def __init__(
        self, listener: Listener, counters: Counter[str], timeout_s: float, hello_timeout_s: float | None
    ) -> None:
        self._listener, self._counters = listener, counters
        self._timeout_s, self._hello_timeout_s = timeout_s, hello_timeout_s
        self.record: Callable[[Step], None] = lambda step: None
        self.await_ground: Callable[[], None] = lambda: None
        self.up = False
        self.starts = 0
        self.samples: frozenset[str] = frozenset()  # what the newest hello asked for
        self._awaited = True
        self._sent_gps_ns = self._acknowledged_gps_ns = self._reprieved_gps_ns = 0
        self._progress_s = time.monotonic()

    @property
    def unacknowledged_frames(self) -> int:
        return (self._sent_gps_ns - self._acknowledged_gps_ns) // NS_PER_S

    @property
    def starting(self) -> bool:
        return self._awaited and not self.up

    @property
    def malformed(self) -> int:
        return self._listener.malformed

    def mark_killed(self) -> None:
        self.record(Killed())
        self.up = self._awaited = False
        self._acknowledged_gps_ns = self._sent_gps_ns

    def mark_started(self) -> None:
        self._awaited, self._progress_s = True, time.monotonic()

    def send(self, frames: Sequence[Frame]) -> None:
        """Never waits: lockstep keeps few frames in flight, and a paced run drops what finds no room."""
        if not (self.up and self._listener.send("fsw", frames, wait=False)):
            self._counters["frames_dropped" if self.up else "frames_while_down"] += len(frames)
            if self.up and not self.unacknowledged_frames:  # it has gone: let the time-out run
                self._expect(frames)
            return
        self.record(Fed(list(frames)))
        self._counters["frames_sent"] += len(frames)
        self._counters["packets_sent"] += sum([len(frame.packets) for frame in frames])
        self._expect(frames)

    def listen(self, timeout_s: float) -> None:
        """Take in what has come, waiting this long for the first of it."""
        for _ in range(_ENVELOPES_AT_ONCE):
            delivery = self._listener.receive(timeout_s)
            if delivery is None:
                break
            for message in delivery[1]:
                self._take(message)
            timeout_s = 0
        self._require_progress()

    def say_goodbye(self, bye: Bye) -> None:
        self._listener.send("fsw", [bye], wait=bye.ok, timeout_s=self._timeout_s)

    def _expect(self, frames: Sequence[Frame]) -> None:
        if not self.unacknowledged_frames:
            self._acknowledged_gps_ns, self._progress_s = frames[0].gps_ns - NS_PER_S, time.monotonic()
        self._sent_gps_ns = frames[-1].gps_ns

    def _take(self, message: Message) -> None:
        if (
            isinstance(message, Ack)
            and message.gps_ns <= self._sent_gps_ns
            and message.gps_ns % NS_PER_S == 0
        ):
            if message.gps_ns > self._acknowledged_gps_ns:
                self._acknowledged_gps_ns, self._progress_s = message.gps_ns, time.monotonic()
            else:
                self._counters["stale_acks"] += 1
        elif isinstance(message, Hello):
            self._greet()
            self.samples = frozenset(message.samples)
        elif isinstance(message, Bye):
            raise Stop(message.reason or "the flight process said goodbye before the end")
        else:
            self._counters["unexpected_messages"] += 1

    def _greet(self) -> None:
        """A hello is expected at the start, and after a scripted kill."""
        if self.starting:
            self.up, self.starts = True, self.starts + 1
        elif self.up and self.unacknowledged_frames:
            raise Stop("the flight process was started again, with no kill in the scenario")

    def _require_progress(self) -> None:
        if self.up and self._listener.has_left("fsw"):
            raise Stop("the flight process is gone: its connection closed before the run's end")
        silent_s = time.monotonic() - self._progress_s
        if self.starting and self._hello_timeout_s is not None and silent_s > self._hello_timeout_s:
            failing = f"said no hello in {self._hello_timeout_s:g} s"
        elif self.up and self.unacknowledged_frames and silent_s > self._timeout_s:
            if self._reprieved_gps_ns != self._acknowledged_gps_ns:
                self.await_ground()  # it may only be waiting for the archive
                self._reprieved_gps_ns = self._acknowledged_gps_ns
                self._progress_s = time.monotonic() - self._timeout_s + _REPRIEVE_S
                return
            failing = f"hangs: it acknowledged no frame in {self._timeout_s:g} s"
        else:
            return
        if self.malformed:
            failing += f"; {self.malformed} of its envelopes were malformed ({self._listener.last_fault})"
        raise Stop(f"the flight process {failing} (the limit is sim.flight_timeout_s)")


class GroundLink:
    """Sends the simulator's telemetry and hears the operator."""

    def __init__(self, client: Client, info: RunInfo, counters: Counter[str]) -> None:
        self._client, self._info, self._counters = client, info, counters
        self.wait = True
        self._undelivered: deque[Message] = deque(maxlen=_KEPT_FOR_RETRY)
        self._heard: list[Message] = []  # while waiting for the archive

    @property
    def malformed(self) -> int:
        return self._client.counts.malformed

    def send(self, messages: Sequence[Message]) -> None:
        """What a paced run drops is counted; its faults and events are sent again when there is room."""
        if not self._client.send(messages, self.wait):
            self._undelivered += [one for one in messages if isinstance(one, RunInfo | Scripted | Event)]
        elif messages and self._undelivered and self._client.send(list(self._undelivered), self.wait):
            self._undelivered.clear()

    def emit(self, gps_ns: int, name: str, text: str = "", **evidence: float) -> None:
        kind = EVENTS[name]
        self.send([Event(gps_ns, name, kind.severity, (text or kind.meaning)[:1000], evidence)])

    def news(self) -> list[Control | Event]:
        """The operator's requests, and the flight's rejections of commands, which the ground passes on."""
        news = []
        for message in self._arrived():
            if isinstance(message, Control | Event):
                news.append(message)
            elif isinstance(message, Welcome):
                self.send([self._info])
            elif isinstance(message, Bye) and not message.ok:
                raise Stop(message.reason or "the ground ended the run")
            elif not isinstance(message, Sync):
                self._counters["unexpected_messages"] += 1
        return news

    def _arrived(self) -> Iterator[Message]:
        heard, self._heard = self._heard, []
        yield from heard
        for _ in range(_ENVELOPES_AT_ONCE):
            if not self._client.has_input(0):
                return
            yield from self._client.receive(0)

    def await_archive(self) -> None:
        """In lockstep, wait for as long as the ground takes to store what it has."""
        if self.wait:
            self._client.deliver([], None, self._heard)

    def deliver(self, messages: Sequence[Message], timeout_s: float) -> bool:
        return self._client.deliver([*self._undelivered, *messages], timeout_s)

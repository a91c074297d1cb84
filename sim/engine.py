"""The simulator's clock, on SimPy. Its time is the frame number: whole seconds from the run's start.

The clock steps over many frames at once, but never past another event, so batching changes no result.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import simpy

from gradnav.astro.time import NS_PER_S
from gradnav.errors import InputError
from gradnav.link.client import Client
from gradnav.link.fields import LONGEST_TEXT
from gradnav.link.listener import Listener
from gradnav.link.messages import Bye, Control, Event, Frame, RunInfo, SimStatus
from gradnav.link.notices import Finished, Notify
from gradnav.link.process import FAREWELL_S, Stop
from sim.delivery import Delivery
from sim.frame_file import Step
from sim.job import SimJob
from sim.link_faults import SensorBus
from sim.links import FlightLink, GroundLink
from sim.pacing import SLOWEST_PACE, Pacer
from sim.script import Script, Steps

if TYPE_CHECKING:
    from sim.sources import Block, Source

FRAMES_PER_ENVELOPE = 60
FRAMES_IN_FLIGHT = 600  # in lockstep
LONGEST_BLOCK_S = 600
_TICK_S = 0.01  # a paced run sends no more often than this
_LISTEN_S = 0.03
_LOOK_AHEAD_S = 0.05  # of wall time: how far a paced run's source is ahead, and a live fault late
_STATUS_S = 0.25
_PACED_SETTLE_S = 0.25


class Engine:
    """One run of a source, through the script and the sensor bus, into frames."""

    def __init__(
        self,
        job: SimJob,
        source: "Source",
        listener: Listener,
        client: Client,
        notify: Notify,
    ) -> None:
        self._source, self._notify = source, notify
        self._first_block = source.block(source.first_gps_ns)  # compiles, while the others start too
        self._last_frame = (source.last_gps_ns - source.first_gps_ns) // NS_PER_S
        self._info = RunInfo(
            source.first_gps_ns,
            self._gps_ns(self._last_frame),
            source.data,
            source.description[:LONGEST_TEXT],
            source.from_flight,
        )
        self._counters: Counter[str] = Counter(frames_sent=0, frames_dropped=0, packets_sent=0)
        self._flight = FlightLink(
            listener, self._counters, job.settings.flight_timeout_s, job.hello_timeout_s
        )
        self._ground = GroundLink(client, self._info, self._counters)
        self._flight.await_ground = self._ground.await_archive
        self._env = simpy.Environment()
        self._bus = SensorBus(job.seed, self._counters)
        self._pacer = Pacer(job.pace)
        self._script = Script(
            self._env, job, source, self._bus, (self._flight, self._ground), self._settle, notify
        )
        self._pause_wanted = self._paused = self._awaits_rejection = False
        self._status_at_s = self._sent_at_s = 0.0
        self._starts_reported = 1

    def record_to(self, record: Callable[[Step], None]) -> None:
        """Pass on all that the flight process is given, and all that is done to it."""
        self._flight.record = record

    def run(self, on_block: Callable[["Block"], None] | None = None) -> None:
        """To the end of the source. Raises Stop if a peer is lost."""
        self._ground.send([self._info])
        self._ground.wait = not self._pacer.pace
        self._flight.mark_started()
        self._await_flight()
        self._env.process(self._deliver(on_block))
        self._env.run(self._env.process(self._clock()))
        self._await_flight()
        self._report_pace(self._pacer.conclude(self._last_frame, time.monotonic()))
        self._notify(Finished())
        self._flight.say_goodbye(Bye(True))
        if not self._ground.deliver([self._status(), Bye(True)], FAREWELL_S):
            raise Stop(f"the ground process read nothing for {FAREWELL_S:g} s after the last frame")

    def _await_flight(self) -> None:
        while self._flight.unacknowledged_frames or self._flight.starting:
            self._flight.listen(_LISTEN_S)
            self._send_status()

    def _deliver(self, on_block: Callable[["Block"], None] | None) -> Steps:
        """The sensors: each step takes the next block of all streams, and hands its truth to the ground."""
        block, end = self._first_block, 1
        while True:
            self._delivery = Delivery(block, self._source.first_gps_ns, self._frame, end)
            self._ground.send([*block.truth, *block.error_terms, *block.fixes])
            if on_block is not None:
                on_block(block)
            yield self._env.timeout(end - self._frame)
            if end > self._last_frame:
                return
            ahead = self._pacer.pace * _LOOK_AHEAD_S or LONGEST_BLOCK_S
            end = min(end + max(1, int(min(ahead, LONGEST_BLOCK_S))), self._last_frame + 1)
            block = self._source.block(self._gps_ns(end - 1))

    def _clock(self) -> Steps:
        while self._frame <= self._last_frame:
            if self._awaits_rejection:
                self._awaits_rejection = False
                self._settle()
                self._ground.await_archive()
            for news in self._ground.news():
                if isinstance(news, Event):
                    self._script.share.note_rejection(news)
                else:
                    self._obey(news)
            while self._env.peek() == self._env.now:  # all else that happens in this frame comes first
                yield self._env.timeout(0)
            self._send_status()
            if count := self._frames_due():
                yield self._env.timeout(self._send_frames(count))

    def _frames_due(self) -> int:
        """How many frames may go now. If none, it waits a little for the flight process or the wall clock."""
        flight = self._flight
        if self._paused or (flight.starting and not self._pacer.pace):
            flight.listen(_LISTEN_S)
            return 0
        if self._pacer.pace:
            return self._paced_frames_due()
        if flight.unacknowledged_frames > FRAMES_IN_FLIGHT - FRAMES_PER_ENVELOPE:
            flight.listen(_LISTEN_S)
            return 0
        return FRAMES_PER_ENVELOPE

    def _paced_frames_due(self) -> int:
        now_s = time.monotonic()
        wait_s = self._pacer.wait_s(self._frame, now_s)
        nap_s = min(max(wait_s, self._sent_at_s + _TICK_S - now_s), _LISTEN_S) if wait_s > 0 else 0.0
        self._flight.listen(nap_s)
        woken_s = time.monotonic()
        lag_s = max(0.0, -wait_s, woken_s - now_s - nap_s)
        self._report_pace(self._pacer.observe(lag_s, self._flight.unacknowledged_frames, woken_s))
        return min(self._pacer.frames_due(self._frame, woken_s), FRAMES_PER_ENVELOPE)

    def _send_frames(self, count: int) -> int:
        if self._flight.starts > self._starts_reported:
            self._starts_reported = self._flight.starts
            self._ground.emit(self._gps_ns(self._frame), "flight_restarted")
        commands = self._script.take_commands()
        # Lockstep must hear of a rejected share before the next frame, or the run would not repeat.
        self._awaits_rejection = not self._pacer.pace and self._script.share.hangs_on(commands)
        if self._pause_wanted or self._script.commands_wait or self._awaits_rejection:
            count = 1
        numbers = range(self._frame, int(min(self._frame + count, self._env.peek(), self._last_frame + 1)))
        epochs = range(self._gps_ns(numbers.start), self._gps_ns(numbers.stop), NS_PER_S)
        # Pace 0 tells the flight process that silence after this frame is no reason to run on by itself.
        pace = 0.0 if self._pause_wanted else self._pacer.pace
        packets = self._delivery.packets(numbers, self._bus, self._flight.samples)
        frames = [Frame(gps_ns, held, pace=pace) for gps_ns, held in zip(epochs, packets, strict=True)]
        frames[0].commands = commands
        before_kill = numbers.stop in self._script.kill_frames and not self._pacer.pace
        frames[-1].flush = before_kill or self._awaits_rejection
        self._flight.send(frames)
        self._sent_at_s = time.monotonic()
        if self._pause_wanted:
            self._paused, self._status_at_s = True, 0.0
        return len(frames)

    def _settle(self) -> None:
        """Wait for the flight process to finish what it has; in a paced run, only briefly."""
        deadline_s = time.monotonic() + _PACED_SETTLE_S
        while self._flight.unacknowledged_frames and (not self._pacer.pace or time.monotonic() < deadline_s):
            self._flight.listen(_LISTEN_S)

    def _obey(self, control: Control) -> None:
        self._status_at_s = 0.0
        if control.action in ("fault", "command"):
            try:
                self._script.add_live(control)
            except InputError as error:
                self._refuse(control, str(error))
            return
        if control.action == "pace" and 0 < control.pace < SLOWEST_PACE:
            self._refuse(control, f"the slowest pace is {SLOWEST_PACE}")
            return
        if control.action != "pace":
            self._pause_wanted = control.action == "pause"
            self._paused &= self._pause_wanted
        self._pacer.change(control.pace if control.action == "pace" else self._pacer.pace)
        self._ground.wait = not self._pacer.pace

    def _refuse(self, control: Control, reason: str) -> None:
        self._ground.emit(self._gps_ns(self._frame), "control_refused", reason, **control.as_evidence())

    def _report_pace(self, event: str | None) -> None:
        if event is not None:
            pacer = self._pacer
            evidence = {"pace": pacer.pace, "lag_s": pacer.lag_s, "flight_lag_s": pacer.flight_lag_s}
            self._ground.emit(self._gps_ns(min(self._frame, self._last_frame)), event, "", **evidence)

    def _send_status(self) -> None:
        if time.monotonic() - self._status_at_s >= _STATUS_S:
            self._status_at_s = time.monotonic()
            self._ground.send([self._status()])

    def _status(self) -> SimStatus:
        pacer = self._pacer
        counters = {**self._counters, "malformed_envelopes": self._flight.malformed + self._ground.malformed}
        gps_ns = self._gps_ns(max(0, self._frame - 1))
        return SimStatus(
            gps_ns,
            pacer.pace,
            self._paused,
            pacer.lag_s,
            pacer.worst_lag_s,
            counters,
            pacer.flight_lag_s,
            pacer.held,
        )

    @property
    def _frame(self) -> int:
        """The next frame to be sent."""
        return int(self._env.now)

    def _gps_ns(self, frame: int) -> int:
        return self._source.first_gps_ns + frame * NS_PER_S

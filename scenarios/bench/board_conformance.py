"""Checks a board against its protocol, one rule at a time, with no bridge between."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from gradnav.link.messages import Command, Event, Frame, Housekeeping, State
from gradnav.packets import board, slip
from gradnav.packets.codec import CRC_BYTES, SEQUENCE_COUNTS, crc
from scenarios.bench import circle
from scenarios.bench.findings import (
    ANSWERS,
    Outcome,
    Wrong,
    require_one_answer,
    require_orbits,
    rule_of,
    seconds,
)
from scenarios.bench.rig import Unanswered
from scenarios.board.link import BoardLink
from scenarios.board.program import LocalBoard
from scenarios.board.start import in_new_session, samples_asked_for, start_packet
from scenarios.runner.children import describe_ending

M = TypeVar("M")
_NAP_S, _LAST_WORDS_S = 0.01, 0.3
_REPEAT_START_S, _REPEAT_S = 0.2, 2.0
_CORRUPT_PACKETS = 3
_UNKNOWN_COMMAND, _UNKNOWN_SENSOR, _UNKNOWN_OTHER = 0x2F0, 0x370, 0x3F0


class BoardConformance:
    """With no `launch`, the board is started by someone else."""

    def __init__(
        self, link: BoardLink, launch: Callable[[], LocalBoard] | None, timeouts_s: tuple[float, float]
    ) -> None:
        self._link, self._launch = link, launch
        self._timeout_s, self._start_timeout_s = timeouts_s
        self._program: LocalBoard | None = None
        self._start = start_packet(circle.start())
        self._heard: list[Any] = []
        self._asked_for: list[str] = []
        self._second = self._good = self._faults_at_hello = 0

    def outcomes(self) -> Iterator[Outcome]:
        obstacle = ""
        for check in BOARD_CHECKS:
            status, finding = ("not run", obstacle) if obstacle else ("pass", "")
            try:
                if not obstacle:
                    check(self)
            except (Wrong, Unanswered) as error:
                status, finding = "fail", str(error)
                obstacle = f"`{check.__name__}` failed" if isinstance(error, Unanswered) else ""
            yield Outcome(check.__name__, status, rule_of(check), finding)  # type: ignore[arg-type]

    def close(self) -> None:
        if self._program is not None:
            self._program.close()

    def hello(self) -> None:
        """`start` gets a `hello` with its `session`."""
        self._start_program()
        self._open_session()

    def ack(self) -> None:
        """Each `tick` gets an `ack` with its time code."""
        self._feed(self._frames(12))

    def state(self) -> None:
        """Each frame gives one `state` before its `ack`, with that frame's time."""
        self._require_states([circle.frame(second) for second in range(self._second)], 0)

    def orbit(self) -> None:
        """A state is all zeros and not valid, or an orbit in metres with a positive definite covariance."""
        require_orbits(self._of(State))

    def commands(self) -> None:
        """Each command gets one answer; `bad_command` and a command with an unknown APID are rejected."""
        (frame,) = self._frames(1)
        frame.commands = [Command(41, "set_budget", {"share": 0.5}), Command(42, "no_such_command")]
        unknown = _with_word(
            self._link.encoder.encode(Command(43, "reset_state")), 0, 0x1800 | _UNKNOWN_COMMAND
        )
        self._feed([frame], [unknown], 1)
        for number, allowed in ((41, ANSWERS), (42, ANSWERS[1:]), (43, ANSWERS[1:])):
            require_one_answer(number, self._of(Event), allowed)

    def unknown_apids(self) -> None:
        """Other packets with an unknown APID are ignored."""
        packet = self._link.encoder.encode(board.Stop(True))
        strangers = [_with_word(packet, 0, 0x1800 | apid) for apid in (_UNKNOWN_SENSOR, _UNKNOWN_OTHER)]
        self._feed(self._frames(1), strangers, 1)

    def bad_packets(self) -> None:
        """Frames with no packets, or with short, cut or corrupt ones, are run like any other."""
        frames, since = self._frames(2), len(self._heard)
        frames[0].packets = []
        frames[1].packets.append(b"corrupt")
        stop = self._link.encoder.encode(board.Stop(True))
        self._feed(frames, [stop[:3], stop[:-1]])
        self._require_states(frames, since)

    def repeats(self) -> None:
        """A command that comes twice with one sequence count is answered once."""
        command = self._link.encoder.encode(Command(44, "set_budget", {"share": 0.5}))
        self._feed(self._frames(1), [command, command], 1)
        require_one_answer(44, self._of(Event), ANSWERS)

    def clock(self) -> None:
        """A repeated `tick` gets an `ack` and no state; after frames that were lost, the next is run."""
        before, since = self._frames(1), len(self._heard)
        self._feed(before)
        tick = board.Tick(before[0].gps_ns, 0.0)
        self._link.say(tick)
        self._await_ack(tick, repeats=False)
        self._frames(30)
        self._feed(after := self._frames(2))
        self._require_states([*before, *after], since)

    def same_session(self) -> None:
        """A repeated `start` gets a `hello`, and resets nothing."""
        before = self._of(board.Ack)[-1].received
        self._await_hello(self._timeout_s)
        self._feed(self._frames(1))
        if self._of(board.Ack)[-1].received < before:
            raise Wrong("`received` began again")

    def wrap(self) -> None:
        """The bench's sequence counts may go from 16383 to 0."""
        frames, since = self._frames(4), len(self._heard)
        for count, frame in enumerate(frames, SEQUENCE_COUNTS - 2):
            packets, good = self._link.frame_packets(frame)
            self._good += good
            self._link.send([_with_word(one, 2, 0xC000 | count % SEQUENCE_COUNTS) for one in packets])
            self._await_ack(board.Tick(frame.gps_ns, 0.0))
        self._require_states(frames, since)

    def window(self) -> None:
        """It holds as many paced frames at once as its `hello` says."""
        frames, since = self._frames(self._of(board.Hello)[-1].window_frames), len(self._heard)
        for frame in frames:
            frame.pace = 1.0
            self._send(frame)
        self._await_ack(board.Tick(frames[-1].gps_ns, 1.0))
        self._require_states(frames, since)

    def received(self) -> None:
        """`received` in `ack` counts the good sensor packets and commands, known or not, each once."""
        if (count := self._of(board.Ack)[-1].received) != self._good:
            raise Wrong(f"{self._good} were sent, and `received` is {count}")

    def bye(self) -> None:
        """`stop` gets a `bye` with `ok` true, and a local program then exits with status 0."""
        if not (bye := self._await(board.Stop(True), board.Bye, "`bye`")).ok:
            raise Wrong(f"its `bye` has ok = false: {bye.reason}")
        deadline_s = time.monotonic() + self._timeout_s
        while self._program and self._program.status is None:
            if time.monotonic() > deadline_s:
                raise Wrong(f"it was still running after {self._timeout_s:g} s")
            self._link.receive(_NAP_S)
        if self._program and self._program.status:
            raise Wrong(f"its exit status was {self._program.status}")

    def counters(self) -> None:
        """The last `housekeeping` counts the short, cut and corrupt packets in `packets_corrupt`."""
        if not (reports := self._of(Housekeeping)):
            raise Wrong("no `housekeeping` came before `bye`")
        if (count := reports[-1].counters["packets_corrupt"]) != _CORRUPT_PACKETS:
            raise Wrong(f"{_CORRUPT_PACKETS} such packets were sent, and `packets_corrupt` is {count}")

    def numbering(self) -> None:
        """Each APID's sequence count goes up by one."""
        counts = self._link.counts
        if counts["lost_from_board"] or counts["repeated"]:
            raise Wrong(
                f"by their counts {counts['lost_from_board']} were lost and {counts['repeated']} repeated"
            )

    def well_formed(self) -> None:
        """Every packet after `hello` is whole and valid."""
        if faults := self._faults() - self._faults_at_hello:
            raise Wrong(f"{faults} were not; the last: {self._link.last_fault}")

    def unstarted(self) -> None:
        """With no session, it answers a `tick` with `unstarted`."""
        self._start_program()
        tick = board.Tick(self._frames(1)[0].gps_ns, 0.0)
        self._await(tick, board.Unstarted, "`unstarted`", self._start_timeout_s, _REPEAT_START_S)

    def restart(self) -> None:
        """A new session takes up the run at whatever frame comes first, even an earlier one."""
        for first_second in (self._second, 5):
            self._second = first_second
            self._open_session()
            frames, since = self._frames(3), len(self._heard)
            self._feed(frames)
            self._require_states(frames, since)
        self.received()

    def noise(self) -> None:
        """After noise, even more than the longest packet, it finds the next packet."""
        draw, since = random.Random(0), len(self._heard)
        long = draw.randbytes(3 * slip.LONGEST_PACKET_BYTES // 2).replace(slip.END, b"\0")
        frames = self._frames(3)
        for frame, noise in zip(frames, (draw.randbytes(300), long, b"\x1b" + slip.ESC), strict=True):
            self._link.line.send_unframed(noise)
            self._feed([frame])
        self._require_states(frames, since)

    def broken_run(self) -> None:
        """A `stop` with `ok` false gets a `bye` too."""
        self._await(board.Stop(False), board.Bye, "`bye`")

    def _start_program(self) -> None:
        if self._launch is not None:
            self.close()
            self._program = self._launch()

    def _open_session(self) -> None:
        self._start, self._good = in_new_session(self._start), 0
        hello = self._await_hello(self._start_timeout_s)
        self._asked_for = samples_asked_for(hello)
        self._faults_at_hello = self._faults()  # a board may print a banner as it boots

    def _faults(self) -> int:
        return sum(self._link.counts[name] for name in ("noise", "cut", "bad_crc", "malformed"))

    def _frames(self, count: int) -> list[Frame]:
        self._second += count
        return [circle.frame(second, self._asked_for) for second in range(self._second - count, self._second)]

    def _send(self, frame: Frame) -> None:
        packets, good = self._link.frame_packets(frame)
        self._good += good
        self._link.send(packets)

    def _feed(self, frames: list[Frame], first: Sequence[bytes] = (), good_of_first: int = 0) -> None:
        self._link.send(first)
        self._good += good_of_first
        for frame in frames:
            self._send(frame)
            self._await_ack(board.Tick(frame.gps_ns, 0.0))

    def _await_hello(self, timeout_s: float) -> board.Hello:
        session = self._start.session
        awaited = f"`hello` with `session` {session}"
        return self._await(
            self._start, board.Hello, awaited, timeout_s, _REPEAT_START_S, lambda one: one.session == session
        )

    def _await_ack(self, tick: board.Tick, repeats: bool = True) -> None:
        awaited, repeat_s = f"`ack` for {seconds([tick.gps_ns])}", _REPEAT_S if repeats else self._timeout_s
        self._await(tick, board.Ack, awaited, None, repeat_s, lambda ack: ack.gps_ns == tick.gps_ns)

    def _await(
        self,
        question: Any,
        kind: type[M],
        awaited: str,
        timeout_s: float | None = None,
        repeat_s: float = _REPEAT_S,
        fits: Callable[[M], bool] = lambda answer: True,
    ) -> M:
        """The question is asked here, and repeated. Only a frame's `tick` has gone already."""
        timeout_s = timeout_s or self._timeout_s
        deadline_s = time.monotonic() + timeout_s
        repeat_s += self._link.line_time_s(slip.LONGEST_PACKET_BYTES)
        ask_at_s = time.monotonic() + repeat_s * (kind is board.Ack)
        while (now_s := time.monotonic()) < deadline_s:
            if self._program and self._program.status is not None:
                deadline_s = min(deadline_s, now_s + _LAST_WORDS_S)
            elif now_s >= ask_at_s:
                self._link.say(question)
                ask_at_s = now_s + repeat_s
            self._heard += (news := self._link.receive(_NAP_S))
            if answers := [one for one in news if isinstance(one, kind) and fits(one)]:
                return answers[0]
        causes = [f"no {awaited} came in {timeout_s:g} s"]
        if self._program and (status := self._program.status) is not None:
            causes = [f"no {awaited} came", describe_ending("the program", status)]
        causes += [f"it gave up: {bye.reason}" for bye in self._of(board.Bye) if not bye.ok][:1]
        causes += [f"the last bad packet: {self._link.last_fault}"] * bool(self._link.last_fault)
        raise Unanswered("; ".join(causes))

    def _of(self, kind: type[M], since: int = 0) -> list[M]:
        return [message for message in self._heard[since:] if isinstance(message, kind)]

    def _require_states(self, frames: list[Frame], since: int) -> None:
        wanted, found = [one.gps_ns for one in frames], [one.gps_ns for one in self._of(State, since)]
        if found != wanted:
            finding = f"frames at {seconds(wanted)} gave states at {seconds(found)}"
            raise Wrong("; ".join(filter(None, (finding, self._link.last_fault))))


def _with_word(packet: bytes, offset: int, word: int) -> bytes:
    """With two bytes of its header changed, and a right CRC."""
    content = packet[:offset] + word.to_bytes(2, "big") + packet[offset + 2 : -CRC_BYTES]
    return content + crc(content).to_bytes(CRC_BYTES, "big")


BOARD_CHECKS = [
    check
    for name, check in vars(BoardConformance).items()
    if name[0] != "_" and name not in ("outcomes", "close")
]

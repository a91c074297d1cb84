"""The process that stands in the flight process's place, between the ZeroMQ links and a board."""

import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from fsw.process import read_start
from gradnav.errors import InputError
from gradnav.link.client import Client
from gradnav.link.keeping import KeepingClient
from gradnav.link.messages import Ack, BoardStatus, Bye, Frame
from gradnav.link.notices import Admitted, Broke, Notify, run_notifying
from gradnav.link.process import BROKEN, FAREWELL_S, PASSED, SIMULATOR_GONE, Stop, explain
from gradnav.link.text import plain
from scenarios.board.driver import Driver
from scenarios.board.job import REFUSED_BY_BOARD, BridgeJob
from scenarios.board.lines import open_line
from scenarios.board.link import BoardLink
from scenarios.board.program import LocalBoard
from scenarios.board.start import samples_asked_for, start_packet
from scenarios.runner.children import describe_ending

_LINE_WAIT_S, _IDLE_WAIT_S = 0.005, 0.05
_RELAY_S, _STATUS_S = 0.02, 0.25
_HINT_AFTER_S = 10.0
_STOP_S, _BROKEN_STOP_S, _LAST_WORDS_S = 3.0, 0.5, 0.3


class _BoardLost(Exception):
    """The board gave up, or its program ended."""


def run_bridge(job: BridgeJob, notify: Notify) -> int:
    address, words = job.board.checked()
    start = start_packet(read_start(Path(job.start_file)))
    with ExitStack() as stack:
        line = stack.enter_context(closing(open_line(address)))
        sim = stack.enter_context(closing(Client(job.sim_endpoint, "fsw")))
        ground = stack.enter_context(closing(KeepingClient(job.ground_endpoint, "fsw")))
        program = None
        if words:
            program = LocalBoard(words, line.far_address or job.board.address, Path(job.start_file))
            stack.callback(program.close)
        notify(Admitted())
        link = BoardLink(line)
        bridge = _Bridge(job, link, Driver(link, start), program, (sim, ground))
        try:
            bridge.run()
        except InputError:  # no `bye` goes out, or the ground would judge a run that never began
            raise
        except BaseException as error:
            reason = str(error) if isinstance(error, _BoardLost) else explain(error, "the bridge")
            if isinstance(error, _BoardLost):
                bridge.hand_over()
            notify(Broke(reason))
            bridge.abandon(reason)
            if not isinstance(error, _BoardLost | Stop):
                raise
            return BROKEN
    return PASSED


class _Bridge:
    def __init__(
        self,
        job: BridgeJob,
        link: BoardLink,
        driver: Driver,
        program: LocalBoard | None,
        clients: tuple[Client, Client],
    ) -> None:
        self._job, self._link, self._driver, self._program = job, link, driver, program
        self._sim, self._ground = clients
        self._id = time.time_ns()
        self._newest = Frame(0, [])
        self._relayed_gps_ns = 0
        self._relayed_at_s = self._status_at_s = 0.0
        self._tells_budget = job.is_first and not job.quiet
        self._is_starting_run = job.is_first

    def run(self) -> None:
        self._greet()
        self._is_starting_run = False
        self._ground.while_waiting = self._require_simulator
        while (bye := self._hear_simulator()) is None:
            self._step(_LINE_WAIT_S if self._driver.is_busy else 0)
            if not self._driver.is_busy or time.monotonic() > self._relayed_at_s + _RELAY_S:
                self._relay()
        if not bye.ok:
            raise Stop(bye.reason)
        self._stop_board(True, _STOP_S)
        self._ground.while_waiting = lambda: None
        self._sim.send([Bye(True)], wait=False)
        self._ground.deliver([*self._driver.telemetry, self._status(), Bye(True)], FAREWELL_S)

    def hand_over(self) -> None:
        """The board's last telemetry, before the news that ends the ground process."""
        if self._driver.hello is not None:
            self._ground.while_waiting = lambda: None
            self._ground.deliver([*self._driver.telemetry, self._status()], _STOP_S)
            self._driver.telemetry = []

    def abandon(self, reason: str) -> None:
        if self._driver.hello is not None:
            self._ground.send([*self._driver.telemetry, self._status()], wait=False)
        for client in (self._sim, self._ground):
            client.send([Bye(False, reason[:2000])], wait=False)
        if self._driver.hello is not None:
            self._stop_board(False, _BROKEN_STOP_S)

    def _greet(self) -> None:
        """The simulator limits this wait."""
        hint_at_s: float | None = time.monotonic() + _HINT_AFTER_S
        while (hello := self._driver.hello) is None:
            self._step(_IDLE_WAIT_S)
            if hint_at_s and time.monotonic() > hint_at_s:
                hint_at_s, heard = None, self._link.last_fault or "nothing has come"
                _tell(f"waiting for `hello` from the board at {self._job.board.address}: {heard}")
        program = hello.program or "a board"
        self._ground.handshake(program=program)
        self._sim.handshake(watch=True, samples=samples_asked_for(hello), program=program)

    def _hear_simulator(self) -> Bye | None:
        messages = self._sim.receive(0 if self._driver.is_busy else _IDLE_WAIT_S)
        if frames := [message for message in messages if isinstance(message, Frame)]:
            self._driver.offer(frames)
            self._newest = frames[-1]
        return next((message for message in messages if isinstance(message, Bye)), None)

    def _require_simulator(self) -> None:
        if self._sim.listener_has_left():
            raise Stop(SIMULATOR_GONE)

    def _step(self, timeout_s: float) -> None:
        driver = self._driver
        driver.step(timeout_s)
        status = self._program.status if self._program else None
        if status is not None:
            self._await_bye(_LAST_WORDS_S)
        if driver.bye is not None and not driver.bye.ok:
            reason = driver.bye.reason or "it gave no reason"
            if self._is_starting_run:
                raise InputError(f"the board refused to start: {reason}", place=REFUSED_BY_BOARD)
            raise _BoardLost(f"the board gave up: {reason}")
        if status is not None:
            raise _BoardLost(describe_ending("the board's program", status))
        driver.bye = None  # one that is `ok` is left from an earlier run

    def _relay(self) -> None:
        driver, now_s, waits = self._driver, time.monotonic(), self._newest.pace <= 0
        is_news = driver.acknowledged_gps_ns > self._relayed_gps_ns
        flush = is_news and self._newest.flush and driver.acknowledged_gps_ns == self._newest.gps_ns
        if flush or now_s > self._status_at_s + _STATUS_S:
            self._require_simulator()
            self._status_at_s = now_s
            driver.telemetry.append(self._status())
        if driver.telemetry:
            self._ground.send(driver.telemetry, wait=waits)
            driver.telemetry = []
        if flush:
            self._ground.deliver([], None)
        if is_news:
            self._relayed_gps_ns = driver.acknowledged_gps_ns
            self._sim.send([Ack(self._relayed_gps_ns)], wait=waits)
        if driver.budget and self._tells_budget:
            self._tells_budget = False
            _tell(driver.budget)
        self._relayed_at_s = now_s

    def _stop_board(self, ok: bool, timeout_s: float) -> None:
        self._driver.stop(ok)
        self._await_bye(timeout_s + self._link.line_time_s(2048) * ok)
        deadline_s = time.monotonic() + _BROKEN_STOP_S
        while self._program and self._program.status is None and time.monotonic() < deadline_s:
            time.sleep(_LINE_WAIT_S)

    def _await_bye(self, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while self._driver.bye is None and time.monotonic() < deadline_s:
            self._driver.step(_LINE_WAIT_S)

    def _status(self) -> BoardStatus:
        link = self._link
        return BoardStatus(
            self._id, self._job.board.address[:4000], dict(link.counts), link.last_fault, self._driver.budget
        )


def _tell(text: str) -> None:
    print(f"gradnav: {plain(text)}", file=sys.stderr)


if __name__ == "__main__":
    given = msgspec.json.decode(sys.argv[1], type=BridgeJob)
    sys.exit(run_notifying(lambda notify: run_bridge(given, notify), "gradnav bridge"))

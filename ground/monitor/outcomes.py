"""What became of each of an operator's requests, found by its id wherever the slider is."""

from collections import defaultdict
from typing import Literal

import msgspec

from gradnav.link.messages import Control, Event, Scripted, SimStatus
from ground.archive.reader import Run
from ground.monitor.log import Row, elapsed
from ground.monitor.typed import in_plain_words

_REPLIES = ("command_accepted", "command_rejected", "command_lost")


class Outcome(msgspec.Struct):
    state: Literal["waiting", "done", "failed"]
    text: str  # to follow the request's name


class Outcomes:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._asked: dict[int, tuple[int, Control]] = {}
        self._answers: dict[int, Scripted | Event] = {}  # the simulator's
        self._replies: dict[float, list[Event]] = defaultdict(list)  # by the command's id

    def take(self, rows: list[Row]) -> None:
        for gps_ns, message in rows:
            match message:
                case Control():
                    self._asked[message.id] = gps_ns, message
                case Scripted():
                    self._answers[message.request_id] = message
                case Event(name="control_refused"):
                    self._answers[int(message.evidence.get("request_id", 0))] = message
                case Event() if message.name in _REPLIES and "id" in message.evidence:
                    self._replies[message.evidence["id"]].append(message)

    def of(self, request_id: int) -> Outcome:
        answer = self._answers.get(request_id)
        if isinstance(answer, Event):
            return Outcome("failed", f"was refused: {in_plain_words(answer.text)}")
        if answer is None:
            return self._of_clock(request_id) or self._waiting("is on its way to the simulator")
        if answer.table == "commands":
            return self._of_command(answer)
        if self._run.tally.ending and answer.gps_ns > self._run.last_gps_ns:
            return Outcome("failed", "came too late: the run ended first")
        return Outcome("done", f"injected at {elapsed(self._run, answer.gps_ns)}")

    def _of_command(self, sent: Scripted) -> Outcome:
        replies = self._replies.get(-1 if sent.command_id is None else sent.command_id, [])
        reply = next((one for one in replies if one.gps_ns >= sent.gps_ns), None)  # an id may be used again
        if reply is None:
            return self._waiting("is on its way to the flight process")
        if reply.name == "command_accepted":
            return Outcome("done", f"acknowledged at {elapsed(self._run, reply.gps_ns)}")
        if reply.name == "command_lost":
            return Outcome("failed", "was lost: the flight process is down")
        reason = reply.text.removeprefix(f"{sent.entry.get('name')}: ")
        return Outcome("failed", f"was rejected: {in_plain_words(reason)}")

    def _of_clock(self, request_id: int) -> Outcome | None:
        """A pause, a resumption or a pace has no answer but the simulator's status."""
        gps_ns, asked = self._asked.get(request_id, (0, None))
        if asked is None or asked.action in ("fault", "command"):
            return None
        for status in self._run.messages(SimStatus, gps_ns):
            if (
                status.pace == asked.pace
                if asked.action == "pace"
                else status.paused == (asked.action == "pause")
            ):
                return Outcome("done", f"took effect at {elapsed(self._run, status.gps_ns)}")
        return None

    def _waiting(self, text: str) -> Outcome:
        if self._run.tally.ending:
            return Outcome("failed", "had no answer before the run ended")
        return Outcome("waiting", text)

"""What became of each of an operator's requests, found by its id wherever the slider is."""

from typing import Literal

import msgspec

from gradnav.link.messages import Control, Event, Scripted, SimStatus
from ground.analysis.commands import ACCEPTED, UNANSWERED, CommandOutcome, command_outcomes
from ground.archive.reader import Run
from ground.monitor.log import Row, elapsed
from ground.monitor.typed import in_plain_words


class Outcome(msgspec.Struct):
    state: Literal["waiting", "done", "failed"]
    text: str  # to follow the request's name


class Outcomes:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._asked: dict[int, tuple[int, Control]] = {}
        self._answers: dict[int, Scripted | Event] = {}  # the simulator's
        self._commands: list[CommandOutcome] | None = None  # until news of one comes

    def take(self, rows: list[Row]) -> None:
        for gps_ns, message in rows:
            match message:
                case Control():
                    self._asked[message.id] = gps_ns, message
                case Scripted():
                    self._answers[message.request_id], self._commands = message, None
                case Event(name="control_refused"):
                    self._answers[int(message.evidence.get("request_id", 0))] = message
                case Event() if message.name.startswith("command_") or message.name == "state_refused":
                    self._commands = None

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
        if self._commands is None:
            self._commands = command_outcomes(self._run)
        command = next(one for one in self._commands if (one.id, one.entry) == (sent.command_id, sent.entry))
        if command.status == UNANSWERED:
            return self._waiting("is on its way to the flight process")
        if command.status != ACCEPTED:
            return Outcome("failed", f"was {command.status}: {in_plain_words(command.cause)}")
        acknowledged = f"acknowledged at {elapsed(self._run, sent.gps_ns)}"
        if command.cause:
            return Outcome("failed", f"{acknowledged}, but: {command.cause}")
        return Outcome("done", acknowledged)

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

"""What became of each command that the simulator sent to the flight process."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from gradnav.astro.time import NS_PER_S
from gradnav.link.commands import COMMANDS
from gradnav.link.messages import Event, Scripted
from ground.archive.reader import Run

ACCEPTED, REJECTED, LOST, UNANSWERED = STATUSES = "accepted", "rejected", "lost", "unanswered"
_ANSWERS = {"command_accepted": ACCEPTED, "command_rejected": REJECTED, "command_lost": LOST}


@dataclass
class CommandOutcome:
    name: str
    entry: dict[str, Any]
    live: bool
    at_s: float  # from the run's start
    id: int | None
    status: str = UNANSWERED
    cause: str = "no answer reached the ground"


def command_outcomes(run: Run) -> list[CommandOutcome]:
    commands = [_sent(run, message) for message in run.messages(Scripted) if message.table == "commands"]
    waiting: dict[float | None, list[CommandOutcome]] = defaultdict(list)
    for command in commands:
        waiting[None if command.id is None else float(command.id)].append(command)  # as evidence is
    last_state = None
    for event in run.messages(Event) if commands else ():
        if event.name == "state_refused" and last_state is not None:
            last_state.cause = event.text
        elif event.name in _ANSWERS:
            answered_s = (event.gps_ns - run.first_gps_ns) / NS_PER_S
            if found := _answered(waiting[event.evidence.get("id")], event, answered_s):
                found.status = _ANSWERS[event.name]
                found.cause = "" if found.status == ACCEPTED else _cause(found.name, event.text)
                if found.name == "set_state" and found.status == ACCEPTED:
                    last_state = found
    return commands


def _sent(run: Run, message: Scripted) -> CommandOutcome:
    at_s = (message.gps_ns - run.first_gps_ns) / NS_PER_S
    name = str(message.entry.get("name"))[:200]
    return CommandOutcome(name, message.entry, message.live, at_s, message.command_id)


def _answered(same_id: list[CommandOutcome], answer: Event, answered_s: float) -> CommandOutcome | None:
    """Ids can repeat, and the simulator's own commands have them too: so take the latest of that name."""
    named = re.split(r"[ :]", answer.text, maxsplit=1)[0]
    fitting = (
        command
        for command in same_id
        if command.status == UNANSWERED
        and command.at_s <= answered_s
        and (named == command.name or named not in COMMANDS)
    )
    return max(fitting, key=lambda command: command.at_s, default=None)


def _cause(name: str, text: str) -> str:
    return text.removeprefix(f"{name}: ").removeprefix(f"{name} was lost: ")

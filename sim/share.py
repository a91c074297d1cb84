"""Navigation's share of the processor: what commands have made it, and what a `share_cut` leaves of it."""

from collections.abc import Iterable
from typing import NamedTuple

from gradnav.link.messages import Command, Event
from sim.job import ScriptedCommand


class _Setting(NamedTuple):
    share: float
    command_id: int | None = None  # None for the start-up value, and for what is sent because of a cut
    gps_ns: int = 0


class Share:
    """A commanded share counts until word comes that it was rejected or lost."""

    def __init__(self, share: float) -> None:
        self.may_be_cut = False
        self._at_start = share
        self._sent = [_Setting(share)]
        self._told_start = 1  # of the flight process
        self._cuts: list[float] = []
        self._ever_cut = False

    def cut(self, share: float) -> None:
        self._cuts.append(share)
        self._ever_cut = True

    def restore(self, share: float) -> None:
        self._cuts.remove(share)

    def note_command(self, command: ScriptedCommand, command_id: int, gps_ns: int) -> None:
        table = command.arguments
        if command.name == "load_table":
            table = table["settings"].get("processor")
        share = table.get("share") if isinstance(table, dict) else None
        if isinstance(share, int | float) and 0 < share <= 1:
            self._sent.append(_Setting(share, command_id, gps_ns))

    def note_rejection(self, event: Event) -> None:
        if "id" in event.evidence:
            self.withdraw(event.evidence["id"], event.gps_ns)

    def withdraw(self, command_id: float, gps_ns: int) -> None:
        """Forget the command of that frame. An operator may give an id again, so the time counts too."""
        self._sent = [one for one in self._sent if (one.command_id, one.gps_ns) != (command_id, gps_ns)]

    def hangs_on(self, commands: Iterable[Command]) -> bool:
        """Whether the flight's answer to these bears on a cut."""
        return self.may_be_cut and any(c.id == one.command_id for c in commands for one in self._sent)

    def change(self, start: int) -> float | None:
        """The share to send now, if any. A restarted flight process is told too: a cut is the processor's."""
        if not self._ever_cut:
            return None
        commanded = (one.share for one in reversed(self._sent) if one.command_id is not None)
        wanted = min([next(commanded, self._at_start), *self._cuts])
        if (start, wanted) == (self._told_start, self._sent[-1].share):
            return None
        self._told_start = start
        self._sent.append(_Setting(wanted))
        return wanted

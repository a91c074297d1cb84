"""Faults and commands, scripted or live: one short SimPy process each. SimPy's time is the frame number."""

import math
from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import simpy
import tomli_w
from msgspec.structs import replace

from gradnav.astro.time import NS_PER_S
from gradnav.errors import InputError
from gradnav.link.messages import Command, Control, Scripted
from gradnav.link.notices import KillFlight, Notify, StartFlight
from gradnav.link.settings import Settings, load_settings
from gradnav.link.toml_files import as_table
from sim import faults
from sim.frame_file import Damaged, damage_checkpoint
from sim.job import ScriptedCommand, SimJob
from sim.link_faults import SensorBus
from sim.links import FlightLink, GroundLink
from sim.share import Share

if TYPE_CHECKING:
    from sim.sources import Source

Steps = Generator[simpy.Event, Any, None]
COMMANDS_PER_FRAME = 64


class _LiveEntry(Settings):
    fault: faults.Fault | None = None
    command: ScriptedCommand | None = None


def require_runner(fault: faults.Fault, job: SimJob, place: str | None = None) -> None:
    if isinstance(fault, faults.Kill | faults.DamageCheckpoint) and not job.checkpoint_file:
        raise InputError(
            "a simulator that runs alone cannot reach the flight process or its checkpoint: "
            "take this fault out, or use `gradnav run`, with --fsw-command for your own program",
            place=place,
        )


class Script:
    """What happens when. A live entry goes the way of a scripted one, so scripting it repeats the run."""

    def __init__(
        self,
        env: simpy.Environment,
        job: SimJob,
        source: "Source",
        bus: SensorBus,
        links: tuple[FlightLink, GroundLink],
        settle: Callable[[], None],
        notify: Notify,
    ) -> None:
        """`settle` returns once the flight process has acknowledged every frame so far."""
        self._env, self._job, self._source, self._bus = env, job, source, bus
        self._flight, self._ground = links
        self._settle, self._notify = settle, notify
        self.kill_frames: set[int] = set()
        self._announcements: list[tuple[int, str, dict[str, Any]]] = []
        self._commands: list[tuple[int, str, dict[str, Any]]] = []
        self._last_id = 0
        self._kills_in_force = 0
        self.share = Share(job.share)
        for fault in job.faults:
            self._add_fault(fault)
        for command in job.commands:
            env.process(self._command(command))

    def add_live(self, control: Control) -> None:
        """Schedule an operator's fault or command as early as can be, or raise InputError."""
        at_s = self._env.now + (control.action == "fault")  # a kill needs the frame before it to flush
        try:
            tomli_w.dumps(control.entry)
        except (TypeError, ValueError, RecursionError):
            raise InputError("the entry holds a value that a scenario cannot") from None
        entry = load_settings({control.action: {**control.entry, "at_s": at_s}}, _LiveEntry)
        if entry.command is not None:
            self._env.process(self._command(entry.command, control))
        elif (fault := entry.fault) is not None:
            require_runner(fault, self._job)
            if isinstance(fault, faults.SensorFault | faults.TruthFault):
                fault = replace(fault, at_s=float(self._source.add_fault(fault)))
            self._add_fault(fault, control)

    def take_commands(self) -> list[Command]:
        """The commands of this frame, in an order that does not depend on which of them were live."""
        due = [*self._announcements, *self._commands, *self._share_change()]
        self._announcements, self._commands = [], due[COMMANDS_PER_FRAME:]
        commands = [Command(*command) for command in due[:COMMANDS_PER_FRAME]]
        if self._flight.up:
            return commands
        for command in commands:
            self.share.withdraw(command.id, self._gps_ns(self._env.now))
            text = f"{command.name} was lost: the flight process is down"
            self._ground.emit(self._gps_ns(self._env.now), "command_lost", text, id=command.id)
        return []

    @property
    def commands_wait(self) -> bool:
        return bool(self._commands)

    def _add_fault(self, fault: faults.Fault, request: Control | None = None) -> None:
        if isinstance(fault, faults.Kill):
            self.kill_frames.add(math.ceil(fault.at_s))
        self.share.may_be_cut |= isinstance(fault, faults.ShareCut)
        self._env.process(self._fault(fault, request))

    def _fault(self, fault: faults.Fault, request: Control | None) -> Steps:
        if request:  # archived at once, so that the operator has an answer even during a pause
            self._record("faults", fault, request)
        # An announcement must reach the flight process before the burn begins.
        yield from self._until(math.floor(fault.at_s) if isinstance(fault, faults.Manoeuvre) else fault.at_s)
        if not request:
            self._record("faults", fault, request)
        if isinstance(fault, faults.LinkFault):
            self._bus.add(fault)
        elif isinstance(fault, faults.Manoeuvre) and fault.announced:
            self._announce(fault)
        elif isinstance(fault, faults.DamageCheckpoint):
            self._settle()
            damage_checkpoint(Path(self._job.checkpoint_file))
            self._flight.record(Damaged())
        elif isinstance(fault, faults.Kill):
            yield from self._kill(fault)
        elif isinstance(fault, faults.ShareCut):
            yield from self._cut_share(fault)

    def _command(self, command: ScriptedCommand, request: Control | None = None) -> Steps:
        yield from self._until(command.at_s)
        command_id = self._new_id() if command.id is None else command.id
        self._commands.append((command_id, command.name, command.arguments))
        self._record("commands", command, request, command_id)
        self.share.note_command(command, command_id, self._gps_ns(self._env.now))

    def _announce(self, burn: faults.Manoeuvre) -> None:
        arguments = {
            "delta_v_rac_m_s": list(burn.delta_v_rac_m_s),
            "delay_s": float(burn.at_s - self._env.now),
            "duration_s": burn.duration_s,
        }
        self._announcements.append((self._new_id(), "announce_manoeuvre", arguments))

    def _kill(self, kill: faults.Kill) -> Steps:
        self._kills_in_force += 1
        if self._kills_in_force == 1:
            self._settle()
            self._flight.mark_killed()
            self._notify(KillFlight())
        yield from self._until(kill.at_s + kill.downtime_s)
        yield self._env.timeout(0)  # after all else in this frame, such as damage to the checkpoint
        self._kills_in_force -= 1
        if not self._kills_in_force:
            self._flight.mark_started()
            self._notify(StartFlight())

    def _cut_share(self, cut: faults.ShareCut) -> Steps:
        self.share.cut(cut.share)
        yield from self._until(cut.end_s)
        self.share.restore(cut.share)

    def _share_change(self) -> list[tuple[int, str, dict[str, Any]]]:
        share = self.share.change(self._flight.starts) if self._flight.up else None
        return [] if share is None else [(self._new_id(), "set_budget", {"share": share})]

    def _until(self, at_s: float) -> Steps:
        if (frames := math.ceil(at_s) - self._env.now) > 0:
            yield self._env.timeout(frames)

    def _new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def _gps_ns(self, at_s: float) -> int:
        return self._source.first_gps_ns + round(at_s * NS_PER_S)

    def _record(
        self,
        table: Literal["faults", "commands"],
        entry: faults.Fault | ScriptedCommand,
        request: Control | None,
        command_id: int | None = None,
    ) -> None:
        live, request_id = request is not None, request.id if request else 0
        gps_ns = self._gps_ns(entry.at_s)
        self._ground.send([Scripted(gps_ns, table, as_table(entry), live, command_id, request_id)])

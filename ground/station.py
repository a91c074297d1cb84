"""The listening half of the ground process: from the first message to the run's end."""

import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import TYPE_CHECKING

from gradnav.link.listener import Listener
from gradnav.link.messages import Control, Event, Message
from gradnav.link.process import FAREWELL_S, SIMULATOR_GONE
from ground.archive.ingest import Ingest
from ground.archive.schema import Ending

if TYPE_CHECKING:
    from ground.control_room.links import ControlRoom

_COMMIT_INTERVAL_S = 0.1
_COMMIT_MESSAGES = 10_000
_POLL_S = 0.05
_LAST_WORD_S = 5.0  # of silence, after one peer's goodbye, before the other is given up
_REPEAT_S = 1.5  # a peer says goodbye again when it learns that the ground was restarted
_BROKEN_DRAIN_S = 0.5
_NAMES = {"sim": "simulator", "fsw": "flight process"}


class Station:
    def __init__(
        self,
        listener: Listener,
        ingest: Ingest,
        controls: SimpleQueue[Control],
        room: "ControlRoom | None" = None,
    ) -> None:
        self._listener, self._ingest, self._controls, self._room = listener, ingest, controls, room
        tally = self._tally = ingest.tally
        listener.malformed, listener.last_fault = tally.malformed, tally.last_malformed
        listener.refused, listener.last_refusal = tally.refused_peers, tally.last_refusal
        listener.defer_syncs = True
        tally.ending, tally.ground_starts = None, tally.ground_starts + 1
        self._heard_s = time.monotonic()
        self._close_by_s: float | None = None

    def listen(self, stop_reasons: list[str], after_commit: Callable[[], None]) -> None:
        """Archive until the run ends, or until another thread adds a reason to stop."""
        ingest, room, committed_s = self._ingest, self._room, 0.0
        while self._tally.ending is None:
            delivery = self._listener.receive(room.wait_s(_POLL_S) if room else _POLL_S)
            now_s = time.monotonic()
            if delivery is not None:
                ingest.take(*delivery)
                self._pass_on_rejections(*delivery)
                self._heard_s = now_s
            while not self._controls.empty():
                self._forward(self._controls.get())
            for control in room.serve() if room else ():
                self._forward(control, id=control.entry.get("id", 0))
            if "sim" not in self._tally.byes and self._listener.has_left("sim"):
                self._tally.byes["sim"] = Ending(False, SIMULATOR_GONE)
            if stop_reasons or self._tally.byes:
                self._tally.ending = self._ending(stop_reasons, now_s)
            due = now_s - committed_s >= _COMMIT_INTERVAL_S or ingest.waiting >= _COMMIT_MESSAGES
            if due or self._listener.syncs or self._tally.ending is not None:
                self._commit()
                after_commit()
                committed_s = now_s
        if room:
            if not stop_reasons:
                room.drain()
            room.close()
            self._commit()  # the last counts

    def _pass_on_rejections(self, role: str, messages: list[Message]) -> None:
        """The simulator restores the share after a cut, and must not restore one that was rejected."""
        rejections = [one for one in messages if type(one) is Event and one.name == "command_rejected"]
        if rejections and role == "fsw":
            self._listener.send("sim", rejections, wait=False)

    def _forward(self, control: Control, **evidence: float) -> None:
        self._ingest.note(control)
        if not self._listener.send("sim", [control], wait=False):
            text = f"The request to {control.action} was not sent: the simulator is not connected"
            evidence |= control.as_evidence()
            self._ingest.note(Event(self._ingest.clock_gps_ns, "control_refused", "warning", text, evidence))

    def _commit(self) -> None:
        listener, tally = self._listener, self._tally
        tally.link = dict(listener.counts)
        tally.malformed, tally.last_malformed = listener.malformed, listener.last_fault
        tally.refused_peers, tally.last_refusal = listener.refused, listener.last_refusal
        self._ingest.commit()
        listener.answer_syncs()

    def _ending(self, stop_reasons: list[str], now_s: float) -> Ending | None:
        """How the run ended, once what was already on its way has had time to arrive."""
        byes = self._tally.byes
        failures = [bye.reason or f"the {_NAMES[role]} gave up" for role, bye in byes.items() if not bye.ok]
        reasons = stop_reasons + failures
        if not reasons and "sim" not in byes:
            return None
        if self._close_by_s is None or reasons:
            wait_s = _BROKEN_DRAIN_S if reasons else FAREWELL_S
            self._close_by_s = min(self._close_by_s or float("inf"), now_s + wait_s)
        quiet_s = _LAST_WORD_S if len(byes) < len(_NAMES) else _REPEAT_S * (self._tally.ground_starts > 1)
        if now_s < min(self._close_by_s, self._heard_s + quiet_s):
            return None
        return Ending(not reasons, "; ".join(dict.fromkeys(reasons)))

"""The flight process's counters, and the telemetry waiting for the end of the frame."""

import math

from gradnav.astro.time import NS_PER_S
from gradnav.link.events import COUNTERS, EVENTS
from gradnav.link.fields import LARGEST_REAL, LONGEST_TEXT
from gradnav.link.messages import Event, FlightTelemetry

MESSAGE_FLOPS = 1000  # flop equivalents: packing a message of about 300 bytes


def reportable(value: float) -> float:
    """The link refuses NaN and infinities, and the news of a failed solve must still get through."""
    return max(-LARGEST_REAL, min(LARGEST_REAL, float(value))) if not math.isnan(value) else LARGEST_REAL


class FlightLog:
    """Everything on board reports here. The executive sets `gps_ns` and empties `outbox` each frame."""

    def __init__(self) -> None:
        self.gps_ns = 0
        self.counters = dict.fromkeys(COUNTERS, 0)
        self.outbox: list[FlightTelemetry] = []
        self._quiet_until_gps_ns = dict.fromkeys(EVENTS, 0)

    def event(self, name: str, text: str, **evidence: float) -> None:
        figures = {key: reportable(value) for key, value in evidence.items()}
        self.outbox.append(Event(self.gps_ns, name, EVENTS[name].severity, text[:LONGEST_TEXT], figures))

    def throttled(self, name: str, quiet_s: int, text: str, burst: int = 1, /, **evidence: float) -> None:
        """An event that could repeat every frame: one in `quiet_s`, after a burst. Counters count all."""
        quiet_until_gps_ns = max(self._quiet_until_gps_ns[name], self.gps_ns)
        if quiet_until_gps_ns - self.gps_ns <= (burst - 1) * quiet_s * NS_PER_S:
            self._quiet_until_gps_ns[name] = quiet_until_gps_ns + quiet_s * NS_PER_S
            self.event(name, text, **evidence)

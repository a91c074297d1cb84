"""Sensor packets in, samples out, with every loss, repeat and corruption counted."""

from collections.abc import Callable
from typing import Any

from fsw.log import FlightLog
from gradnav.astro.time import NS_PER_S
from gradnav.link.samples import Sample, unpack_sample

PACKET_FLOPS = 1500  # flop equivalents: a CRC and a parse of about 100 bytes
PATIENCE_NS = 45 * NS_PER_S  # a sample is dropped if its time tag is, or falls, further from the clock
_MEMORY = 512  # how many packets back a repeat can be told from a late arrival
_ALL_SEEN = (1 << _MEMORY) - 1
_FAULTS = ("packets_lost", "packets_corrupt", "packets_repeated", "packets_late")

Receivers = dict[type, Callable[[Any], int]]
"""By type of sample, what takes one and returns the flops that it spent."""


class SensorBus:
    """Follows each stream's sequence numbers."""

    def __init__(self, log: FlightLog) -> None:
        self._log = log
        self._streams: dict[type, tuple[int, int]] = {}  # the highest number, and a bit for each before it

    def receive(self, packet: bytes) -> Sample | None:
        """The packet's sample, unless it is corrupt or a repeat."""
        self._log.counters["packets_received"] += 1
        sample = unpack_sample(packet)
        if sample is None:
            self.count("packets_corrupt")
            return None
        stream = type(sample)
        highest, seen = self._streams.get(stream) or (sample.seq - 1, _ALL_SEEN)
        ahead = sample.seq - highest
        if ahead == 1 and seen == _ALL_SEEN:  # nearly every packet
            self._streams[stream] = sample.seq, seen
        elif ahead > 0:
            self._streams[stream] = sample.seq, (seen << min(ahead, _MEMORY) | 1) & _ALL_SEEN
            if ahead > 1:
                self.count("packets_lost", min(ahead - 1, 10**6))
        elif -ahead >= _MEMORY:  # the sensor has started counting again
            self._streams[stream] = sample.seq, _ALL_SEEN
        elif seen >> -ahead & 1:
            self.count("packets_repeated")
            return None
        else:
            self._streams[stream] = highest, seen | 1 << -ahead
            self._log.counters["packets_lost"] -= 1
        return sample

    def count(self, fault: str, packets: int = 1) -> None:
        counters = self._log.counters
        counters[fault] += packets
        text = f"The sensor link shows {fault.replace('_', ' ')}"
        self._log.throttled("link_degraded", 900, text, **{name: counters[name] for name in _FAULTS})

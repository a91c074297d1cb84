"""A scenario's frames, for flying its flight software in this process."""

from collections.abc import Iterator

from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import Frame, Truth
from gradnav.link.samples import pack_sample
from sim.sources import Source

_BLOCK_S = 600


def sensor_frames(source: Source, last_gps_ns: int) -> Iterator[Frame]:
    """One for each second, with the packets that have arrived. There are no commands, and no link."""
    first_gps_ns = source.first_gps_ns + -source.first_gps_ns % NS_PER_S
    for frames, _ in frames_and_truth(source, first_gps_ns, last_gps_ns):
        yield from frames


def frames_and_truth(
    source: Source, first_gps_ns: int, last_gps_ns: int
) -> Iterator[tuple[list[Frame], list[Truth]]]:
    """Block by block. The first frame also has all that arrived before it."""
    epochs = range(first_gps_ns, last_gps_ns + 1, NS_PER_S)
    for first in range(0, len(epochs), _BLOCK_S):
        frames = [Frame(gps_ns, []) for gps_ns in epochs[first : first + _BLOCK_S]]
        block = source.block(frames[-1].gps_ns)
        for stream in block.streams:
            for arrival_gps_ns, sample in zip(stream.arrival_gps_ns.tolist(), stream.samples, strict=True):
                second = -((frames[0].gps_ns - arrival_gps_ns) // NS_PER_S)
                frames[max(second, 0)].packets.append(pack_sample(sample))
        yield frames, block.truth

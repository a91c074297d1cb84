"""The packets against bytes that are written out in full, and seeded properties of the codec."""

import json
import random
import struct
from pathlib import Path

import msgspec
import pytest
from msgspec import inspect

from gradnav.link.events import COUNTERS, EVENTS
from gradnav.link.messages import Command, Event, Startup
from gradnav.link.samples import Attitude
from gradnav.packets.codec import Encoder, PacketError, SequenceCheck, crc, decode, packet_bytes
from gradnav.packets.dictionary import BY_APID, PACKETS
from gradnav.packets.event_ids import EVENT_IDS


def drawn(kind, draw):
    kind = kind.type if isinstance(kind, inspect.Metadata) else kind
    match kind:
        case inspect.BoolType():
            return draw.random() < 0.5
        case inspect.LiteralType():
            return draw.choice(kind.values)
        case inspect.IntType():
            return draw.randint(kind.ge, min(kind.le, 4 * 10**18))
        case inspect.FloatType():
            return draw.uniform(kind.gt or kind.ge or 0, kind.le) if kind.le < 1e30 else draw.gauss(0, 1e6)
        case inspect.StrType():
            return "".join(draw.choices("aσ <'\n", k=draw.randint(1, 9)))
        case inspect.ListType():
            return [drawn(kind.item_type, draw) for _ in range(kind.min_length or draw.randint(0, 20))]
        case inspect.UnionType():
            return drawn(draw.choice(kind.types), draw)
        case inspect.DictType():
            return {f"key{k}": drawn(kind.value_type, draw) for k in range(draw.randint(0, 6))}
        case inspect.AnyType():
            return draw.random()


def message_of(packet, draw):
    table = {field.name: drawn(field.type, draw) for field in inspect.type_info(packet.kind).fields}
    if packet.is_command:
        return Command(draw.getrandbits(63), packet.name, {k: v for k, v in table.items() if v is not None})
    special = {
        "event": {"name": draw.choice(list(EVENTS))},
        "housekeeping": {"counters": {name: draw.getrandbits(63) for name in COUNTERS}},
    }
    return msgspec.convert(table | special.get(packet.name, {}), packet.kind)


def test_a_packet_is_laid_out_as_the_standard_and_the_docs_say():
    assert crc(b"123456789") == 0x29B1  # the published check value
    encoder, sample = Encoder(), Attitude(7, 1_062_633_600_250_000_000, [0.0, 0.5, -1.0, 2.0])
    encoder.encode(sample)
    wanted = bytes.fromhex("1b02 c001 0032 3f568080 40000000 01") + struct.pack(">Q4d", 7, 0, 0.5, -1, 2)
    assert encoder.encode(sample) == wanted + crc(wanted).to_bytes(2, "big")


@pytest.mark.parametrize("packet", PACKETS, ids=lambda packet: packet.name)
def test_any_message_comes_back_as_it_was_and_any_damage_is_found(packet):
    draw, encoder = random.Random(packet.apid), Encoder()
    for count in range(30):
        content = encoder.encode(message := message_of(packet, draw))
        found = decode(content)
        assert (found.message, found.sequence_count, len(content)) == (message, count, packet_bytes(packet))
        flipped = int.from_bytes(content, "big") ^ draw.randrange(1, 2**16) << draw.randrange(
            8 * len(content) - 15
        )
        for damaged in (
            flipped.to_bytes(len(content), "big"),
            content[: draw.randrange(len(content))],
            content * 2,
        ):
            with pytest.raises(PacketError):
                decode(damaged)


@pytest.mark.parametrize("packet", PACKETS, ids=lambda packet: packet.name)
def test_any_bytes_under_a_good_crc_are_a_message_or_a_packet_error(packet):
    draw, outcomes = random.Random(packet.apid), set()
    for _ in range(200):
        content = bytearray(Encoder().encode(message_of(packet, draw))[:-2])
        at = draw.randrange(len(content))
        content[at : at + 2] = draw.choice([b"\xff\xff", b"\x7f\xf0", draw.randbytes(2)])
        try:
            outcomes.add(decode(bytes(content) + crc(content).to_bytes(2, "big")).type.name)
        except PacketError as error:
            outcomes.add(error.cause)
    assert packet.name in outcomes and len(outcomes) > 1


def test_what_is_too_long_is_cut_or_summed_and_an_unknown_event_is_other():
    event = decode(Encoder().encode(Event(1, "mine", "info", "a" + "σ" * 300))).message
    assert (event.name, event.text) == ("other", "a" + "σ" * 98 + "..." + "σ" * 99)
    sizes = decode(Encoder().encode(Startup(1, {f"a{k}": k for k in range(40)}, 9))).message.memory_map_bytes
    assert sum(sizes.values()) == 780 and sizes["a39"] == 39
    huge = Startup(1, {f"a{k}": 2**63 - 1 for k in range(40)}, 9)
    assert decode(Encoder().encode(huge)).message.memory_map_bytes["other"] == 2**63 - 1
    for command in (Command(1, "fly"), Command(1, "load_table", {"settings": {"a": "b" * 400}})):
        with pytest.raises(ValueError):
            Encoder().encode(command)


def test_lost_and_repeated_packets_are_counted_across_the_wrap():
    encoder, check = Encoder(), SequenceCheck()
    packets = [encoder.encode(Attitude(0, 0, [0.0] * 4)) for _ in range(16390)]
    arrivals = [16380, 16381, 16381, 16383, 16384, 16383, 16388]
    assert [check.is_new(decode(packets[k])) for k in arrivals] == [
        True,
        True,
        False,
        True,
        True,
        False,
        True,
    ]
    assert (check.lost, check.repeated) == (4, 2)


def described(packet):
    fields = [
        [one.name, one.struct_code, {str(k): v for k, v in one.labels.items()}] for one in packet.fields
    ]
    return [packet.name, packet.is_uplink, fields]


def test_no_layout_of_version_1_has_changed():
    """An enumeration may gain labels, and the dictionary may gain packets."""
    assert EVENTS.keys() <= EVENT_IDS.keys() and len(set(EVENT_IDS.values())) == len(EVENT_IDS)
    assert len(BY_APID) == len(PACKETS)
    for line in Path(__file__).with_name("layouts-1.jsonl").read_text().splitlines():
        apid, *head, kept = json.loads(line)
        *now_head, fields = described(BY_APID[apid])
        assert head == now_head and [one[:2] for one in kept] == [one[:2] for one in fields]
        assert all(old[2].items() <= new[2].items() for old, new in zip(kept, fields, strict=True))

"""Seeded input made from the link's own types: values at their limits, and values that break them."""

import functools
import math
import random
import zlib

import msgpack
from msgspec import inspect

from fsw.settings import FlightSettings
from gradnav.link.commands import COMMANDS
from gradnav.link.envelope import SIZE_LIMIT_BYTES

_TEXTS = ["", "x", "<script>", "=1+1", "\0\n\x1b[2J", "σ😀", "%s{0}", "'\"; --", "../x", "frames", "w" * 200]
_REALS = [0.0, -0.0, 1.0, -1.0, 5e-324, 1e-300, 1e-30, 1e-9, 7e6, 1e15, 1e29, -1e29, 1e30, 1e300, -1e308]
_INTEGERS = [0, 1, 2, 1000, 2**31, 2**53 + 1, 2**63 - 1]
_DEEP = "nest deeply here"
_ANYTHING = [
    None,
    True,
    -1,
    2**64 - 1,
    math.nan,
    math.inf,
    "x",
    b"\xff",
    [],
    [[{}]],
    {"a": {"b": None}},
    _DEEP,
]
_WRONG = {
    inspect.IntType: ["1", 1.5, math.nan, [], {}, b"1", True, _DEEP],
    inspect.FloatType: ["1.0", math.nan, math.inf, -math.inf, [1.0], {}, False, _DEEP],
    inspect.BoolType: [2, "true", [], math.nan],
    inspect.StrType: [7, b"text", [], {}, math.nan, _DEEP],
    inspect.LiteralType: ["no such value", 7, []],
    inspect.BytesType: ["text", 7, []],
}


def pack(value, depth=100_000):
    return msgpack.packb(value).replace(msgpack.packb(_DEEP), b"\x91" * depth + b"\xc0")


def envelope(sender, messages, depth=500):
    return pack({"version": 1, "sender": sender, "seq": 0, "messages": messages}, depth)


def with_crc(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@functools.cache
def options_of(kind):
    return _options(inspect.type_info(kind))


def _options(info):
    if isinstance(info, inspect.Metadata):
        return _options(info.type)
    if isinstance(info, inspect.UnionType):
        return [option for member in info.types for option in _options(member)]
    return [] if isinstance(info, inspect.NoneType) else [info]


def _within(info, value):
    limits = [
        (info.ge, value.__ge__),
        (info.gt, value.__gt__),
        (info.le, value.__le__),
        (info.lt, value.__lt__),
    ]
    return all(holds(type(value)(limit)) for limit, holds in limits if limit is not None)


class Maker:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self._pick, self._specimens = self.random.choice, {}

    def absurd(self, kind):
        """A well-formed value of this type, as plain data, with its numbers at or near their limits."""
        return self._absurd(self._pick(options_of(kind)))

    def spoiled(self, kind):
        """A value of this type with one thing wrong."""
        info = self._pick(options_of(kind))
        if info.cls not in self._specimens:
            self._specimens[info.cls] = [self._absurd(info) for _ in range(10)]
        return self._spoiled(info, self._pick(self._specimens[info.cls]))

    def anything(self):
        return self._pick(_ANYTHING)

    def bad_envelope(self, sender, kind):
        """The parts of a ZeroMQ message that is no envelope."""
        draw, good = self.random.random(), envelope(sender, [{"type": "sync", "token": 1}])
        if draw < 0.0005:
            return [envelope(sender, [{"type": "sync", "token": 1, "pad": bytes(SIZE_LIMIT_BYTES)}])]
        if draw < 0.005:  # also cut short, since how deep a Python can go depends on its version and stack
            return [envelope(sender, [{"pad": _DEEP, "type": "sync", "token": 1}], depth=200_000)[:-1]]
        if draw < 0.7:
            return [envelope(sender, [self.spoiled(kind)])]
        if draw < 0.8:
            key = self._pick(["version", "sender", "seq", "messages"])
            return [pack(msgpack.unpackb(good) | {key: self._pick([None, -1, "x", [], 1.5, 2**63])})]
        noise = self.random.randbytes(self.random.randrange(60))
        cut, huge_array = good[: self.random.randrange(len(good))], good[:35] + b"\xdd\xff\xff\xff\xff"
        return self._pick([[cut], [good + b"\0" + noise], [noise], [good, good], [huge_array]])

    def bad_packet(self, kind):
        body = pack(self.spoiled(kind), 500)
        good = with_crc(pack(self.absurd(kind))) if self.random.random() < 0.2 else None
        if good is None:
            return with_crc(body)
        place = self.random.randrange(len(good))
        return self._pick([good[:place], good[:place] + bytes([good[place] ^ 0x10]) + good[place + 1 :]])

    def bad_command(self):
        name = self._pick([*COMMANDS, "no_such_command"])
        if name in ("reset_state", "no_such_command"):
            return {"name": name, "arguments": {self._pick(_TEXTS): self.anything()}}
        return {"name": name, "arguments": self.spoiled(COMMANDS[name])}

    def absurd_command(self):
        name = self._pick([*COMMANDS, "load_table", "load_table"])
        if name != "load_table":
            return {"name": name, "arguments": self.absurd(COMMANDS[name])}
        return {"name": name, "arguments": {"settings": self._one_setting(options_of(FlightSettings)[0])}}

    def _one_setting(self, info):
        if not isinstance(info, inspect.StructType):
            return self._absurd(info)
        field = self._pick(info.fields)
        return {field.encode_name: self._one_setting(_options(field.type)[0])}

    def _absurd(self, info):
        info = self._pick(_options(info))
        match info:
            case inspect.StructType():
                table = {field.encode_name: self._absurd(field.type) for field in info.fields}
                return table | ({info.tag_field: info.tag} if info.tag_field else {})
            case inspect.TupleType():
                return [self._absurd(item) for item in info.item_types]
            case inspect.CollectionType():
                return [self._absurd(info.item_type) for _ in range(info.min_length or self._pick([0, 2]))]
            case inspect.DictType():
                return {self._pick(_TEXTS): self._absurd(info.value_type) for _ in range(self._pick([0, 3]))}
            case inspect.IntType() | inspect.FloatType():
                number, values = (int, _INTEGERS) if isinstance(info, inspect.IntType) else (float, _REALS)
                limits = [number(limit) for limit in (info.ge, info.le) if limit is not None]
                return self._pick([value for value in values if _within(info, value)] + limits)
            case inspect.LiteralType():
                return self._pick(info.values)
        plain = {
            inspect.BoolType: [False, True],
            inspect.BytesType: [b"", b"\xff" * 9],
            inspect.StrType: _TEXTS,
        }
        return self._pick(plain.get(type(info), _ANYTHING))

    def _spoiled(self, info, value):
        info = _options(info)[0]
        if isinstance(info, inspect.StructType):
            if not info.fields:
                return value | {"unknown": 1}
            field, draw = self._pick(info.fields), self.random.random()
            if draw < 0.05 and info.tag_field:
                return value | {info.tag_field: self._pick(["unknown", 3, None])}
            if draw < 0.2 and field.required:
                return {key: member for key, member in value.items() if key != field.encode_name}
            return value | {field.encode_name: self._spoiled(field.type, value[field.encode_name])}
        if isinstance(info, inspect.CollectionType) and info.min_length:
            spoiled = [self._spoiled(info.item_type, value[0]), *value[1:]]
            return self._pick([spoiled, spoiled, value[1:], value + value])
        return self._pick(_WRONG.get(type(info), [7, "text", math.nan]))

"""Sparkplug B payloads, encoded by hand from the field numbers and not by the product's schema."""

import struct

from tests.support.readings import T0

INT8, INT16, INT32, INT64, UINT16, UINT64, FLOAT, DOUBLE, BOOLEAN = 1, 2, 3, 4, 6, 8, 9, 10, 11
TEMPLATE = 19


def varint(number):
    return bytes([number & 127 | 128]) + varint(number >> 7) if number > 127 else bytes([number])


def field(number, content):
    if content is None:
        return b""
    if isinstance(content, float):
        return varint(number << 3 | 1) + struct.pack("<d", content)
    if isinstance(content, int):
        return varint(number << 3) + varint(content)
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


def stamp_ms(at):
    return None if at is None else round((T0 + at) * 1000)


def metric(name=None, value=None, *, alias=None, datatype=None, at=None, quality=None, **flags):
    """A list as `value` is a Template's members. `at` is in seconds after T0."""
    if isinstance(value, list):
        members = b"".join(field(2, member) for member in value)
        sent = field(18, members + field(5, flags.get("definition")))
    elif datatype == FLOAT:
        sent = varint(12 << 3 | 5) + struct.pack("<f", value)
    else:
        numbers = {float: 13, bool: 14, str: 15, int: 11 if datatype in (INT64, UINT64) else 10}
        sent = field(numbers.get(type(value)), value)
    properties = quality if quality is None else field(1, "Quality") + field(2, field(3, quality))
    described = field(1, name) + field(2, alias) + field(3, stamp_ms(at)) + field(4, datatype)
    flagged = field(5, flags.get("historical")) + field(7, flags.get("null"))
    return described + flagged + field(9, properties) + sent


def payload(*metrics, seq=None, at=None):
    return field(1, stamp_ms(at)) + b"".join(field(2, one) for one in metrics) + field(3, seq)


def bd_seq(number):
    return metric("bdSeq", number, datatype=UINT64)

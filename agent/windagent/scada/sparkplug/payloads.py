"""Decoding and encoding of Sparkplug B payloads."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from windagent.cleaning.payloads import check_size, check_tag_count, over_limit
from windagent.config.scada import Limits
from windagent.errors import BadMessageError
from windagent.scada.sparkplug.schema import Payload
from windagent.scada.tags import LONGEST_TAG
from windagent.timeseries.timestamps import EARLIEST_S, LATEST_S

_GOOD_QUALITY = 192
_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}


class Metric(NamedTuple):
    """A metric as it was sent. A Template's instance has `members` in place of a value.

    `sent` is NaN if it is null or of bad quality, and None if it has no number. `datatype` is 0
    if it was left out, and `time_s` is -inf if there is no credible timestamp.
    """

    name: str
    alias: int | None
    datatype: int
    time_s: float
    historical: bool
    sent: float | None
    members: Sequence["Metric"]

    @property
    def failed(self) -> bool:
        """Whether it is null or of bad quality."""
        return self.sent is not None and math.isnan(self.sent)


class Message(NamedTuple):
    """A payload. `metric_count` includes the members of Templates."""

    time_s: float
    seq: int | None
    metrics: Sequence[Metric]
    metric_count: int


def parse(payload: bytes, limits: Limits) -> Message:
    """Read a payload within the limits."""
    check_size(payload, limits)
    try:
        message = Payload.FromString(payload)
    except (DecodeError, RecursionError) as error:
        raise BadMessageError("not a Sparkplug B payload") from error
    count = 0

    def read(metrics: Any, parent: Metric, level: int) -> list[Metric]:
        nonlocal count
        count += len(metrics)
        check_tag_count(count, limits)
        if level > limits.nesting:
            raise over_limit(f"nested deeper than {limits.nesting} levels", "nesting")
        found = []
        for given in metrics:
            metric = _metric(given, parent)
            if given.HasField("template_value"):
                if given.template_value.is_definition:
                    continue
                members = read(given.template_value.metrics, metric, level + 1)
                metric = metric._replace(members=members)
            found.append(metric)
        return found

    time_s = _seconds(message.timestamp, -math.inf)
    metrics = read(message.metrics, Metric("", None, 0, time_s, False, None, ()), 1)
    return Message(time_s, message.seq % 256 if message.HasField("seq") else None, metrics, count)


def number(sent: float, datatype: int) -> float:
    """The number that was meant: signed integers travel in unsigned fields."""
    if type(sent) is not int or datatype == _BOOLEAN:
        return float(sent)
    if bits := _SIGNED_BITS.get(datatype):
        half = 1 << (bits - 1)
        return float((sent + half) % (2 * half) - half)
    if bits := _UNSIGNED_BITS.get(datatype):
        return float(sent % (1 << bits))
    return math.nan  # without its width, 65531 may as well be -5


def rebirth_request(now_s: float) -> bytes:
    """The payload of the NCMD that asks a node for its births."""
    time_ms = int(now_s * 1000)
    payload = Payload(timestamp=time_ms)
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=time_ms, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())


def _metric(given: Any, parent: Metric) -> Metric:
    field = given.WhichOneof("value")
    sent = None if field in (None, "template_value") else getattr(given, field)
    if (
        parent.failed
        or given.is_null
        or (given.HasField("properties") and _is_bad(given.properties))
    ):
        sent = math.nan
    return Metric(
        given.name[: 4 * LONGEST_TAG].decode(errors="replace"),
        given.alias if given.HasField("alias") else None,
        given.datatype,
        _seconds(given.timestamp, parent.time_s),
        given.is_historical or parent.historical,
        sent,
        (),
    )


def _is_bad(properties: Any) -> bool:
    return any(
        key == b"Quality" and (value.int_value or value.long_value) != _GOOD_QUALITY
        for key, value in zip(properties.keys, properties.values, strict=False)
    )


def _seconds(time_ms: int, default_s: float) -> float:
    return time_ms / 1000 if EARLIEST_S <= time_ms / 1000 < LATEST_S else default_s

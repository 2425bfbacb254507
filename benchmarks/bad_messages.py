"""Messages that an agent must refuse, for its own `scada` and `weather` topics."""

import json
import random
from collections.abc import Callable, Iterator

from windagent.config import SiteConfig
from windagent.mqtt.topics import Topics

_TIME = "2026-03-01T10:15:00+00:00"
_BAD_STAMPS = (
    *(None, True, [], {}, "", "noon", "2026-02-30T00:00", "2026-03-01T25:00", "9" * 500, "\0"),
    *("0001-01-01T00:00:00+14:00", "0001-01-01T00:00", "9999-12-31T23:59:59-12:00", "1970-01-01"),
    *("2026-03-01T10:15+99:00", 0, -1, 1772360100, 1772360100000, 1e308, 10**400, float("nan")),
)
_BAD_VALUES = ("high", "", [1], {"v": 1}, [[]], "1,5", "'); DROP TABLE readings; --")
_BAD_TURBINES = (1.5, True, [], {}, "x" * 1000, "a\nb")
_NOT_ROWS = (None, 1, "text", True, {}, [1], [[]], [None], {"time": _TIME}, {"no such signal": 1})
_HEAVY_SHARE = 0.001


def bad_messages(config: SiteConfig, count: int, seed: int) -> Iterator[tuple[str, bytes]]:
    """Topics and payloads, each of them bad. About one in a thousand is near or over 1 MiB."""
    rng, topics = random.Random(seed), Topics(config.site.name)
    weather_signal = next(iter(config.weather_kinds), "wind_speed")
    for _ in range(count):
        if rng.random() < _HEAVY_SHARE:
            yield rng.choice([topics.scada, topics.weather]), _heavy(rng, config)
        elif rng.random() < 0.75:
            yield topics.scada, _spoilt(rng, "power", _scada_message)
        else:
            yield topics.weather, _spoilt(rng, weather_signal, _weather_message)


def _scada_message(rows: list[object], rng: random.Random) -> object:
    return rng.choice([rows, rows[-1]])


def _weather_message(rows: list[object], _rng: random.Random) -> object:
    return {"issued": _TIME, "rows": rows}


def _spoilt(
    rng: random.Random, signal: str, wrap: Callable[[list[object], random.Random], object]
) -> bytes:
    row = {"time": _TIME, signal: round(rng.random(), 3)}
    good = json.dumps(wrap([row], rng)).encode()
    bad_rows = [
        row | {"time": rng.choice(_BAD_STAMPS)},
        row | {signal: rng.choice(_BAD_VALUES)},
        rng.choice(_NOT_ROWS),
    ]
    if wrap is _scada_message:
        bad_rows.append(row | {"turbine": rng.choice(_BAD_TURBINES)})
    if rng.random() < 0.6:  # a good row comes first, and must be set aside with the bad one
        return json.dumps(wrap([row, rng.choice(bad_rows)], rng)).encode()
    depth = rng.choice([70, 300, 3000])
    return rng.choice(
        [
            good[: rng.randrange(len(good))],
            good + good,
            good.replace(b'"', b"'"),
            good.replace(b"time", b"ti\xffme"),
            good.decode().encode("utf-16"),
            b"\xfe" + rng.randbytes(rng.randrange(200)),
            b"[" * depth + b"]" * rng.choice([0, depth]),
            json.dumps({"issued": rng.choice(_BAD_STAMPS), "rows": [row]}).encode(),
        ]
    )


def _heavy(rng: random.Random, config: SiteConfig) -> bytes:
    limits = config.scada.limits
    row = b'{"time": "%s", "power": 1' % _TIME.encode()
    match rng.randrange(3):
        case 0:
            return row + b', "note": "' + b"x" * limits.message_kib * 1024 + b'"}'
        case 1:
            return row + b"".join(b', "tag%d": 0' % tag for tag in range(limits.tags)) + b"}"
        case _:
            return b'{"a":' * (limits.message_kib * 200)

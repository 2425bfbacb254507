"""A site's history as the messages that its SCADA and weather service would send."""

import heapq
import json
import math
from collections.abc import Iterator, Mapping
from itertools import groupby, islice
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from windagent.common.arrays import Floats
from windagent.config import SiteConfig
from windagent.config.signals import SignalSettings
from windagent.mqtt.topics import Topics
from windagent.timeseries.signals import POWER
from windagent.timeseries.times import DAY_S, format_time
from windagent.weather.runs import LONGEST_INTERPOLATION_S

if TYPE_CHECKING:
    from windagent.history.load import History

_MOST_SINGLE_ROWS_A_STEP = 20
_MOST_ROWS_A_MESSAGE = 1000
_VALUE_BYTES = 40


class Publication(NamedTuple):
    """A message, and the moment in history at which it was sent."""

    time_s: float
    topic: str
    content: object


def publications(
    config: SiteConfig, history: "History", from_s: float, until_s: float, *, batch_s: float = 0
) -> Iterator[Publication]:
    """The span's messages in order, led by the weather runs that were at hand when it began.

    Where a step has many rows, those within `batch_s` go as one list. No list spans two steps.
    """
    providers = range(len(config.weather_providers))
    weather = [_weather(config, history, number, from_s, until_s) for number in providers]
    scada = _scada(config, history, from_s, until_s, batch_s)
    return heapq.merge(*weather, scada, key=attrgetter("time_s"))


def _scada(
    config: SiteConfig, history: "History", from_s: float, until_s: float, batch_s: float
) -> Iterator[Publication]:
    topic, grid = Topics(config.site.name).scada, config.grid
    most_rows = _most_rows(config.signals, config)
    dense = np.min(history.readings[POWER].period_s) * _MOST_SINGLE_ROWS_A_STEP < grid.step_s
    columns = [
        _in_span(name, readings.ends_s, readings.values, from_s, until_s)
        for name, readings in history.readings.items()
    ]
    rows = (
        (time_s, _row(time_s, {name: value for _, name, value in cells}, config.signals, config))
        for time_s, cells in groupby(heapq.merge(*columns, key=itemgetter(0)), itemgetter(0))
    )
    if not (dense and batch_s):
        yield from (Publication(time_s, topic, row) for time_s, row in rows)
        return
    for _, together in groupby(rows, lambda row: (grid.ceil(row[0]), math.ceil(row[0] / batch_s))):
        while batch := list(islice(together, most_rows)):
            yield Publication(batch[-1][0], topic, [row for _, row in batch])


def _in_span(
    name: str, ends_s: Floats, values: Floats, from_s: float, until_s: float
) -> Iterator[tuple[float, str, float]]:
    """One signal's readings in the span, one at a time: a year at 1 Hz would not fit as objects."""
    for index in range(*np.searchsorted(ends_s, [from_s, until_s])):
        yield ends_s.item(index), name, values.item(index)


def _weather(
    config: SiteConfig, history: "History", provider: int, from_s: float, until_s: float
) -> Iterator[Publication]:
    rows = history.weather.rows
    first_s = from_s - DAY_S - LONGEST_INTERPOLATION_S  # a model reads the last day's weather too
    wanted = (rows.arrived_s < until_s) & (rows.valid_s >= first_s) & (rows.providers == provider)
    order = np.lexsort((rows.valid_s, rows.issued_s, rows.arrived_s))
    order = order[(wanted & np.isfinite(rows.values).any(axis=1))[order]]
    topic, own = Topics(config.site.name).weather, config.weather_providers[provider]
    signals, named = own.signals, {"provider": own.name} if rows.provider is not None else {}
    columns = [list(rows.kinds).index(name) for name in signals]
    most_rows = _most_rows(signals, config)
    for (arrived_s, issued_s), run in groupby(
        order, lambda i: (rows.arrived_s[i], rows.issued_s[i])
    ):
        while part := list(islice(run, most_rows)):
            values = (
                dict(zip(signals, rows.values[i, columns].tolist(), strict=True)) for i in part
            )
            content = {
                **named,
                "issued": format_time(issued_s, config.zone),
                "rows": [
                    _row(valid_s, by_name, signals, config)
                    for valid_s, by_name in zip(rows.valid_s[part], values, strict=True)
                ],
            }
            yield Publication(float(arrived_s), topic, content)


def _most_rows(signals: Mapping[str, SignalSettings], config: SiteConfig) -> int:
    """How many rows are sure to stay within the agent's limit on a message's size."""
    row_bytes = sum(len(json.dumps(name)) + _VALUE_BYTES for name in ("time", *signals))
    return max(1, min(_MOST_ROWS_A_MESSAGE, config.scada.limits.message_kib * 1024 // row_bytes))


def _row(
    time_s: float,
    values: Mapping[str, float],
    signals: Mapping[str, SignalSettings],
    config: SiteConfig,
) -> dict[str, object]:
    row: dict[str, object] = {"time": format_time(time_s, config.zone)}
    for name, value in values.items():
        given = float(signals[name].conversion.from_standard(np.array(value)))
        row[name] = None if math.isnan(given) else round(given, 9)
    return row

"""A span of the store, read back as tables."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windagent import turbines
from windagent.arrays import Floats
from windagent.config import SiteConfig
from windagent.forecast.results import Forecasts
from windagent.series import Series
from windagent.service.measurements import stored_tracks
from windagent.service.steps import Steps
from windagent.service.store import READING, Store

_MOST_READINGS = 5_000_000
_BLOCK_STEPS = 2048
_SAME_RATE = 1.25


class Table(NamedTuple):
    """`values` [row, signal] in standard units. `turbines` is empty if the rows are the farm's."""

    stamps_s: Floats
    turbines: Sequence[str]
    values: Floats


def farm_series(config: SiteConfig, store: Store, first_s: int, last_s: int) -> Series:
    """The farm's step means, with frozen values still in."""
    tracks, step_s, blocks = stored_tracks(config, store), config.grid.step_s, []
    for start_s in range(first_s, last_s + 1, _BLOCK_STEPS * step_s):
        count = min(_BLOCK_STEPS, (last_s - start_s) // step_s + 1)
        end_s = start_s + (count - 1) * step_s
        steps = Steps(config, store, tracks, end_s, count + turbines.LOOKBACK_STEPS)
        blocks.append(steps.farm_series(count))
    values, at_close, settled_s = (
        np.vstack([getattr(block, layer) for block in blocks])
        for layer in ("values", "at_close", "settled_s")
    )
    return Series(config.grid, first_s, tuple(config.signals), values, at_close, settled_s)


def readings_as_sent(
    config: SiteConfig, store: Store, from_s: float, until_s: float
) -> Table | None:
    """The readings themselves, if all are still kept and they fall into rows of one rate."""
    after_s, last_s = math.nextafter(from_s, -math.inf), math.nextafter(until_s, -math.inf)
    count = store.reading_count(after_s, last_s, most=_MOST_READINGS)
    if store.thinned_until_s >= from_s or count == _MOST_READINGS:
        return None
    readings = np.fromiter(store.readings(after_s, last_s), READING)
    ids = set(np.unique(readings["track"]).tolist())
    tracks = sorted((t for t in stored_tracks(config, store) if t.id in ids), key=lambda t: t.id)
    names = sorted({track.turbine for track in tracks})
    if not tracks or ("" in names and len(names) > 1):
        return None
    readings = readings[np.isin(readings["track"], [track.id for track in tracks])]
    of_track = np.searchsorted([track.id for track in tracks], readings["track"])
    stamps_s, of_stamp = np.unique(readings["time_s"], return_inverse=True)
    if max(track.period_s * track.knows_period for track in tracks) > _SAME_RATE * np.median(
        np.diff(stamps_s, append=math.inf)
    ):
        return None
    of_turbine = np.array([names.index(track.turbine) for track in tracks])[of_track]
    columns = np.array([list(config.signals).index(track.signal) for track in tracks])[of_track]
    keys, rows = np.unique(of_stamp * len(names) + of_turbine, return_inverse=True)
    values = np.full((len(keys), len(config.signals)), np.nan)
    values[rows, columns] = readings["value"]
    row_names = [names[index] for index in (keys % len(names)).tolist()] if any(names) else []
    return Table(stamps_s[keys // len(names)], row_names, values)


def stored_forecasts(
    config: SiteConfig, store: Store, first_s: int, last_s: int
) -> Forecasts | None:
    """The forecasts of the site's target. A value that only some have is NaN in the rest."""
    span_s = _BLOCK_STEPS * config.grid.step_s
    blocks = [
        Forecasts.from_messages(messages, config)
        for start_s in range(first_s, last_s + 1, span_s)
        if (
            messages := store.forecasts(
                config.forecast.target, start_s, min(last_s, start_s + span_s - 1)
            )
        )
    ]
    names = dict.fromkeys(name for block in blocks for name in block.points)
    for index, block in enumerate(blocks):
        blank = np.full((len(block), config.forecast.horizon), np.nan)
        blocks[index] = replace(block, points={n: block.points.get(n, blank) for n in names})
    return Forecasts.join(blocks) if blocks else None

"""Made-up forecasts whose faults are known, and a reader of the report's text."""

import html
import re
from statistics import NormalDist

import numpy as np

from tests.support.farms import site_config
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.distribution import LEVELS, PUBLISHED
from windagent.forecast.quality import Quality
from windagent.forecast.results import Forecasts
from windagent.timeseries.series import Series
from windagent.timeseries.times import DAY_S, parse_time


def made_up(config=None, *, days=30, start="2025-03-01", seed=0, spread=1.0, bias=0.0, change=None):
    """The best forecasts of a wandering target, with intervals `spread` times as wide as is right.

    `change` may alter the signals [step, signal] once the forecasts are made.
    """
    config = config or site_config()
    grid, horizon, scale = config.grid, config.forecast.horizon, config.target.full_scale
    from_s, memory = parse_time(start, config.zone), 0.97
    origins_s = grid.between(from_s, from_s + days * DAY_S)
    walk = np.random.default_rng(seed).normal(0, 0.03 * scale, len(origins_s) + horizon)
    for step in range(1, len(walk)):
        walk[step] += memory * walk[step - 1]
    kept = memory ** np.arange(1, horizon + 1)
    mean = scale / 2 + walk[: len(origins_s), None] * kept + bias
    deviation = spread * 0.03 * scale * np.sqrt((1 - kept**2) / (1 - memory**2))
    points = {"mean": mean, "declared": mean} | {
        name: mean + NormalDist().inv_cdf(LEVELS[at]) * deviation for name, at in PUBLISHED.items()
    }
    values = np.zeros((len(walk), len(config.signals)))
    values[:, list(config.signals).index(config.target.name)] = scale / 2 + walk
    if change:
        change(values)
    count = len(origins_s)
    forecasts = Forecasts("made-up", origins_s, points, [Quality.GOOD] * count, [()] * count)
    return Outcomes.of(config, forecasts, Series.of(grid, origins_s[0], config.signals, values))


def words(page):
    """What a page says, without its markup."""
    body = page.read_text("utf-8").partition("</style>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def rows(page, table):
    """The cells of a page's table, row by row; none if there is no such table."""
    found = re.search(
        f'<table id="{table}">.*?</thead>(.*?)</table>', page.read_text("utf-8"), re.S
    )
    return [
        [" ".join(html.unescape(cell).split()) for cell in re.findall("<td>(.*?)</td>", row)]
        for row in (found[1].strip().splitlines() if found else [])
    ]

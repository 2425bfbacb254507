"""Tag mapping: from a plant's tags and units to signals, turbines and standard units."""

import logging
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from windagent.cleaning.conversion import Convert, converter
from windagent.common.text import quoted
from windagent.config import SiteConfig
from windagent.config.gateways import TURBINE, Tags
from windagent.config.site import MOST_TURBINES
from windagent.errors import BadMessageError
from windagent.timeseries.times import DAY_S

log = logging.getLogger(__name__)

LONGEST_TAG = 512
LONGEST_TURBINE_NAME = 64
_MOST_LOGGED_TAGS = 10


class Channel(NamedTuple):
    """The destination of one tag's values: a signal, a turbine and a unit conversion."""

    signal: str
    turbine: str
    convert: Convert


class TagMap:
    """A map from tags to channels. A tag listed in full comes before any with `{turbine}`."""

    def __init__(self, tags: Tags, config: SiteConfig) -> None:
        self._exact: dict[str, Channel] = {}
        self._patterns: list[tuple[re.Pattern[str], Channel]] = []
        self._listed = frozenset(config.site.turbine_names)
        self._logged_count = 0
        for name, tag in tags.items():
            convert = converter(
                config.signals[tag.signal],
                config,
                by_turbine=bool(tag.turbine) or TURBINE in name,
                unit=tag.unit,
                scale=tag.scale,
            )
            channel = Channel(tag.signal, tag.turbine, convert)
            if TURBINE in name:
                self._patterns.append((tag_pattern(name), channel))
            else:
                self._exact[name] = channel
        self._cached = lru_cache(config.scada.limits.tags)(self._search)

    def find(self, tag: str) -> Channel | None:
        """The channel of a tag, or None for one that the site file does not map."""
        return self._cached(tag) if len(tag) <= LONGEST_TAG else None

    def _search(self, tag: str) -> Channel | None:
        if tag in self._exact:
            return self._exact[tag]
        for pattern, channel in self._patterns:
            match = pattern.fullmatch(tag)
            if match and (not self._listed or match[1] in self._listed):
                return channel._replace(turbine=match[1])
        if self._logged_count < _MOST_LOGGED_TAGS:  # shows whoever writes a mapping what arrives
            self._logged_count += 1
            log.info("ignoring the tag %r, which the site file does not map", tag)
        return None


def tag_pattern(name: str) -> re.Pattern[str]:
    """Matches a mapped name. `{turbine}` stays within one level, lest a part pass for a turbine."""
    turbine = rf"([^/.]{{1,{LONGEST_TURBINE_NAME}}})"
    return re.compile(turbine.join(map(re.escape, name.split(TURBINE))))


class TurbineRegistry:
    """The turbines that messages have named. It bounds their number, and so the agent's memory."""

    def __init__(self, config: SiteConfig) -> None:
        self._listed = frozenset(config.site.turbine_names)
        self._heard_s: dict[str, float] = {}

    def admit(self, turbines: Iterable[str], now_s: float) -> None:
        """Note a message's turbines, or refuse the message."""
        heard_s = dict.fromkeys(filter(None, turbines), now_s)
        if not heard_s.keys() <= self._heard_s.keys():
            self._make_room(heard_s.keys() - self._heard_s.keys(), now_s)
        self._heard_s.update(heard_s)

    def _make_room(self, newcomers: set[str], now_s: float) -> None:
        if self._listed and (strangers := newcomers - self._listed):
            raise BadMessageError(f"site.turbines does not list {quoted(min(strangers))}")
        if len(self._heard_s) + len(newcomers) > MOST_TURBINES:
            self._heard_s = {n: at_s for n, at_s in self._heard_s.items() if now_s - at_s < DAY_S}
        if len(self._heard_s) + len(newcomers) > MOST_TURBINES:
            raise BadMessageError(f"more than {MOST_TURBINES} turbines; list them in site.turbines")

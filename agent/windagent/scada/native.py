"""The decoder of windagent's own `scada` and `weather` messages."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from windagent.cleaning.conversion import Convert, converter
from windagent.cleaning.payloads import check_tag_count, is_not_a_number, parse_json
from windagent.common.text import quoted
from windagent.config import SiteConfig
from windagent.config.weather import WeatherSignalSettings
from windagent.errors import BadMessageError
from windagent.scada.tags import LONGEST_TURBINE_NAME, TurbineRegistry
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.timestamps import LATEST_S, TimestampReader


class _WeatherFields(NamedTuple):
    """How to read a weather row: each signal's converter and provider, and which are winds."""

    converters: dict[str, Convert]
    providers: dict[str, int]
    winds: dict[str, WeatherSignalSettings]

    @classmethod
    def of(cls, config: SiteConfig, providers: Iterable[int]) -> "_WeatherFields":
        """A signal that several of the providers give is taken as the first one's."""
        fields, sections = cls({}, {}, {}), config.weather_providers
        for provider in providers:
            for name, signal in sections[provider].signals.items():
                if fields.providers.setdefault(name, provider) == provider:
                    fields.converters[name] = converter(signal, config)
                    if signal.u is not None:
                        fields.winds[name] = signal
        return fields


class NativeDecoder:
    """A decoder for rows of `time` and signals, with the site file's names and units."""

    def __init__(self, config: SiteConfig, registry: TurbineRegistry) -> None:
        self._zone, self._limits, self._registry = config.zone, config.scada.limits, registry
        self._timestamps = TimestampReader(self._zone)
        signals, names = config.signals, [str(own.name) for own in config.weather_providers]
        self._of_farm = {name: converter(signals[name], config) for name in signals}
        self._of_turbine = {n: converter(signals[n], config, by_turbine=True) for n in signals}
        self._of_provider = {name: _WeatherFields.of(config, [n]) for n, name in enumerate(names)}
        self._of_any_provider = _WeatherFields.of(config, range(len(names)))

    def readings(self, payload: bytes, arrived_s: float) -> list[Reading]:
        """The readings of one row, or of a list of rows."""
        content = parse_json(payload, self._limits)
        readings: list[Reading] = []
        turbines = []
        self._timestamps.begin()
        for row in content if isinstance(content, list) else (content,):
            turbine = ""
            if isinstance(row, dict) and (named := row.get("turbine")) is not None:
                turbines.append(turbine := _turbine_name(named))
            converters = self._of_turbine if turbine else self._of_farm
            values = self._values(row, converters)
            time_s = self._timestamps.read(row.get("time"), (values[0][0], turbine), arrived_s)
            for name, value in values:
                readings.append(Reading(name, time_s, value, turbine))
        if turbines:
            self._registry.admit(turbines, arrived_s)
        self._timestamps.commit()
        return readings

    def runs(self, payload: bytes, arrived_s: float, owner: str | None) -> list[WeatherRun]:
        """A weather run, in a part for each provider. `owner` is the provider of its topic."""
        content = parse_json(payload, self._limits)
        if not self._of_provider:
            raise BadMessageError("the site file has no `weather` section")
        if not isinstance(content, dict) or not isinstance(content.get("rows"), list):
            raise BadMessageError("a weather message is an object with `issued` and a list `rows`")
        self._timestamps.begin()
        issued_s = self._timestamps.read(content.get("issued"), "issued", arrived_s)
        valid_times = TimestampReader(self._zone)  # they lie ahead, so only their order can tell
        fields = self._weather_fields(content.get("provider"), owner)
        parts: dict[int, list[Reading]] = {}
        for row in content["rows"]:
            values = self._values(self._with_winds(row, fields.winds), fields.converters)
            time_s = valid_times.read(row.get("time"), "", LATEST_S)
            for name, value in values:
                parts.setdefault(fields.providers[name], []).append(Reading(name, time_s, value))
        self._timestamps.commit()
        parts = parts or {min(fields.providers.values()): []}
        return [WeatherRun(issued_s, readings, provider) for provider, readings in parts.items()]

    def _weather_fields(self, named: object, owner: str | None) -> _WeatherFields:
        """A name that the site file lacks matters only where it leaves the provider in doubt."""
        for name in (named, owner):
            if isinstance(name, str) and name in self._of_provider:
                return self._of_provider[name]
        if named is not None and len(self._of_provider) > 1:
            known = ", ".join(self._of_provider)
            raise BadMessageError(f"`provider` is one of {known}, and not {quoted(named)}")
        return self._of_any_provider

    def _with_winds(self, row: Any, winds: Mapping[str, WeatherSignalSettings]) -> Any:
        """A weather row, with the speed and direction of each wind that it gives by components."""
        if not isinstance(row, dict):
            return row
        made = {}
        for name, wind in winds.items():
            nested = row.get(name, row.get(name.removesuffix("_direction")))
            source, keys = (nested, "uv") if isinstance(nested, dict) else (row, (wind.u, wind.v))
            if any(key in source for key in keys):
                try:
                    u, v = np.array([_number(name, source.get(key)) for key in keys], float)
                except OverflowError:  # JSON's integers have no bound
                    u = v = np.array(math.nan)
                made[name] = float(wind.from_components(u, v))
        return row | made

    def _values(self, row: Any, converters: Mapping[str, Convert]) -> list[tuple[str, float]]:
        values = []
        if isinstance(row, dict):
            check_tag_count(len(row), self._limits)
            for name, convert in converters.items():
                if name in row:
                    values.append((name, convert(_number(name, row[name]))))
        if not values:
            raise BadMessageError(
                f"a row is an object with `time` and any of {', '.join(converters)}"
            )
        return values


def _number(name: str, given: object) -> float:
    if isinstance(given, (float, int)):
        return given
    if given is None or (isinstance(given, str) and is_not_a_number(given)):
        return math.nan
    raise BadMessageError(f"`{name}` is not a number")


def _turbine_name(given: object) -> str:
    if type(given) in (str, int):
        name = str(given)
        if len(name) <= LONGEST_TURBINE_NAME and name.isprintable():
            return name
    raise BadMessageError(
        f"`turbine` is a name of up to {LONGEST_TURBINE_NAME} characters, not {quoted(given)}"
    )

"""Guesses at what the columns or tags of a table measure, from their names and units."""

import json
from collections.abc import Sequence

from windagent.common.text import fold
from windagent.config.signals import Column, Columns
from windagent.errors import ConfigError, DataError
from windagent.history import glossary
from windagent.history.layouts import turbine_columns
from windagent.history.tables.layout import Layout
from windagent.timeseries.signals import ENERGY_UNITS, UNITS, Kind

_MOST_CHOICES = 30


class Candidates:
    """The columns or tags that may be signals, known by their positions in a layout.

    With `may_be_turbines`, headers that differ only in a number are taken together.
    """

    def __init__(
        self,
        source: str,
        layout: Layout,
        places: Sequence[int],
        *,
        may_be_turbines: bool,
        noun: str,
    ) -> None:
        self._source, self._may_be_turbines, self._noun = source, may_be_turbines, noun
        self.layout, self.places, self.headers = layout, places, layout.headers
        # In a grid operator's table, `Wind` is a power, and `Generation` is not the wind's.
        self._by_source = any(glossary.is_other_source(self.headers[at]) for at in places)
        self._kinds = {place: self._kind(place) for place in places}

    def column(self, places: Sequence[int]) -> Columns:
        """How a site file names one column, or those of several turbines."""
        if len(places) > 1:
            return turbine_columns.pattern_for(self.layout, places)
        return name_of(self.layout, places[0])

    def unit(self, place: int, kind: Kind) -> str | None:
        """The unit that the file states."""
        return self.layout.unit(place, kind)

    def of_kind(self, kind: Kind) -> list[int]:
        """The columns that seem to be of a kind, likeliest first."""
        found = [place for place in self.places if self._kinds[place] is kind]
        return sorted(found, key=lambda at: glossary.preference(self.headers[at]), reverse=True)

    def with_siblings(self, place: int) -> list[int]:
        """A column, and the same one of the other turbines."""
        if not self._may_be_turbines:
            return [place]
        alike = turbine_columns.siblings(self.layout.names, place)
        distinct = len({fold(self.headers[at]) for at in alike}) == len(alike)
        return [at for at in alike if at in self.places] if distinct else [place]

    def is_energy(self, place: int) -> bool:
        """Whether a column holds energy, by its unit or else by its name."""
        unit = self.unit(place, Kind.POWER)
        return unit in ENERGY_UNITS if unit else glossary.is_energy(self.headers[place])

    def named(self, chosen: str) -> list[int]:
        """The columns that `--power` names: by header, pattern or position."""
        found = turbine_columns.find(self.layout, chosen, self._source)
        if not found and chosen.isdecimal() and self._noun == "column":
            return turbine_columns.find(self.layout, int(chosen), self._source)
        return found

    def power(self, chosen: str | None) -> list[int]:
        """The power's column, or its turbines' columns: those `chosen`, or else the likeliest."""
        if chosen is not None:
            if found := self.named(chosen):
                return found
            problem = str(self.layout.lacks(chosen, self._source))
            raise ConfigError(f"--power: {problem.replace('no column', f'no {self._noun}')}")
        likely = self._likely_power()
        if likely and set(likely) <= set(found := self.with_siblings(likely[0])):
            return found
        raise self.doubt(likely or self.with_siblings(self.places[0]) if self.places else ())

    def doubt(self, turbines: Sequence[int] = ()) -> DataError:
        """The request for `--power`, which may also name all of these `turbines`."""
        choices = ", ".join(str(self.column([at])) for at in self.places[:_MOST_CHOICES])
        pattern = self.column(turbines) if len(turbines) > 1 else None
        summed = f", or sum them with {json.dumps(pattern, ensure_ascii=False)}"
        return DataError(
            f"{self._source}: cannot tell which {self._noun} is power; name it with --power "
            f"(it has {choices or 'no numbers'}){summed if isinstance(pattern, str) else ''}"
        )

    def _likely_power(self) -> list[int]:
        """The columns with the best claim to be the farm's output."""
        headers = self.headers
        possible = [place for place in self.places if glossary.may_be_output(headers[place])]
        unknown = [place for place in possible if self._kinds[place] is None]
        found = self.of_kind(Kind.POWER) or [place for place in unknown if self.is_energy(place)]
        if wind := [place for place in found if glossary.is_wind(headers[place])]:
            found = wind if self._by_source or not self._has_plain(found) else found
        elif self._by_source:
            found = [place for place in found if glossary.is_plain(headers[place])]
        if not found:
            alone = len(unknown) == 1 or all(
                glossary.names_a_turbine(headers[at]) for at in unknown
            )
            return unknown if alone and not self._by_source else []
        best = max(glossary.power_preference(headers[place]) for place in found)
        return [place for place in found if glossary.power_preference(headers[place]) == best]

    def _has_plain(self, places: Sequence[int]) -> bool:
        return any(glossary.is_plain(self.headers[place]) for place in places)

    def _kind(self, place: int) -> Kind | None:
        header, kind = self.headers[place], glossary.kind_in(self.headers[place])
        unit = self.unit(place, Kind.POWER)
        # The unit is right more often than the name.
        if kind is Kind.WIND_SPEED and self.unit(place, Kind.WIND_DIRECTION):
            return Kind.WIND_DIRECTION
        if kind in (None, Kind.WIND_SPEED, Kind.POWER) and unit in ENERGY_UNITS:
            return None
        if kind is None and fold(header) in ("mw", "kw"):
            return Kind.POWER
        if glossary.is_wind(header) and glossary.may_be_output(header):
            by_name = self._by_source and not self._has_plain(self.places)
            if unit in UNITS[Kind.POWER] or (by_name and not self.unit(place, Kind.WIND_SPEED)):
                return Kind.POWER
        return kind


def name_of(layout: Layout, place: int) -> Column:
    """How a site file names a column: by its header, if that is its own."""
    header = layout.headers[place]
    is_unique = list(map(fold, layout.headers)).count(fold(header)) == 1
    return header if header and is_unique else place

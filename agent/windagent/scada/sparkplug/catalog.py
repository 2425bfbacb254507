"""The catalog of metrics from a Sparkplug birth certificate, used to read later values."""

from collections.abc import Iterator, Sequence

from windagent.scada.sample_and_hold import StreamKey
from windagent.scada.sparkplug.payloads import Metric, number
from windagent.scada.tags import LONGEST_TAG, TagMap
from windagent.timeseries.readings import Reading


class Catalog:
    """The names, aliases and datatypes under one `node` or `node/device`.

    `streams` are those it has given values for. `incomplete` is set by a metric that the birth
    did not have, and `has_unknown_alias` if that metric has no name either.
    """

    def __init__(self, owner: str, tags: TagMap, birth: Sequence[Metric] = ()) -> None:
        self._owner, self._tags = owner, tags
        self._names: dict[tuple[str, int], str] = {}
        self._datatypes: dict[str, int] = {}
        self._members: dict[str, list[str]] = {}
        self.streams: set[StreamKey] = set()
        self.incomplete = self.has_unknown_alias = False
        self._learn(birth, owner)

    def __len__(self) -> int:
        return len(self._datatypes)

    def changes(self, metrics: Sequence[Metric]) -> Iterator[tuple[Reading, bool]]:
        """The value of each mapped metric, and whether it is historical."""
        for tag, metric in self._named(metrics, self._owner, set()):
            if metric.sent is not None and (channel := self._tags.find(tag)):
                sent = number(metric.sent, self._datatypes.get(tag) or metric.datatype)
                self.streams.add((channel.signal, channel.turbine))
                change = Reading(
                    channel.signal, metric.time_s, channel.convert(sent), channel.turbine
                )
                yield change, metric.historical

    def _learn(self, metrics: Sequence[Metric], folder: str) -> list[str]:
        learnt = []
        for metric in metrics:
            tag = _tag(folder, metric)
            self._datatypes[tag] = metric.datatype
            if metric.alias is not None:
                # Instances of one Template can share their members' aliases.
                self._names[folder, metric.alias] = tag
            if metric.members:
                self._members[tag] = self._learn(metric.members, tag)
                learnt += self._members[tag]
            learnt.append(tag)
        return learnt

    def _named(
        self, metrics: Sequence[Metric], folder: str, failed: set[str]
    ) -> Iterator[tuple[str, Metric]]:
        for metric in metrics:
            tag = _tag(folder, metric) if metric.name else None
            if tag is None and metric.alias is not None:
                tag = self._names.get((folder, metric.alias))
            self.incomplete |= tag not in self._datatypes
            if tag is None:
                self.has_unknown_alias = True
                continue
            if metric.members:
                yield from self._named(metric.members, tag, failed)
            else:
                yield tag, metric
            if metric.failed and tag in self._members and tag not in failed:
                failed.add(tag)  # the members that it left out fail with it, once a message
                yield from ((member, metric) for member in self._members[tag])


def _tag(folder: str, metric: Metric) -> str:
    """Cut, where it is too long to be mapped in any case."""
    return f"{folder}/{metric.name}"[: LONGEST_TAG + 1]

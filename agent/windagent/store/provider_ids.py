"""The ids under which weather providers are stored. They follow a name, and not a place."""

from collections.abc import Mapping, Sequence


def provider_ids(stored: Mapping[str, int], names: Sequence[str]) -> dict[str, int]:
    """The ids of the site file's providers in order, and then of those that it no longer has.

    A new name in the place of one that has gone is taken for the same provider, renamed. The
    first provider ever gets 0, which is also the id of runs from before there were several.
    """
    ids, earlier = dict(stored), dict(enumerate(stored))
    for place, name in enumerate(names):
        if name not in ids:
            gone = earlier.get(place, name)
            ids[name] = max(ids.values(), default=-1) + 1 if gone in names else ids.pop(gone)
    return {name: ids[name] for name in names} | ids

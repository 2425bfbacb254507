import json

import pytest

from windagent.common.formats import Document
from windagent.errors import FormatError, NewerFormatError


class Farm(Document):
    KIND = "farm"
    MIGRATIONS = (lambda old: {"mw": old["kw"] / 1000}, lambda old: {"capacity_mw": old["mw"]})
    capacity_mw: float


def read(version, **fields):
    text = json.dumps({"format": "farm", "format_version": version} | fields)
    return Farm.from_json(text.encode(), source="farm.json")


def test_every_older_version_is_read_and_the_newest_is_written():
    assert read(1, kw=5000) == read(2, mw=5) == read(3, capacity_mw=5) == Farm(capacity_mw=5)
    written = json.loads(read(1, kw=5000).to_json())
    assert written == {"format": "farm", "format_version": 3, "capacity_mw": 5}


def test_a_newer_version_is_refused():
    with pytest.raises(NewerFormatError, match="version 4, and this windagent reads up to 3"):
        read(4, capacity_mw=5)


@pytest.mark.parametrize(("version", "fields"), [(0, {}), ("1", {}), (1, {}), (1, {"kw": "x"})])
def test_what_cannot_be_migrated_is_called_damaged(version, fields):
    with pytest.raises(FormatError, match=r"farm\.json is damaged"):
        read(version, **fields)

import pickle
from functools import partial

import pytest

from tests.support.commands import windagent
from tests.support.learnable import QUICK, learnable_site
from windagent.common import subprocesses
from windagent.updates.keys import read_public_key
from windagent.updates.verify import open_release
from windagent_export.signing import write_key_pair
from windagent_training.workers import executors


class Fleet:
    """A folder of small sites, with a key to publish them."""

    def __init__(self, folder):
        self.sites, self.out, self.feeds = (folder / name for name in ("sites", "out", "feeds"))
        self.key = folder / "feed.key"
        self.public_key = write_key_pair(self.key)

    def add(self, folder, *, name=None, days=8, capacity_mw=100, model=(), **sections):
        (self.sites / folder).mkdir(parents=True, exist_ok=True)
        site = {"name": name or folder, "capacity_mw": capacity_mw}
        model = QUICK | {"name": "mlp", "epochs": 2} | dict(model)
        learnable_site(self.sites / folder, days=days, site=site, model=model, **sections)
        return self.sites / folder

    def arguments(self):
        return "fleet", self.sites, "--out", self.out, "--publish", self.feeds, "--key", self.key

    def run(self, *options):
        return windagent(*self.arguments(), *options)

    def release(self, folder):
        content = (self.feeds / folder / "release.json").read_bytes()
        return open_release(content, [read_public_key(self.public_key)])


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path)


class WorkersHere(executors.Workers):
    """Makes the pickled calls in this process, which spares importing torch again."""

    slots = 1

    def __init__(self, requests, _jobs):
        super().__init__(1)
        self._requests = requests

    def _answer(self, request):
        self._requests.append(request)
        return subprocesses.answer(request)

    def _stop(self):
        pass


class Requests(list):
    def taken(self):
        """The names of the functions that were called since the last look."""
        names = [pickle.loads(request).func.__name__ for request in self]
        self.clear()
        return names


@pytest.fixture
def requests(monkeypatch):
    """All that the command submits."""
    sent = Requests()
    monkeypatch.setattr(executors, "LocalWorkers", partial(WorkersHere, sent))
    return sent

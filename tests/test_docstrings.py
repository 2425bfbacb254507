"""Every public name's docstring describes its arguments, and has an example that runs."""

import doctest
import inspect

import pytest

import windagent
import windagent_export
import windagent_training
from tests.support.learnable import QUICK, learnable_site

PUBLIC = {
    name: getattr(package, name)
    for package in (windagent, windagent_training, windagent_export)
    for name in package.__all__
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples expect to find: two site files, a run, its bundle and a start."""
    folder, model = tmp_path_factory.mktemp("examples"), QUICK | {"name": "mlp", "epochs": 2}
    neighbour = learnable_site(folder, model=model, site={"name": "neighbour", "capacity_mw": 100})
    (folder / "site.yaml").rename(folder / "neighbour.yaml")
    site = learnable_site(folder, model=model)
    run = windagent_training.train(site, folder / "run", until="2025-01-08")
    windagent_export.export(run, folder / "bundle")
    windagent_training.meta_train([neighbour], folder / "start", method="pretrain")
    return folder


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_argument_and_the_result_are_described(name):
    text, arguments = PUBLIC[name].__doc__, inspect.signature(PUBLIC[name]).parameters
    assert [each for each in (*arguments, "Returns") if f"{each}:" not in text] == []

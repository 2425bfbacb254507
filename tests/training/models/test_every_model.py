"""What every published model must do, whatever its shape."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.support.learnable import QUICK, TEST_FROM, learnable_site
from windagent.config.model import ModelSettings
from windagent.errors import ConfigError
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.quality import Quality
from windagent.forecast.spec import ModelSpec
from windagent.history.load import load_history
from windagent.timeseries.times import parse_time
from windagent_export import export
from windagent_training.datasets import Dataset
from windagent_training.models import MODELS
from windagent_training.models.sequence import SequenceModel
from windagent_training.run import load_run
from windagent_training.training import fit_run

NETWORKS = [name for name, kind in MODELS.items() if issubclass(kind, SequenceModel)]
OWN_SETTINGS = {
    "mc-lstm": {"context": 4},
    "mc-lstm-cnn": {"context": 5},
    "attention-lstm": {"epochs": 10, "layers": 1},
    "itransformer": {"features": ["trend"]},
    "seq2seq": {"epochs": 10},
    "cnn-lstm": {"epochs": 12},
}
CASES = [
    *((name, OWN_SETTINGS.get(name, {})) for name in NETWORKS),
    ("gru", {"loss": "mse", "halve_after": 1}),
    ("tcn", {"loss": "huber", "context": 5}),
    ("catboost", {"trees": 30, "learning_rate": 0.3}),
    ("catboost", {"trees": 20, "learning_rate": 0.5, "loss": "pinball", "feature_set": "top8"}),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return learnable_site(tmp_path_factory.mktemp("learnable"))


@pytest.fixture(scope="module")
def history(site):
    return load_history(site)


def untrained(site, name, **changes):
    options = MODELS[name].DEFAULTS.but(**changes)
    return MODELS[name](ModelSpec.for_site(site, context=options.window_steps), options)


@pytest.mark.parametrize(("name", "settings"), CASES, ids=str)
def test_it_learns_matches_its_export_and_sees_no_future(site, history, name, settings, tmp_path):
    site = site.model_copy(update={"model": ModelSettings(**QUICK | settings)})
    from_s = parse_time(TEST_FROM, site.zone)
    fit_run(site, history, name, until_s=from_s).save(tmp_path / "run")
    run = load_run(tmp_path / "run")
    bundle = export(run, tmp_path / "bundle")

    outcomes = run_backtest(site, bundle, history, from_s, from_s + 86400)
    scores = outcomes.scores()
    assert set(outcomes.forecasts.qualities) == {Quality.GOOD}
    # With only the mast or only the weather, the best possible skill is 50%.
    assert scores["skill"] > 60
    assert 75 < scores["coverage_90"] <= 100

    for count in (1, 3, 40):
        exported = bundle.graph.run(run.windows[-count:])
        for output, trained in run.model.predict(run.windows[-count:]).items():
            np.testing.assert_allclose(exported[output], trained, atol=0.01)

    series, cut = history.series, 40
    later = series.ends_s > outcomes.forecasts.origins_s[cut - 1]
    altered = replace(series, values=np.where(later[:, None], series.values / 2, series.values))
    again = run_backtest(site, bundle, replace(history, series=altered), from_s, from_s + 86400)
    for value, before in outcomes.forecasts.points.items():
        np.testing.assert_array_equal(again.forecasts.points[value][:cut], before[:cut])
        assert (again.forecasts.points[value][cut] != before[cut]).any()


@pytest.mark.parametrize("name", NETWORKS)
def test_the_shortest_context_has_second_derivatives(site, history, name):
    model = untrained(site, name, context=4, width=4)
    batch = model.encode(Dataset.of(site, model.spec, history)[:8])
    weights = [weight.requires_grad_() for weight in model.network.parameters()]
    for weight in weights:
        torch.nn.init.normal_(weight, std=0.3)
    slopes = torch.autograd.grad(model.loss(batch), weights, create_graph=True)
    curvature = torch.autograd.grad(sum(slope.square().sum() for slope in slopes), weights[0])[0]
    assert curvature.isfinite().all()
    assert curvature.any()


def test_a_width_that_the_heads_do_not_divide_is_refused(site):
    with pytest.raises(
        ConfigError, match=r"model\.width \(30\) must be a multiple of model\.heads"
    ):
        untrained(site, "patchtst", width=30)

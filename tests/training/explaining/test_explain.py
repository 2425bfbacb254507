"""SHAP values, and the `explain` command."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostRegressor, Pool

from tests.support.commands import windagent
from tests.support.learnable import learnable_site
from windagent_training import train
from windagent_training.explaining.importance import importance_by_lead
from windagent_training.explaining.plot import write_plot
from windagent_training.explaining.shap import shap_values
from windagent_training.trees import ObliviousTrees


@pytest.mark.parametrize(("loss", "outputs"), [("RMSE", 1), ("MultiRMSE", 2)])
def test_shap_values_are_catboosts_own(loss, outputs):
    features = np.random.default_rng(0).normal(size=(300, 4)).astype(np.float32)
    targets = np.c_[features[:, 0] * features[:, 1], features[:, 2] ** 2][:, :outputs].squeeze()
    forest = CatBoostRegressor(
        12, depth=5, loss_function=loss, thread_count=1, verbose=0, allow_writing_files=False
    ).fit(features[:200], targets[:200])
    trees = ObliviousTrees(trees=15, depth=6, outputs=outputs)
    trees.load([forest])
    own = forest.get_feature_importance(Pool(features), type="ShapValues", thread_count=1)
    expected = own[..., :-1].reshape(300, outputs, 4).swapaxes(1, 2)
    np.testing.assert_allclose(shap_values(trees, features, 0), expected, atol=1e-6)


def test_each_lead_is_put_down_to_its_true_causes(tmp_path):
    site = learnable_site(tmp_path, model={"context": 8, "trees": 40, "learning_rate": 0.3})
    run = train(site, tmp_path / "run", model="catboost")
    importances = importance_by_lead(run)
    for lead, mast in ((1, "wind_speed t-1"), (2, "wind_speed")):
        causes = {"power", mast, "weather wind_speed at the lead"}
        assert set(importances[lead].nlargest(3).index) == causes
        # A uniform wind of 2 to 12 m/s is 2.5 m/s from its mean, at 4 MW for each.
        assert importances[lead][mast] == pytest.approx(10, rel=0.2)

    run.model.network.gains.data[1] = 0.5  # as a round of `update` might leave it
    np.testing.assert_allclose(
        importance_by_lead(run).loc[importances.index], importances * [1, 0.5]
    )

    (tmp_path / "history.csv").unlink()
    done = windagent("explain", tmp_path / "run", "--out", tmp_path / "plot.png")
    assert done.returncode == 0
    assert "weather wind_speed at the lead" in done.stdout
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_defaults_trees_are_explained(tmp_path):
    site = learnable_site(tmp_path, model={"context": 8, "trees": 40, "epochs": 1})
    leading = importance_by_lead(train(site, tmp_path / "run"))[2].nlargest(6).index
    assert {name.split()[0] for name in leading} >= {"wind_speed", "weather"}
    assert not any("direction" in name for name in leading)


@pytest.mark.parametrize(("name", "fix"), [("plot.png", "--model catboost"), ("plot.doc", ".svg")])
def test_a_run_without_trees_or_an_unknown_format_is_refused(farm, tmp_path, name, fix):
    done = windagent("explain", farm.run_dir, "--out", tmp_path / name)
    assert done.returncode == 2
    assert fix in done.stderr
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_the_plot(farm, tmp_path):
    name = r"$\frac{$ <b>测风塔"
    importances = pd.DataFrame(np.ones((1, 16)), [name])
    write_plot(importances, farm.bundle.manifest.spec, tmp_path / "plot.svg")
    assert name in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()

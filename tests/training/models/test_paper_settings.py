"""The site files in configs/papers."""

from pathlib import Path

import pytest

from windagent import load_site
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import cut_windows
from windagent_training.models import model_class

PAPERS = sorted((Path(__file__).parents[3] / "configs/papers").glob("*.yaml"))


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_each_builds_a_model_that_forecasts(farm, path):
    site = load_site(path)
    kind = model_class(site.model.name)
    options = kind.DEFAULTS.overridden_by(site.model)
    spec = ModelSpec.for_site(site, context=options.window_steps)
    windows = cut_windows(farm.history, spec, farm.history.series.ends_s[-2:])
    mean = kind(spec, options).predict(windows)["mean"]
    assert mean.shape == (2, site.forecast.horizon)
    assert (mean >= 0).all()

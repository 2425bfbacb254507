"""`windagent adapt`: from a start to a farm's own forecasts, and on with `update`."""

import numpy as np
import pytest
import torch

from tests.support.commands import windagent
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.history.load import load_history
from windagent.timeseries.times import parse_time
from windagent_export import export
from windagent_training import adapt, add_intervals, load_run, meta_train, update
from windagent_training.continual.memory import SAMPLE, TRANSFERRED_ORIGIN_S, Sample
from windagent_training.datasets import Dataset
from windagent_training.meta.tuning import tuned

WEEK = {"since": "2025-01-25", "until": "2025-02-01"}


def scores_from(time, site_file, run, folder):
    site = load_site(site_file)
    from_s = parse_time(time, site.zone)
    bundle = export(run, folder / "bundle")
    return run_backtest(site, bundle, load_history(site), from_s, from_s + 25 * 86400).scores()


def weights(run):
    return torch.nn.utils.parameters_to_vector(run.model.parameters())


@pytest.fixture(scope="module")
def week_old(owner, tmp_path_factory):
    out = tmp_path_factory.mktemp("adapted") / "run"
    span = ("--from", WEEK["since"], "--until", WEEK["until"])
    ended = windagent("adapt", owner.start, "-c", owner.new, *span, "--out", out)
    assert ended.returncode == 0, ended.stderr
    assert "at new, nacelles stands for wind_speed" in ended.stderr
    return out


def test_a_week_gives_skill_and_intervals_that_hold(owner, week_old, tmp_path):
    run = load_run(week_old)
    assert (run.record.spec.site, run.record.spec.target.full_scale) == ("new", 150)
    assert run.record.trained_until == "2025-01-31T23:45:00+00:00"
    assert not torch.equal(weights(run), weights(load_run(owner.start)))
    scores = scores_from(WEEK["until"], owner.new, week_old, tmp_path)
    assert scores["skill"] > 10
    assert 87 < scores["coverage_90"] < 93


def test_a_week_teaches_what_is_unlike_the_other_farms(owner, week_old, rewritten):
    site = load_site(rewritten(owner.new, lambda table: table.assign(power_kw=table.power_kw / 2)))
    model = load_run(week_old).model
    half_built = Dataset.of(site, model.spec, load_history(site))
    later = model.encode(half_built[700:].spread(2000))
    # The start's own rate is small, since the simulated farms hardly differ.
    assert tuned(model, half_built[:672], rate=3).loss(later) < 0.99 * model.loss(later)


@pytest.mark.parametrize("rate", [300, 1e30])
def test_steps_that_overshoot_are_not_taken(owner, week_old, rate):
    site, model = load_site(owner.new), load_run(week_old).model
    week = Dataset.of(site, model.spec, load_history(site))[:672]
    examples = model.encode(week)
    assert tuned(model, week, rate).loss(examples) <= model.loss(examples)


def test_an_hour_does_not_replace_the_start_s_memory(owner, tmp_path):
    hour = {"since": "2025-02-01T00:00", "until": "2025-02-01T01:00"}
    run = adapt(owner.start, load_site(owner.new), tmp_path / "run", **hour)
    origins_s = Sample.from_tensors(run.attachments[SAMPLE]).origins_s
    assert (len(origins_s), np.sum(origins_s != TRANSFERRED_ORIGIN_S)) == (512, 3)


def test_a_start_for_wind_speed_leaves_out_power_which_it_cannot_scale(owner, edited, tmp_path):
    wind = {"forecast": {"target": "wind_speed"}, "model": {"name": "mlp", "epochs": 1}}
    site = load_site(edited(owner.old[0], **wind))
    start = meta_train([site], tmp_path / "start", until=owner.until)
    bundle = export(adapt(start, site, tmp_path / "run", **WEEK), tmp_path / "bundle")
    assert [signal.name for signal in bundle.manifest.spec.signals] == ["wind_speed"]


def test_only_the_span_is_learnt_from(owner, week_old, rewritten, tmp_path):
    def halved_outside(table):
        inside = (table.time >= WEEK["since"]) & (table.time < WEEK["until"])
        return table.assign(power_kw=table.power_kw / np.where(inside, 1, 2))

    site = load_site(rewritten(owner.new, halved_outside))
    again = adapt(owner.start, site, tmp_path / "run", **WEEK)
    assert torch.equal(weights(again), weights(load_run(week_old)))


def test_a_farm_with_no_data_is_served_and_later_updated(owner, edited, tmp_path):
    weather = {"signals": {"wind_speed": {}}}
    unbuilt, out = edited(owner.new, history=None, weather=weather), tmp_path / "run"
    ended = windagent("adapt", owner.start, "-c", unbuilt, "--out", out)
    assert ended.returncode == 0, ended.stderr
    assert "no measured step" in ended.stderr
    assert torch.equal(weights(load_run(out)), weights(load_run(owner.start)))
    scores = scores_from(WEEK["until"], owner.new, out, tmp_path)
    assert scores["skill"] > 10
    assert 87 < scores["coverage_90"] < 93

    later = update(out, load_site(owner.new), tmp_path / "later", until="2025-01-20")
    assert (later.record.round, later.record.gate.passed) == (2, True)
    assert later.record.trained_from == "2025-01-01T00:00:00+00:00"


@pytest.mark.parametrize("strategy", ["ie-mas", "batch"])
def test_update_goes_on(owner, week_old, strategy, tmp_path):
    site, out = load_site(owner.new), tmp_path / "next"
    update(week_old, site, out, until="2025-02-20", strategy=strategy)
    record = load_run(out).record
    assert record.round == 2
    assert (record.start is None) == (strategy == "batch")
    learnt_s = Sample.from_tensors(load_run(out).attachments[SAMPLE]).origins_s
    assert learnt_s[learnt_s != TRANSFERRED_ORIGIN_S].min() >= parse_time(WEEK["since"], site.zone)
    assert scores_from("2025-02-20", owner.new, out, tmp_path)["skill"] > 5


def test_a_long_history_is_fine_tuned_and_scored(owner, tmp_path):
    run = adapt(owner.start, load_site(owner.new), tmp_path / "run", until="2025-04-10")
    assert run.record.validation["skill"] > 10
    assert scores_from("2025-04-10", owner.new, run, tmp_path)["skill"] > 10


def test_another_site_s_run_is_a_start_but_its_front_stays_behind(owner, farm, tmp_path, caplog):
    size = {"leads": [1], "population": 8, "generations": 2}
    with_front = add_intervals(
        farm.run_dir, farm.config, tmp_path / "front", until=farm.test_from, **size
    )
    run = adapt(with_front, load_site(owner.new), tmp_path / "run", **WEEK)
    assert (run.record.start.farms, run.record.front) == (("simulated-farm",), None)
    assert "only rescaled" in caplog.text
    assert run.record.trained_until == "2025-01-25T00:00:00+00:00"  # `update` learns the week
    assert scores_from(WEEK["until"], owner.new, tmp_path / "run", tmp_path)["skill"] > 5


def test_signals_that_differ_are_said(owner, edited, tmp_path):
    signals = {"power": {"column": "power_kw", "unit": "kW"}}
    signals |= {"pitch": {"column": "wind_ms", "kind": "other"}}
    site, out = edited(owner.new, signals=signals, weather=None), tmp_path / "run"
    ended = windagent("adapt", owner.start, "-c", site, "--until", "2025-01-03", "--out", out)
    assert "will not use pitch" in ended.stderr
    assert "worse without them" in ended.stderr
    assert scores_from(WEEK["until"], site, out, tmp_path)["skill"] > -5


@pytest.mark.parametrize(
    ("sections", "options", "said"),
    [
        ({"forecast": {"step": "1h"}}, [], "forecast.step = 15min, and the site 'new' has 60min"),
        ({}, ["--from", "2025-02-02", "--until", "2025-02-01"], "earlier than --from"),
        ({"history": {"files": ["none.csv"], "time": "time"}}, [], "needs no `history` section"),
    ],
)
def test_bad_input_is_explained(owner, edited, sections, options, said, tmp_path):
    site, out = edited(owner.new, **sections), tmp_path / "run"
    ended = windagent("adapt", owner.start, "-c", site, *options, "--out", out)
    assert (ended.returncode, out.exists()) == (2, False)
    assert said in ended.stderr


def test_the_start_is_not_overwritten(owner):
    ended = windagent("adapt", owner.start, "-c", owner.new, "--out", owner.start)
    assert ended.returncode == 2
    assert load_run(owner.start).record.own_spec is None

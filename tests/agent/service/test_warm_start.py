from contextlib import closing

from tests.support.agents import Bench, until
from tests.support.histories import START, as_text, write_site
from windagent import load_site
from windagent.service.warm_start import WarmStart


def test_a_script_in_the_working_folder_does_not_spoil_it(tmp_path, monkeypatch):
    site_file = write_site(tmp_path, as_text(), agent={"clock": "data"})
    (tmp_path / "yaml.py").write_text("raise SystemExit('this is not the library')")
    monkeypatch.chdir(tmp_path)
    with Bench(load_site(site_file)) as bench:
        bench.give(("power", START.timestamp() + 40 * 900, 5.0))
        with closing(WarmStart(bench.agent, bench.store, lambda: None)) as warm_start:
            until(lambda: not warm_start.holds_forecasts(0))
        assert warm_start.error is None
        assert len(list(bench.store.readings(0, 2**40))) == 41

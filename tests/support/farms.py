"""Sites for tests."""

from functools import cached_property

import yaml

from tests.support.sharing import built_once
from windagent import load_bundle, load_site
from windagent.config import SiteConfig
from windagent.config.model import ModelSettings
from windagent.history.load import load_history
from windagent.timeseries.times import parse_time
from windagent_export.workflows.demo.farm import simulate_farm


def site_config(**sections):
    """A 100 MW site with power alone, and any sections added or replaced."""
    least = {"site": {"name": "test", "capacity_mw": 100}, "signals": {"power": {}}}
    return SiteConfig.model_validate(least | sections)


class Farm:
    """The simulated farm, with a small model trained before `test_from`."""

    test_from = "2025-02-01"

    def __init__(self, folder):
        self.folder = folder
        self.site_file = built_once(folder / "site.yaml", lambda _: simulate_farm(folder, days=40))
        self.config = load_site(self.site_file)
        self.test_from_s = int(parse_time(self.test_from, self.config.zone))

    def site_file_in(self, folder, **sections):
        """A copy of the site file in another folder, with sections added or replaced."""
        content = yaml.safe_load(self.site_file.read_text())
        for section in ("history", "weather"):
            content[section]["files"] = [str(self.folder / f) for f in content[section]["files"]]
        path = folder / "site.yaml"
        path.write_text(yaml.safe_dump(content | sections, sort_keys=False))
        return path

    @cached_property
    def history(self):
        return load_history(self.config)

    @cached_property
    def run_dir(self):
        from windagent_training import train

        return built_once(
            self.folder / "run",
            lambda out: train(self.config, out, until=self.test_from, model="mlp"),
        )

    @cached_property
    def bundle(self):
        from windagent_export import export

        return load_bundle(
            built_once(self.folder / "bundle", lambda out: export(self.run_dir, out))
        )

    @cached_property
    def default_run(self):
        """The default model, with fewer trees."""
        from windagent_training import load_run
        from windagent_training.training import fit_run

        def build(out):
            config = self.config.model_copy(update={"model": ModelSettings(trees=60)})
            fit_run(config, self.history, "default", until_s=self.test_from_s).save(out)

        return load_run(built_once(self.folder / "default-run", build))

    @cached_property
    def default_bundle(self):
        from windagent_export import export

        path = self.folder / "default-bundle"
        return load_bundle(built_once(path, lambda out: export(self.default_run, out)))

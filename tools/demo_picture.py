"""Makes docs/images/demo.png, the live page of the simulated farm: `python -m tools.demo_picture`.

It trains the demo's model, and needs Chromium.
"""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.browser import opened
from windagent import load_site
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, parse_time
from windagent_export.workflows.demo.chain import trained_bundle
from windagent_export.workflows.demo.farm import simulate_farm
from windagent_export.workflows.demo.plant import running_plant

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "demo.png"

_TRAINED_UNTIL, _ORIGIN = "2025-04-17", "2025-04-21 16:00"
_REPLAYED_DAYS = 4
_WINDOW = {"width": 1400, "height": 700}


def main() -> None:
    """Train as the demo does, and photograph its agent."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site_file = simulate_farm(folder / "farm", day_ahead=True)
        config = load_site(site_file)
        until_s = parse_time(_TRAINED_UNTIL, config.zone)
        bundle = trained_bundle(config, load_history(config), until_s, folder)
        photograph(site_file, bundle.path, folder)


def photograph(site_file: Path, bundle: Path, folder: Path) -> None:
    """Replay up to the chosen origin, and save the page from its header to its charts."""
    with running_plant(site_file, bundle, folder) as plant, opened(plant.page_url, _WINDOW) as page:
        origin_s = int(parse_time(_ORIGIN, plant.config.zone))
        from_s = origin_s - _REPLAYED_DAYS * DAY_S
        plant.forecasts(load_history(plant.config), from_s, origin_s + 1)
        page.get_by_text(f"Forecast from {_ORIGIN}").wait_for()
        top, bottom = (page.locator(part).bounding_box()["y"] for part in ("header", ".cards"))
        clip = {"x": 0, "y": top, "width": _WINDOW["width"], "height": bottom - top}
        shot = page.screenshot(clip=clip, full_page=True)
    PICTURE.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(shot)).convert("RGB").quantize().save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()

"""Pages in the machine's own Chromium, headless."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 375, "height": 740}


@contextmanager
def opened(url, viewport=DESKTOP, *, but_for=None):
    """The page at `url`. It fails on an error that lacks `but_for`, or a fetch from elsewhere."""
    faults = []

    def fetch(route):
        if route.request.url.startswith(url):
            route.continue_()
        else:
            faults.append(f"asked for {route.request.url}")
            route.abort()

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        page = browser.new_page(viewport=viewport)
        page.route("**/*", fetch)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(url)
        yield page
        browser.close()
    assert not [fault for fault in faults if not (but_for and but_for in fault)]


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > window.innerWidth")

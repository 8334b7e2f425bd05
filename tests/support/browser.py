"""Chromium, driven by Playwright, on the smile page."""

import shutil
from contextlib import contextmanager
from importlib.util import find_spec

from tests.support.server import PATIENCE


def what_is_missing():
    if find_spec("playwright") is None:
        return "Playwright is not installed"
    return None if shutil.which("chromium") else "chromium is not on PATH"


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE / 5)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        try:
            yield browser
        finally:
            browser.close()


def new_page(browser):
    page = browser.new_page(viewport={"width": 1440, "height": 860})
    page.set_default_timeout(1000 * PATIENCE / 2)
    return page


def settle(page, state="current"):
    """Wait until the smile and the projection have both answered the form."""
    for section in ("smile", "projection"):
        page.locator(f"#{section}:not([data-state=pending])").wait_for()
        found = page.get_attribute(f"#{section}", "data-state")
        assert found == state, page.text_content(f"#{section}-failure")


def control(page, pointer):
    return page.locator(f'[data-pointer="{pointer}"]')

"""A real Chromium, for the pages."""

import contextlib
import re
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

expect.set_options(timeout=60_000)


@contextlib.contextmanager
def chromium():
    """The system's browser if there is one, else Playwright's own."""
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error as error:
            if "doesn't exist" not in str(error):
                raise
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def watched_page(browser, url, width=1366, height=768):
    """A page that must raise no script error and fetch nothing from elsewhere."""
    faults = []
    with contextlib.closing(browser.new_page(viewport={"width": width, "height": height})) as page:
        home = url if url.startswith("file:") else url.rpartition("/")[0]
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        page.goto(url)
        yield page
    assert not faults, faults


def monitor_url(process):
    """The address that a command with --monitor prints."""
    for line in process.stderr:
        if match := re.match(r"Monitor: (\S+)", line):
            return match[1]
    raise AssertionError("the command ended without serving its page")


def shown_seconds(page):
    """The time of the newest sample on the page, from the run's start."""
    return float(page.get_attribute("#clock", "data-seconds") or 0)

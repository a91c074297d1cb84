"""Makes docs/monitor.png from a live run of `demo` with a gap in its data: `python -m docs.screenshot`."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import chromium, monitor_url, shown_seconds, watched_page
from tests.support.links import wait_for
from tests.support.runs import COMPILE_PATIENCE_S, started

GAP = 'faults=[{kind = "gap", at_s = 14400, duration_s = 1800}]'
SHOWN_S = 6 * 3600


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        started("run", "--pace", 500, "--set", GAP, "--monitor", "--out", Path(scratch, "run")) as runner,
        chromium() as browser,
        watched_page(browser, monitor_url(runner), 1600, 900) as page,
    ):
        wait_for(lambda: shown_seconds(page) > SHOWN_S, COMPILE_PATIENCE_S)
        page.select_option("#span", label="5 h")
        page.select_option("#request", "command:set_budget")
        page.fill("#field-share", "0.6")
        page.click("#send")
        expect(page.locator("#answers")).to_contain_text("acknowledged")
        page.screenshot(path=Path(__file__).with_name("monitor.png"))
        runner.terminate()
        runner.wait()


if __name__ == "__main__":
    main()

import signal

import pytest

from tests.support.browser import monitor_url
from tests.support.firefox import firefox
from tests.support.layout import CLIPPED
from tests.support.links import PATIENCE_S
from tests.support.runs import NO_REPORT, started, wait_for_states

HOME_KEY = "\ue011"


@pytest.mark.slow
def test_a_run_is_watched_steered_and_ended_in_firefox(tmp_path):
    flags = ["--pace", 200, "--hours", 72, "--monitor", "--out", tmp_path / "run", *NO_REPORT]
    with firefox(tmp_path / "profile") as page, started("run", *flags) as runner:
        page.call("SetWindowRect", width=1366, height=850)
        page.call("Navigate", url=monitor_url(runner))
        wait_for_states(runner, tmp_path / "run", 1500)
        page.await_text("#reading-mode", "navigating")
        page.on('[value="fault:bias_step"]', "ElementClick")
        page.on("#field-size_e", "ElementClear")
        page.on("#field-size_e", "ElementSendKeys", text=".5")
        page.on("#send", "ElementClick")
        page.await_text("#answers", "✓ bias_step injected")
        page.await_text("#log", "size_e = 0.5")
        page.on("#slider", "ElementSendKeys", text=HOME_KEY)
        page.await_text("#clock", "Looking back: 0:00:00")
        page.on("#follow", "ElementClick")
        page.await_text("#reading-mode", "navigating")
        script = f"return ({CLIPPED})([...document.querySelectorAll('h2, .chip, .reading > *')])"
        assert page.call("ExecuteScript", script=script, args=[]) == []
        runner.send_signal(signal.SIGINT)
        runner.communicate(timeout=PATIENCE_S)
        page.await_text("#notice", "The run ended early: gradnav was interrupted (Ctrl-C). To play it back")
        assert not page.on("#play", "IsElementEnabled")

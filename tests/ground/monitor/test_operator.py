"""The page as an operator meets it, on archives that the test writes."""

import contextlib
import re
from argparse import Namespace

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from gradnav.link.envelope import LinkCounts
from gradnav.link.messages import Event, Housekeeping, Scripted, Solve, Startup, State
from ground.analysis.summary import link_figures
from ground.archive.schema import Ending
from ground.job import MonitorOptions
from ground.monitor.access import Access
from ground.monitor.server import Monitor
from scenarios.cli.monitor_flags import monitor_options
from tests.support.browser import shown_seconds, watched_page
from tests.support.layout import assert_legible
from tests.support.links import wait_for
from tests.support.telemetry import NS, START_NS, Flight, archiving, event, fault, store

KILL_S, BACK_S, STEP_S, LENGTH_S = 3000, 3900, 6900, 7200
DRAWN = """async (name) => {
    const plot = (await import("./static/plots.js")).plots.get_model_by_name(name);
    const glyphs = plot.renderers.map((one) => [one.glyph.type, one.data_source.data]);
    return {glyphs, top: plot.y_range.end};
}"""


def eventful(message):
    """No orbit for 5 minutes, a kill with counters that start again, and a late step of 20 E in xz."""
    second = (message.gps_ns - START_NS) // NS
    if isinstance(message, State) and second < 300:
        return replace(message, position_m=[0.0] * 3, velocity_m_s=[0.0] * 3)
    if isinstance(message, Housekeeping):
        frames = second - (BACK_S if second >= BACK_S else 0)
        return replace(message, counters={"frames": frames, "packets_received": 2 * frames})
    if isinstance(message, Solve) and second > STEP_S:
        message.bias_e[4] += 20
    return message


@pytest.fixture(scope="module")
def playback(tmp_path_factory, browser):
    """The page, and the link's figures as the report has them."""
    flight = Flight(
        extra_sim=[fault(KILL_S, "kill", downtime_s=900.0), fault(STEP_S, "bias_step", component="xz")],
        extra_fsw=[*(event(s, "spike") for s in range(1, 701)), Startup(START_NS + BACK_S * NS, {}, 1)],
    )
    folder = tmp_path_factory.mktemp("eventful")
    with archiving(folder) as ingest:
        for first_s in range(0, LENGTH_S, 600):
            sent = flight.fsw(first_s, first_s + 600)
            sent = [eventful(one) for one in sent if not KILL_S * NS <= one.gps_ns - START_NS < BACK_S * NS]
            ingest.take("sim", flight.sim(first_s, first_s + 600))
            ingest.take("fsw", sorted(sent, key=lambda one: one.gps_ns))
            ingest.tally.link = {"fsw": LinkCounts(received=first_s + 600, lost=3 * (first_s > BACK_S))}
            ingest.commit()
        ingest.tally.ending = Ending(True)
    with Monitor(folder, MonitorOptions()) as monitor, watched_page(browser, monitor.url) as page:
        yield page, link_figures(ingest.tally)


@pytest.fixture
def page(playback):
    """At the run's end."""
    playback[0].set_viewport_size({"width": 1366, "height": 768})
    playback[0].dispatch_event("#follow", "click")
    wait_for(lambda: shown_seconds(playback[0]) == LENGTH_S)
    return playback[0]


def drawn(page, plot, glyph):
    return [data for kind, data in page.evaluate(DRAWN, plot)["glyphs"] if kind == glyph]


def strips_s(page):
    """Of the faults, and of the outages."""
    strips = drawn(page, "along", "VStrip")
    return [
        [(round(3600 * a), round(3600 * b)) for a, b in zip(s["left"], s["right"], strict=True)]
        for s in strips
    ]


def test_curves_break_at_a_kill_and_time_with_no_orbit_is_shaded(page):
    middle_h = (KILL_S + BACK_S) / 7200
    for plot in ("radial", "along", "cross", "load", "biases", "residuals"):
        lines = drawn(page, plot, "Line")
        assert lines, plot
        for line in lines:
            assert np.nanmin(line["t"]) < middle_h < np.nanmax(line["t"]), plot
            assert not any(a < middle_h < b for a, b in zip(line["t"], line["t"][1:], strict=False)), plot
    for plot in ("along", "load"):
        (band,) = drawn(page, plot, "Patches")
        assert [(min(xs) < middle_h, max(xs) < middle_h) for xs in band["xs"]] == [
            (True, True),
            (False, False),
        ]
    assert strips_s(page)[1] == [(0, 600), (KILL_S - 20, BACK_S)]


def test_the_ground_track_runs_off_the_maps_edge_and_has_no_craft_during_a_kill(page):
    page.fill("#slider", str(BACK_S - 100))
    wait_for(lambda: shown_seconds(page) < BACK_S)
    assert drawn(page, "track", "Scatter")[1]["x"] == []
    page.dispatch_event("#follow", "click")
    wait_for(lambda: shown_seconds(page) == LENGTH_S)
    east_deg = np.array(drawn(page, "track", "Line")[1]["x"])
    assert np.nanmax(abs(np.diff(east_deg))) < 90 and np.nanmin(east_deg) < -180 and np.nanmax(east_deg) > 180
    assert len(drawn(page, "track", "Scatter")[1]["x"]) == 1


def test_a_lasting_step_is_a_band_and_stays_in_the_plot(page):
    assert strips_s(page)[0] == [(STEP_S, LENGTH_S)]
    xz_me = [value for value in drawn(page, "biases", "Line")[0]["xz"] if value == value]
    assert 20_000 < xz_me[-1] < page.evaluate(DRAWN, "biases")["top"]


def test_the_event_list_counts_all_and_finds_the_text_that_it_shows(page):
    rows, count = page.locator("#log li"), page.locator("#log-count")
    expect(count).to_have_text("The newest 100 of 702 so far")
    page.click("#more")
    expect(rows).to_have_count(400)
    for text, found in (("fault", 2), ("FAULT:  kill", 1), ("0:00:07 ▲ spike", 1)):
        page.fill("#filter", text)
        expect(count).to_have_text(f"{found} that match, of 702")
        expect(rows).to_have_count(found)
    expect(rows).to_have_text(["0:00:07 ▲ spike"])
    page.fill("#filter", "")
    page.fill("#slider", "50")
    expect(count).to_have_text("50 so far")


def test_counts_go_on_after_a_kill_and_follow_the_slider(page, playback):
    sensors, telemetry = page.locator("#reading-sensors"), page.locator("#reading-telemetry")
    assert playback[1]["sensor_packets"]["received"] == 12_580
    expect(sensors).to_contain_text("12,580 in")
    expect(telemetry).to_contain_text("3 lost7,200 in")
    for second, packets, messages in ((1200, 2400, 1200), (3600, 5980, 3600), (4200, 6580, 4200)):
        page.fill("#slider", str(second))
        expect(sensors).to_contain_text(f"{packets:,} in")
        expect(telemetry).to_contain_text(f"0 lost{messages:,} in")


def test_small_and_upright_windows_keep_the_slider_by_the_plots(page):
    for size in ((1024, 768), (768, 1024), (390, 844)):
        assert_legible(page, *size, 12)
        for plot in ("#radial", "#load"):
            page.locator(plot).scroll_into_view_if_needed()
            expect(page.locator("#slider")).to_be_in_viewport(ratio=1)


def test_the_keyboard_moves_by_useful_steps_and_its_focus_shows(page):
    page.focus("#speed")
    page.keyboard.press("Tab")
    assert page.evaluate("parseFloat(getComputedStyle(document.activeElement).outlineWidth)") >= 2
    for key, second in (("ArrowLeft", 7140), ("PageDown", 6540), ("Shift+ArrowRight", 6541), ("Home", 0)):
        page.keyboard.press(key)
        expect(page.locator("#clock")).to_have_attribute("data-seconds", str(second))
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#follow")).to_be_disabled()
    expect(page.locator("#follow")).to_be_focused()


class Live:
    """A run of ten minutes so far, in which the test gives the answers."""

    def __init__(self, ingest):
        self.ingest, self.sent = ingest, []
        flight = Flight(states_only=True)
        self.add("sim", *flight.sim(0, 600))
        self.add("fsw", *flight.fsw(0, 600))

    def add(self, role, *messages):
        self.ingest.take(role, messages)
        self.ingest.commit()

    def request(self, page, choice, **texts):
        before = len(self.sent)
        page.select_option("#request", choice)
        for name, text in texts.items():
            page.fill(f"#field-{name}", text)
        page.click("#send")
        wait_for(lambda: len(self.sent) > before)
        return self.sent[-1]

    def take(self, control, command_id=None):
        self.add(
            "sim",
            Scripted(START_NS + 600 * NS, f"{control.action}s", control.entry, True, command_id, control.id),
        )

    def tell(self, role, name, text="", **evidence):
        self.add(role, Event(START_NS + 600 * NS, name, "warning", text, evidence))


def test_each_request_is_sent_once_and_shows_its_own_outcome(tmp_path, browser):
    options = monitor_options(
        Namespace(monitor=True, monitor_host=None, monitor_port=0, monitor_no_token=False)
    )
    with contextlib.ExitStack() as stack:
        run = Live(stack.enter_context(archiving(tmp_path)))
        url = stack.enter_context(Monitor(tmp_path, options, run.sent.append)).url
        one, two = (stack.enter_context(watched_page(browser, url)) for _ in range(2))
        first, second = (tab.locator("#answers li") for tab in (one, two))

        step, kill = run.request(one, "fault:bias_step", size_e="+20"), run.request(two, "fault:kill")
        assert step.entry == {"kind": "bias_step", "size_e": 20, "component": "all"}
        run.tell("sim", "control_refused", "it runs alone", request_id=kill.id)
        run.take(step)
        expect(first).to_have_text(["✓ bias_step injected at 0:10:00"])
        expect(second).to_have_text(["✗ kill was refused: it runs alone"])

        two.fill("#slider", "100")  # before that refusal, and before every answer to come
        expect(two.locator("#log li")).to_have_count(0)
        asked = [run.request(tab, "command:set_budget", share=".5") for tab in (one, two)]
        asked.append(run.request(two, "command:reset_state"))
        for command_id, control in enumerate(asked):
            run.take(control, command_id)
        run.tell("fsw", "command_accepted", id=1)
        run.tell("fsw", "command_rejected", "set_budget: too small", id=0)
        run.tell("sim", "command_lost", id=2)
        expect(first.first).to_have_text("✗ set_budget was rejected: too small")
        outcomes = ["reset_state was lost", "✓ set_budget acknowledged", "kill was refused"]
        expect(second).to_contain_text(outcomes)
        two.click("#follow")
        expect(two.locator("#log")).to_contain_text("control_refused")
        expect(second).to_contain_text(outcomes)

        run.sent.clear()
        for choice in ("fault:drag", "command:reset_state"):
            one.select_option("#request", choice)
            one.dblclick("#send")
        one.select_option("#request", "fault:gap")
        one.fill("#field-duration_s", "five")
        one.click("#send")
        expect(first.first).to_contain_text('✗ gap was not sent. duration_s: "five" is not a number')
        expect(one.locator("#field-duration_s")).to_be_focused()
        assert [control.action for control in run.sent] == ["fault", "command"]

        run.ingest.tally.ending = Ending(True)
        run.ingest.commit()
        expect(first.nth(1)).to_have_text("✗ reset_state had no answer before the run ended")


def test_a_tab_left_open_shows_the_next_run_on_its_port_alone(tmp_path, browser):
    old = store(tmp_path / "old", Flight(hours=0.5, extra_fsw=[event(10, "of_the_old_run")]))
    with contextlib.ExitStack() as stack:
        with Monitor(old, MonitorOptions()) as monitor:
            page = stack.enter_context(watched_page(browser, monitor.url))
            expect(page.locator("#log")).to_contain_text("of_the_old_run")
            page.fill("#slider", "60")
        expect(page.locator("#status")).to_have_text("Playback stopped")
        expect(page.locator("#play")).to_be_disabled()

        ingest = stack.enter_context(archiving(tmp_path / "new"))
        ingest.take("fsw", [event(20, "ready", "info")])  # before the simulator has told the run's start
        ingest.commit()
        stack.enter_context(Monitor(tmp_path / "new", MonitorOptions(port=monitor.port), print))
        expect(page.locator("#log li")).to_have_text(["0:00:00 ready"])
        Live(ingest)
        expect(page.locator("#log li")).to_have_text(["0:00:20 ready"])
        expect(page.locator("#clock")).to_contain_text(re.compile("^0:10:00"))


def test_the_token_opens_the_page_and_another_runs_token_does_not(tmp_path, browser, monkeypatch):
    """The server is told that it faces a network, though it binds to loopback."""
    monkeypatch.setattr("ground.monitor.server.Access", lambda given: Access(replace(given, host="0.0.0.0")))
    folder, options, sent = store(tmp_path, Flight(hours=0.1), finished=False), MonitorOptions(), []
    with contextlib.ExitStack() as stack:
        with Monitor(folder, options, sent.append) as monitor:
            home = f"http://127.0.0.1:{monitor.port}/"
            page = stack.enter_context(watched_page(browser, home))
            expect(page.locator("body")).to_contain_text("open the address that gradnav printed")
            page.goto(f"{home}?token={options.token}")
            expect(page.locator("#reading-mode")).to_contain_text("acquiring")
            page.click("#pause")
            wait_for(lambda: sent)
        with Monitor(folder, MonitorOptions(port=monitor.port)):
            expect(page.locator("#notice")).to_contain_text("open the address that gradnav printed")
            expect(page.locator("#pause")).to_be_disabled()

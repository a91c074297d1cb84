import http.server
import re
import signal
import threading
import tomllib

from playwright.sync_api import expect

from gradnav.link.messages import Event, Scripted
from ground.job import MonitorOptions
from ground.monitor.server import Monitor
from tests.support.bench import bench
from tests.support.browser import monitor_url, shown_seconds, watched_page
from tests.support.layout import assert_fits_and_is_legible
from tests.support.links import PATIENCE_S, wait_for
from tests.support.runs import COMPILE_PATIENCE_S, NO_REPORT, child, started
from tests.support.telemetry import NS, START_NS, Flight, aided, event, fault, judged, store

MARKUP = '<img src=x onerror="document.title=1"><b>$x$</b>'
STALE = re.compile("stale")


def points(page, plot="along"):
    return int(page.get_attribute(f"#{plot}", "data-points") or 0)


def assert_ended(page, status, notice):
    """Even after the page has found that the server is gone."""
    page.wait_for_event("requestfailed")
    expect(page.locator("#status")).to_contain_text(status)
    expect(page.locator("#notice")).to_have_text(notice)
    expect(page.locator(":is(button, input, select):enabled:visible")).to_have_count(0)
    assert not re.search("ago|✓", page.inner_text("#readings"))


def test_a_live_page_follows_commands_ages_and_reloads(tmp_path, browser):
    flight = Flight(
        hours=2, step_s=1, extra_fsw=[event(700, "spike", text=MARKUP), event(710, "valid", "info")]
    )
    with (
        bench(tmp_path / "run", flight, "--monitor", "--set", f"name='{MARKUP}'", *NO_REPORT) as run,
        watched_page(browser, monitor_url(run.ground)) as page,
    ):
        expect(page.locator("#status")).to_have_text("Waiting for the simulator")
        run.fly(300, pace=100)
        expect(page.locator("#reading-mode")).to_contain_text("NOT VALID")
        run.fly(600, pace=100)
        expect(page.locator("#log li")).to_have_count(2)
        expect(page.locator("#name")).to_have_text(MARKUP)
        page.select_option("#severity", label="warnings")
        expect(page.locator("#log li")).to_have_text([re.compile(re.escape(MARKUP))])
        page.fill("#filter", "nothing like it")
        expect(page.locator("#log li")).to_have_count(0)
        assert page.locator("img").count() == 0

        page.click("#pause")
        assert run.control().action == "pause"
        page.fill("#pace", "250")
        page.press("#pace", "Enter")
        assert run.control().pace == 250

        page.select_option("#request", "command:set_state")
        for name, text in (
            ("gps_ns", f"{START_NS + 1}"),
            ("position_m", "7e6, 0, 0"),
            ("velocity_m_s", "[0, 7500, 0]"),
        ):
            page.fill(f"#field-{name}", text)
        page.click("#send")
        control = run.control()
        entry, now_ns = control.entry, START_NS + 900 * NS
        assert (entry["arguments"]["gps_ns"], entry["arguments"]["position_m"]) == (START_NS + 1, [7e6, 0, 0])
        run.sim.send([Scripted(now_ns, "commands", entry | {"at_s": 900}, True, 7, control.id)], wait=True)
        run.fsw.send([Event(now_ns, "command_rejected", "warning", "too old", {"id": 7})], wait=True)
        expect(page.locator("#answers li").first).to_have_text("✗ set_state was rejected: too old")

        expect(page.locator("#reading-mode")).to_contain_text("STALE")
        for size in ((1024, 768, 12), (1280, 720, 12), (1366, 768, 12), (1920, 1080, 17)):
            assert_fits_and_is_legible(page, *size)
        before = points(page)
        page.reload()
        wait_for(lambda: points(page) == before > 300)

        run.ground.kill()
        expect(page.locator("#status")).to_contain_text("No answer")
        expect(page.locator("#reading-telemetry")).to_have_class(STALE)
        expect(page.locator("#send")).to_be_disabled()
        run.start_ground("--resume", "--monitor")
        run.fly(100)
        expect(page.locator("#clock")).to_contain_text("0:16:40")
        expect(page.locator("#send")).to_be_enabled()
        page.fill("#slider", "100")
        expect(page.locator("#clock")).to_contain_text("Looking back")
        run.finish()
        assert_ended(
            page, "Ended: ", f"The run has ended. To play it back: gradnav report {run.folder} --monitor"
        )
        assert shown_seconds(page) == 1000


def test_playback_moves_with_the_slider(tmp_path, browser):
    flight = Flight(hours=3, truth=False, extra_sim=[fault(5000, "gap")], extra_fsw=[event(5010, "data_gap")])
    judged(tmp_path, flight)
    with (
        started("report", tmp_path, "--monitor") as process,
        watched_page(browser, monitor_url(process)) as page,
    ):
        expect(page.locator("#status")).to_have_text("Playback: ✓ pass")
        expect(page.locator("#log li")).to_have_count(2)
        expect(page.locator("#reading-error")).to_contain_text("no truth")
        expect(page.locator("#control")).to_be_hidden()
        page.fill("#slider", "300")
        expect(page.locator("#reading-mode")).to_contain_text("acquiring")
        assert (shown_seconds(page), points(page), page.locator("#log li").count()) == (300, 30, 0)
        page.select_option("#speed", "5000")
        page.click("#play")
        expect(page.locator("#log li")).to_have_count(2)


def test_another_sites_page_can_neither_read_nor_command(tmp_path, browser):
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

    sent = []
    attempt = """async ([url, init]) => {
        const request = {method: "POST", body: '{"action": "pause"}', ...init};
        const answer = await fetch(url, request).catch(() => null);
        return answer ? await answer.text() : "";
    }"""
    with (
        Monitor(store(tmp_path, Flight(hours=0.1)), MonitorOptions(), sent.append) as monitor,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other,
        browser.new_page() as page,
    ):
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        as_json = {"headers": {"Content-Type": "application/json"}}
        for init in ({"mode": "no-cors"}, as_json):
            assert page.evaluate(attempt, [f"{monitor.url}api/control", init]) == ""
            assert page.evaluate(attempt, [f"{monitor.url}api/view", init | {"body": "{}"}]) == ""
        other.shutdown()
        assert not sent
        page.goto(monitor.url)
        assert page.evaluate(attempt, [f"{monitor.url}api/control", as_json]) == "{}" and len(sent) == 1


def test_the_report_opens_offline_and_keeps_markup_as_text(tmp_path, browser):
    flight = Flight(
        extra_sim=[fault(2000, "gap", duration_s=60.0)], extra_fsw=[event(2010, "data_gap", text=MARKUP)]
    )
    judged(tmp_path, flight, report=True, name=MARKUP)
    with watched_page(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("h1")).to_have_text(MARKUP)
        assert page.locator("img").count() == 0 and page.locator("figure svg").count() == 8
        for text in (
            "Simulated sensor data",
            "data_gap after 10 s",
            "Along-track (m)",
            "detected",
            "propagation",
        ):
            expect(page.locator("body")).to_contain_text(text)


def test_a_paced_run_is_steered_from_the_page(tmp_path, browser):
    """The three real processes, from a good first guess."""
    good_start = ["--set", "initial.offset_m=[50,50,50]", "--set", "initial.offset_m_s=[0.05,0.05,0.05]"]
    flags = ["--pace", 500, "--hours", 72, "--monitor", "--out", tmp_path / "run", *good_start, *NO_REPORT]
    with started("run", *flags) as runner, watched_page(browser, monitor_url(runner)) as page:
        mode = page.locator("#reading-mode")
        expect(mode).to_contain_text("navigating", timeout=COMPILE_PATIENCE_S * 1000)
        reached_s = shown_seconds(page)
        picture = page.locator("#along").screenshot()
        wait_for(lambda: shown_seconds(page) > reached_s + 300)
        assert page.locator("#along").screenshot() != picture

        answer = page.locator("#answers li").first
        page.fill("#pace", "0.001")
        page.press("#pace", "Enter")
        expect(answer).to_have_text("✗ pace 0.001 was refused: the slowest pace is 0.01")
        page.select_option("#request", "fault:gap")
        page.fill("#field-duration_s", "+600")
        page.dblclick("#send")
        expect(answer).to_contain_text("✓ gap injected")
        expect(page.locator("#log")).to_contain_text("data_gap")
        expect(page.locator("#log")).to_contain_text("data_resumed")
        expect(mode).to_contain_text("navigating")

        page.select_option("#request", "command:set_budget")
        page.fill("#field-share", "0.6")
        page.click("#send")
        expect(answer).to_contain_text("set_budget acknowledged")
        page.select_option("#request", "command:load_table")
        page.fill("#field-settings", page.get_attribute("#field-settings", "title").partition("such as")[2])
        page.click("#send")
        expect(answer).to_contain_text("load_table acknowledged")
        page.fill("#field-settings", "health.sigma_limit_m = 'far'")
        page.click("#send")
        expect(answer).to_have_text(
            "✗ load_table was rejected: health.sigma_limit_m: expected a number, got text"
        )

        page.click("#pause")
        expect(page.locator("#status")).to_contain_text("Paused")
        expect(answer).to_contain_text("✓ pause took effect")
        page.reload()
        expect(page.locator("#log")).to_contain_text("data_resumed")
        assert points(page) > 200
        page.click("#pause")
        expect(page.locator("#status")).to_contain_text("Live at 500×")

        flight = child(runner, "fsw")
        flight.suspend()
        expect(mode).to_have_class(STALE)
        flight.resume()
        runner.send_signal(signal.SIGINT)
        runner.communicate(timeout=PATIENCE_S)
        way_back = f"To play it back: gradnav report {tmp_path / 'run'} --monitor"
        assert_ended(
            page, "Ended early", f"The run ended early: gradnav was interrupted (Ctrl-C). {way_back}"
        )
    scenario = tomllib.loads((tmp_path / "run/scenario.toml").read_text())
    assert [entry["duration_s"] for entry in scenario["faults"]] == [600]
    assert [entry["arguments"] for entry in scenario["commands"]][:1] == [{"share": 0.6}]


def test_tiles_and_curves_of_the_accelerometer_and_gnss_appear_only_with_their_streams(tmp_path, browser):
    flight = aided(Flight(), out_s=(3000, 5000))
    extras = "#reading-accelerations, #reading-fixes, #accelerations-panel, #fixes-panel"
    with (
        Monitor(store(tmp_path / "plain", Flight(hours=0.1)), MonitorOptions()) as monitor,
        watched_page(browser, monitor.url) as page,
    ):
        expect(page.locator("#reading-mode")).to_contain_text("acquiring")
        expect(page.locator(f":is({extras}):visible")).to_have_count(0)
    with (
        Monitor(store(tmp_path / "aided", flight), MonitorOptions()) as monitor,
        watched_page(browser, monitor.url) as page,
    ):
        expect(page.locator("#reading-fixes .value")).to_have_text("used")
        expect(page.locator(f":is({extras}):visible")).to_have_count(4)
        assert points(page, "fixes") > 200 and points(page, "accelerations") > 300
        for size in ((1024, 768, 12), (1366, 768, 12)):
            assert_fits_and_is_legible(page, *size)
        for second, tile, value in (
            (1020, "accelerations", "saturated"),
            (4000, "fixes", "lost"),
            (5050, "fixes", "not used"),
        ):
            page.fill("#slider", str(second))
            expect(page.locator(f"#reading-{tile} .value")).to_have_text(value)

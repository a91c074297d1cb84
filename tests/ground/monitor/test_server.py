import contextlib
import http.client
import json
import socket
from pathlib import Path

import pytest

from gradnav.errors import InputError
from gradnav.link.messages import Control
from ground.archive.reader import open_run
from ground.job import MonitorOptions
from ground.monitor.access import Access
from ground.monitor.curves import MOST_POINTS
from ground.monitor.server import BODY_LIMIT_BYTES, Monitor
from ground.monitor.view import Viewer, ViewRequest
from tests.support.bench import bench
from tests.support.browser import monitor_url
from tests.support.runs import NO_REPORT, series
from tests.support.telemetry import Flight, aided, store

PAUSE = '{"action": "pause"}'


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return store(
        tmp_path_factory.mktemp("run"),
        aided(Flight(hours=12, offsets=((9000, 9500, 300.0), (9500, 9900, 600.0)))),
    )


def ask(monitor, route, body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", monitor.port, timeout=60)) as connection:
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        connection.request("GET" if body is None else "POST", route, body, headers)
        response = connection.getresponse()
        return response.status, response.read()


def test_only_its_own_page_may_read_or_command(stored):
    sent = []
    with Monitor(stored, MonitorOptions(), sent.append) as monitor:
        for route, body in (("/api/view", "{}"), ("/api/control", PAUSE)):
            for headers in (
                {"Origin": "http://other.example"},
                {"Origin": "http://127.0.0.1:1"},
                {"Origin": "null"},
                {"Sec_Fetch_Site": "same-site"},
                {"Host": f"other.example:{monitor.port}", "Origin": f"http://other.example:{monitor.port}"},
            ):
                assert ask(monitor, route, body, **headers)[0] == 403, headers
            assert ask(monitor, route, body, Content_Type="text/plain")[0] == 415
        assert ask(monitor, "/", Host="other.example")[0] == ask(monitor, "/static/../server.py")[0] == 403
        assert not sent
        assert ask(monitor, "/api/control", PAUSE, Origin=monitor.url.rstrip("/"))[0] == 202
    assert sent == [Control("pause")]


def test_bad_requests_are_refused_with_their_cause(stored):
    sent = []
    with Monitor(stored, MonitorOptions(), sent.append) as monitor:
        huge_number = json.dumps({"action": "fault", "entry": {"size_e": 10**30}})
        nested = '{"action": "fault", "entry": {"a": ' + "[" * 5000 + "]" * 5000 + "}}"
        for body in (
            "",
            b"\xff",
            '{"action": "launch"}',
            '{"action": "pace", "pace": -1}',
            huge_number,
            nested,
        ):
            status, answer = ask(monitor, "/api/control", body)
            assert status == 400 and json.loads(answer)["error"]
        assert ask(monitor, "/api/control", "", Content_Length=str(BODY_LIMIT_BYTES + 1))[0] == 400
        assert ask(monitor, "/api/view", '{"at_s": 1e300}')[0] == 400
        with pytest.raises(InputError, match="cannot serve the page"):
            Monitor(stored, MonitorOptions(port=monitor.port))
    assert not sent
    with Monitor(stored, MonitorOptions()) as playback:
        assert ask(playback, "/api/control", PAUSE)[0] == 409


def test_a_request_that_is_sent_again_with_its_id_is_applied_once(stored):
    sent = []
    with Monitor(stored, MonitorOptions(), sent.append) as monitor:
        for body in (PAUSE, PAUSE, *['{"action": "pause", "id": 5}'] * 2):
            assert ask(monitor, "/api/control", body) == (202, b"{}")
    assert [control.id for control in sent] == [0, 0, 5]


def test_the_archive_of_an_earlier_release_plays_back():
    with Monitor(Path(__file__).parents[2] / "releases/0.1.0", MonitorOptions()) as monitor:
        views = [json.loads(ask(monitor, "/api/view", body)[1]) for body in ("{}", '{"at_s": 100}')]
    assert all(view["curves"]["errors"] and view["log"]["rows"] for view in views)
    assert ["telemetry" in view["readings"] for view in views] == [True, False]  # it kept only the last count


def test_beyond_loopback_the_page_needs_its_token(stored, monkeypatch):
    """The server is told that it faces a network, though it binds to loopback."""
    monkeypatch.setattr(
        "ground.monitor.server.Access", lambda _: Access(MonitorOptions(host="0.0.0.0", token="abc"))
    )
    with Monitor(stored, MonitorOptions()) as monitor:
        assert monitor.url.endswith("/?token=abc")
        assert [ask(monitor, f"/{query}")[0] for query in ("", "?token=ab", "?token=abc")] == [403, 403, 200]
        assert ask(monitor, "/api/view", "{}")[0] == 403
        assert ask(monitor, "/api/view", "{}", Authorization="Bearer abc")[0] == 200
    assert len(MonitorOptions().token) > 40 and MonitorOptions().token != MonitorOptions().token


def test_opting_out_of_the_token_keeps_the_host_check():
    access = Access(MonitorOptions(host="0.0.0.0", no_token=True))
    assert access.token_refusal("") is None and access.host_refusal({"Host": "192.0.2.7:80"}) is None
    assert access.host_refusal({"Host": "other.example"})


def test_extended_curves_equal_fresh_ones_and_stay_bounded(stored):
    with open_run(stored) as run:
        viewer = Viewer(run, live=False)
        early, fresh = (viewer.view(ViewRequest(at_s=at_s)) for at_s in (30_000, 36_000))
        held_s = {name: rows[-1][0] for name, rows in early["curves"].items()}
        more = viewer.view(ViewRequest(36_000, 0, early["step_s"], held_s, early["log_mark"]))
    assert more["extends"] and more["log"] is None
    for name in ("errors", "residuals", "biases", "load", "accelerations", "fixes"):
        assert early["curves"][name] + more["curves"][name] == fresh["curves"][name]
        assert MOST_POINTS / 2 < len(fresh["curves"][name]) <= MOST_POINTS


def test_limits_turn_yellow_and_red(stored):
    with open_run(stored) as run:
        readings = [
            Viewer(run, live=False).view(ViewRequest(at_s=s))["readings"] for s in (300, 9000, 9600, 12_000)
        ]
    assert [found["error"].level for found in readings] == ["ok", "warning", "alarm", "ok"]
    assert [found["mode"].level for found in readings] == ["warning", "ok", "ok", "ok"]
    assert readings[1]["error"].value == "300 m"


def test_a_frozen_browser_does_not_hold_up_the_archive(tmp_path):
    with bench(tmp_path / "run", Flight(hours=2, step_s=1), "--monitor", *NO_REPORT) as run:
        port = int(monitor_url(run.ground).strip("/").rpartition(":")[2])
        with (
            socket.create_connection(("127.0.0.1", port)) as unread,
            socket.create_connection(("127.0.0.1", port)) as half,
        ):
            unread.sendall(b"GET /bokeh/bokeh.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
            half.sendall(b"POST /api/view HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
            for _ in range(12):
                run.fly(600)
            status, _, complaints = run.finish()
    assert status == 0 and len(series(run.folder)) == 7200 and "Traceback" not in complaints

"""One troubled run: a kill of 900 s, a spell with no orbit, drag that costs validity, and a late step."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from msgspec.structs import replace

from gradnav.link.messages import Solve
from ground.analysis.figures import Analysis
from ground.analysis.summary import summarise
from ground.archive.reader import open_run
from ground.archive.schema import ControlRoomCounts, Ending
from ground.report import page
from ground.report.budget_plots import load_figure, timeline_figure
from ground.report.navigation_plots import bias_figure, error_figure, window_figure
from ground.report.run_report import run_report
from ground.terminal import verdict_lines
from tests.support.telemetry import NS, START_NS, Flight, archiving, command, event, fault, judged, store

KILL_S, NO_ORBIT_S, STEP_S = (18_000, 18_900), (30_000, 31_000), 42_500
FLIGHT = Flight(
    hours=12,
    invalid_s=((0, 600), (6000, 8100), NO_ORBIT_S),
    no_orbit_s=(NO_ORBIT_S,),
    silent_s=(KILL_S,),
    offsets=((25_000, 25_100, 5000.0),),
    extra_sim=[
        fault(5000, "drag", duration_s=4000.0),
        fault(KILL_S[0], "kill", downtime_s=900.0),
        fault(STEP_S, "bias_step", component="xz"),
        command(18_100, "reset_state", 1),
        event(18_100, "command_lost", text="reset_state was lost: the flight process is down", id=1),
        command(20_000, "set_budget", 2, share=0.0001),
    ],
    extra_fsw=[event(20_000, "command_rejected", text="set_budget: <b>too little", id=2)],
)


def stepped(message):
    if not isinstance(message, Solve) or message.gps_ns < START_NS + STEP_S * NS:
        return message
    return replace(message, bias_e=np.add(message.bias_e, [0, 0, 0, 0, 20, 0]).tolist())


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("troubled")
    with archiving(folder) as ingest:
        ingest.take("sim", FLIGHT.sim(0, FLIGHT.length_s))
        ingest.take("fsw", [stepped(message) for message in FLIGHT.fsw(0, FLIGHT.length_s)])
        ingest.tally.ending, ingest.tally.control_room = (
            Ending(True),
            ControlRoomCounts(1234, 5, 2, {"crc": 3}),
        )
    with open_run(folder) as run:
        analysis = Analysis(run)
        summary = summarise(analysis)
        yield SimpleNamespace(
            page=run_report(analysis, summary, None),
            said="\n".join(verdict_lines(summary, folder)),
            errors=error_figure(analysis).axes,
            load=load_figure(analysis).axes,
            solves=window_figure(analysis).axes,
            biases=bias_figure(analysis).axes,
        )


def is_drawn_at(axes, second):
    """Whether any curve or band reaches across that time."""
    curves = [line.get_path().vertices for line in axes.lines if len(line.get_xdata()) > 20]
    curves += [path.vertices for band in axes.collections for path in band.get_paths() if len(path) > 20]
    assert curves
    hours = [np.where(np.isnan(y), np.nan, x) for x, y in (curve.T for curve in curves)]
    return any(((x[:-1] <= second / 3600) & (x[1:] > second / 3600)).any() for x in hours)


def is_grey_at(axes, second):
    return any(
        path.contains_point((second / 3600, 0.5))
        for patch in axes.collections
        if len(patch.get_facecolor()) and len(set(to_rgb(patch.get_facecolor()[0]))) == 1
        for path in patch.get_paths()
    )


def test_curves_break_over_a_kill_and_time_with_no_orbit_is_grey(troubled):
    for axes in (*troubled.errors[:4], *troubled.load, *troubled.solves, *troubled.biases):
        for second in (KILL_S[0] + 20, sum(KILL_S) / 2, KILL_S[1] - 20):
            assert is_grey_at(axes, second) and not is_drawn_at(axes, second)
        assert is_drawn_at(axes, 17_000) and not is_grey_at(axes, 17_000)
    for axes in troubled.errors[:4]:
        assert is_grey_at(axes, sum(NO_ORBIT_S) / 2) and not is_drawn_at(axes, sum(NO_ORBIT_S) / 2)


def test_a_fault_with_no_end_is_a_named_band_to_the_runs_end(troubled):
    panel = troubled.errors[-1]
    assert [text.get_text() for text in panel.texts] == ["1 drag", "2 kill", "3 bias_step"]
    assert [3600 * band.get_width() for band in panel.patches] == pytest.approx([4000, 900, 700])


def test_a_late_step_stays_in_its_plot_and_an_error_that_leaves_one_is_marked(troubled):
    xz = troubled.biases[4]
    assert 19_000 < np.nanmax(xz.lines[0].get_ydata()) < xz.get_ylim()[1]
    (marks,) = (line for line in troubled.errors[1].lines if line.get_label() == "off the scale")
    assert 3600 * marks.get_xdata() == pytest.approx(25_050, abs=100)


def test_an_outage_is_stated_though_it_is_over_before_its_fault(troubled):
    (row,) = (row for row in troubled.page.split("<tr>") if "<td>drag</td>" in row)
    assert "no valid state for 35 min" in row and "stayed good" not in row
    outages = "no valid state for 66.7 min in 3 spells, the longest 35 min from hour 1.67"
    assert outages in troubled.page.partition("</header>")[0] and outages in troubled.said


def test_a_fault_that_outlasts_the_run_is_not_said_to_be_unrecovered(tmp_path):
    judged(tmp_path, Flight(hours=1, extra_sim=[fault(3000, "drag", duration_s=4000.0)]), report=True)
    assert "<td>still at work, watched to the run" in (tmp_path / "report.html").read_text()


def test_the_timeline_has_frames_though_the_middle_of_the_run_is_an_outage(tmp_path):
    with open_run(store(tmp_path, Flight(hours=0.5, step_s=1, silent_s=((800, 1200),)))) as run:
        assert timeline_figure(Analysis(run)).axes[0].get_xlim() == (500, 799)


def test_commands_show_their_outcome_and_cause(troubled):
    assert "lost</span></td><td>the flight process is down" in troubled.page
    assert "rejected</span></td><td>&lt;b&gt;too little" in troubled.page
    assert "1 rejected, 1 lost" in troubled.said


def test_the_control_rooms_counts_are_shown(troubled):
    assert "1,234 packets sent, 5 dropped; 2 commands taken, 3 refused (3 crc)" in troubled.page


def test_a_page_explains_the_terms_that_it_uses_and_no_others(troubled):
    terms = troubled.page.partition("<h2>Terms")[2]
    assert "Normalised estimation error squared" in terms and "<td>GRF" not in terms
    assert "<td>GRF" in page.page("A", [], {"B": [page.paragraph("In the GRF")]})


def test_a_table_that_scrolls_says_so():
    assert "31 rows" in page.table(["A"], [[1]] * 31) and "rows" not in page.table(["A"], [[1]] * 30)

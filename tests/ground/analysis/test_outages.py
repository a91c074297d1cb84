from dataclasses import replace

import numpy as np
import pytest

from ground.analysis.figures import Analysis
from ground.analysis.summary import summarise
from ground.archive import reader
from ground.archive.reader import open_run
from ground.archive.schema import Ending
from tests.support.telemetry import Flight, archiving, fault, judged, store


@pytest.mark.parametrize("step_s", [1, 10, 60])
def test_spans_are_exact_at_any_rate_and_across_batches(tmp_path, monkeypatch, step_s):
    monkeypatch.setattr(reader, "_BATCH_RECORDS", 1)
    flight = Flight(
        hours=1,
        step_s=step_s,
        states_only=True,
        invalid_s=((0, 600), (2100, 2400)),
        no_orbit_s=((2100, 2220),),
        silent_s=((1200, 2100), (3300, 9999)),
    )
    with open_run(store(tmp_path, flight)) as run:
        analysis = Analysis(run)
        figures, outages = summarise(analysis)["outages"], analysis.outages
    np.testing.assert_array_equal(outages.silent_s, [[1200, 2100], [3300, 3600]])
    np.testing.assert_array_equal(outages.no_orbit_s, [[1200, 2220], [3300, 3600]])
    np.testing.assert_array_equal(outages.not_valid_s, [[step_s, 600], [1200, 2400], [3300, 3600]])
    assert figures == {
        "count": 2,
        "total_s": 1500,
        "silent_s": 1200,
        "longest_s": 1200,
        "longest_start_s": 1200,
    }


def test_the_first_acquisition_is_no_outage(tmp_path):
    flight = Flight(hours=0.5, states_only=True, extra_sim=[fault(10, "spikes")])
    summary = judged(tmp_path / "a", flight)
    assert (summary["outages"]["count"], summary["faults"][0]["outage_s"]) == (0, 0)
    assert judged(tmp_path / "b", replace(flight, invalid_s=((0, 9999),)))["outages"] is None


@pytest.mark.parametrize("ending", [None, Ending(False, "Ctrl-C")])
@pytest.mark.parametrize(("pace", "end_s", "outage_s"), [(0.0, 3600, 0), (100.0, 4200, 590)])
def test_what_was_sent_ahead_of_a_break_is_no_outage(tmp_path, ending, pace, end_s, outage_s):
    flight = Flight(states_only=True, extra_sim=[fault(4500, "gap")])
    with archiving(tmp_path) as ingest:
        ingest.take("sim", [*flight.sim(0, 4200, pace), *flight.sim(4200, 4800)[:-1]])  # but for its status
        ingest.take("fsw", flight.fsw(0, 3600))
        ingest.tally.ending = ending
    with open_run(tmp_path) as run:
        summary = summarise(Analysis(run))
    assert summary["hours"] == end_s / 3600
    assert (summary["outages"]["total_s"], summary["faults"]) == (outage_s, [])


def test_a_fault_answers_for_what_happened_while_it_was_at_work(tmp_path):
    flight = Flight(
        states_only=True,
        invalid_s=((0, 600), (1500, 3600)),
        offsets=((1200, 1800, 900.0),),
        extra_sim=[
            fault(1000, "drag", duration_s=3000.0),
            fault(6000, "bias_step"),
            fault(6500, "manoeuvre"),
        ],
    )
    keys = ("recovered_after_end_s", "outage_s", "too_far_s", "open_ended")
    found = [tuple(outcome[key] for key in keys) for outcome in judged(tmp_path, flight)["faults"]]
    assert found == [(0, 2100, 300, False), (0, 0, 0, True), (0, 0, 0, False)]

import json

import pytest

from ground.archive.schema import Ending
from scenarios.cli import main
from tests.support.runs import summary
from tests.support.telemetry import Flight, archiving, event, fault, judged, store

FLIGHT = Flight(hours=1, states_only=True)


def test_a_folder_is_rebuilt_from_its_archive_alone(tmp_path):
    written = judged(tmp_path, FLIGHT, scenario_toml="seed = 1\n")
    for name in ("summary.json", "orbit.oem", "scenario.toml"):
        (tmp_path / name).unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert summary(tmp_path) == written and len(list(tmp_path.iterdir())) == 5


def test_a_broken_off_run_gets_a_report_that_says_so(tmp_path, capsys):
    store(tmp_path / "run", Flight(hours=1, states_only=True, truth=False), finished=False)
    assert main(["report", str(tmp_path / "run"), "--out", str(tmp_path / "a.html")]) == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (
        capsys.readouterr().out.startswith("FAIL") and "stops before the run" in page and "no truth" in page
    )


def test_two_runs_are_compared(tmp_path, capsys):
    first = store(tmp_path / "a", FLIGHT, scenario_toml="seed = 1\n[fsw]\nshedding = true\n")
    changed = Flight(hours=1, states_only=True, offsets=((2000, 2500, 40.0),))
    second = store(tmp_path / "b", changed, scenario_toml="seed = 1\n[fsw]\nshedding = false\n")
    assert main(["report", str(first), str(second), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    states = found["states"]
    assert found["settings"] == {"fsw.shedding": [True, False]} and (second / "comparison.html").exists()
    assert (states["first_difference_s"], states["differing_epochs"]) == (2000, 50)
    assert states["worst_valid_distance_m"] == pytest.approx(40)
    assert main(["report", str(first), str(first)]) == 0
    said = capsys.readouterr().out
    assert "identical at all 360 epochs" in said and "Neither run had a fault. The seed is the same." in said


@pytest.mark.parametrize("flags", [[], ["--monitor"]])
@pytest.mark.parametrize("content", [None, b"", b"not a database" * 100])
def test_what_is_no_archive_is_refused(tmp_path, capsys, content, flags):
    if content is not None:
        (tmp_path / "run.sqlite").write_bytes(content)
    assert main(["report", str(tmp_path), *flags]) == 2
    assert "run.sqlite: no" in capsys.readouterr().err


def test_two_estimators_are_compared_fault_by_fault(tmp_path, capsys):
    gap, spikes = fault(900, "gap", duration_s=100.0), fault(2000, "spikes")
    seen = Flight(hours=1, states_only=True, extra_sim=[gap], extra_fsw=[event(910, "data_gap")])
    first = store(tmp_path / "a", seen, scenario_toml="seed = 1\n")
    for faults, seed, statement in (
        ([gap], 1, "The faults are the same. The seed is the same."),
        ([gap, spikes], 1, "The faults differ. The seed is the same."),
        ([gap, spikes], 2, "The faults differ. The seeds differ: 1 and 2."),
    ):
        scenario = f'seed = {seed}\n[fsw.estimator]\nkind = "/far/away.py:Mine"\n'
        flight = Flight(hours=1, states_only=True, extra_sim=faults)
        second = store(tmp_path / f"{len(faults)}-{seed}", flight, scenario_toml=scenario)
        assert main(["report", str(first), str(second)]) == 0
        said, page = capsys.readouterr().out, (second / "comparison.html").read_text(encoding="utf-8")
        assert statement in said and statement in page and "A: hls" in page and "B: away.py:Mine" in page
        assert page.count("<td>gap</td>") == 1 and "<td>A</td><td>data_gap after 10 s</td>" in page
        assert "<td>B</td><td>no</td>" in page
        assert ("not in this run" in page) == (spikes in faults)
    assert main(["report", str(first), str(second), "--json"]) == 0
    (a, b), (absent, only) = json.loads(capsys.readouterr().out)["conditions"]["faults"]
    assert (a["detected_by"], b["detected_by"], absent, only["kind"]) == ("data_gap", None, None, "spikes")


def test_a_comparison_says_why_each_run_failed_and_lists_no_fault_by_index(tmp_path, capsys):
    gap, late = fault(900, "gap", duration_s=100.0), fault(3000, "spikes")
    script = '[[faults]]\nkind = "gap"\n[[faults]]\nkind = "spikes"\n'
    errors = [event(1000, "diverged", "error", "no <b>orbit fits")]
    flight = Flight(hours=1, states_only=True, extra_sim=[gap, late], extra_fsw=errors)
    failed = store(tmp_path / "a", flight, scenario_toml=script, forbidden_events=("diverged",))
    with archiving(tmp_path / "b", scenario_toml='[[faults]]\nkind = "tone"\n' + script) as ingest:
        ingest.take("sim", flight.sim(0, 950))
        ingest.take("fsw", flight.fsw(0, 950))
        ingest.tally.ending = Ending(False, "interrupted (Ctrl-C)")
    assert main(["report", str(failed), str(tmp_path / "b")]) == 0
    said, page = capsys.readouterr().out, (tmp_path / "b/comparison.html").read_text(encoding="utf-8")
    for words in (
        "interrupted (Ctrl-C)",
        "forbidden_events = diverged",
        "orbit fits",
        "the run ended before",
        "The faults are the same until B ends",
    ):
        assert words in said and words in page
    assert "fail (broken off)" in said and "faults.0" not in page and "<b>orbit" not in page

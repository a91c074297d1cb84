"""What each release stored must still open. The files of a published release are never made again."""

import json
import shutil
import tomllib
from pathlib import Path

import msgspec
import numpy as np
import pytest

import gradnav
import scenarios
from fsw.settings import FlightStart
from gradnav.link.settings import load_settings
from gradnav.link.toml_files import read_table
from scenarios.cli import main
from scenarios.definition.loading import load_scenario
from scenarios.runner.flight_start import flight_start, write_start
from scenarios.sweeps import pool
from scenarios.sweeps.trial import Result
from tests.support.flight import make_world

KEPT = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.fixture(params=KEPT, ids=lambda folder: folder.name)
def kept(request, tmp_path):
    """The first release kept only some of its formats. The others were written later, by its own code."""
    if (added := request.param.with_name(f"added-to-{request.param.name}")).is_dir():
        shutil.copytree(added, tmp_path / "kept")
    return shutil.copytree(request.param, tmp_path / "kept", dirs_exist_ok=True)


def test_this_release_is_kept():
    assert gradnav.__version__ in [folder.name for folder in KEPT], "run `python -m tests.releases.keep`"


def test_its_archive_gives_the_same_figures_again(kept):
    then = json.loads((kept / "summary.json").read_bytes())
    (kept / "summary.json").unlink()
    assert main(["report", str(kept)]) == 0
    now = scenarios.load(kept)
    assert (len(now.gps_ns), now.summary["events"]) == (then["flight"]["states"], then["events"])
    assert now.summary["accuracy"]["rms_3d_m"] == pytest.approx(then["accuracy"]["rms_3d_m"])
    assert len(now.solves["gps_ns"]) > 0


def test_its_scenario_flies_the_same_orbit(kept, tmp_path):
    then = scenarios.load(kept)
    now = scenarios.run(kept / "scenario.toml", {"ground.report": False}, out=tmp_path / "again")
    np.testing.assert_array_equal(now.gps_ns, then.gps_ns)
    np.testing.assert_allclose(now.truth["state_gcrf"], then.truth["state_gcrf"], rtol=0, atol=1)
    assert now.summary["events"]["command_accepted"] == now.summary["events"]["data_gap"] == 1


def test_its_scenario_gives_a_start_up_file_with_just_the_keys_that_its_programs_know(kept):
    def keys(table):
        return {key: keys(value) if isinstance(value, dict) else None for key, value in table.items()}

    def written(*settings):
        start = flight_start(load_scenario(kept / "scenario.toml", settings), first_gps_ns, kept / "new.toml")
        write_start(start, kept / "new.toml")
        table = read_table(kept / "new.toml")
        assert load_settings(table, FlightStart).fsw == start.fsw
        return table

    then = read_table(kept / "start.toml")
    first_gps_ns = then["first_guess"]["gps_ns"]
    then["first_guess"]["covariance"] = []  # the runner always gave one
    assert keys(written()) == keys(then)
    later = written("fsw.estimator.kind=ekf", "fsw.gnss={}")["fsw"]
    assert later["estimator"]["kind"] == "ekf" and "gnss" in later


@pytest.mark.parametrize("stated", [True, False], ids=["every setting stated", "defaults left out"])
def test_its_checkpoint_gives_a_warm_restart(kept, stated):
    start = load_settings(read_table(kept / "start.toml"), FlightStart) if stated else FlightStart()
    start = msgspec.structs.replace(start, checkpoint_file=str(kept / "checkpoint"))
    flight = make_world(1.2).fly(start, from_s=3600)
    assert flight.events("warm_restart") and not flight.events("checkpoint_refused")
    _, errors_m, _ = flight.errors()
    assert np.linalg.norm(errors_m[-1]) < 1000


def test_its_campaign_goes_on_and_says_which_release_flew_each_run(kept, request, monkeypatch):
    monkeypatch.setattr(pool, "execute", lambda *_: Result(status="pass", data="simulated"))
    folder, version = kept / "campaign", request.node.callspec.params["kept"].name
    if version == gradnav.__version__:  # as a later release will find it
        for module in ("runner.provenance", "sweeps.journal", "sweeps.sweep"):
            monkeypatch.setattr(f"scenarios.{module}.__version__", "9.0.0")
    now = "9.0.0" if version == gradnav.__version__ else gradnav.__version__
    command = ["campaign", str(folder / "scenario.toml"), "--out", str(folder), "--quiet"]
    before = (folder / "journal.jsonl").read_bytes()
    assert main([*command, "--seed", "2"]) == 2
    assert (folder / "journal.jsonl").read_bytes() == before
    for runs in (3, 4):
        assert main([*command, "--runs", str(runs)]) == 0
        rows = json.loads((folder / "summary.json").read_bytes())["runs"]
        assert [row["version"] for row in rows] == [version] * 2 + [now] * (runs - 2)
        assert [row["overruns"] for row in rows] == [0, 0] + [None] * (runs - 2)
    assert f"Gradnav {version} flew 2 of the runs" in (folder / "report.html").read_text(encoding="utf-8")


def test_its_frames_give_the_same_orbit_again(kept):
    assert main(["refeed", str(kept / "frames"), str(kept), "--tolerance-m", "1000"]) == 0


def test_its_sensor_csv_is_replayed_whole(kept, tmp_path):
    then = scenarios.load(kept)
    now = scenarios.replay(kept / "streams.csv", settings={"ground.report": False}, out=tmp_path / "again")
    received = [run.summary["flight"]["counters"]["packets_received"] for run in (then, now)]
    assert received[0] == received[1] > 600


def test_its_processor_profile_sets_the_same_rate(kept):
    scenario = load_scenario("demo", [("fsw.processor.profile", str(kept / "profile.toml"))])
    assert scenario.fsw.processor.mflops == tomllib.loads((kept / "profile.toml").read_text())["mflops"]

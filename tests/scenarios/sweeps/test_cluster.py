"""A real scheduler and two workers, as processes on loopback."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import dask
import pytest
from distributed import Client

from scenarios.cli import main
from scenarios.definition.loading import make_scenario
from scenarios.sweeps.cluster import ClusterPool
from scenarios.sweeps.execution import Job
from tests.support.links import PATIENCE_S, wait_for
from tests.support.runs import COMPILE_PATIENCE_S, child, is_gone, recording, started, summary

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def launch(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    def address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads((tmp_path / "scheduler.json").read_text())["address"]

    try:
        scheduler = launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        found = wait_for(address)
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        yield SimpleNamespace(
            address=found, scheduler=scheduler, worker=lambda: launch("worker", found, *options)
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_for_runs(address, count):
    def submitted(dask_scheduler):
        return sum(key.startswith("execute") for key in dask_scheduler.tasks)

    with Client(address) as client:
        wait_for(lambda: client.run_on_scheduler(submitted) == count)


@pytest.mark.slow
def test_a_sweep_needs_no_shared_disk_and_outlives_a_worker(cluster, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    recording(data, 300)
    axes = ["--window", "60,600", "--degree", "40,80", "--normal-point", "5"]
    with started(
        "budget",
        data,
        *axes,
        "--keep-runs",
        "--set",
        "ground.report=false",
        "--scheduler",
        cluster.address,
        "--out",
        out,
    ) as sweep:
        wait_for_runs(cluster.address, 2)
        shutil.rmtree(data)
        doomed = cluster.worker()
        runner = child(doomed, "scenarios")
        orphans = [runner, child(runner, "sim")]
        runner.suspend()  # so that this run is still under way when the second worker has joined
        try:
            cluster.worker()
            with Client(cluster.address) as client:
                client.wait_for_workers(2, PATIENCE_S)
            doomed.kill()
        finally:
            runner.resume()
        errors = sweep.communicate(timeout=COMPILE_PATIENCE_S)[1]
    assert sweep.returncode == 0, errors
    rows = summary(out)["runs"]
    assert [row["status"] for row in rows] == ["refused", "refused", "as stated", "as stated"]
    assert 0 < rows[2]["memory_mib"] < rows[3]["memory_mib"]
    assert summary(out / "runs" / "4")["link"]["sensor_packets"]["received"] > 500
    assert str(data) in (out / "runs" / "4" / "scenario.toml").read_text()
    wait_for(lambda: all(map(is_gone, orphans)))


def test_a_lost_scheduler_stops_the_campaign_so_that_it_can_resume(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "3s")
    with started(
        "campaign", "--runs", 2, "--scheduler", cluster.address, "--out", tmp_path / "out"
    ) as campaign:
        wait_for_runs(cluster.address, 2)
        cluster.scheduler.kill()
        errors = campaign.communicate(timeout=PATIENCE_S)[1]
    assert campaign.returncode == 3 and "scheduler was lost" in errors and "to resume" in errors


def test_an_address_with_no_scheduler_is_bad_input(tmp_path, capsys):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["campaign", "--scheduler", address, "--out", str(tmp_path / "out")]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_refused_runs_do_not_end_a_sweep_before_its_last_run(tmp_path):
    scenario = make_scenario({"fsw": {"gravity_file": str(tmp_path / "missing.gfc")}})
    with mock.patch.multiple("scenarios.sweeps.cluster", Client=mock.DEFAULT, _JOBS_IN_FLIGHT=2):
        results = dict(ClusterPool("").results((Job(number, scenario) for number in (1, 2, 3)), keep=False))
    assert {number: one.status for number, one in results.items()} == dict.fromkeys((1, 2, 3), "refused")

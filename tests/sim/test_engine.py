"""The simulator between a stand-in ground and a stand-in flight process, over real sockets."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from msgspec.structs import replace

from gradnav.errors import InputError
from gradnav.formats.options import ReadOptions
from gradnav.formats.sensors import open_sensors
from gradnav.link.client import Client
from gradnav.link.listener import Listener
from gradnav.link.messages import Ack, Bye, Control, Event, Frame, RunInfo, Scripted, SimStatus
from gradnav.link.notices import KillFlight, StartFlight
from gradnav.link.samples import Gradient, unpack_sample
from gradnav.link.settings import load_settings
from sim import engine
from sim.faults import DamageCheckpoint, Fault, Kill, LinkLoss, LinkReorder, Manoeuvre, ShareCut
from sim.job import ScriptedCommand, SimJob
from sim.process import run_sim
from sim.settings import SourceSettings
from tests.support.goce_files import random_samples
from tests.support.links import ANY_PORT, PATIENCE_S, free_endpoint
from tests.support.runs import COMPILE_PATIENCE_S, recording


class Bench:
    """One run. `operator(bench)` is called again and again, and may send controls."""

    def __init__(self, operator=None, **job):
        self.frames, self.heard, self.notices = [], [], []
        self.ground = Listener(ANY_PORT)
        self._flight, self._notices_seen = None, 0
        self.job = SimJob(sim_endpoint=free_endpoint(), ground_endpoint=self.ground.endpoint, **job)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run_sim, self.job, self.notices.append)
            while not running.done():
                self._step(operator)
        for end in filter(None, (self.ground, self._flight)):
            end.close(0)
        assert running.result() == 0

    def _step(self, operator):
        while delivery := self.ground.receive(0.002):
            self.heard += delivery[1]
        for notice in self.notices[self._notices_seen :]:
            self._notices_seen += 1
            if isinstance(notice, KillFlight):
                self._flight = self._flight.close(0)
        starts = 1 + self.notices[: self._notices_seen].count(StartFlight())
        if self._flight is None and self.heard and starts > self.notices.count(KillFlight()):
            self._flight = Client(self.job.sim_endpoint, "fsw")
            self._flight.handshake(COMPILE_PATIENCE_S)
        while self._flight and (messages := self._flight.receive(0)) and isinstance(messages[0], Frame):
            self.frames += messages
            self._flight.send([Ack(messages[-1].gps_ns)], wait=True, timeout_s=PATIENCE_S)
        if operator:
            operator(self)

    def control(self, action, **fields):
        assert self.ground.send("sim", [Control(action, **fields)], wait=True)

    def all(self, kind):
        return [message for message in self.heard if isinstance(message, kind)]

    def second(self, frame):
        return (frame.gps_ns - self.frames[0].gps_ns) // 10**9

    @property
    def content(self):
        """What the flight process was given, leaving aside how fast."""
        return [replace(frame, pace=0.0, flush=False) for frame in self.frames]

    @property
    def commands(self):
        return [(self.second(f), c.name, c.arguments) for f in self.frames for c in f.commands]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return SourceSettings(kind="recorded", paths=(str(recording(tmp_path_factory.mktemp("egg"))),))


def test_every_sample_arrives_after_its_latency_and_the_saved_streams_read_back(source, tmp_path):
    slow = replace(source, gradiometer=replace(source.gradiometer, latency_s=2.5))
    bench = Bench(source=slow, streams_file=str(tmp_path / "streams.csv"))
    assert [bench.second(frame) for frame in bench.frames] == list(range(len(bench.frames)))
    arrived = [(frame.gps_ns, unpack_sample(packet)) for frame in bench.frames for packet in frame.packets]
    gradients = [(gps_ns, sample) for gps_ns, sample in arrived if isinstance(sample, Gradient)]
    expected, attitudes = random_samples(1200)
    assert [sample.tensor_s2 for _, sample in gradients] == expected.tensor_s2.tolist()
    assert all(2.5e9 <= gps_ns - sample.gps_ns < 3.5e9 for gps_ns, sample in gradients)
    assert bench.all(SimStatus)[-1].counters["packets_sent"] == len(arrived) == 2400
    assert bench.heard[-1] == Bye(True)
    saved = open_sensors([tmp_path / "streams.csv"], ReadOptions())
    assert saved.simulated
    np.testing.assert_array_equal(saved.read_all()[0].tensor_s2, expected.tensor_s2)
    np.testing.assert_array_equal(saved.read_all()[1].gps_ns, attitudes.gps_ns)


def test_neither_batching_nor_pace_changes_what_is_sent(source, monkeypatch):
    faults = (LinkReorder(at_s=100.5, probability=0.3), LinkLoss(at_s=50, duration_s=600), ShareCut(at_s=7))
    job = {"source": source, "faults": faults, "commands": (ScriptedCommand(at_s=61, name="reset_state"),)}
    batched, paced = Bench(**job), Bench(**job, pace=3000)
    monkeypatch.setattr(engine, "FRAMES_PER_ENVELOPE", 1)
    monkeypatch.setattr(engine, "LONGEST_BLOCK_S", 7)
    assert batched.content == paced.content == Bench(**job).content
    assert {frame.pace for frame in paced.frames} == {3000}


def test_flight_faults_come_at_their_times(source, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    checkpoint.write_bytes(bytes(9))
    faults = (
        ShareCut(at_s=10, duration_s=290, share=0.2),
        ShareCut(at_s=20, duration_s=10, share=0.1),
        Kill(at_s=100, downtime_s=30),
        Kill(at_s=120, downtime_s=30),
        DamageCheckpoint(at_s=110),
    )
    commands = (
        ScriptedCommand(at_s=105, name="set_budget", arguments={"share": 0.05}),  # lost, so never restored
        ScriptedCommand(at_s=199.5, name="set_budget", arguments={"share": 0.15}),
        ScriptedCommand(at_s=250, name="set_budget", arguments={"share": 0.8}),
    )
    bench = Bench(source=source, faults=faults, commands=commands, share=0.5, checkpoint_file=str(checkpoint))
    seconds = [bench.second(frame) for frame in bench.frames]
    assert seconds[:102] == [*range(100), 150, 151]
    assert [bench.second(frame) for frame in bench.frames if frame.flush] == [99, 200, 250]
    shares = [(second, arguments["share"]) for second, _, arguments in bench.commands]
    assert shares == [
        (10, 0.2),
        (20, 0.1),
        (30, 0.2),
        (150, 0.2),
        (200, 0.15),
        (250, 0.8),
        (250, 0.2),
        (300, 0.8),
    ]
    assert checkpoint.read_bytes() == bytes(4) + b"\xff" + bytes(4)
    assert [event.name for event in bench.all(Event)] == ["command_lost", "flight_restarted"]
    assert len(bench.all(Scripted)) == len(faults) + len(commands)


def test_kills_at_the_very_start_and_past_the_end_break_nothing(source, tmp_path):
    faults = (Kill(at_s=0, downtime_s=5), Kill(at_s=30, downtime_s=0), Kill(at_s=90, downtime_s=600))
    bench = Bench(source=source, hours=0.05, faults=faults, checkpoint_file=str(tmp_path / "checkpoint"))
    start_gps_ns = bench.all(RunInfo)[0].first_gps_ns
    assert [(frame.gps_ns - start_gps_ns) // 10**9 for frame in bench.frames] == list(range(5, 90))


def test_a_simulator_alone_refuses_to_script_a_kill(source):
    with pytest.raises(InputError, match=r"faults\[0\]: a simulator that runs alone"):
        Bench(source=source, faults=(Kill(at_s=5),))


def test_live_controls_work_and_scripting_them_repeats_the_run():
    burn = {"kind": "manoeuvre", "announced": True, "delta_v_rac_m_s": [0, 1, 0]}

    def operate(bench):
        bench.control("pause")
        while not bench.all(SimStatus)[-1].paused:
            yield
        for _ in range(20):
            yield
        paused_at, until_s = len(bench.frames), time.monotonic() + 0.3
        entries = {"kind": "link_loss"}, {"kind": "bias_step"}, burn, {"kind": "kill"}, {"kind": "gapp"}
        for request_id, entry in enumerate(entries, 1):
            bench.control("fault", entry=entry, id=request_id)
        bench.control("command", entry={"name": "set_budget", "arguments": {"mflops": 2}})
        bench.control("command", entry={"name": "set_budget", "arguments": {"mflops": -2}})
        while time.monotonic() < until_s or len(bench.all(Scripted)) < 4:
            yield
        bench.stood_still = len(bench.frames) == paused_at and bench.frames[-1].pace == 0
        bench.control("resume")
        while len(bench.frames) < paused_at + 5:
            yield
        bench.control("pace", pace=0)

    def operator(bench):
        if len(bench.frames) > 10:
            next(bench.__dict__.setdefault("steps", operate(bench)), None)

    live = Bench(operator, hours=0.5, pace=50)
    assert live.stood_still and live.all(SimStatus)[-1].pace == 0
    refusals = " ".join(event.text for event in live.all(Event) if event.name == "control_refused")
    assert all(cause in refusals for cause in ("runs alone", "did you mean gap?", "mflops"))
    assert sorted(scripted.request_id for scripted in live.all(Scripted)) == [0, 1, 2, 3]
    refused = [event.evidence for event in live.all(Event) if event.name == "control_refused"]
    assert refused == [{"request_id": 4}, {"request_id": 5}, {}]
    entries = {
        table: [s.entry for s in live.all(Scripted) if s.table == table] for table in ("faults", "commands")
    }
    faults = load_settings(entries["faults"], tuple[Fault, ...])
    commands = load_settings(entries["commands"], tuple[ScriptedCommand, ...])
    assert [name for _, name, _ in live.commands] == ["set_budget", "announce_manoeuvre"]
    assert Bench(hours=0.5, faults=faults, commands=commands).content == live.content


def test_a_burn_is_announced_only_if_it_says_so():
    faults = (Manoeuvre(at_s=10), Manoeuvre(at_s=20.25, duration_s=8, announced=True))
    told = {"delta_v_rac_m_s": [0.0, 0.5, 0.0], "delay_s": 0.25, "duration_s": 8}
    assert Bench(hours=0.01, faults=faults).commands == [(20, "announce_manoeuvre", told)]

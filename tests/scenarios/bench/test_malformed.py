"""100,000 seeded malformed messages for each real process: it carries on, and counts every one."""

import contextlib
import math
import time
from collections import Counter

import pytest

from gradnav.astro.time import NS_PER_S
from gradnav.link import messages as link
from gradnav.link.client import Client
from gradnav.link.samples import Sample
from gradnav.link.security import Security
from scenarios.bench import circle
from scenarios.bench.rig import Port, Rig
from scenarios.runner.endpoints import free_loopback_endpoints
from scenarios.runner.flight_start import write_start
from sim.faults import Fault, FlightFault, LinkFault, SensorFault
from tests.support.links import ANY_PORT, PATIENCE_S
from tests.support.malformed import Maker, envelope, pack, with_crc
from tests.support.runs import COMPILE_PATIENCE_S, started, summary

TOTAL = 100_000


def of_kind(port, kind):
    return [message for message in port.heard if isinstance(message, kind)]


def plain_frame(second, **changes):
    frame = circle.frame(second)
    return {"type": "frame", "gps_ns": frame.gps_ns, "packets": frame.packets} | changes


@pytest.fixture
def flight(tmp_path):
    write_start(circle.start("start.checkpoint"), tmp_path / "start.toml")
    with contextlib.closing(Rig((ANY_PORT, ANY_PORT), Security(), PATIENCE_S)) as rig:
        rig.start(None, tmp_path / "start.toml")
        rig.await_hellos(COMPILE_PATIENCE_S)
        yield rig


def give(rig, *messages):
    assert rig.sim.send_bytes([envelope("sim", messages)], PATIENCE_S)


def run_frame(rig, second):
    rig.send([circle.frame(second)])
    rig.await_ack()


def last_counters(rig):
    rig.send([link.Bye(True)])
    rig.wait(lambda: rig.status is not None, "end")
    assert (rig.status, rig.link_faults()) == (0, [])
    return of_kind(rig.ground, link.Housekeeping)[-1].counters


def test_the_flight_process_counts_them_all(flight):
    maker = Maker(1)
    a_round = {
        "envelopes_malformed": 600,
        "packets_corrupt": 300,
        "commands_rejected": 30,
        "frames_refused": 40,
        "messages_unexpected": 30,
    }
    rounds = TOTAL // sum(a_round.values())
    for second in range(0, 2 * rounds, 2):
        for _ in range(a_round["envelopes_malformed"]):
            assert flight.sim.send_bytes(maker.bad_envelope("sim", link.Message), PATIENCE_S)
        packets = [maker.bad_packet(Sample) for _ in range(a_round["packets_corrupt"])]
        commands = [maker.bad_command() | {"id": number} for number in range(a_round["commands_rejected"])]
        give(flight, plain_frame(second, packets=circle.frame(second).packets + packets, commands=commands))
        past = [circle.frame(second).gps_ns - int(10 ** maker.random.uniform(0, 18)) for _ in range(40)]
        give(flight, *({"type": "frame", "gps_ns": gps_ns, "packets": []} for gps_ns in past))
        give(flight, *(maker.absurd(link.State | link.Ack | link.Hello | link.Truth) for _ in range(30)))
        run_frame(flight, second + 1)
    counters = last_counters(flight)
    assert {name: counters[name] for name in a_round} == {name: n * rounds for name, n in a_round.items()}
    assert len(of_kind(flight.ground, link.State)) == counters["frames"] == 2 * rounds


def absurd_frame(maker, second):
    """A well-formed frame in which a sample or a command may hold any value that the protocol allows."""
    frame = plain_frame(second, commands=[])
    if maker.random.random() < (0.0, 0.02, 1.0)[second // 300 % 3]:
        sample = maker.absurd(Sample) | maker.random.choice([{}, {"seq": second, "gps_ns": frame["gps_ns"]}])
        frame["packets"].insert(0, with_crc(pack(sample)))
    if maker.random.random() < 0.02:
        command, guess = maker.absurd_command(), circle.start().first_guess
        if command["name"] == "set_state":
            command["arguments"] |= {key: getattr(guess, key) for key in ("position_m", "velocity_m_s")}
            command["arguments"] |= {"gps_ns": frame["gps_ns"], "covariance": None}
        frame["commands"].append(command | {"id": second})
    return frame


def test_the_flight_process_outlives_absurd_values_and_its_telemetry_stays_well_formed(flight):
    maker, seconds, commands = Maker(2), 3600, 0
    give(flight, *({"type": "frame", "gps_ns": gps_ns, "packets": []} for gps_ns in (2**63 - 1, 0, 5)))
    for first in range(0, seconds, 60):
        frames = [absurd_frame(maker, second) for second in range(first, first + 59)]
        commands += sum(len(frame["commands"]) for frame in frames)
        give(flight, *frames, {"type": "frame", "gps_ns": 2**63 - 1, "packets": []})
        run_frame(flight, first + 59)
    counters = last_counters(flight)
    assert counters["commands_accepted"] + counters["commands_rejected"] == commands
    assert counters["commands_accepted"] and counters["solves"] and not counters["envelopes_malformed"]
    assert len(of_kind(flight.ground, link.State)) == seconds


def is_time(value):
    return isinstance(value, float) and math.isfinite(value)


def bad_control(maker):
    if maker.random.random() < 0.5:
        return {"type": "control", "action": "command", "entry": maker.bad_command()}
    while not is_time((fault := maker.spoiled(Fault)).get("at_s")):
        pass  # the simulator sets `at_s` itself, so a fault that is wrong only there is a good one
    return {"type": "control", "action": "fault", "entry": fault}


@pytest.mark.slow
def test_the_simulator_counts_them_all():
    maker, (at_sim, _), ground = Maker(3), free_loopback_endpoints(), Port(ANY_PORT, Security(), "ground")
    flags = [
        "--hours",
        0.25,
        "--sim",
        at_sim,
        "--ground",
        ground.endpoint,
        "--set",
        "sim.flight_timeout_s=600",
    ]
    with (
        contextlib.closing(ground),
        started("sim", *flags) as simulator,
        contextlib.closing(Client(at_sim, "fsw")) as flight,
    ):
        deadline_s = time.monotonic() + COMPILE_PATIENCE_S

        def until(condition):
            while not condition():
                assert time.monotonic() < deadline_s
                assert not simulator.poll(), simulator.stderr.read()
                ground.take(0.01)

        until(lambda: ground.hello)
        flight.handshake(PATIENCE_S)
        first = flight.receive(PATIENCE_S)[0].gps_ns
        flight.send([link.Ack(first)], wait=True)
        flight._socket.sndtimeo = 1000 * PATIENCE_S
        for _ in range(TOTAL // 1000):
            for _ in range(450):
                flight._socket.send_multipart(maker.bad_envelope("fsw", link.Message))
                assert ground.send_bytes(maker.bad_envelope("ground", link.Message), PATIENCE_S, "sim")
            flight.send([link.Ack(first - NS_PER_S * back) for back in range(40)], wait=True)
            strays = [maker.absurd(link.State | link.Frame | link.Control) for _ in range(45)]
            flight._socket.send(envelope("fsw", [*strays, *[{"type": "ack", "gps_ns": 2**62}] * 5]))
            controls = [bad_control(maker) for _ in range(10)]
            assert ground.send_bytes([envelope("ground", controls)], PATIENCE_S, "sim")
            ground.take(0)

        def refused():
            return Counter(event.name for event in of_kind(ground, link.Event))["control_refused"]

        def answers():
            return refused() + len(of_kind(ground, link.Scripted))

        until(lambda: answers() >= 1000)
        assert refused() == 1000
        faults = [maker.absurd(SensorFault | LinkFault | FlightFault) for _ in range(60)]
        controls = [{"type": "control", "action": "fault", "entry": fault} for fault in faults]
        assert ground.send_bytes([envelope("ground", controls)], PATIENCE_S, "sim")
        until(lambda: answers() == 1060)
        while not isinstance((messages := flight.receive(PATIENCE_S))[-1], link.Bye):
            flight.send([link.Ack(messages[-1].gps_ns)], wait=True)
            ground.take(0)
        until(lambda: simulator.poll() is not None)
        assert (simulator.returncode, ground.malformed) == (0, 0), simulator.stderr.read()
    counters = of_kind(ground, link.SimStatus)[-1].counters
    found = [counters[name] for name in ("malformed_envelopes", "stale_acks", "unexpected_messages")]
    assert found == [90_000, 4000, 5000] and counters["frames_sent"] == 901


def test_the_ground_counts_them_all_and_reports_on_absurd_values(tmp_path):
    maker, (endpoint, _), first, seconds = Maker(4), free_loopback_endpoints(), circle.FIRST_GPS_NS, 3000
    with (
        started(
            "ground", "--ground", endpoint, "--out", tmp_path, "--set", "requirements.from_hour=0"
        ) as ground,
        contextlib.closing(Client(endpoint, "sim")) as sim,
        contextlib.closing(Client(endpoint, "fsw")) as flight,
    ):
        for client in (sim, flight):
            client.handshake(PATIENCE_S)
            client._socket.sndtimeo = 1000 * PATIENCE_S
        assert sim.deliver([link.RunInfo(first, first + seconds * NS_PER_S, "simulated", "")], PATIENCE_S)
        for second in range(0, seconds, 30):
            now = {"gps_ns": first + second * NS_PER_S}
            for client in (sim, flight):
                for _ in range(450):
                    client._socket.send_multipart(maker.bad_envelope(client.role, link.Message))
            timing = maker.absurd(link.Timing)
            backwards = [timing | {"gps_ns": now["gps_ns"] - back * NS_PER_S} for back in range(41)]
            outside = [maker.absurd(link.Residual | link.Solve) for _ in range(30)]
            strays = [maker.absurd(link.Ack | link.Truth | link.Control) for _ in range(30)]
            flight._socket.send(envelope("fsw", backwards + outside + strays))
            orbit = {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 0, maker.random.choice([7e3, 1e29])]}
            size = maker.random.choice([1e-30, 1.0, 1e30])
            trusted = orbit | {"covariance": [size * (i == j) for i in range(6) for j in range(i + 1)]}
            kinds = (link.Solve, link.Residual, link.Fusion, link.Housekeeping, link.Startup, link.Event)
            state = maker.absurd(link.State) | maker.random.choice([{}, trusted])
            flight._socket.send(envelope("fsw", [one | now for one in [state, *map(maker.absurd, kinds)]]))
            truth = maker.absurd(link.Truth) | maker.random.choice([{}, orbit])
            kinds = (link.ErrorTerms, link.Scripted, link.SimStatus, link.Event)
            sim._socket.send(envelope("sim", [one | now for one in [truth, *map(maker.absurd, kinds)]]))
        assert flight.deliver([link.Bye(True)], PATIENCE_S) and sim.deliver([], PATIENCE_S)
        sim.send([link.Bye(True)], wait=True)
        errors = ground.communicate(timeout=PATIENCE_S)[1]
    assert ground.returncode == 1 and "Traceback" not in errors, errors
    counts = summary(tmp_path)["link"]
    rejected = counts["telemetry"]["fsw"]["rejected"]
    found = [counts["malformed"], rejected["time_backwards"], rejected["outside_run"], rejected["wrong_role"]]
    assert found == [90_000, 4000, 3000, 3000]
    assert any(reason.startswith("max_bad_messages") for reason in summary(tmp_path)["reasons"])
    assert (tmp_path / "report.html").stat().st_size

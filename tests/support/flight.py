"""The flight executive on a synthetic flight, in this process."""

from dataclasses import dataclass

import msgspec
import numpy as np

from fsw.body_defaults import add_flight_defaults
from fsw.executive import Executive
from fsw.settings import FlightStart
from gradnav.astro.bodies import BODIES
from gradnav.astro.frames import rac_axes
from gradnav.link.messages import Command, Event, Frame, State
from gradnav.link.settings import apply_overrides, load_settings
from scenarios.bench.frames import frames_and_truth
from scenarios.definition.body_defaults import fill_body_defaults
from sim.faults import Fault
from sim.settings import SourceSettings
from sim.sources import initial_state, open_source

S = 10**9


@dataclass
class World:
    """A frame for each second from 1 on, and the true state at each whole 10 s."""

    first_gps_ns: int
    first_state: np.ndarray
    frames: list
    truth: dict
    body: str = "earth"

    def start(self, *settings, off=1.0, claim=None, **more):
        """A start-up file with KEY=VALUE settings, `off` × (10 km, 10 m/s) from the truth; 0 starts cold."""
        table = apply_overrides({"body": self.body} | more, settings)
        add_flight_defaults(table)
        if off:
            state = self.first_state + off * np.repeat([1e4, 10.0], 3)
            table["first_guess"] = {
                "gps_ns": self.first_gps_ns,
                "position_m": state[:3].tolist(),
                "velocity_m_s": state[3:].tolist(),
                "position_sigma_m": 1e4 * (claim or abs(off)),
                "velocity_sigma_m_s": 10.0 * (claim or abs(off)),
            }
        return load_settings(table, FlightStart)

    def fly(self, start=None, commands=(), from_s=0, to_s=None):
        """`commands` are (second, name, arguments)."""
        executive, telemetry = Executive(start or self.start()), []
        for second, frame in enumerate(self.frames[from_s:to_s], from_s + 1):
            due = [
                Command(k, name, arguments)
                for k, (at_s, name, arguments) in enumerate(commands)
                if at_s == second
            ]
            telemetry += executive.run_frame(Frame(frame.gps_ns, frame.packets, due))
        return Flight(self, executive, telemetry)


@dataclass
class Flight:
    world: World
    executive: Executive
    telemetry: list

    @property
    def counters(self):
        return self.executive.parts.services.log.counters

    def messages(self, kind):
        return [message for message in self.telemetry if isinstance(message, kind)]

    def events(self, name):
        return [event for event in self.messages(Event) if event.name == name]

    def second(self, message):
        return (message.gps_ns - self.world.first_gps_ns) // S

    def errors(self, from_s=0):
        """Seconds, then radial, along-track and cross-track errors and σ, of valid states with a truth."""
        truth = self.world.truth
        states = [
            s for s in self.messages(State) if s.valid and s.gps_ns in truth and self.second(s) >= from_s
        ]
        true = np.array([truth[state.gps_ns] for state in states])
        axes = rac_axes(true)
        errors = np.einsum("nij,nj->ni", axes, np.array([state.position_m for state in states]) - true[:, :3])
        covariances = np.array([state.covariance for state in states])[:, [[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
        sigmas = np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariances, axes))
        return np.array([self.second(state) for state in states]), errors, sigmas


def assert_honest(flight, from_s, limit_m=1000):
    """Nearly every state from then on is valid, within 5σ and within the limit."""
    seconds, errors, sigmas = flight.errors(from_s)
    assert len(seconds) > 0.95 * (len(flight.world.frames) - from_s) / 10
    assert np.abs(errors / sigmas).max() < 5
    assert np.linalg.norm(errors, axis=1).max() < limit_m


def make_world(hours, *source_settings, faults=(), seed=1, body="earth"):
    """`faults` are sensor and truth faults, as a scenario lists them."""
    fill_body_defaults(table := {"body": body, "source": apply_overrides({}, source_settings)})
    settings = load_settings(table["source"], SourceSettings)
    source = open_source(settings, BODIES[body](), seed, hours)
    for fault in faults:
        source.add_fault(msgspec.convert(fault, Fault))
    return world_from(source, initial_state(settings, BODIES[body]())[1], hours, body)


def world_from(source, state, hours, body="earth"):
    first_gps_ns, frames, truth = source.first_gps_ns, [], {}
    for more, rows in frames_and_truth(source, first_gps_ns + S, first_gps_ns + round(hours * 3600) * S):
        frames += more
        truth |= {row.gps_ns: row.position_m + row.velocity_m_s for row in rows}
    return World(first_gps_ns, np.asarray(state), frames, truth, body)

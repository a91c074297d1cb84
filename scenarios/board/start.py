"""A session's opening: `start`, with what a board needs of the start-up file, and what its `hello` asks."""

import secrets

from msgspec.structs import replace

from fsw.settings import FlightStart
from gradnav.packets.board import Hello, Start


def start_packet(start: FlightStart) -> Start:
    body, guess = start.central_body(), start.first_guess
    constants = body.gm_m3_s2, body.radius_m, body.j2, start.fsw.health.sigma_limit_m
    if guess is None:
        return Start(0, 0, start.body, *constants, False, [0.0] * 3, [0.0] * 3, [0.0] * 21)
    sigmas = [guess.position_sigma_m] * 3 + [guess.velocity_sigma_m_s] * 3
    covariance = guess.covariance or [sigmas[i] ** 2 * (i == j) for i in range(6) for j in range(i + 1)]
    return Start(
        guess.gps_ns, 0, start.body, *constants, True, guess.position_m, guess.velocity_m_s, covariance
    )


def in_new_session(start: Start) -> Start:
    """Its number fits 31 bits, for a board that keeps no more."""
    return replace(start, session=1 + secrets.randbelow(2**31 - 1))


def samples_asked_for(hello: Hello) -> list[str]:
    """Named as in a flight program's `hello`."""
    return ["acceleration"] * hello.takes_acceleration + ["gnss_fix"] * hello.takes_gnss_fix

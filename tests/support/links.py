"""Peers for tests of the link, and waiting on a condition."""

import time
from concurrent.futures import ThreadPoolExecutor

from gradnav.link.client import Client
from scenarios.runner.endpoints import free_loopback_endpoints

ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE_S = 120


def wait_for(condition, timeout_s=PATIENCE_S):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def free_endpoint():
    return free_loopback_endpoints()[0]


def greeted(listener, role="fsw", security=None):
    """A client that has shaken hands with the listener, whose hello is already read."""
    client = Client(listener.endpoint, role, security)
    with ThreadPoolExecutor(1) as pool:
        handshake = pool.submit(client.handshake, PATIENCE_S)
        while not handshake.done():
            listener.receive(0.02)
    if handshake.exception():
        client.close(0)
        raise handshake.exception()
    return client


def read_until(listener, wanted):
    """Every message up to the envelope in which `wanted` is true of one."""
    heard = []
    while True:
        delivery = listener.receive(PATIENCE_S)
        assert delivery is not None, "the peer fell silent"
        heard += delivery[1]
        if any(map(wanted, delivery[1])):
            return heard

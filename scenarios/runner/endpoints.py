"""The private endpoints between a run's processes."""

import os
import socket
from pathlib import Path

import zmq

_LONGEST_IPC_PATH = 100  # bytes; macOS allows 103


def private_endpoints(scratch: Path) -> tuple[str, str]:
    """Where this run's simulator and ground listen: IPC, or failing that free loopback ports."""
    if zmq.has("ipc") and os.name == "posix" and len(os.fsencode(scratch / "ground")) <= _LONGEST_IPC_PATH:
        return f"ipc://{scratch / 'sim'}", f"ipc://{scratch / 'ground'}"
    return free_loopback_endpoints()


def free_loopback_endpoints() -> tuple[str, str]:
    with socket.socket() as first, socket.socket() as second:
        for probe in (first, second):
            probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{first.getsockname()[1]}", f"tcp://127.0.0.1:{second.getsockname()[1]}"

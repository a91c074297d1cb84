"""The runner's child processes."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

import gradnav
from gradnav.link.notices import Notice
from gradnav.link.process import SUPERVISED

USERS_PYTHONPATH = "GRADNAV_USERS_PYTHONPATH"
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_STANDARD_ERROR = 2


class Child:
    """`python -m MODULE`, in a process group of its own, so that Ctrl-C reaches only the runner.

    Its notices, if asked for, and then the child itself when it has ended, are put on `news`.
    """

    def __init__(
        self,
        title: str,
        module_and_arguments: Sequence[str],
        news: "queue.SimpleQueue[Child | Notice]",
        stdout: int | None = _STANDARD_ERROR,
        folder: Path | None = None,
        stderr: int | None = None,
    ) -> None:
        self.title = title
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", *module_and_arguments],
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=stderr,
            cwd=folder,
            env=_environment(),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._watcher = threading.Thread(target=self._watch, args=(news,), daemon=True)
        self._watcher.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        return self._process.returncode

    @property
    def ending(self) -> str:
        return describe_ending(self.title, self.status or 0)

    def give(self, job: Any) -> None:
        self._write(msgspec.json.encode(job))

    def ask_to_stop(self, reason: str) -> None:
        self._write(" ".join(reason.split()).encode(errors="replace"))

    def wait(self, timeout_s: float) -> None:
        self._watcher.join(max(0.0, timeout_s))

    def kill(self) -> None:
        """End it and all that it started, at once."""
        if self.status is None:
            kill_family(self._process.pid)
        self._watcher.join()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _write(self, line: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # its end comes as news
            self._process.stdin.write(line + b"\n")  # type: ignore[union-attr]
            self._process.stdin.flush()  # type: ignore[union-attr]

    def _watch(self, news: "queue.SimpleQueue[Child | Notice]") -> None:
        if self._process.stdout is not None:
            with self._process.stdout as lines, contextlib.suppress(msgspec.DecodeError):
                for line in lines:
                    news.put(msgspec.json.decode(line, type=Notice))
        self._process.wait()
        kill_group(self._process.pid)
        news.put(self)


def describe_ending(title: str, status: int) -> str:
    if status >= 0:
        return f"{title} ended with status {status} before the run did"
    return f"{title} died of signal {-status} ({signal.strsignal(-status)})"


def kill_family(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def kill_group(leader_pid: int) -> None:
    """End what is left of a child's process group, where there are such."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(leader_pid, signal.SIGKILL)


def _environment() -> dict[str, str]:
    environment = {**os.environ, **ONE_THREAD, SUPERVISED: "1"}
    environment[USERS_PYTHONPATH] = os.environ.get("PYTHONPATH", "")
    root = Path(gradnav.__file__).parents[1]
    # A checkout's children must run that checkout's code, wherever they are started.
    paths = [] if root.name.endswith("-packages") else [str(root)]
    paths += [os.path.abspath(path) for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    return {**environment, "PYTHONPATH": os.pathsep.join(paths)} if paths else environment

"""The whole loop beside Basilisk, for a simulated day: `python -m benchmarks.loop`.

Also the flight process's warm start, and `gradnav --help`. Windows gives no CPU time of ended processes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks import basilisk
from gradnav.astro.coefficients import Coefficients
from gradnav.link.listener import Listener
from gradnav.results import REPORT_FILE, SUMMARY_FILE
from scenarios.runner.endpoints import private_endpoints
from tests.support.runs import GRADNAV

TARGET = 4


class Times(NamedTuple):
    wall_s: float
    cpu_s: float


def _timed(command: Sequence[object]) -> Times:
    start_s, start_cpu_s = time.perf_counter(), _children_cpu_s()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return Times(time.perf_counter() - start_s, _children_cpu_s() - start_cpu_s)


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _write_field(path: Path) -> None:
    """Our EGM2008 in the JPL form that Basilisk reads."""
    field = Coefficients.egm2008().truncated(basilisk.DEGREE)
    rows = [f"{field.radius_m}, {field.gm_m3_s2}, 0, {field.degree}, {field.degree}, 1, 0, 0"]
    rows += [f"{n}, {m}, {field.c[n, m]}, {field.s[n, m]}" for n in range(len(field.c)) for m in range(n + 1)]
    path.write_text("\n".join(rows) + "\n")


def basilisk_day(scratch: Path) -> Times:
    _write_field(field := scratch / "egm2008.csv")
    return _timed([sys.executable, "-m", "benchmarks.basilisk", field])


def demo_day(out: Path) -> Times:
    """From the command to the report, with its prediction. The run must pass."""
    times = _timed([*GRADNAV, "run", "demo", "--hours", 24, "--out", out, "--overwrite", "--quiet"])
    summary = json.loads((out / SUMMARY_FILE).read_text())
    assert summary["flight"]["states"] > 86_400 and not summary["link"]["lost"]
    assert "<h2>Prediction</h2>" in (out / REPORT_FILE).read_text(encoding="utf-8")
    return times


def start_to_ready_s(scratch: Path) -> float:
    """From starting the flight process to its hello, which it says once every kernel is loaded."""
    sim, ground = private_endpoints(scratch)
    with closing(Listener(ground)) as listener:
        start = time.perf_counter()
        with subprocess.Popen([*GRADNAV, "fsw", "--sim", sim, "--ground", ground]) as flight:
            hello = listener.receive(600)
            elapsed_s = time.perf_counter() - start
            flight.kill()
    assert hello is not None
    return elapsed_s


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        demo_day(scratch / "run")  # compiles whatever is not in the cache
        help_s = min(_timed([*GRADNAV, "--help"]).wall_s for _ in range(5))
        print(f"gradnav --help: {help_s:.2f} s (target 0.3 s)")
        print(f"Warm start to ready: {min(start_to_ready_s(scratch) for _ in range(2)):.2f} s (target 3 s)")
        ours, theirs = demo_day(scratch / "run"), basilisk_day(scratch)
    print(f"A day of demo, to its report: {ours.wall_s:.1f} s, and {ours.cpu_s:.1f} CPU s in all processes")
    print(f"Basilisk {version('bsk')}, the truth alone: {theirs.wall_s:.1f} s, and {theirs.cpu_s:.1f} CPU s")
    ratio = theirs.wall_s / ours.wall_s
    print(f"Times as fast: {ratio:.1f} (target {TARGET}: {'met' if ratio >= TARGET else 'MISSED'})")
    return int(ratio < TARGET)


if __name__ == "__main__":
    raise SystemExit(main())

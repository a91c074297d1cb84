"""A long simulated flight through the three real processes: `python -m benchmarks.soak [--days 30]`.

Resident sizes after the first hour, the error and the time for each day, and the size of the report.
"""

import argparse
import contextlib
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gradnav.astro.arrays import Floats
from gradnav.astro.time import NS_PER_DAY, NS_PER_HOUR
from gradnav.errors import InputError
from gradnav.link.messages import Housekeeping
from ground.analysis.track import tracks
from ground.archive.reader import Run, open_run
from tests.support.runs import GRADNAV

MIB = 2**20
_PROCESSES = ("sim", "ground", "fsw")
_SAMPLE_INTERVAL_S = 0.25
_ACQUISITION_NS = 6 * NS_PER_HOUR  # left out of the first day's error
_GROWTH = 1.25  # the last third of the days may be this much worse, or slower, than the first third


def _own_mib(runner: subprocess.Popen[bytes], module: str) -> float:
    """Resident, less the pages of libraries: the system takes those back when they lie idle."""
    for child in psutil.Process(runner.pid).children():
        if child.cmdline()[2:4] == ["-m", module]:
            memory = child.memory_info()
            return (memory.rss - getattr(memory, "shared", 0)) / MIB
    return np.nan


def fly(days: int, folder: Path) -> Floats:
    """Rows of simulated days archived, wall seconds, and the own MiB of each process."""
    command = [*GRADNAV, "run", "--hours", str(24 * days), "--out", str(folder)]
    rows = []
    with subprocess.Popen([*command, "--quiet"]) as runner:
        while runner.poll() is None:
            with contextlib.suppress(InputError, psutil.Error), open_run(folder) as run:
                day = (run.last_gps_ns - run.first_gps_ns) / NS_PER_DAY
                rows.append([day, time.monotonic(), *(_own_mib(runner, m) for m in _PROCESSES)])
            time.sleep(_SAMPLE_INTERVAL_S)
    if runner.returncode > 1:
        raise SystemExit(f"The run ended with status {runner.returncode}")
    return np.array(rows)


def day_figures(run: Run, day: int) -> tuple[float, float, float]:
    """The valid states' 3D RMS error (m), their share of all states, and the frames' host seconds."""
    first_gps_ns = run.first_gps_ns + day * NS_PER_DAY
    last_gps_ns = first_gps_ns + NS_PER_DAY - 1
    pieces = [
        track for _, track in tracks(run, max(first_gps_ns, run.first_gps_ns + _ACQUISITION_NS), last_gps_ns)
    ]
    errors_m = np.concatenate([track.in_rac()[0][track.valid] for track in pieces])
    valid = len(errors_m) / sum(len(track.valid) for track in pieces)
    host_ns = run.series("timing", first_gps_ns, last_gps_ns)["task_host_ns"].sum()
    return float(np.sqrt(np.mean(np.sum(errors_m**2, axis=1)))), valid, host_ns / 1e9


def _judged(text: str, met: bool) -> bool:
    print(f"{text}: {'met' if met else 'MISSED'}")
    return met


def _level(name: str, by_day: Floats) -> bool:
    third = max(len(by_day) // 3, 1)
    ratio = by_day[-third:].mean() / by_day[:third].mean()
    return _judged(f"{name}, last third over first: {ratio:.2f} (target {_GROWTH} or less)", ratio <= _GROWTH)


def _flight_memory(run: Run, map_mib: float, own_mib: Floats) -> bool:
    housekeeping = run.messages(Housekeeping, run.first_gps_ns + NS_PER_HOUR)
    sizes_mib = np.fromiter((message.resident_bytes / MIB for message in housekeeping), float)
    rise_mib, moved_mib = sizes_mib.max() - sizes_mib[0], np.nanmax(own_mib) - np.nanmin(own_mib)
    print(f"Flight process: {sizes_mib[0]:.1f} MiB resident after an hour, of which the map is {map_mib:.2f}")
    text = (
        f"  it rose by {rise_mib:.2f} and fell by {sizes_mib[0] - sizes_mib.min():.2f}; without library pages"
    )
    return _judged(f"{text} it moved by {moved_mib:.2f} (target under 1)", max(rise_mib, moved_mib) < 1)


def _peak_growth(name: str, days: Floats, sizes_mib: Floats) -> bool:
    """These two work in blocks, so their sizes swing. What must not grow is the peak."""
    early, late = (np.nanmax(sizes_mib[half]) for half in (days <= days[-1] / 2, days > days[-1] / 2))
    text = (
        f"{name}: {sizes_mib[0]:.1f} MiB of its own after an hour; each half's peak: {early:.1f}, {late:.1f}"
    )
    return _judged(f"{text} (target: under 2% more)", late < 1.02 * early)


def report(days: int, folder: Path, samples: Floats) -> bool:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    flying = samples[(samples[:, 0] > 1 / 24) & (samples[:, 0] < days)]
    wall_s = np.diff(np.interp(np.arange(days + 1), flying[:, 0], flying[:, 1]))
    wall_s /= np.diff(np.clip(np.arange(days + 1), flying[0, 0], flying[-1, 0]))  # the end days are cut short
    with open_run(folder) as run:
        figures = np.array([day_figures(run, day) for day in range(days)])
        print(f"Simulated data, {days} days\n{'day':>4}{'RMS m':>8}{'valid':>8}{'wall s':>8}{'frames s':>10}")
        for day, (rms_m, valid, host_s) in enumerate(figures):
            print(f"{day + 1:4}{rms_m:8.0f}{valid:8.1%}{wall_s[day]:8.1f}{host_s:10.1f}")
        met = [_flight_memory(run, summary["memory"]["used_bytes"] / MIB, flying[:, 4])]
    met += [_peak_growth(name, flying[:, 0], flying[:, k]) for k, name in ((2, "Simulator"), (3, "Ground"))]
    print(f"Ground while it wrote the report: {np.nanmax(samples[:, 3]):.1f} MiB")
    met += [_level("Error", figures[:, 0]), _level("Time for a day", wall_s)]
    report_mb, archive_mb = ((folder / name).stat().st_size / 1e6 for name in ("report.html", "run.sqlite"))
    met.append(_judged(f"Report: {report_mb:.2f} MB (target under 10)", report_mb < 10))
    print(f"Archive: {archive_mb:.0f} MB")
    print(
        f"Overruns: {summary['timing']['overruns']}. Verdict: {summary['verdict']}",
        *summary["reasons"],
        sep="\n  ",
    )
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="2 or more (30)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the run in this new folder")
    args = parser.parse_args()
    if args.days < 2:
        parser.error("--days must be 2 or more")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.out or Path(scratch, "soak")
        return 0 if report(args.days, folder, fly(args.days, folder)) else 1


if __name__ == "__main__":
    raise SystemExit(main())

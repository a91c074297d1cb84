"""The tables of docs/accuracy.md: `python -m benchmarks.accuracy [TABLE...] [--arcs FOLDER]`.

Every row is a whole run of the three processes on simulated data.
"""

import argparse
import json
import math
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.arcs import CALM
from ground.analysis.summary import Summary
from tests.support.runs import GRADNAV, NO_REPORT

Command = list[object]
Cases = dict[str, Command]

_FAULTY = "tracker-blinded bias-step manoeuvre reset lossy-link slow-processor bad-day raw-sensors"
_HEADINGS = "  RMS m        R / A / C    m/s  in 3σ  NEES  valid  first, min  >5σ, min  overruns  verdict"


class Bench(NamedTuple):
    arcs: Path
    workers: int
    keep: Path | None  # for the runs' folders, which are otherwise deleted

    def summary(self, name: str, command: Command) -> Summary:
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(self.keep or scratch, re.sub(r"\W+", "-", name.lower()).strip("-"))
            arguments = [*command, *NO_REPORT, "--out", out, "--overwrite", "--json", "--quiet"]
            done = subprocess.run([*GRADNAV, *map(str, arguments)], capture_output=True, text=True)
        if done.returncode > 1:
            raise SystemExit(done.stderr)
        return json.loads(done.stdout)

    def summaries(self, title: str, cases: Cases) -> Iterator[Summary]:
        with ThreadPoolExecutor(self.workers) as pool:
            yield from pool.map(self.summary, [f"{title} {name}" for name in cases], cases.values())


def sets(*settings: str) -> Command:
    return [word for setting in settings for word in ("--set", setting)]


def root_mean_square(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


def table(bench: Bench, title: str, cases: Cases) -> list[Summary]:
    print(f"\n{title:<38}{_HEADINGS}")
    found = []
    for name, summary in zip(cases, bench.summaries(title, cases), strict=True):
        found.append(summary)
        accuracy, consistency = summary["accuracy"], summary["consistency"]
        if accuracy["rms_3d_m"] is None:
            print(f"{name:<38}  no fix", flush=True)
            continue
        digits = int(accuracy["rms_3d_m"] < 20)
        axes = " / ".join(f"{rms_m:.{digits}f}" for rms_m in accuracy["rms_rac_m"])
        print(
            f"{name:<38}{accuracy['rms_3d_m']:7.{digits}f}{axes:>17}{accuracy['rms_velocity_m_s']:7.2f}"
            f"{consistency['inside_3_sigma']:7.1%}{consistency['nees']:6.2f}{accuracy['available']:7.1%}"
            f"{accuracy['first_valid_s'] / 60:12.0f}{consistency['whole_run_over_5_sigma_min']:10.1f}"
            f"{summary['timing']['overruns']:10}  {summary['verdict']}",
            flush=True,
        )
    return found


def far_guess(arc: Path, folder: Path) -> Path:
    """The arc's OPM, with a state that is 100 km and 100 m/s off on each axis."""
    true_state = np.loadtxt(arc / "truth_gcrf.csv", delimiter=",", skiprows=1, max_rows=1)[1:]
    text, path = (arc / "initial.opm").read_text(encoding="ascii"), folder / f"{arc.name}.opm"
    keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    for key, value in zip(keys, true_state + np.repeat([1e5, 100.0], 3), strict=True):
        text = re.sub(rf"(?m)^{key} = \S+", f"{key} = {value / 1e3:.9f}", text)
    path.write_text(text, encoding="ascii")
    return path


def arcs(bench: Bench) -> None:
    found = [bench.arcs / name for name in ("calm", "flown", "rough") if (bench.arcs / name).is_dir()]
    if not found:
        print(f"\nThe reference arcs are left out: there are none in {bench.arcs}")
        return

    def replays(*flags: object, guess: Callable[[Path], object] = lambda arc: arc / "initial.opm") -> Cases:
        return {
            arc.name: ["replay", arc / "egg", "--truth", arc / "truth.sp3", "--initial", guess(arc), *flags]
            for arc in found
        }

    default = table(bench, "Reference arcs", replays())
    print(f"{'together':<38}{root_mean_square([one['accuracy']['rms_3d_m'] for one in default]):7.0f}")
    table(bench, "Cold start", replays(guess=lambda _: ""))
    with tempfile.TemporaryDirectory() as scratch:
        far = replays(guess=partial(far_guess, folder=Path(scratch)))[first := found[0].name]
        honest = sets("initial.position_sigma_m=1e5", "initial.velocity_sigma_m_s=100")
        cases = {"Claiming as much": [*far, *honest], "Claiming a tenth of that": far}
        table(bench, f"100 km and 100 m/s off, on {first}", cases)
    table(bench, "At 1 MFLOP/s", replays(*sets("fsw.processor.mflops=1")))


def campaigns(bench: Bench) -> None:
    print(f"\n{'100 seeds':<16}RMS m: median  worst  mean NEES  counts")
    for name in ("noise-spread", "sensor-spread"):
        summary = bench.summary(name, ["campaign", name, "--runs", 100, "--workers", bench.workers])
        rms_m, counts = summary["percentiles"]["rms_3d_m"], summary["counts"]
        print(
            f"{name:<16}{rms_m['p50']:13.0f}{rms_m['max']:7.0f}{summary['mean_nees']:11.2f}  {counts}",
            flush=True,
        )


def faults(bench: Bench) -> None:
    names = ["demo", "cold-start", "gps-denied", *_FAULTY.split()]
    found = table(bench, "Built-in scenarios", {name: ["run", name] for name in names})
    print(f"\n{'Fault':<38}{'lasts, s':>9}{'detected, s':>13}{'recovered, s':>14}  by")
    for summary in found:
        for fault in summary["faults"]:
            lasts_s = fault["end_s"] - fault["at_s"]
            times = lasts_s, fault["detected_after_start_s"], fault["recovered_after_end_s"]
            lasts, detected, recovered = ("-" if time_s is None else f"{time_s:.0f}" for time_s in times)
            name = f"{summary['name']}: {fault['kind']}"
            print(f"{name:<38}{lasts:>9}{detected:>13}{recovered:>14}  {fault['detected_by']}")


def mismatch(bench: Bench) -> None:
    drift = "{kind='drift_change', at_s=10800, component='xz', rate_me_h=500}"
    tone = "{period_s=3700, amplitude_me=[300, -300, 300, 300, 300, 300]}"
    guess = "{offset_m=[300, 300, 300], offset_m_s=[0, 0, 0], position_sigma_m=10, velocity_sigma_m_s=0.01}"
    false_state = (  # 2 km from the truth at hour 6
        "{gps_ns=1062655200000000000, position_m=[555032.7, 6381807.0, -1675733.6], position_sigma_m=5, "
        "velocity_m_s=[743.478, -2016.628, -7455.422], velocity_sigma_m_s=0.005}"
    )
    five, tiny = "[5, 5, 5, 5, 5, 5]", "0.01, 0.01, 0.01, 0.01, 0.01, 0.01"
    changes = {
        "A first harmonic of 200 mE": ["source.gradiometer.lines_me.0=200"],
        "0.5 E/h in xz from the start, 8 h": ["source.gradiometer.drift_me_h.4=500", "hours=8"],
        "0.5 E/h in xz from hour 3": [f"faults=[{drift}]"],
        "A warm-up of 3 E over 1 h": [
            "source.gradiometer.warm_up_e=[3, -3, 3, 3, 3, 3]",
            "source.gradiometer.warm_up_s=3600",
        ],
        "A tone of 0.3 E and 3700 s": [f"source.gradiometer.tones=[{tone}]"],
        "A quiet gradiometer, told so": [
            "source.orbit={altitude_km=380, inclination_deg=89}",
            f"source.gradiometer={{rate_hz=0.2, white_me_sqrt_hz={five}, corner_mhz=[0, 0, 0, 0, 0, 0], "
            "lines_me=[], drift_me_h=[0, 0, 0, 0, 0, 0]}",
            f"fsw.noise={{white_me_sqrt_hz={five}, corner_mhz=[{tiny}], drift_me_h=[{tiny}], "
            f"lines_me=[{tiny}, 0.01]}}",
        ],
        "A false set_state at hour 6": [
            f"commands=[{{at_s=21600, name='set_state', arguments={false_state}}}]"
        ],
        "A guess 300 m off that claims 10 m": [f"initial={guess}", "requirements.from_hour=0.25"],
    }
    cases = {name: ["run", "demo", *sets(*change)] for name, change in changes.items()}
    if (arc := bench.arcs / "uncalibrated").is_dir():
        files = arc / "sensors.csv.gz", "--truth", arc / "truth.oem.gz", "--initial", arc / "initial.opm"
        cases["The uncalibrated arc"] = ["replay", *files]
    table(bench, "Sensors that are not as assumed", cases)


def missions(bench: Bench) -> None:
    names = "gnss-jammed", "gnss-spoofed", "storm", "slewing", "cold-atom"
    cases: Cases = {f"The built-in {name}": ["run", name] for name in names}
    for name in ("storm", "inertial", "slewing", "diagonal", "spoofed"):
        if (arc := bench.arcs / name).is_dir():
            cold: Command = ["replay", arc / "sensors.csv.gz", "--truth", arc / "truth.oem.gz"]
            cases[f"The {name} arc"] = warm = [*cold, "--initial", arc / "initial.opm"]
            if name in ("inertial", "slewing"):
                cases[f"The {name} arc, with no guess"] = cold
            if name == "spoofed":
                fixes = [*warm, "--gnss", arc / "gnss.sp3"]
                cases["With its fixes, hours 1 to 7"] = [*fixes, *sets("hours=7", "requirements.from_hour=1")]
                cases["With its fixes, from hour 7"] = [*fixes, *sets("requirements.from_hour=7")]
    table(bench, "Other missions", cases)


def unseen(bench: Bench) -> None:
    def turned(roll: float, pitch: float) -> str:
        return f"{{kind='attitude_offset', at_s=0, angle_arcsec=[{roll}, {pitch}, 0]}}"

    def late(sensor: str) -> str:
        return f"{{kind='time_offset', at_s=0, sensor='{sensor}', offset_s=0.1}}"

    entries = {
        "Pitch off by 200″": turned(0, 200),
        "Roll off by 200″": turned(200, 0),
        "Tracker's tags 0.1 s late": late("star_tracker"),
        "Both sensors' tags 0.1 s late": late("both"),
        "0.5 m/s across track at hour 7": "{kind='manoeuvre', at_s=25200, delta_v_rac_m_s=[0, 0, 0.5]}",
        "0.5 m/s along track in a gap of 1 h": (
            "{kind='manoeuvre', at_s=25800}, {kind='gap', at_s=25200, duration_s=3600}"
        ),
        "0.15 E/h in xz from hour 5": "{kind='drift_change', at_s=18000, component='xz', rate_me_h=150}",
        "A first harmonic of 0.3 E in yz alone": (
            "{kind='tone', at_s=0, component='yz', amplitude_me=300, period_s=5358}"
        ),
        "A scale error of 0.01 in all": "{kind='scale_error', at_s=0, scale=0.01}",
    }
    table(
        bench,
        "On demo",
        {name: ["run", "demo", *sets(f"faults=[{entry}]")] for name, entry in entries.items()},
    )


TABLES = {make.__name__: make for make in (arcs, campaigns, faults, mismatch, missions, unseen)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)} (all)")
    parser.add_argument("--arcs", type=Path, default=CALM.parent, help="holds the reference arcs")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="runs at a time (one a core)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keeps each run's folder in this one")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    print("All data are simulated, and scored from hour 6")
    for name in args.tables or TABLES:
        TABLES[name](Bench(args.arcs, args.workers, args.keep))


if __name__ == "__main__":
    main()

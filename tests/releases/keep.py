"""`python -m tests.releases.keep`, at a release: stores small simulated files that later ones must open."""

import shutil
import tempfile
from pathlib import Path

import gradnav
import scenarios
from scenarios.runner.flight_start import write_start
from scenarios.sweeps.trial import toml_value
from tests.support.flight import make_world
from tests.support.runs import gradnav as command

SETTINGS = {
    "hours": 0.1,
    "initial.offset_m": [10, 10, 10],
    "initial.offset_m_s": [0.01, 0.01, 0.01],
    "faults": [{"kind": "gap", "at_s": 200, "duration_s": 40}],
    "commands": [{"at_s": 100, "name": "set_budget", "arguments": {"share": 0.4}}],
}


def main():
    kept = Path(__file__).with_name(gradnav.__version__)
    (kept / "campaign").mkdir(parents=True, exist_ok=True)
    flags = [word for key, value in SETTINGS.items() for word in ("--set", f"{key}={toml_value(value)}")]
    with tempfile.TemporaryDirectory() as scratch:
        run, campaign = Path(scratch, "run"), Path(scratch, "campaign")
        saving = ["--save-frames", run.with_name("frames"), "--save-streams", run.with_name("streams.csv")]
        command("run", "demo", *flags, *saving, "--out", run).check_returncode()
        command("campaign", "demo", "--hours", 0.1, "--runs", 2, "--out", campaign).check_returncode()
        for name in ("scenario.toml", "run.sqlite", "summary.json", "../frames", "../streams.csv"):
            shutil.copy(run / name, kept)
        for name in ("scenario.toml", "journal.jsonl"):
            shutil.copy(campaign / name, kept / "campaign")
    shutil.copy(Path(scenarios.__file__).parent / "definition/profiles/leon3.toml", kept / "profile.toml")
    (kept / "checkpoint").unlink(missing_ok=True)
    world = make_world(1)
    world.fly(world.start(off=1e-3, checkpoint_file=str(kept / "checkpoint")))
    write_start(world.start(off=1e-3), kept / "start.toml")


if __name__ == "__main__":
    main()

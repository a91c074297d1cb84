"""The share that the real flight process is left with after a `share_cut`."""

import tomli_w

from tests.support.runs import NO_REPORT, gradnav, series

TOO_SMALL = {"name": "set_budget", "arguments": {"share": 1e-4}}
RESIZING = {"name": "load_table", "arguments": {"settings": {"memory_mib": 9, "processor": {"share": 0.9}}}}


def test_a_cut_ends_in_the_last_share_that_the_flight_accepted(tmp_path):
    scenario = {
        "format_version": 1,
        "hours": 0.05,
        "faults": [
            {"kind": "share_cut", "at_s": at_s, "duration_s": 20, "share": 0.2} for at_s in (20, 60, 100)
        ],
        "commands": [
            {"at_s": 10, **RESIZING},
            {"at_s": 50, "name": "set_budget", "arguments": {"share": 0.7}},
            {"at_s": 70, **TOO_SMALL},
            {"at_s": 119, **RESIZING},  # in the cut's last frame
        ],
    }
    (tmp_path / "cut.toml").write_text(tomli_w.dumps(scenario))
    gradnav("run", tmp_path / "cut.toml", "--out", tmp_path / "run", *NO_REPORT)
    timing = series(tmp_path / "run", "timing")
    shares = (timing["allowance_flops"] / timing["processor_flops"]).round(2).tolist()
    changes = [(second, now) for second, now in enumerate(shares) if now != shares[max(second - 1, 0)]]
    assert changes == [(20, 0.2), (40, 0.5), (50, 0.7), (60, 0.2), (80, 0.7), (100, 0.2), (120, 0.7)]

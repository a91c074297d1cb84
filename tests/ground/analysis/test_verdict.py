from dataclasses import replace

import pytest

from gradnav.errors import InputError
from gradnav.link.messages import Event, Housekeeping, SimStatus, Startup, Truth
from gradnav.link.settings import load_settings
from ground.settings import Requirements
from tests.support.telemetry import NS, START_NS, Flight, event, fault, judged

NEVER = ((0, 10**9),)


def housekeeping(second, **counters):
    return Housekeeping(START_NS + second * NS, counters)


TROUBLED = Flight(
    hours=3,
    states_only=True,
    invalid_s=((0, 600), (9000, 9360)),
    offsets=((5000, 6000, 800.0),),
    extra_sim=[fault(4500, "gap", duration_s=500.0)],
    extra_fsw=[
        event(4510, "data_gap"),
        housekeeping(9000, solve_overruns=2, frame_overruns=1, packets_lost=4),
    ],
)


def statuses(summary):
    return {check["name"]: check["status"] for check in summary["requirements"]}


@pytest.mark.parametrize(
    ("name", "met", "missed"),
    [
        ("max_rms_m", 350.0, 250.0),
        ("max_rms_m_s", 0.11, 0.09),
        ("min_available", 0.95, 0.96),
        ("min_inside_3_sigma", 0.85, 0.9),
        ("min_nees", 3.0, 5.0),
        ("max_nees", 5.0, 3.0),
        ("max_over_5_sigma_min", 16.7, 16.6),
        ("max_first_valid_s", 600.0, 599.0),
        ("max_overruns", 3, 2),
        ("max_link_lost", 4, 3),
        ("max_recovery_s", 1000.0, 990.0),
        ("events", ("data_gap",), ("spike",)),
        ("forbidden_events", ("spike",), ("data_gap",)),
        ("valid_fix", True, False),
    ],
)
def test_each_requirement_can_pass_and_fail(tmp_path, name, met, missed):
    passed, failed = (
        judged(tmp_path / str(i), TROUBLED, from_hour=1.0, **{name: v}) for i, v in enumerate((met, missed))
    )
    assert (passed["verdict"], statuses(passed)[name]) == ("pass", "pass")
    assert (failed["verdict"], statuses(failed)[name]) == ("fail", "fail")
    assert name in failed["reasons"][0]


@pytest.mark.parametrize("cut", [{"hours": 1.3}, {"truth": False}])
def test_what_a_run_cannot_show_is_not_judged(tmp_path, cut):
    limits = {"max_rms_m": 1.0, "min_nees": 99.0, "max_recovery_s": 600.0, "max_over_5_sigma_min": 0.0}
    summary = judged(tmp_path, replace(TROUBLED, **cut), from_hour=1.0, **limits)
    assert summary["verdict"] == "pass"
    assert {statuses(summary)[name] for name in limits} == {"not judged"}


def test_a_short_run_shows_its_second_half(tmp_path):
    accuracy = judged(tmp_path, Flight(hours=2))["accuracy"]
    assert accuracy["from_hour"] == 1 and accuracy["rms_3d_m"] == pytest.approx(93, abs=0.5)


def test_an_event_is_not_missed_before_its_fault_is_due(tmp_path):
    script = '[[faults]]\nkind = "spikes"\nat_s = 40000\n'
    summary = judged(
        tmp_path, TROUBLED, from_hour=1.0, events=("spike",), max_recovery_s=2000.0, scenario_toml=script
    )
    assert statuses(summary)["events"] == statuses(summary)["max_recovery_s"] == "not judged"


def test_no_fix_fails_by_default_and_quotes_the_error(tmp_path):
    assert judged(tmp_path / "long", Flight(hours=3, invalid_s=NEVER))["verdict"] == "fail"
    assert statuses(judged(tmp_path / "short", Flight(hours=1, invalid_s=NEVER)))["valid_fix"] == "not judged"
    errors = [
        event(50, "diverged", "error", "no orbit fits"),
        event(90, "input_suspect", "error", "conjugated"),
    ]
    summary = judged(tmp_path / "suspect", Flight(hours=1, invalid_s=NEVER, extra_fsw=errors))
    assert (summary["verdict"], summary["likely_cause"]) == ("fail", "input_suspect: conjugated")


@pytest.mark.parametrize(
    ("limits", "held", "cause"),
    [
        ({"max_rms_m": 1.0}, True, "gnss_refused"),
        ({"max_rms_m": 1.0, "events": ("gnss_refused",)}, True, "diverged"),
        ({"max_overruns": 0}, True, ""),
        ({"max_overruns": 0}, False, "pace_not_held"),
        ({"max_rms_m": 1.0}, False, "pace_not_held"),
    ],
)
def test_the_likely_cause_is_one_that_can_explain_the_failure(tmp_path, limits, held, cause):
    errors = [event(5000, "gnss_refused", "error"), event(6000, "diverged", "error")]
    flight = replace(TROUBLED, extra_fsw=[*errors, *TROUBLED.extra_fsw], pace_held=held)
    summary = judged(tmp_path, flight, from_hour=1.0, **limits)
    assert (summary["verdict"], (summary["likely_cause"] or "").partition(":")[0]) == ("fail", cause)


def test_the_worst_lag_counts_a_flight_that_fell_behind_and_caught_up(tmp_path):
    behind = SimStatus(START_NS + 100 * NS, 1500.0, False, 0.0, 0.3, {}, flight_lag_s=1.9)
    pace = judged(tmp_path, Flight(hours=0.1, extra_sim=[behind]))["pace"]
    assert (pace["worst_lag_s"], pace["final_lag_s"]) == (1.9, 0.0)


def test_a_flight_that_sends_no_state_fails(tmp_path):
    summary = judged(tmp_path, Flight(hours=0.1, step_s=10**6), valid_fix=False)
    assert summary["reasons"] == ["valid_fix = false: the flight program sent no state"]


def test_each_fault_has_its_detection_and_recovery(tmp_path):
    flight = Flight(
        hours=4,
        invalid_s=((0, 600), (2000, 2300)),
        offsets=((6500, 8000, 900.0),),
        extra_sim=[fault(2000, "kill", downtime_s=100.0), fault(6000, "manoeuvre"), fault(14_000, "spikes")],
        extra_fsw=[event(2100, "warm_restart"), event(6100, "spike"), event(6900, "manoeuvre_detected")],
    )
    faults = judged(tmp_path, flight, max_recovery_s=3000.0)["faults"]
    keys = ("detected_by", "detected_after_start_s", "recovered_after_end_s", "watched")
    assert [tuple(outcome[key] for key in keys) for outcome in faults] == [
        ("warm_restart", 100, 200, "to the deadline"),
        ("manoeuvre_detected", 900, 2000, "to the deadline"),  # not at once, though its error grew late
        (None, None, 0, "to the run's end"),
    ]


def test_overlapping_faults_are_watched_together_and_the_last_to_end_is_judged(tmp_path):
    script = [
        fault(2000, "kill", downtime_s=100.0),
        fault(2050, "damage_checkpoint"),
        fault(6000, "noise", duration_s=3000.0),
        fault(6500, "stuck", duration_s=500.0),
    ]
    flight = Flight(hours=4, invalid_s=((0, 600), (2000, 2900)), extra_sim=script)
    summary = judged(tmp_path / "met", flight, max_recovery_s=800.0)
    assert [(outcome["recovered_after_end_s"], outcome["watched"]) for outcome in summary["faults"]] == [
        (800, "to the deadline"),
        (850, "through another fault"),
        (0, "to the deadline"),
        (0, "through another fault"),
    ]
    assert statuses(summary)["max_recovery_s"] == "pass"
    assert statuses(judged(tmp_path / "missed", flight, max_recovery_s=790.0))["max_recovery_s"] == "fail"


def test_recovery_is_not_passed_where_the_truth_has_ended(tmp_path):
    early_truth = Truth(START_NS + 10 * NS, [7e6, 0.0, 0.0], [0.0, 7.5e3, 0.0])
    flight = Flight(hours=2, truth=False, extra_sim=[early_truth, fault(3000, "manoeuvre")])
    (check,) = (
        c for c in judged(tmp_path, flight, max_recovery_s=900.0)["requirements"] if c["limit"] == 900
    )
    assert (check["status"], check["note"]) == ("not judged", "there is no truth at a fault's deadline")


def test_a_lost_head_is_a_sign_of_a_fault_on_that_head_alone(tmp_path):
    lost = [
        Event(START_NS + second * NS, "head_lost", "warning", "", {"head": head})
        for second, head in ((1005, 1.0), (1025, 2.0))
    ]
    script = [fault(1000, "tracker_blinded", head=2), fault(1001, "gap", sensor="gradiometer")]
    faults = judged(tmp_path, Flight(hours=1, extra_sim=script, extra_fsw=lost))["faults"]
    found = [(outcome["detected_by"], outcome["detected_after_start_s"]) for outcome in faults]
    assert found == [("head_lost", 25), (None, None)]


def test_overruns_are_summed_over_flight_processes(tmp_path):
    messages = [
        housekeeping(100, frames=100, solve_overruns=2),
        Startup(START_NS + 110 * NS, {}, 1),
        housekeeping(400, frames=290, frame_overruns=3),
        housekeeping(500, frames=10, solve_overruns=1),  # a third, whose start-up message was lost
    ]
    summary = judged(tmp_path, Flight(hours=0.5, states_only=True, extra_fsw=messages))
    assert (summary["timing"]["overruns"], summary["flight"]["counters"]["frames"]) == (6, 400)


def test_a_misspelt_event_gets_its_nearest_match():
    with pytest.raises(InputError, match="did you mean bias_step"):
        load_settings({"events": ["bias_stp"]}, Requirements)

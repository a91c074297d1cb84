from ground.analysis.commands import command_outcomes
from ground.archive.reader import open_run
from tests.support.telemetry import Flight, command, event, store


def test_each_command_gets_its_own_answer_though_ids_repeat(tmp_path):
    sent = [
        command(100, "set_budget", 1),  # its answer was lost
        command(200, "set_budget", 1),
        command(300, "reset_state", 2),
        command(400, "load_table", 3),
        command(500, "set_state", 4),
        event(300, "command_lost", text="reset_state was lost: the flight process is down", id=2),
    ]
    answers = [
        event(200, "command_accepted", text="set_budget", id=1),
        event(400, "command_accepted", text="announce_manoeuvre", id=3),  # the simulator's own
        event(400, "command_rejected", text="load_table: raw: it is fixed at start-up", id=3),
        event(500, "command_accepted", text="set_state", id=4),
        event(600, "state_refused", text="It is not used"),
    ]
    with open_run(store(tmp_path, Flight(hours=0.2, extra_sim=sent, extra_fsw=answers))) as run:
        assert [(one.status, one.cause) for one in command_outcomes(run)] == [
            ("unanswered", "no answer reached the ground"),
            ("accepted", ""),
            ("lost", "the flight process is down"),
            ("rejected", "raw: it is fixed at start-up"),
            ("accepted", "It is not used"),
        ]

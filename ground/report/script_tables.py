"""The report's tables of faults and commands, with what came of each."""

from collections.abc import Sequence

from ground.analysis.commands import CommandOutcome
from ground.analysis.figures import Analysis
from ground.report.page import Parts, badge, paragraph, table
from ground.report.wording import detection, entry_settings, meanwhile, number, recovery

LISTED = 500


def script_section(analysis: Analysis) -> Parts:
    rows = [
        (
            index,
            f"{fault.at_s / 3600:.3f}",
            f"{fault.kind}{' (live)' if fault.live else ''}",
            entry_settings(fault.entry),
            detection(fault),
            meanwhile(fault),
            f"{recovery(fault)}, watched {fault.watched}",
        )
        for index, fault in enumerate(analysis.faults[:LISTED], 1)
    ]
    if rows:
        yield paragraph(
            "A fault is detected by the first flight event that fits it.",
            f"Recovered means {good_state(analysis)}.",
            "Meanwhile is what went wrong from its start for as long as it was watched, whatever the cause.",
        )
        yield table(("", "Hour", "Fault", "Settings", "Detected", "Meanwhile", "Recovered"), rows)
        yield from left_out(len(analysis.faults), "faults")
    yield from command_table(analysis.commands)


def good_state(analysis: Analysis) -> str:
    limit_m = analysis.run.description.requirements.recovery_m
    return f"valid and within {limit_m:g} m" if analysis.has_truth else "valid"


def command_table(commands: Sequence[CommandOutcome]) -> Parts:
    rows = [
        (
            f"{command.at_s / 3600:.3f}",
            number(command.id),
            f"{command.name} {entry_settings(command.entry)}",
            "operator" if command.live else "script",
            badge(command.status),
            command.cause[:400],
        )
        for command in commands[:LISTED]
    ]
    if rows:
        yield table(("Hour", "Id", "Command", "From", "Outcome", "Cause"), rows)
        yield from left_out(len(commands), "commands")


def left_out(count: int, what: str) -> Parts:
    if count > LISTED:
        yield paragraph(f"These are the first {LISTED} of {count:,} {what}. The archive has them all.")

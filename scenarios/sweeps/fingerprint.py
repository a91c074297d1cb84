"""What makes two sweeps the same one, so that the second may go on where the first stopped."""

import hashlib

import msgspec
from msgspec.structs import replace

from gradnav.link.toml_files import as_table
from scenarios.definition.schema import Scenario


def fingerprint(command: str, scenario: Scenario) -> str:
    """Runs are known by what they change, so `[campaign]` may differ: more runs, or a larger grid."""
    table = as_table(replace(scenario, campaign=None))
    if command == "budget":  # its runs can answer for any accuracy
        table["requirements"].pop("max_rms_m", None)
    # Converted once more, so that a default of 5 equals the 5.0 that is read from a file.
    settled = msgspec.json.encode(msgspec.convert(table, Scenario))
    return hashlib.sha256(settled).hexdigest()


def differ_only_in_versions(command: str, earlier: Scenario, now: Scenario) -> bool:
    """A release may add settings, so an earlier one's fingerprint cannot be worked out again."""
    provenance = replace(earlier.provenance, versions=now.provenance.versions)
    return fingerprint(command, replace(earlier, provenance=provenance)) == fingerprint(command, now)

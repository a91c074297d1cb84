"""A synthetic flight may be set at a date for which the Earth's orientation is not yet known."""

from msgspec.structs import replace

from gradnav.errors import InputError
from gradnav.link.earth import EarthSettings
from scenarios.definition.schema import Scenario

_SURELY_KNOWN = "2020"  # the tables reach further than the longest run from any earlier start
_SPARE_HOURS = 2  # the simulator and the flight process both look a little ahead


def with_assumed_orientation(scenario: Scenario) -> Scenario:
    """Past the tables, `[earth]` gets zeros. So all processes agree, and the run's scenario records them."""
    source, start = scenario.source, scenario.source.orbit.start_gps.strip()
    if source.kind != "synthetic" or source.orbit.files or scenario.earth != EarthSettings():
        return scenario
    if scenario.body_name != "earth" or start < _SURELY_KNOWN:
        return scenario
    from gradnav.astro.time import NS_PER_HOUR, parse_epoch  # numpy is not needed for an earlier date

    try:
        first_gps_ns = parse_epoch(start, "GPS")
    except InputError:
        return scenario  # the simulator refuses it, and names the key
    length_ns = round((scenario.synthetic_hours + _SPARE_HOURS) * NS_PER_HOUR)
    try:
        scenario.central_body().orientation.require(first_gps_ns, first_gps_ns + length_ns)
    except InputError:
        return replace(scenario, earth=EarthSettings(ut1_minus_utc_s=0.0))
    return scenario

"""What a fit tells its user about the files that it was given."""

import numpy as np

from gradnav.astro.time import NS_PER_HOUR, format_epoch
from gradnav.errors import InputError
from gradnav.formats.records import Orbit
from gradnav.formats.sensors import SensorFiles
from ground.fit.samples import Samples
from ground.fit.settings import FitSettings

_SHORT_BY_H = 0.05


def arc_notes(sensors: SensorFiles, samples: Samples, settings: FitSettings) -> list[str]:
    """Whatever of the files was not used, and whatever was asked for and not there."""
    notes, first_gps_ns = list(sensors.notes), int(samples.gps_ns[0])
    used_h, held_h = (
        (end - first_gps_ns) / NS_PER_HOUR for end in (samples.last_gps_ns, sensors.last_gps_ns)
    )
    if used_h < settings.hours - _SHORT_BY_H:
        notes.append(f"the usable data ends after {used_h:.3g} h of the {settings.hours:g} h to be fitted")
    if held_h > settings.hours + _SHORT_BY_H:
        notes.append(
            f"the files hold {held_h:.3g} h, and only the first {settings.hours:g} h are fitted (--hours)"
        )
    if samples.spikes:
        notes.append(f"epochs left out as spikes: {samples.spikes}")
    if samples.without_attitude:
        notes.append(f"gradients left out for want of an attitude: {samples.without_attitude}")
    return notes


def truth_notes(truth: Orbit, samples: Samples, path: str) -> list[str]:
    """Refuses a truth that says nothing of the arc."""
    covered = np.count_nonzero(truth.covers(samples.gps_ns))
    if covered < 2:
        own, arc = (
            " to ".join(format_epoch(int(epoch), decimals=0) for epoch in gps_ns[[0, -1]])
            for gps_ns in (truth.gps_ns, samples.gps_ns)
        )
        raise InputError(f"this orbit ({own}) does not cover the fitted arc ({arc})", path)
    epochs = len(samples.gps_ns)
    return [f"the truth covers only {covered} of the {epochs} epochs"] if covered < epochs else []

"""What a data file holds, as plain values for `gradnav inspect`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.bodies import BODIES
from gradnav.astro.body import Body, Orientation
from gradnav.astro.constants import COMPONENTS, EOTVOS_S2
from gradnav.astro.time import NS_PER_S, format_epoch, parse_epoch
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.centres import centre_of
from gradnav.formats.fields import FIELD_KINDS, USUAL_DATE, read_field
from gradnav.formats.goce_xml import has_flight_name
from gradnav.formats.icgem import NotValidThen
from gradnav.formats.joining import join_tracks
from gradnav.formats.kinds import Kind, Selection
from gradnav.formats.options import ReadOptions
from gradnav.formats.orbits import (
    GUESS_KINDS,
    ORBIT_KINDS,
    element_sets,
    guess_from_tracks,
    message_tracks,
    orbit_tracks,
)
from gradnav.formats.records import FirstGuess, Orbit
from gradnav.formats.sensors import SENSOR_KINDS, SensorFiles
from gradnav.formats.sources import Source
from gradnav.formats.text import head_text, located
from gradnav.formats.tracks import M_PER_KM, covariance_in_gcrf, require_positions_in_orbit

MAX_GAPS_LISTED = 20
_GAP_STEPS = 1.5
_KNOWN = (*SENSOR_KINDS, *ORBIT_KINDS, *GUESS_KINDS, *FIELD_KINDS)
_WANTED = "sensor data, an orbit, a first guess or a gravity field"


class _AtAnyDate:
    """An orientation that notes a date beyond its tables, and holds their last values there."""

    def __init__(self, orientation: Orientation) -> None:
        self._orientation = orientation
        self.notes: list[str] = []

    def require(self, first_gps_ns: int, last_gps_ns: int) -> None:
        try:
            self._orientation.require(first_gps_ns, last_gps_ns)
        except InputError as error:
            self.notes = self.notes or [f"for a run, {error.cause}"]

    def matrices(self, gps_ns: Ints) -> Floats:
        return self._orientation.matrices(gps_ns)

    def angles(self, gps_ns: Ints) -> Floats:
        return self._orientation.angles(gps_ns)


def describe(path: PathLike, options: ReadOptions | None = None, body: Body | None = None) -> dict[str, Any]:
    """Of a folder's or an archive's files, the sensor data is described if there is any, else the orbit.

    With no `body`, a file is taken to be about the one that it states.
    """
    centre = body or BODIES[centre_of(path) or "earth"]()
    orientation = _AtAnyDate(centre.orientation)
    summary = _describe(path, options or ReadOptions(), replace(centre, orientation=orientation), body)
    return {"path": str(path), **summary, "notes": summary["notes"] + orientation.notes}


def _describe(path: PathLike, options: ReadOptions, body: Body, field_body: Body | None) -> dict[str, Any]:
    kinds = []
    for source, kind in Selection(path, _KNOWN, _WANTED):
        if kind in SENSOR_KINDS and not _is_orbit_product(source, kind):
            return _sensors(path, options, body)
        kinds.append(kind)
    orbit_kinds = [kind for kind in kinds if kind in ORBIT_KINDS]
    if orbit_kinds:
        return _orbit(path, orbit_kinds, body, options.satellite)
    kind, satellite = kinds[0], options.satellite
    if kind not in FIELD_KINDS:
        return _first_file(path, kind, lambda source: _guess(source, kind, body, satellite))
    gps_ns = parse_epoch(USUAL_DATE, "GPS")
    try:
        return _first_file(path, kind, lambda source: _field(source, kind, field_body, gps_ns))
    except NotValidThen as error:
        valid_gps_ns = error.valid_gps_ns
    return _first_file(path, kind, lambda source: _field(source, kind, field_body, valid_gps_ns))


def _first_file(path: PathLike, kind: Kind, summarise: Callable[[Source], dict[str, Any]]) -> dict[str, Any]:
    selection, entries = Selection(path, [kind], _WANTED), list[dict[str, Any]]()
    for source, _ in selection:
        try:
            entries.append({} if entries else summarise(source))
        except InputError as error:
            raise located(error, source) from None
    more = [f"only the first of {len(entries)} such files is described"] * (len(entries) > 1)
    return entries[0] | {"notes": selection.notes + entries[0].get("notes", []) + more}


def _is_orbit_product(source: Source, kind: Kind) -> bool:
    return kind == Kind.GOCE_XML and bool(
        re.search(r"File_Type>\s*SST_PSO_2|<[\w:]*SST_P(SO|RD|KI)_2", head_text(source))
    )


def _sensors(path: PathLike, options: ReadOptions, body: Body) -> dict[str, Any]:
    files = SensorFiles(options)
    files.load(path)
    summary: dict[str, Any] = {
        "type": ", ".join(files.products),
        "data": "simulated" if files.simulated else "recorded",
        "from_flight": files.from_flight,
        "files": len(files.files),
    }
    for name, spool in files.spools.items():
        if spool.hours:
            summary[name] = _timing(gps_ns for gps_ns, _ in spool.in_order())
            body.orientation.require(
                *(parse_epoch(summary[name][key], "GPS") for key in ("start_gps", "stop_gps"))
            )
    if "gradients" in summary:
        summary["gradients"] |= _components(files, summary["gradients"]["samples"])
    try:
        files.require_navigable()
    except InputError as error:
        files.notes.append(f"a run cannot use this alone: {error.cause}")
    return summary | {"notes": files.notes}


def _components(files: SensorFiles, samples: int) -> dict[str, Any]:
    """The mean of each component that has values, and the number of samples that lack each, if any do."""
    total_s2, counts = np.zeros(6), np.zeros(6, np.int64)
    for gradients, _ in files.chunks():
        total_s2 += np.nansum(gradients.tensor_s2, axis=0)
        counts += np.isfinite(gradients.tensor_s2).sum(axis=0)
    mean_e = np.round(total_s2 / EOTVOS_S2 / np.maximum(counts, 1), 3)
    rows = list(zip(COMPONENTS, mean_e.tolist(), counts.tolist(), strict=True))
    missing = {name: samples - count for name, _, count in rows if count < samples}
    return {"mean_e": {name: mean for name, mean, count in rows if count}} | (
        {"missing": missing} if missing else {}
    )


def _timing(pieces: Iterable[Ints], gaps: Ints | None = None) -> dict[str, Any]:
    """`gaps` are pairs of epochs; without them, the steps well over the usual one."""
    gps_ns = np.concatenate(list(pieces))
    steps_s = np.diff(gps_ns) / NS_PER_S
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    if gaps is None:
        gaps = np.column_stack([gps_ns[:-1], gps_ns[1:]])[steps_s > _GAP_STEPS * usual_s]
    lengths_s = (gaps[:, 1] - gaps[:, 0]) / NS_PER_S
    longest = np.sort(np.argsort(-lengths_s, kind="stable")[:MAX_GAPS_LISTED])
    return {
        "samples": len(gps_ns),
        "start_gps": format_epoch(int(gps_ns[0])),
        "stop_gps": format_epoch(int(gps_ns[-1])),
        "span_s": round(int(gps_ns[-1] - gps_ns[0]) / NS_PER_S, 3),
        "rate_hz": float(f"{1 / usual_s:.6g}") if usual_s else None,
        "gap_count": len(gaps),
        "gaps": [
            {"after_gps": format_epoch(int(gaps[gap, 0])), "duration_s": round(float(lengths_s[gap]), 3)}
            for gap in longest
        ],
    }


def _orbit(path: PathLike, kinds: list[Kind], body: Body, satellite: str) -> dict[str, Any]:
    selection = Selection(path, ORBIT_KINDS, _WANTED)
    files = orbit_tracks(selection, body, satellite)
    orbit = join_tracks(files, body)
    body.orientation.require(int(orbit.gps_ns[0]), int(orbit.gps_ns[-1]))
    between = np.column_stack([orbit.spans[:-1, 1], orbit.spans[1:, 0]])
    covered_s = round(int(np.diff(orbit.spans).sum()) / NS_PER_S, 3)
    tracks = [track for _, tracks in files for track in tracks]
    return {
        "type": ", ".join(sorted({"SST_PSO_2" if kind == Kind.GOCE_XML else kind.name for kind in kinds})),
        "data": "simulated" if orbit.simulated else "recorded",
        "from_flight": not orbit.simulated and all(has_flight_name(file.name) for file in selection.files),
        "files": len(selection.files),
        "object": orbit.name,
        "body": body.name,
        "frame": ", ".join(sorted({track.frame.name for track in tracks})),
        "segments": len(tracks),
        "covariances": sum(len(track.covariances) for track in tracks),
        "breaks": len(orbit.arcs) - 1,
        "states": _timing([orbit.gps_ns], between[between[:, 0] < between[:, 1]])
        | {"covered_s": covered_s}
        | _size(orbit.states_gcrf),
        "notes": [*selection.notes, *orbit.notes, *_unusable(orbit)],
    }


def _unusable(orbit: Orbit) -> Iterable[str]:
    """What a run could not take from the orbit."""
    if len(orbit.gps_ns) > 1 and not np.diff(orbit.spans).any():
        yield (
            "its states are too far apart to interpolate, so nothing between them can be used: "
            "a low orbit needs steps of 5 minutes or less"
        )
    for arc in orbit.arcs:
        for covariance in arc.covariances:
            try:
                covariance_in_gcrf(covariance, arc.states_gcrf[0], orbit.body)
            except InputError as error:
                yield f"at {format_epoch(covariance.gps_ns)} GPS {error.cause}, so no run can start from it"
                return


def _size(states: Floats) -> dict[str, float]:
    radius_km, speed_km_s = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).mean(axis=0) / M_PER_KM
    return {"mean_radius_km": round(float(radius_km), 3), "mean_speed_km_s": round(float(speed_km_s), 4)}


def _guess(source: Source, kind: Kind, body: Body, satellite: str) -> dict[str, Any]:
    if kind == Kind.OPM:
        tracks, about = message_tracks(source, kind, body, None, satellite), {}
    else:
        sets = element_sets(source, kind, body, satellite)
        tracks = [sets[-1].track(sets[-1].gps_ns)]
        require_positions_in_orbit(tracks[0].gps_ns, tracks[0].states[:, :3], body)
        about = {"object": tracks[0].name, "epochs_gps": [format_epoch(entry.gps_ns) for entry in sets]}
    guess = guess_from_tracks(source.label, tracks, body, None)
    body.orientation.require(guess.gps_ns, guess.gps_ns)
    return {"type": kind.name, "body": body.name, **about, **_state(guess), "notes": list(guess.notes)}


def _state(guess: FirstGuess) -> dict[str, Any]:
    sigma = None if guess.covariance is None else np.sqrt(np.diag(guess.covariance)).round(6).tolist()
    return {
        "epoch_gps": format_epoch(guess.gps_ns),
        "position_gcrf_m": guess.state_gcrf[:3].round(3).tolist(),
        "velocity_gcrf_m_s": guess.state_gcrf[3:].round(6).tolist(),
        "position_sigma_m": sigma and sigma[:3],
        "velocity_sigma_m_s": sigma and sigma[3:],
    }


def _field(source: Source, kind: Kind, body: Body | None, gps_ns: int) -> dict[str, Any]:
    field, found, varies = read_field(source, kind, body, gps_ns)
    return {
        "type": kind.name,
        "body": found or None,
        "model": field.name,
        "degree": field.degree,
        "gm_m3_s2": field.gm_m3_s2,
        "radius_m": field.radius_m,
        "c20": float(field.c[2, 0]) if field.degree >= 2 else None,
        "time_variable": varies,
        "evaluated_at_gps": format_epoch(gps_ns)[:10] if varies else None,
    }

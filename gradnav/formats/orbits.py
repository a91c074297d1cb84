"""An orbit (the truth) or a first guess, from any file that holds one."""

from dataclasses import replace

import numpy as np

from gradnav.astro.body import Body
from gradnav.astro.time import NS_PER_DAY, NS_PER_S, format_epoch
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.goce_xml import Headers, Product, has_test_name
from gradnav.formats.joining import FileTracks, join_tracks, require_same_object
from gradnav.formats.kinds import Kind, Selection
from gradnav.formats.oem import read_oem
from gradnav.formats.omm import read_omm
from gradnav.formats.opm import read_opm
from gradnav.formats.records import FirstGuess, Fixes, Orbit
from gradnav.formats.sources import Paths, Source
from gradnav.formats.sp3 import read_sp3
from gradnav.formats.text import located
from gradnav.formats.tle import ElementSet, read_tle
from gradnav.formats.tracks import (
    Track,
    choose_satellite,
    covariance_in_gcrf,
    is_called,
    require_positions_in_orbit,
)

ORBIT_KINDS = (Kind.SP3, Kind.OEM, Kind.GOCE_XML)
GUESS_KINDS = (Kind.OPM, Kind.OMM, Kind.TLE)
MAX_GUESS_AGE_DAYS = 7
_COVARIANCE_REACH_NS = 600 * NS_PER_S


def read_orbit(paths: Paths, body: Body, satellite: str = "") -> Orbit:
    """SP3, OEM and SST_PSO_2 files as one orbit. Where they overlap, the one that starts first is kept."""
    selection = Selection(paths, ORBIT_KINDS, "an orbit (SP3, OEM or SST_PSO_2)")
    return join_tracks(orbit_tracks(selection, body, satellite), body)


def read_fixes(paths: Paths, body: Body, satellite: str = "") -> tuple[Fixes, bool]:
    """Orbit files' positions at their own epochs, however they jump, and whether they are simulated.

    Of two at one epoch the first is kept.
    """
    selection = Selection(paths, ORBIT_KINDS, "GNSS fixes as an orbit (SP3, OEM or SST_PSO_2)")
    files = orbit_tracks(selection, body, satellite)
    epochs, positions_m = [], []
    for label, tracks in files:
        try:
            for track in tracks:
                require_same_object(track, files[0][1][0], files[0][0])
                own = (track.gps_ns >= track.useable[0]) & (track.gps_ns <= track.useable[1])
                if own.any():
                    epochs.append(track.gps_ns[own])
                    positions_m.append(track.frame.to_gcrf(epochs[-1], track.states[own, :3], body))
        except InputError as error:
            raise InputError(error.cause, label, error.place) from None
    if not epochs:
        raise InputError("it has no position within its USEABLE times", files[0][0])
    gps_ns, first = np.unique(np.concatenate(epochs), return_index=True)
    simulated = any(track.simulated for _, tracks in files for track in tracks)
    return Fixes(gps_ns, np.concatenate(positions_m)[first]), simulated


def orbit_tracks(selection: Selection, body: Body, satellite: str) -> FileTracks:
    """The files' tracks. If a satellite is asked for, files of others are left out."""
    files = _file_tracks(selection, body, None, satellite)
    chosen = [(label, tracks) for label, tracks in files if not satellite or is_called(tracks[0], satellite)]
    if not chosen:
        label, tracks = files[0]
        raise InputError(
            f"it is the orbit of {tracks[0].name}, but source.read.satellite is {satellite}", label
        )
    return chosen


def read_first_guess(
    path: PathLike, body: Body, near_gps_ns: int | None = None, satellite: str = ""
) -> FirstGuess:
    """An OPM's state at its own epoch; any other file's at `near_gps_ns`, or as near as the file goes."""
    wanted = "a first guess (OPM, OEM, OMM, SP3, SST_PSO_2 or two-line elements)"
    files = _file_tracks(Selection(path, (*ORBIT_KINDS, *GUESS_KINDS), wanted), body, near_gps_ns, satellite)
    if len(files) > 1:
        raise InputError(f"it holds {len(files)} files with a state: name the one to start from", path)
    return guess_from_tracks(*files[0], body, near_gps_ns)


def guess_from_tracks(label: str, tracks: list[Track], body: Body, near_gps_ns: int | None) -> FirstGuess:
    orbit = join_tracks([(label, tracks)], body)
    try:
        guess = _guess(orbit, int(orbit.gps_ns[0]) if near_gps_ns is None else near_gps_ns)
        planned = _manoeuvre_notes(tracks[0].manoeuvres, guess.gps_ns, near_gps_ns)
    except InputError as error:
        raise InputError(error.cause, label, error.place) from None
    return replace(guess, notes=(*orbit.notes, *(f"{label}: {note}" for note in planned)))


def _guess(orbit: Orbit, near_gps_ns: int) -> FirstGuess:
    """The state and the covariance come from one arc: the one that holds the start, if any does."""
    holding = [arc for arc in orbit.arcs if arc.first_gps_ns <= near_gps_ns <= arc.last_gps_ns]
    arcs = holding[-1:] or orbit.arcs
    parts = [(part, arc) for arc in arcs for part in arc.between_gaps(orbit.body.gm_m3_s2)]
    if not parts:
        raise InputError("no state can be had within the USEABLE times that hold the start of the data")
    nearest = [min(max(near_gps_ns, part.first_gps_ns), part.last_gps_ns) for part, _ in parts]
    index = int(np.abs(np.array(nearest) - near_gps_ns).argmin())
    gps_ns, (part, arc) = nearest[index], parts[index]
    _require_recent(gps_ns, near_gps_ns)
    # Between two arcs a burn may lie on either side of the start, so no covariance holds there.
    is_in_break = not holding and orbit.gps_ns[0] < near_gps_ns < orbit.gps_ns[-1]
    own = replace(orbit, arcs=(arc,))
    covariances = [
        covariance
        for covariance in arc.covariances
        if abs(covariance.gps_ns - gps_ns) <= _COVARIANCE_REACH_NS and own.covers(covariance.gps_ns)
    ]
    if is_in_break or not covariances:
        return FirstGuess(gps_ns, part.at(np.array([gps_ns]))[0])
    covariance = min(covariances, key=lambda entry: abs(entry.gps_ns - gps_ns))
    state = own.at(covariance.gps_ns)
    return FirstGuess(covariance.gps_ns, state, covariance_in_gcrf(covariance, state, orbit.body))


def _manoeuvre_notes(manoeuvres: list[tuple[int, int]], gps_ns: int, near_gps_ns: int | None) -> list[str]:
    """Refuses a manoeuvre that the state would have to be carried across."""
    notes = []
    for start, end in manoeuvres:
        planned = f"it plans a manoeuvre at {format_epoch(start, decimals=0)} GPS"
        if near_gps_ns is not None and start <= max(gps_ns, near_gps_ns) and end >= min(gps_ns, near_gps_ns):
            raise InputError(
                f"{planned}, between its epoch and the start of the data: give a state from after it"
            )
        if end >= gps_ns:
            notes.append(f"{planned}, which is not applied; the state is not carried across it")
    return notes


def _require_recent(gps_ns: int, near_gps_ns: int) -> None:
    days = abs(gps_ns - near_gps_ns) / NS_PER_DAY
    if days > MAX_GUESS_AGE_DAYS:
        raise InputError(
            f"its nearest epoch, {format_epoch(gps_ns, decimals=0)}, is {days:.1f} days from the start of "
            f"the data, {format_epoch(near_gps_ns, decimals=0)}; "
            f"a first guess may be {MAX_GUESS_AGE_DAYS} days away at most"
        )


def _file_tracks(selection: Selection, body: Body, near_gps_ns: int | None, satellite: str) -> FileTracks:
    """Each file's label and tracks, in the file's own frames."""
    files, headers = [], Headers()
    for source, kind in selection:
        try:
            if kind == Kind.GOCE_XML:
                tracks = _xml_tracks(source, selection, headers, body)
            else:
                tracks = message_tracks(source, kind, body, near_gps_ns, satellite)
        except InputError as error:
            raise located(error, source) from None
        files += [(source.label, tracks, has_test_name(source.name))] if tracks else []
    simulated = headers.check(["SST_PSO_2"])
    return [
        (label, [replace(track, simulated=track.simulated or simulated or named_test) for track in tracks])
        for label, tracks, named_test in files
    ]


def element_sets(source: Source, kind: Kind, body: Body, satellite: str) -> list[ElementSet]:
    """One satellite's sets, in order of time."""
    _require_earth(kind, body)
    sets = read_tle(source) if kind == Kind.TLE else read_omm(source, body)
    return sorted(choose_satellite(sets, satellite), key=lambda entry: entry.gps_ns)


def message_tracks(
    source: Source, kind: Kind, body: Body, near_gps_ns: int | None, satellite: str
) -> list[Track]:
    """The tracks of any file but a GOCE product."""
    if kind in (Kind.TLE, Kind.OMM):
        tracks = [_elements_track(element_sets(source, kind, body, satellite), near_gps_ns)]
    elif kind == Kind.OEM:
        tracks = choose_satellite(read_oem(source, body), satellite)
    elif kind == Kind.SP3:
        _require_earth(kind, body)
        tracks = [read_sp3(source, satellite)]
    else:
        tracks = [read_opm(source, body)]
    if not tracks or not len(tracks[0].gps_ns):
        raise InputError("it holds no state")
    depth_m = body.guess_depth_m if kind == Kind.OPM else 0.0
    for track in tracks:
        require_positions_in_orbit(track.gps_ns, track.states[:, :3], body, depth_m)
    return tracks


def _require_earth(kind: Kind, body: Body) -> None:
    if body.name != "earth":
        raise InputError(
            f"the file is {kind}, which is about the Earth, not {body.title}: give an OEM or OPM"
        )


def _elements_track(sets: list[ElementSet], near_gps_ns: int | None) -> Track:
    gps_ns = sets[-1].gps_ns if near_gps_ns is None else near_gps_ns
    nearest = min(sets, key=lambda entry: abs(entry.gps_ns - gps_ns))
    _require_recent(nearest.gps_ns, gps_ns)
    if nearest.covariances and abs(nearest.gps_ns - gps_ns) <= _COVARIANCE_REACH_NS:
        return nearest.track(nearest.gps_ns)
    unused = ["its covariance is not used, being over 10 minutes from the start"] * len(nearest.covariances)
    return replace(nearest, notes=nearest.notes + unused).track(gps_ns)


def _xml_tracks(source: Source, selection: Selection, headers: Headers, body: Body) -> list[Track]:
    product = Product(source)
    track = product.orbit()
    headers.add(source, product)
    if product.product != "SST_PSO_2":
        selection.skip(source, f"a GOCE product of {product.product}")
    elif not product.is_header:
        _require_earth(Kind.GOCE_XML, body)
        if track is None or not len(track.gps_ns):
            raise InputError("the data set SST_PRD_2 (the reduced-dynamic orbit) is missing or empty")
        require_positions_in_orbit(track.gps_ns, track.states[:, :3], body)
        return [track]
    return []

"""An attitude for a synthetic flight to follow, from an AEM or a CSV."""

import functools
import re

import numpy as np
from scipy.interpolate import CubicSpline

from gradnav.astro import quaternions
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.body import Body
from gradnav.astro.time import NS_PER_S, format_epoch
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.aem import read_aem
from gradnav.formats.kinds import Kind, Selection
from gradnav.formats.options import ReadOptions
from gradnav.formats.records import Attitudes
from gradnav.formats.sensor_csv import read_sensor_csv
from gradnav.formats.text import head_text, located

_AEM = re.compile(r"(?i)CCSDS_AEM_VERS|<([\w.-]+:)?aem[\s>]")
_LARGEST_STEP_DEG, _FASTEST_DEG_S = 45, 6
_UNEVEN = 3.5  # a step this many times as long as one beside it is a gap


class AttitudeHistory:
    """Cubic splines through the quaternions, and the shortest way across gaps and between segments."""

    def __init__(self, segments: list[Attitudes]) -> None:
        gps_ns = np.concatenate([segment.gps_ns for segment in segments])
        # Of two attitudes at one epoch, the later in the file holds.
        rows = len(gps_ns) - 1 - np.unique(gps_ns[::-1], return_index=True)[1]
        self.gps_ns: Ints = gps_ns[rows]
        self._time_s = (self.gps_ns - self.gps_ns[0]) / NS_PER_S
        self._quaternions = self._checked(np.concatenate([segment.quaternion for segment in segments])[rows])
        steps_s = np.diff(self._time_s)
        beside_s = np.minimum(np.append(steps_s[1:], np.inf), np.append(np.inf, steps_s[:-1]))
        ends = np.flatnonzero(np.isin(self.gps_ns, [segment.gps_ns.max() for segment in segments]))
        gaps = np.flatnonzero(steps_s > _UNEVEN * beside_s)
        self._knots = np.unique(
            np.concatenate([[0], ends, gaps, gaps + 1])
        )  # where one spline meets the next
        self._spline = functools.lru_cache(maxsize=4)(self._make_spline)

    def at(self, gps_ns: Ints) -> Floats:
        """GRF to GCRF. Past either end the motion is mirrored, so that its rate carries on."""
        time_s = (gps_ns - self.gps_ns[0]) / NS_PER_S
        end_s = np.clip(time_s, 0, self._time_s[-1])
        end, mirrored = self._within(end_s), self._within(np.clip(2 * end_s - time_s, 0, self._time_s[-1]))
        return quaternions.multiply(end, quaternions.multiply(quaternions.conjugate(mirrored), end))

    def _within(self, time_s: Floats) -> Floats:
        pieces, curve = np.searchsorted(self._time_s[self._knots[1:-1]], time_s), np.empty((len(time_s), 4))
        for piece in np.unique(pieces).tolist():
            curve[pieces == piece] = self._spline(piece)(time_s[pieces == piece])
        return curve / np.linalg.norm(curve, axis=1, keepdims=True)

    def _make_spline(self, piece: int) -> CubicSpline:
        rows = slice(self._knots[piece], self._knots[piece + 1] + 1)
        return CubicSpline(self._time_s[rows], self._quaternions[rows])

    def _checked(self, given: Floats) -> Floats:
        lengths = np.linalg.norm(given, axis=1)
        self._refuse(~(np.abs(lengths - 1) < 0.01), "the quaternion's length is not 1")
        series = quaternions.continuous(given / lengths[:, None])
        steps_deg = 4 * np.degrees(np.arcsin(np.linalg.norm(np.diff(series, axis=0), axis=1) / 2))
        self._refuse(
            steps_deg > _LARGEST_STEP_DEG,
            f"the next attitude is over {_LARGEST_STEP_DEG}° away, so the way there is not known",
        )
        too_fast = steps_deg > _FASTEST_DEG_S * np.diff(self._time_s)
        self._refuse(too_fast, f"the craft turns faster than {_FASTEST_DEG_S}° a second")
        return series

    def _refuse(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise InputError(cause, place=f"{format_epoch(int(self.gps_ns[bad.argmax()]))} GPS")


def read_attitude(path: PathLike, body: Body, options: ReadOptions) -> AttitudeHistory:
    """A CSV is read as a sensor CSV is, and needs only its time and quaternion columns."""
    segments: list[Attitudes] = []
    for source, kind in Selection(
        path, (Kind.OTHER_CCSDS, Kind.SENSOR_CSV), "a CCSDS AEM or a CSV of attitudes"
    ):
        try:
            if kind == Kind.SENSOR_CSV:
                parts = [part for part in read_sensor_csv(source, options) if isinstance(part, Attitudes)]
                if parts:
                    columns = zip(*((part.gps_ns, part.quaternion) for part in parts), strict=True)
                    segments.append(Attitudes(*map(np.concatenate, columns)))
            elif _AEM.search(head_text(source)):
                segments += read_aem(source, body)
            else:
                raise InputError("the file is a CCSDS message, but no AEM")
        except ValueError as error:
            raise located(error, source) from None
    segments = [segment for segment in map(_without_blanks, segments) if len(segment.gps_ns)]
    if not segments or all((segment.gps_ns == segments[0].gps_ns[0]).all() for segment in segments):
        raise InputError("expected attitudes at two epochs or more", path)
    try:
        return AttitudeHistory(segments)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


def _without_blanks(segment: Attitudes) -> Attitudes:
    given = np.isfinite(segment.quaternion).all(axis=1)
    return Attitudes(segment.gps_ns[given], segment.quaternion[given])

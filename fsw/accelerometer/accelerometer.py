"""The accelerometer's task: samples in; the drive of the orbit, burns, telemetry and force noise out."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fsw.accelerometer.history import FILL_FLOPS, HELD_NODES, History, node_number
from fsw.accelerometer.saturation import FULL_SCALE, FeltBurns
from fsw.dynamics.burns import Burns
from fsw.dynamics.force_noise import ForceNoise, force_noise
from fsw.dynamics.orbit_state import NODE_NS, NODE_S, fill_axes
from fsw.intake.bus import PATIENCE_NS
from fsw.log import FlightLog, reportable
from fsw.navigator import Navigator
from fsw.settings import AccelerometerSettings
from gradnav.astro.arrays import Floats
from gradnav.astro.body import Body
from gradnav.astro.integrator import DRIVE_GCRF, DRIVE_SHAPE
from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import SurfaceForce
from gradnav.link.samples import Acceleration, Attitude

SAMPLE_FLOPS, ATTITUDE_FLOPS, NODE_FLOPS = 20, 5, FILL_FLOPS + 60
_CLOSING_NS = 20 * NS_PER_S  # a node is reported so long after its time
_NEARLY_FULL = 0.7  # saturation that is reached from this share of the range is drag, and not a burn
_STUCK_REPEATS = 30
_DRAG_GAIN = 1 / 360  # the mean drag follows the last hour or so
_RELEARNING_S = 3600  # after an outage, the drag that was estimated has this long to be unlearned
_UNMEASURED_SHARE = 0.05  # assumed: what is left of the unmodelled acceleration, which is gravity's part


class Accelerometer:
    """It is the `Drive` of a filter's reference orbit."""

    node_flops = FILL_FLOPS

    def __init__(
        self, settings: AccelerometerSettings, nodes: int, burns: Burns, navigator: Navigator, log: FlightLog
    ) -> None:
        self.prior_variance = [settings.bias_m_s2**2] * 3 + [settings.scale_error**2] * 3
        self.is_lost, self.felt_burns = False, FeltBurns(settings, burns, log)
        self._settings, self._burns, self._navigator, self._log = settings, burns, navigator, log
        navigator.calibration[1] = self.prior_variance
        self._history = History(nodes + 2 * HELD_NODES, navigator.drag_rac_m_s2)
        self._drive, self._axes = np.zeros((1, *DRIVE_SHAPE)), np.zeros((3, 3))
        self._last_m_s2: list[float] = []
        self._usable_m_s2 = [0.0] * 3  # the mean of the last node that had a value
        self._repeats = self._first = self._closed = self._usable = self._drag_nodes = 0
        self._saturated: set[int] = set()  # nodes still to be reported
        self._lost_gps_ns = 0

    def fill(self, gps_ns: int, calibration: Floats, out: Floats) -> None:
        if gps_ns // NODE_NS < self._first - HELD_NODES:  # from a checkpoint, or an old first guess
            self._lost_gps_ns = self._log.gps_ns
        self._history.fill(gps_ns, calibration, out)

    def arrays(self) -> dict[str, ArrayLike]:
        """For a snapshot: the mean drag has to bridge the time until the restart."""
        return {"accelerometer.drag_rac_m_s2": self._navigator.drag_rac_m_s2}

    def restore(self, arrays: Mapping[str, ArrayLike]) -> None:
        self._navigator.drag_rac_m_s2[:] = arrays["accelerometer.drag_rac_m_s2"]
        self._drag_nodes = round(1 / _DRAG_GAIN)

    def take(self, sample: Acceleration) -> int:
        """Returns the flops spent."""
        log, gps_ns, values_m_s2 = self._log, sample.gps_ns, sample.acceleration_m_s2
        if abs(gps_ns - log.gps_ns) > PATIENCE_NS:
            log.counters["packets_late"] += 1
            return 0
        log.counters["accelerations"] += 1
        range_m_s2, is_announced = self._settings.range_m_s2, self._burns.is_announced(gps_ns)
        axes = [axis for axis in range(3) if abs(values_m_s2[axis]) >= FULL_SCALE * range_m_s2]
        self._repeats = self._repeats + 1 if values_m_s2 == self._last_m_s2 and not axes else 0
        self._last_m_s2 = values_m_s2
        if self._repeats >= _STUCK_REPEATS and any(values_m_s2):
            log.throttled("stuck_sensor", 900, "The acceleration repeats exactly")
            return 0
        x, y, z = values_m_s2
        self._history.add(gps_ns, x, y, z, bool(axes) or is_announced)
        if axes:
            log.counters["accelerations_saturated"] += 1
            if (number := node_number(gps_ns)) > self._closed:
                self._saturated.add(number)
            sudden = [axis for axis in axes if abs(self._usable_m_s2[axis]) < _NEARLY_FULL * range_m_s2]
            if sudden and not is_announced:
                self.felt_burns.note(gps_ns, sudden, self._attitude_near(number))
        return SAMPLE_FLOPS

    def take_attitude(self, sample: Attitude) -> int:
        x, y, z, w = sample.quaternion
        self._history.add_attitude(sample.gps_ns, x, y, z, w)
        return ATTITUDE_FLOPS

    def step(self, shown: Navigator) -> int:
        """The task of every frame. `shown` holds the calibration to report. Returns the flops spent."""
        number = (self._log.gps_ns - _CLOSING_NS) // NODE_NS
        if number == self._closed:
            return 0
        self._closed, self._usable = number, self._usable or number
        self._first = self._first or number
        node = self._history.node(number)
        if node.samples:
            mean_m_s2 = [part / int(node.samples) for part in node.sum_m_s2.tolist()]
            self._report(number, mean_m_s2, shown.calibration)
            if self._history.has_value(number):
                self._usable, self._usable_m_s2 = number, mean_m_s2
                self._follow_drag(number)
        self._saturated = {later for later in self._saturated if later > number}
        self._watch(number - self._usable)
        return NODE_FLOPS

    def force_noise(
        self, body: Body, rate_rad_s: float, degree: int, force_m_s2: float, along_m_s2: float, window_s: int
    ) -> ForceNoise:
        """Of a driven orbit. During an outage and after it, that is the usual noise of unmeasured drag."""
        settings, model = self._settings, (body, rate_rad_s, degree, force_m_s2)
        if self._log.gps_ns - self._lost_gps_ns < (window_s + _RELEARNING_S) * NS_PER_S:
            # The mean drag is no better than the bias is known.
            drag_m_s2 = abs(along_m_s2) + abs(self._navigator.drag_rac_m_s2.item(1))
            noise = force_noise(*model, drag_m_s2 + 3 * force_m_s2)
        else:
            noise = force_noise(*model, 0.0, _UNMEASURED_SHARE)
        noise = noise.with_white(settings.white_m_s2_sqrt_hz**2 / 2)
        return noise._replace(bias_walk_m2_s5=settings.bias_change_m_s2**2 / 86400)

    def _attitude_near(self, number: int) -> Floats | None:
        nodes = (self._history.node(number - back) for back in range(2))
        return next((node.quaternion for node in nodes if node.attitude_miss_ns < NODE_NS), None)

    def _follow_drag(self, number: int) -> None:
        navigator, orbit = self._navigator, self._navigator.current
        if orbit.gps_ns:
            self.fill(number * NODE_NS, navigator.calibration[0], self._drive)
            fill_axes(orbit.orbit, self._axes)
            self._drag_nodes += 1
            change_m_s2 = self._axes @ self._drive[0, DRIVE_GCRF] - navigator.drag_rac_m_s2
            navigator.drag_rac_m_s2 += max(_DRAG_GAIN, 1 / self._drag_nodes) * change_m_s2

    def _watch(self, missing_nodes: int) -> None:
        was_lost, self.is_lost = self.is_lost, missing_nodes > HELD_NODES
        if self.is_lost:
            self._lost_gps_ns = self._log.gps_ns
        if self.is_lost and not was_lost:
            silent_s = missing_nodes * NODE_S
            text = f"No usable acceleration with an attitude for {silent_s} s: drag is estimated instead"
            self._log.event("accelerometer_lost", text, silent_s=silent_s)
        elif was_lost and not self.is_lost:
            self._log.event("accelerometer_back", "Accelerations drive the propagation again")

    def _report(self, number: int, mean_m_s2: list[float], calibration: Floats) -> None:
        values = [reportable(value) for value in calibration[0].tolist()]
        sigmas = [reportable(math.sqrt(abs(variance))) for variance in calibration[1].tolist()]
        measured = number * NODE_NS, mean_m_s2, number in self._saturated
        self._log.outbox.append(SurfaceForce(*measured, values[:3], sigmas[:3], values[3:], sigmas[3:]))

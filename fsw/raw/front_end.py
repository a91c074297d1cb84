"""Raw mode's task: accelerometer and head samples in, gradients and attitudes out."""

import math

import numpy as np

from fsw.accelerometer.saturation import FULL_SCALE
from fsw.intake.bus import PATIENCE_NS
from fsw.intake.queues import CAPACITY, SampleQueue, drop_front
from fsw.intake.window import NormalPoint
from fsw.log import FlightLog
from fsw.raw import cost, fusion
from fsw.raw.settings import RawSettings
from fsw.settings import AccelerometerSettings
from gradnav.astro.accelerometry import IN_LINE, common_mode_matrix, retrieval_matrix
from gradnav.astro.arrays import Floats
from gradnav.astro.constants import EOTVOS_S2, RAD_PER_ARCSEC
from gradnav.astro.records import Table, table
from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import RAW_REPORT_NS, Fusion
from gradnav.link.samples import Acceleration, Accelerometers, Attitude, Gradient, StarHead

_LEAST_HEAD_ARCSEC = 0.01  # a perfect head would leave the filter nothing to divide by
_LONGEST_BRIDGE_NS = 60 * NS_PER_S  # a longer gap in the accelerometers starts the filter again
_HEAD_SILENCE_NS = 20 * NS_PER_S
_MOST_DISSENT = 60  # rejected head samples in excess of used ones: past it, the filter is what is wrong
_DOUBTFUL_DISSENT = 12  # and past this its output is held back
_EXCUSED_STARTS = 3  # a burn jolts the accelerometers as it starts and as it ends
_SUSPICION = (
    "The star-tracker heads keep disagreeing with each other or with the accelerometers: suspect conjugated "
    "or scalar-first quaternions, the heads' mountings, or the accelerometers' unit or sign"
)
_S2_PER_ME = EOTVOS_S2 / 1000
_CALM_NS = 30 * NS_PER_S  # outlasts the moments within a turn when the angular acceleration is steady
_RATE_RECOVERY = 1.5  # a noisy instrument may never reach the limit, but gets this near its σ before a turn
_LARGEST_GRADIENT_S2 = 1e20  # in eötvös this still fits the link


class RawFrontEnd:
    """All memory is sized here. Each frame does at most `frame_flops` of work; a backlog waits."""

    def __init__(
        self, settings: RawSettings, log: FlightLog, accelerometer: AccelerometerSettings | None = None
    ) -> None:
        calibration = cost.calibration_of(settings)
        self.frame_flops = cost.frame_flops(settings)
        self._settings, self._log = settings, log
        self._samples_per_frame = cost.samples_per_frame(calibration.accelerometer_rate_hz)
        self._head_samples_per_step = cost.head_samples_per_step(calibration)
        self._period_ns = round(NS_PER_S / calibration.accelerometer_rate_hz)
        inverses = np.reshape(calibration.inverse_matrices, (3, 6, 6))
        self._common_mode, self._accelerometer = common_mode_matrix(inverses), accelerometer
        self._retrieval = np.vstack([retrieval_matrix(calibration.baselines_m, inverses), self._common_mode])
        self._full_m_s2 = FULL_SCALE * (calibration.range_m_s2 or math.inf)
        self._mountings = np.array(calibration.head_to_grf, float)
        self._queues = [SampleQueue(18), *(SampleQueue(4) for _ in range(cost.HEADS))]  # by head number
        self._last: list[tuple[int, list[float]]] = [(0, [])] * len(self._queues)
        self._done_gps_ns = [0] * len(self._queues)
        self._used_gps_ns = [0] * len(self._queues)
        self._lost = [False] * len(self._queues)
        self._filter, self._tensor_s2 = _new_filter(settings), np.zeros(6)
        self._dissent = self._failed_starts = self._unsettled_gps_ns = self._fused_gps_ns = 0
        self._flowing = self._holding = False
        self._turned_gps_ns = self._resumed_gps_ns = 0
        self._usual_sigma_s2 = 0.0
        fusion.predict(self._filter, self._retrieval, 0, self._queues[0].values[0])  # compile now
        fusion.add_centrifugal(self._filter, self._tensor_s2)
        fusion.centrifugal_sigma_s2(self._filter)
        self.annotate(table(NormalPoint, 1))
        self._correct(1)
        _drop(self._queues[0], 0)

    def take(self, sample: Accelerometers | StarHead) -> None:
        """Queue a sample. One that is too late, repeated or impossible is counted and dropped."""
        if isinstance(sample, StarHead):
            number, values = sample.head, sample.quaternion
        else:
            number, values = 0, sample.acceleration_m_s2
        queue, counters = self._queues[number], self._log.counters
        (last_gps_ns, last_values), self._last[number] = self._last[number], (sample.gps_ns, values)
        if sample.gps_ns <= self._done_gps_ns[number]:
            counters["packets_late"] += 1
        elif number and not 0.99 < math.hypot(*values) < 1.01:
            counters["packets_corrupt"] += 1
        elif (
            values == last_values
            and sample.gps_ns != last_gps_ns
            and (number or not self._is_clipped(values))
        ):
            name = f"Head {number}" if number else "The gradiometer"
            self._log.throttled("stuck_sensor", 900, f"{name} repeats its output exactly")
        elif queue.count == CAPACITY:
            counters["samples_dropped"] += 1
            self._log.throttled("buffer_full", 900, "A raw sensor queue is full", capacity=CAPACITY)
        elif not queue.insert(sample.gps_ns, values):
            counters["packets_repeated"] += 1

    def step(self, now_gps_ns: int) -> list[Gradient | Attitude | Acceleration]:
        """A gradient and an attitude for each accelerometer sample that has waited long enough."""
        for queue in self._queues:
            self._drop_strays(queue, now_gps_ns)
        queue, ripe_gps_ns = self._queues[0], now_gps_ns - round(self._settings.wait_s * NS_PER_S)
        made: list[Gradient | Attitude | Acceleration] = []
        for _ in range(self._samples_per_frame):
            if not queue.count or (gps_ns := queue.gps_ns.item(0)) > ripe_gps_ns:
                break
            if self._accelerometer:
                made += self._acceleration(gps_ns, queue.values[0], self._accelerometer.range_m_s2)
            if self._is_clipped(queue.values[0].tolist()):
                self._skip(gps_ns)
            else:
                self._fuse(gps_ns)
                made += self._outputs(gps_ns)
        return made

    def annotate(self, points: Table[NormalPoint]) -> None:
        """Give new points their Ω², and mark the first that follows a turn.

        Calibration errors are a share of all that is felt, so each attitude has its own biases and harmonics.
        """
        fusion.fill_centrifugal(self._filter, points)
        if self._resumed_gps_ns and (later := np.flatnonzero(points["gps_ns"] >= self._resumed_gps_ns)).size:
            points["turned"][later[0]], self._resumed_gps_ns = True, 0

    def _skip(self, gps_ns: int) -> None:
        """To the filter a saturated sample is a gap. The heads' samples must not pile up behind it."""
        for number, queue in enumerate(self._queues):
            if passed := int(queue.gps_ns[: queue.count].searchsorted(gps_ns, "right")):
                self._done_gps_ns[number], self._used_gps_ns[number] = queue.gps_ns.item(passed - 1), gps_ns
                _drop(queue, passed)

    def _is_clipped(self, outputs_m_s2: list[float]) -> bool:
        return max(map(abs, outputs_m_s2)) >= self._full_m_s2

    def _acceleration(self, gps_ns: int, outputs_m_s2: Floats, range_m_s2: float) -> list[Acceleration]:
        """The common mode, with `range_m_s2` on an axis that a force has saturated.

        A fast turn saturates the two outputs of a pair in opposite senses. That is no burn: it gives nothing.
        """
        common_m_s2 = (self._common_mode @ outputs_m_s2).tolist()
        for axis in range(3):
            first, second = outputs_m_s2.item(IN_LINE[axis]), outputs_m_s2.item(IN_LINE[3 + axis])
            if max(abs(first), abs(second)) >= self._full_m_s2:
                if abs(first + second) < self._full_m_s2:
                    return []
                common_m_s2[axis] = math.copysign(range_m_s2, first + second)
        return [Acceleration(0, gps_ns, [min(max(part, -range_m_s2), range_m_s2) for part in common_m_s2])]

    def _drop_strays(self, queue: SampleQueue, now_gps_ns: int) -> None:
        waiting = queue.count
        while queue.count and queue.gps_ns.item(queue.count - 1) > now_gps_ns + PATIENCE_NS:
            queue.count -= 1
        if queue.count and queue.gps_ns.item(0) < now_gps_ns - PATIENCE_NS:
            _drop(queue, int(queue.gps_ns[: queue.count].searchsorted(now_gps_ns - PATIENCE_NS)))
        self._log.counters["packets_late"] += waiting - queue.count

    def _fuse(self, gps_ns: int) -> None:
        if gps_ns - self._fused_gps_ns > _LONGEST_BRIDGE_NS:
            self._restart(gps_ns, "The accelerometers were silent or saturated for too long to bridge")
        fusion.predict(self._filter, self._retrieval, gps_ns, self._queues[0].values[0])
        self._done_gps_ns[0] = self._fused_gps_ns = gps_ns
        _drop(self._queues[0], 1)
        for head in range(1, len(self._queues)):
            self._follow_head(head, gps_ns, used=self._correct(head) > 0)
        if self._dissent > _MOST_DISSENT:
            self._restart(gps_ns, "The heads disagree with the filter")
            self._failed_starts += 1
            if self._failed_starts > _EXCUSED_STARTS:
                self._log.throttled("input_suspect", 3600, _SUSPICION)

    def _correct(self, head: int) -> int:
        queue = self._queues[head]
        offered = min(queue.count, self._head_samples_per_step)
        mounting = self._mountings[head - 1]
        reached, used, rejected = fusion.correct(self._filter, mounting, queue.gps_ns, queue.values, offered)
        if reached:
            self._done_gps_ns[head] = queue.gps_ns.item(reached - 1)
            _drop(queue, reached)
        self._dissent = max(self._dissent + rejected - used, 0)
        self._log.counters["head_samples_rejected"] += rejected
        return used

    def _follow_head(self, head: int, gps_ns: int, used: bool) -> None:
        if used:
            self._used_gps_ns[head] = gps_ns
            if self._lost[head]:
                self._lost[head] = False
                self._log.event("head_back", f"Head {head} is in use again", head=head)
        elif not self._lost[head] and gps_ns - self._used_gps_ns[head] > _HEAD_SILENCE_NS:
            self._lost[head] = True
            cause = "is silent" if gps_ns - self._done_gps_ns[head] > _HEAD_SILENCE_NS else "disagrees"
            self._log.event("head_lost", f"Head {head} {cause}", head=head)

    def _restart(self, gps_ns: int, cause: str) -> None:
        self._filter["started"], self._dissent = False, 0
        self._used_gps_ns[:] = [gps_ns] * len(self._queues)
        self._unsettle(gps_ns, cause)

    def _unsettle(self, gps_ns: int, cause: str) -> None:
        if self._flowing:
            self._log.event("fusion_lost", cause)
        self._flowing, self._unsettled_gps_ns = False, gps_ns

    def _outputs(self, gps_ns: int) -> list[Gradient | Attitude]:
        sigma_urad = 1e6 * fusion.add_centrifugal(self._filter, self._tensor_s2)
        state, tensor_s2 = self._filter[0], self._tensor_s2.tolist()
        if state.turning:
            self._holding, self._turned_gps_ns = True, gps_ns
        known = state.started and sigma_urad < self._settings.attitude_limit_urad
        if not (known and math.hypot(*tensor_s2) < _LARGEST_GRADIENT_S2):
            self._unsettle(gps_ns, "The attitude's σ passed its limit")
            return []
        settling = gps_ns - self._unsettled_gps_ns < self._settings.settle_s * NS_PER_S
        if settling or self._dissent > _DOUBTFUL_DISSENT:
            return []
        if not self._flowing:
            self._flowing, self._failed_starts = True, 0
            self._log.event("fusion_settled", "Attitude and rate have settled", sigma_urad=sigma_urad)
        attitude = Attitude(0, gps_ns, state.quaternion.tolist())
        if self._holds_back(gps_ns):
            return [attitude]
        if gps_ns % RAW_REPORT_NS < self._period_ns:
            tensor_e, centrifugal_e = (np.array([tensor_s2, state.centrifugal]) / EOTVOS_S2).tolist()
            heads = self._lost[1:].count(False)
            self._log.outbox.append(Fusion(gps_ns, tensor_e, centrifugal_e, sigma_urad, heads))
        return [Gradient(0, gps_ns, tensor_s2), attitude]

    def _holds_back(self, gps_ns: int) -> bool:
        """From the start of a turn until the rate, and so the centrifugal term, is known again."""
        sigma_s2 = fusion.centrifugal_sigma_s2(self._filter)
        if self._holding:
            limit_s2 = max(self._settings.turn_limit_me * _S2_PER_ME, _RATE_RECOVERY * self._usual_sigma_s2)
            if gps_ns - self._turned_gps_ns < _CALM_NS or sigma_s2 > limit_s2:
                return True
            self._holding, self._resumed_gps_ns = False, gps_ns
        self._usual_sigma_s2 = sigma_s2
        return False


def _drop(queue: SampleQueue, oldest: int) -> None:
    queue.count = drop_front(queue.gps_ns, queue.values, queue.count, oldest)


def _new_filter(settings: RawSettings) -> Table[fusion.Filter]:
    calibration, state = cost.calibration_of(settings), table(fusion.Filter, 1)
    walk = np.hypot(calibration.angular_walk_rad_s3_sqrt_hz, settings.unmodelled_walk_rad_s3_sqrt_hz)
    across, about = calibration.head_across_arcsec, calibration.head_about_arcsec
    state["period_s"] = 1 / calibration.accelerometer_rate_hz
    state["white"], state["walk"] = np.square(calibration.angular_white_rad_s2_sqrt_hz) / 2, walk**2 / 2
    state["head_variance"] = (np.maximum([across, across, about], _LEAST_HEAD_ARCSEC) * RAD_PER_ARCSEC) ** 2
    state["scale_error"] = settings.scale_error
    state["leak_1_m"] = math.sqrt(2) * settings.common_mode_error / min(calibration.baselines_m)
    noise_s2 = np.sqrt(state["white"] * calibration.accelerometer_rate_hz)  # of one sample
    state["turn_limit_s2"] = np.hypot(settings.turn_limit_me * _S2_PER_ME, noise_s2)
    return state

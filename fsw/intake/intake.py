"""The intake task: each frame's packets become normal points in the estimator's window."""

import math
from typing import Annotated

from fsw.intake.attitude import ATTITUDE_FLOPS, CORRECTION_FLOPS, AttitudeScreen, correct, screen_attitudes
from fsw.intake.averaging import AVERAGE_FLOPS, CLOSE_FLOPS, Bin, add_to_bin, close_bin
from fsw.intake.bus import PACKET_FLOPS, PATIENCE_NS, Receivers, SensorBus
from fsw.intake.queues import (
    CAPACITY,
    INTERPOLATION_FLOPS,
    SampleQueue,
    attitude_at,
    drop_front,
    last_not_after,
)
from fsw.intake.screening import SCREEN_FLOPS, STUCK_REPEATS, Screen, screen_sample
from fsw.intake.window import NormalPoint, Window
from fsw.log import FlightLog
from fsw.raw.front_end import RawFrontEnd
from gradnav.astro.arrays import Floats, Ints
from gradnav.astro.constants import COMPONENTS, EOTVOS_S2
from gradnav.astro.jit import lean_kernel
from gradnav.astro.records import Record, Table, table
from gradnav.astro.time import NS_PER_S
from gradnav.link.samples import Acceleration, Attitude, GnssFix, Gradient, PartialGradient

SAMPLE_FLOPS = INTERPOLATION_FLOPS + CORRECTION_FLOPS + SCREEN_FLOPS + AVERAGE_FLOPS
_REORDER_NS = 4 * NS_PER_S  # a sample waits for this much newer data, in case older ones are still to come
_GAP_S = 15.0
_QUEUED = Gradient, Attitude


class _Tally(Record):
    unmatched: int
    dropped: int
    quaternion: Annotated[Floats, 4]


class _State(Record):
    screen: Screen
    attitude: AttitudeScreen
    bin: Bin
    tally: _Tally


class Intake:
    """Orders, screens and averages. A full queue or window drops the newcomer, and counts it."""

    def __init__(
        self,
        window: Window,
        log: FlightLog,
        front_end: RawFrontEnd | None,
        receivers: Receivers | None = None,
    ) -> None:
        self.normal_point_s = 1
        self.in_gap = False
        self._window, self._log, self._front_end = window, log, front_end
        self._bus, self._receivers = SensorBus(log), {} if receivers is None else receivers
        self._gradients, self._attitudes = SampleQueue(6), SampleQueue(4)
        self._state = table(_State, 1)
        self._done_gps_ns = 0
        self._last_used_gps_ns = 0
        self._last_quaternion: list[float] = []
        self._missing: list[str] = []
        self._stuck = self._missing_gps_ns = 0
        self.least_jump_rad = math.inf

    def step(self, now_gps_ns: int, packets: list[bytes]) -> int:
        """Returns the flops spent."""
        flops = PACKET_FLOPS * len(packets)
        for packet in packets:
            sample = self._bus.receive(packet)
            if isinstance(sample, _QUEUED):
                flops += self._queue(sample, now_gps_ns)
            elif isinstance(sample, PartialGradient):
                self._queue(self._with_nan(sample), now_gps_ns)
            elif type(sample) in self._receivers:
                flops += self._receivers[type(sample)](sample)
            elif isinstance(sample, Acceleration | GnssFix):
                continue  # no receiver is set up for it
            elif sample is not None and self._front_end is not None:
                self._front_end.take(sample)
            elif sample is not None:
                self._log.throttled(
                    "input_suspect", 3600, "Raw sensor packets arrive, but fsw.raw is not set"
                )
        if self._front_end is not None:
            flops += self._front_end.frame_flops
            for sample in self._front_end.step(now_gps_ns):
                if isinstance(sample, Acceleration):
                    flops += self._receivers[Acceleration](sample)
                else:
                    flops += self._queue(sample, now_gps_ns)
        return flops + self._pump(now_gps_ns)

    def _with_nan(self, sample: PartialGradient) -> Gradient:
        missing = [name for name, part in zip(COMPONENTS, sample.tensor_s2, strict=True) if part is None]
        if missing != self._missing or sample.gps_ns - self._missing_gps_ns > PATIENCE_NS:
            self._log.throttled("component_missing", 3600, f"The gradient lacks {', '.join(missing)}")
        self._missing, self._missing_gps_ns = missing, sample.gps_ns
        return Gradient(sample.seq, sample.gps_ns, [math.nan if v is None else v for v in sample.tensor_s2])

    def _queue(self, sample: Gradient | Attitude, now_gps_ns: int) -> int:
        """Returns the flops spent by a receiver that also wants this sample."""
        if isinstance(sample, Gradient):
            is_gradient, queue, values = True, self._gradients, sample.tensor_s2
        else:
            is_gradient, queue, values = False, self._attitudes, sample.quaternion
        log = self._log
        if not self._done_gps_ns < sample.gps_ns < now_gps_ns + PATIENCE_NS:
            self._bus.count("packets_late")
        elif not (is_gradient or 0.99 < math.hypot(*values) < 1.01):
            self._bus.count("packets_corrupt")
        elif not is_gradient and self._is_stuck(values):
            log.throttled("stuck_sensor", 900, "The attitude repeats exactly")
        elif queue.count == CAPACITY:
            log.counters["samples_dropped"] += 1
            log.throttled("buffer_full", 900, "A sensor queue is full", capacity=CAPACITY)
        elif not queue.insert(sample.gps_ns, values):
            self._bus.count("packets_repeated")
        elif receiver := self._receivers.get(type(sample)):
            return receiver(sample)
        return 0

    def _is_stuck(self, quaternion: list[float]) -> bool:
        last, self._last_quaternion = self._last_quaternion, quaternion
        if not last or abs(last[0]) != abs(quaternion[0]):
            return False
        return quaternion in (last, [-part for part in last])

    def _pump(self, now_gps_ns: int) -> int:
        """Returns the flops spent."""
        gradients, attitudes, window = self._gradients, self._attitudes, self._window
        ripe_gps_ns = min(gradients.newest_gps_ns, attitudes.newest_gps_ns, now_gps_ns) - _REORDER_NS
        self._done_gps_ns = max(self._done_gps_ns, ripe_gps_ns, now_gps_ns - PATIENCE_NS)
        waiting, filled = gradients.count, window.count
        gradients.count, attitudes.count, window.count, used, screened, noteworthy, stuck = _pump(
            self._state,
            self._done_gps_ns,
            self.normal_point_s * NS_PER_S,
            self.least_jump_rad,
            gradients.gps_ns,
            gradients.values,
            gradients.count,
            attitudes.gps_ns,
            attitudes.values,
            attitudes.count,
            window.points,
            window.count,
        )
        if self._front_end is not None and filled < window.count:
            self._front_end.annotate(window.points[filled : window.count])
        if noteworthy or stuck != self._stuck:
            self._report(stuck)
        if used and self._done_gps_ns == ripe_gps_ns:  # not the stragglers that are let through in a gap
            if self.in_gap:
                gap_s = (now_gps_ns - self._last_used_gps_ns) / NS_PER_S
                self._log.event("data_resumed", f"Data are back after {gap_s:.0f} s", gap_s=gap_s)
            self.in_gap, self._last_used_gps_ns = False, now_gps_ns
        elif not self.in_gap:
            self._look_for_gap(now_gps_ns)
        return (
            SAMPLE_FLOPS * (waiting - gradients.count)
            + ATTITUDE_FLOPS * screened
            + CLOSE_FLOPS * (window.count - filled)
        )

    def _look_for_gap(self, now_gps_ns: int) -> None:
        self._last_used_gps_ns = self._last_used_gps_ns or now_gps_ns
        silent_s = (now_gps_ns - self._last_used_gps_ns) / NS_PER_S
        if silent_s > _GAP_S and silent_s > 3 * self._state[0].screen.interval_s:
            self.in_gap = True
            queues = {"gradient": self._gradients, "attitude": self._attitudes}
            silent = [
                name for name, q in queues.items() if now_gps_ns - q.newest_gps_ns > _GAP_S * NS_PER_S / 2
            ]
            text = f"No usable {' or '.join(silent) or 'sample'} for {silent_s:.0f} s"
            self._log.event("data_gap", text, silent_s=silent_s)

    def _report(self, stuck: int) -> None:
        log, screen, tally = self._log, self._state[0].screen, self._state[0].tally
        log.counters["samples_unmatched"] += int(tally.unmatched)
        if tally.dropped:
            log.counters["points_dropped"] += int(tally.dropped)
            log.throttled("buffer_full", 900, "The window is full", capacity=len(self._window.points))
        if screen.spikes:
            log.counters["spikes"] += int(screen.spikes)
            size_e, name = screen.suspect_e, COMPONENTS[screen.suspect_component]
            log.throttled(
                "spike", 60, f"{size_e:+.3g} E in {name}", size_e=size_e, sigma=screen.suspect_sigma
            )
        if (attitude := self._state[0].attitude).jumps:
            log.counters["attitude_jumps"] += int(attitude.jumps)
            attitude.jumps, size_urad = 0, attitude.jump_rad * 1e6
            text = f"The attitude jumped by {size_urad:.0f} µrad, which is taken out"
            log.throttled("attitude_jump", 900, text, 3, size_urad=size_urad)
        newly_stuck = [name for c, name in enumerate(COMPONENTS) if (stuck & ~self._stuck) >> c & 1]
        if newly_stuck:
            text = f"The gradient repeats exactly in {', '.join(newly_stuck)}"
            log.throttled("stuck_sensor", 60, text, repeats=STUCK_REPEATS)
        self._stuck = stuck
        tally.unmatched = tally.dropped = screen.spikes = 0


@lean_kernel
def _pump(
    state: Table[_State],
    until_gps_ns: int,
    bin_ns: int,
    least_jump_rad: float,
    gradient_gps_ns: Ints,
    tensors: Floats,
    gradients: int,
    attitude_gps_ns: Ints,
    quaternions: Floats,
    attitudes: int,
    points: Table[NormalPoint],
    filled: int,
) -> tuple[int, int, int, int, int, int, int]:
    """Take in every gradient up to a time. Returns the three new counts, then what happened."""
    screen, sums, tally = state[0].screen, state[0].bin, state[0].tally
    attitude, taken, used, screened = state[0].attitude, 0, 0, 0
    attitude.least_jump_rad = least_jump_rad
    while True:
        ripe = taken < gradients and gradient_gps_ns[taken] <= until_gps_ns
        gps_ns = gradient_gps_ns[taken] if ripe else until_gps_ns
        if sums.count and gps_ns >= sums.end_gps_ns:
            if filled < len(points):
                close_bin(sums, screen, attitude, points[filled])
                filled += 1
            else:
                sums.count = 0
                tally.dropped += 1
        if not ripe:
            break
        tensor = tensors[taken]
        taken += 1
        for c in range(6):
            tensor[c] /= EOTVOS_S2
        screened += screen_attitudes(attitude, attitude_gps_ns, quaternions, attitudes, gps_ns)
        if not screen_sample(screen, gps_ns, tensor) or attitude.jumped:  # no attitude lies within a jump
            continue
        if not attitude_at(attitude_gps_ns, quaternions, attitudes, gps_ns, tally.quaternion):
            tally.unmatched += 1
        elif _stuck_components(screen) != 0b111111:
            correct(attitude, tally.quaternion)
            add_to_bin(sums, bin_ns, gps_ns, tensor, tally.quaternion)
            used += 1
    screened += screen_attitudes(attitude, attitude_gps_ns, quaternions, attitudes, until_gps_ns - NS_PER_S)
    stuck = _stuck_components(screen)
    gradients = drop_front(gradient_gps_ns, tensors, gradients, taken)
    passed = last_not_after(attitude_gps_ns, attitudes, until_gps_ns)
    attitudes = drop_front(attitude_gps_ns, quaternions, attitudes, passed)
    return (
        gradients,
        attitudes,
        filled,
        used,
        screened,
        tally.unmatched + tally.dropped + screen.spikes + attitude.jumps,
        stuck,
    )


@lean_kernel
def _stuck_components(screen: Screen) -> int:
    """A bit for each."""
    bits = 0
    for c in range(6):
        if screen.repeats[c] >= STUCK_REPEATS:
            bits |= 1 << c
    return bits

"""The cyclic executive. Each 1 s frame runs the fixed tasks in order, and leaves the rest to the estimator.

It has no socket, and no clock but the frames. Host time is measured, and steers nothing.
"""

import math
from time import perf_counter_ns

import psutil

from fsw.admission import COMMAND_FLOPS, MIB, admit, fixed_flops
from fsw.checkpoint import CheckpointFile, CheckpointRefusedError
from fsw.commanding import Commanding
from fsw.estimators.protocol import Snapshot, snapshot_flops
from fsw.log import MESSAGE_FLOPS
from fsw.memory_map import memory_map
from fsw.modes import Modes
from fsw.rehearsal import rehearse
from fsw.settings import FlightStart
from fsw.stages import Job
from gradnav.astro.time import NS_PER_S
from gradnav.link.messages import FlightTelemetry, Frame, Housekeeping, Startup, Timing
from gradnav.link.settings import InputError

_HOUSEKEEPING_FRAMES = 10
_RESIDENT_AGE_NS = 50_000_000  # of host time: asking the system costs as much as a frame
_LONGEST_JUMP_NS = 600 * NS_PER_S  # a longer jump is believed only when the next frame follows it
_LATEST_START_GPS_NS = 2**62  # leaves room for sums of times in an int64
_USUAL_FRAMES = 256  # the fixed tasks' usual cost is their mean over about so many frames


class Executive:
    """Ready on return: memory is sized, the budgets are checked and every kernel is compiled."""

    def __init__(self, start: FlightStart) -> None:
        parts, field = admit(start)
        self.parts = parts
        self.memory_map_bytes, self._fixed_flops = memory_map(parts.by_name()), fixed_flops(parts)
        self._start, self._services, self._estimator = start, parts.services, parts.estimator
        self._log, self._scheduler = parts.services.log, parts.services.scheduler
        rehearse(parts.services.body, start.fsw)
        self._commanding = Commanding(parts, self._fixed_flops)
        self._modes = Modes(parts)
        self._checkpoints = CheckpointFile(start, field) if start.checkpoint_file else None
        self._process, self._resident_bytes, self._resident_until_ns = psutil.Process(), 0, 0
        self._doubted_gps_ns = self._saved_gps_ns = 0
        self._early_flops = 0  # spent on frames that were not run
        self._usual_flops = float(self._fixed_flops)
        self._take_budget()

    def run_frame(self, frame: Frame, own_clock: bool = False) -> list[FlightTelemetry]:
        log, parts, now_gps_ns = self._log, self.parts, frame.gps_ns
        if not self._keeps_time(frame):
            return []
        started_ns = perf_counter_ns()
        intake_flops, self._early_flops = parts.intake.step(now_gps_ns, frame.packets) + self._early_flops, 0
        if accelerometer := self._services.accelerometer:
            intake_flops += accelerometer.step(parts.shown)
        taken_ns = perf_counter_ns()
        self._run_commands(frame)
        commanded_ns = perf_counter_ns()
        propagation_flops = self._services.navigator.step() + (parts.gnss.step() if parts.gnss else 0)
        propagated_ns = perf_counter_ns()
        telemetry_flops = self._publish(own_clock)
        published_ns = perf_counter_ns()
        flops = [intake_flops, COMMAND_FLOPS * len(frame.commands), propagation_flops, telemetry_flops]
        if self._fixed_task_cost != 1:
            flops = [round(self._fixed_task_cost * task_flops) for task_flops in flops]
        flops.append(self._run_background(sum(flops)))
        host_ns = [
            taken_ns - started_ns,
            commanded_ns - taken_ns,
            propagated_ns - commanded_ns,
            published_ns - propagated_ns,
            perf_counter_ns() - published_ns,
        ]
        telemetry, log.outbox = log.outbox, []
        telemetry.append(Timing(now_gps_ns, self._processor_flops, self._allowance_flops, flops, host_ns))
        return telemetry

    def finish(self) -> list[FlightTelemetry]:
        return [*self._log.outbox, self._housekeeping()]

    def _keeps_time(self, frame: Frame) -> bool:
        """Set the clock from a frame, unless that frame is past, or is a jump still to be confirmed."""
        log, gps_ns = self._log, frame.gps_ns
        if not log.gps_ns:
            if gps_ns % NS_PER_S or not 0 < gps_ns < _LATEST_START_GPS_NS:
                log.counters["frames_refused"] += 1
                return False
            self._services.body.orientation.require(gps_ns, gps_ns + NS_PER_S)
            log.gps_ns = gps_ns
            self._boot()
            return True
        if gps_ns == log.gps_ns + NS_PER_S or self._believes(gps_ns):
            log.gps_ns = gps_ns
            return True
        log.counters["frames_refused"] += 1
        self._doubted_gps_ns = gps_ns
        if 0 <= log.gps_ns - gps_ns <= _LONGEST_JUMP_NS * 100:  # run already, by the flight clock
            self._early_flops += self.parts.intake.step(log.gps_ns, frame.packets)
            self._run_commands(frame)
        return False

    def _believes(self, gps_ns: int) -> bool:
        jump_ns = gps_ns - self._log.gps_ns
        if jump_ns <= 0 or gps_ns % NS_PER_S:
            return False
        if jump_ns > _LONGEST_JUMP_NS and gps_ns != self._doubted_gps_ns + NS_PER_S:
            return False
        try:
            self._services.body.orientation.require(gps_ns, gps_ns + NS_PER_S)
        except InputError:
            return False
        if jump_ns > _LONGEST_JUMP_NS:
            self._services.navigator.clear()  # until the estimator has caught up
            if self.parts.gnss:
                self.parts.gnss.aided.navigator.clear()
            self._scheduler.due_gps_ns = gps_ns
        return True

    def _boot(self) -> None:
        log, settings = self._log, self._start.fsw
        used_bytes = sum(self.memory_map_bytes.values())
        kind = settings.estimator.kind.replace("\\", "/").rpartition("/")[2][:200]
        log.outbox.append(Startup(log.gps_ns, self.memory_map_bytes, int(settings.memory_mib * MIB), kind))
        text = f"{used_bytes / MIB:.2f} of {settings.memory_mib:g} MiB in use"
        log.event("ready", text, used_bytes=used_bytes, fixed_flops=self._fixed_flops)
        if self._checkpoints is not None and self._checkpoints.path.exists():
            self._restart_warm(self._checkpoints)
        elif self._start.first_guess is None:
            self._commanding.start_cold("There is no first guess")
        else:
            try:
                self._commanding.set_state(self._start.first_guess)
            except InputError as error:
                self._commanding.start_cold(f"The first guess cannot be used ({error})")

    def _restart_warm(self, checkpoints: CheckpointFile) -> None:
        services = self._services
        try:
            checkpoint = checkpoints.read(self._log.gps_ns)
            self._commanding.configure(checkpoint.settings)
            services.burns.add(*checkpoint.impulses)
            gps_ns, arrays = checkpoint.snapshot()
            for aid in self.parts.aids:
                aid.restore(arrays)
                arrays = {name: array for name, array in arrays.items() if name not in aid.arrays()}
            self._estimator.restore(Snapshot(gps_ns, arrays))
        except (CheckpointRefusedError, ValueError, LookupError) as error:
            services.settings = self._start.fsw
            services.burns.forget_before(_LATEST_START_GPS_NS)
            self._log.event("checkpoint_refused", f"{checkpoints.path.name}: {error}")
            return self._commanding.start_cold("There is no usable checkpoint")
        self._take_budget()
        age_s = (self._log.gps_ns - checkpoint.gps_ns) / NS_PER_S
        self._log.event("warm_restart", f"From a checkpoint {age_s:.0f} s old", age_s=age_s)

    def _background_job(self) -> Job[None]:
        """A checkpoint is written early enough that the one on file is never older than the interval."""
        services, checkpoints, started_gps_ns = self._services, self._checkpoints, self._log.gps_ns
        interval_s, stride_s = (
            services.settings.health.checkpoint_interval_s,
            services.settings.estimator.stride_s,
        )
        is_old = started_gps_ns - self._saved_gps_ns > (interval_s - 2 * stride_s) * NS_PER_S
        services.checkpoint_due = checkpoints is not None and interval_s > 0 and is_old
        if gnss := self.parts.gnss:
            yield from gnss.job()
        yield from self._estimator.job()
        if checkpoints and services.checkpoint_due and (snapshot := self._estimator.snapshot()):
            for aid in self.parts.aids:
                snapshot = snapshot._replace(arrays={**snapshot.arrays, **aid.arrays()})
            yield snapshot_flops(snapshot.size)
            self._saved_gps_ns = started_gps_ns
            try:
                checkpoints.write(snapshot, services.settings, services.burns.impulses)
                self._log.counters["checkpoints"] += 1
            except OSError as error:
                self._log.throttled("checkpoint_failed", 3600, f"{checkpoints.path.name}: {error.strerror}")

    def _configure_intake(self) -> None:
        """Raw mode's attitude is a filter's, whose jumps are corrections. The paper's weighting has none."""
        intake, settings = self.parts.intake, self._services.settings
        intake.normal_point_s = self._estimator.normal_point_s or settings.estimator.normal_point_s
        takes_jumps = settings.raw is None and settings.noise.model == "coloured"
        intake.least_jump_rad = settings.noise.tracker_jump_urad * 1e-6 if takes_jumps else math.inf

    def _run_commands(self, frame: Frame) -> None:
        for command in frame.commands:
            self._commanding.execute(command)
            self._take_budget()

    def _take_budget(self) -> None:
        settings = self._services.settings
        self._processor_flops = settings.processor.frame_flops
        self._allowance_flops = settings.processor.allowance_flops
        self._fixed_task_cost = settings.processor.fixed_task_cost
        self._scheduler.has_deadline = settings.shedding
        aided_flops = self.parts.gnss.aided.flops_s if self.parts.gnss else 0.0
        self._scheduler.spare_flops = max(self._allowance_flops - self._usual_flops - aided_flops, 0.0)

    def _publish(self, own_clock: bool) -> int:
        log = self._log
        log.counters["frames"] += 1
        if own_clock:
            log.counters["own_clock_frames"] += 1
            log.throttled("clock_silent", 900, "The simulator is silent: frames go on by the flight clock")
        log.outbox.append(self._modes.state())
        if log.counters["frames"] % _HOUSEKEEPING_FRAMES == 0:
            log.outbox.append(self._housekeeping())
        return MESSAGE_FLOPS * (len(log.outbox) + 1)

    def _housekeeping(self) -> Housekeeping:
        window = self._services.window
        fill = window.count / len(window.points)
        if perf_counter_ns() >= self._resident_until_ns:
            self._resident_bytes = self._process.memory_info().rss
            self._resident_until_ns = perf_counter_ns() + _RESIDENT_AGE_NS
        return Housekeeping(self._log.gps_ns, dict(self._log.counters), fill, self._resident_bytes)

    def _run_background(self, spent_flops: int) -> int:
        log, scheduler = self._log, self._scheduler
        if spent_flops > self._allowance_flops:
            log.counters["frame_overruns"] += 1
            text = f"The fixed tasks took {spent_flops:,} flops of {self._allowance_flops:,}"
            log.throttled("overrun", 900, text, flops=spent_flops, allowance_flops=self._allowance_flops)
        self._usual_flops += (spent_flops - self._usual_flops) / _USUAL_FRAMES
        if log.gps_ns >= scheduler.due_gps_ns or scheduler.late:
            settings = self._services.settings.estimator
            scheduler.check_deadline(settings.stride_s)
            if scheduler.job is None:
                self._usual_flops = max(self._usual_flops, self._fixed_flops)
                self._take_budget()
                self._configure_intake()
                scheduler.start(self._background_job(), settings.stride_s)
        return 0 if scheduler.job is None else scheduler.run(max(self._allowance_flops - spent_flops, 0))

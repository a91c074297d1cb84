"""A user's estimator, loaded from a file. If it raises, it stops, and the rest of the flight goes on."""

import inspect
import math
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from types import ModuleType

import numpy as np

from fsw.dynamics.orbit_state import Guess
from fsw.estimators.onboard import Onboard
from fsw.estimators.protocol import Estimator, Snapshot
from fsw.estimators.services import Services
from fsw.stages import Job
from gradnav.link.fields import LONGEST_TEXT
from gradnav.link.settings import InputError

MODULE = "gradnav_user_estimator"
_LONGEST_POINT_S = 60


def load_class(path: Path, name: str) -> type:
    """Runs the file. Its folder is searched last for what it imports."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path, "fsw.estimator.kind") from None
    module = sys.modules[MODULE] = ModuleType(MODULE)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _refusal(error, path) from None
    classes = [
        key for key, value in vars(module).items() if inspect.isclass(value) and value.__module__ == MODULE
    ]
    if not inspect.isclass(found := getattr(module, name, None)):
        raise InputError(f"it has no class {name}; it defines {', '.join(classes) or 'none'}", path)
    if not callable(getattr(found, "start", None)) or not inspect.isgeneratorfunction(
        getattr(found, "job", None)
    ):
        raise InputError(f"{name} needs a method `start`, and a method `job` that is a generator", path)
    return found


def _refusal(error: BaseException, path: Path) -> InputError:
    """What was raised while the file ran, at the last of the file's own lines."""
    if isinstance(error, SyntaxError) and error.filename == str(path):
        line, cause = error.lineno, error.msg
    else:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((frame.lineno for frame in reversed(frames) if frame.filename == str(path)), None)
        cause = str(error)
    return InputError(_sendable(f"{type(error).__name__}: {cause}"), path, f"line {line}" if line else None)


def _sendable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


class UserEstimator(Estimator):
    def __init__(self, services: Services, path: Path, name: str) -> None:
        self._services, self._path, self._failure, self._has_reported = services, path, "", False
        made, self.onboard = load_class(path, name), Onboard(services)
        with self._guard():
            self.own: Estimator = made(self.onboard)

    def start(self, guess: Guess | None) -> None:
        if not self._failure:
            with self._guard():
                self.own.start(guess)

    def job(self) -> Job[None]:
        if self._failure:
            self._services.window.drop(self._services.window.count)
            return self._report()
        with self._guard():
            job = self.own.job()
            for flops in job:
                if not (isinstance(flops, Real) and 0 <= float(flops) < 2**62):
                    job.throw(TypeError(f"a job must yield flops, not {flops!r}: a model needs `yield from`"))
                yield math.ceil(flops)
            wanted_s = getattr(self.own, "normal_point_s", 0)
            if wanted_s not in range(_LONGEST_POINT_S + 1):
                raise ValueError(
                    f"normal_point_s must be a whole number up to {_LONGEST_POINT_S}, not {wanted_s!r}"
                )
            self.normal_point_s = int(wanted_s)

    def snapshot(self) -> Snapshot | None:
        if not self._failure and hasattr(self.own, "snapshot"):
            with self._guard():
                if (snapshot := self.own.snapshot()) is not None:
                    arrays = {
                        str(name): np.asarray(array, np.float64) for name, array in snapshot.arrays.items()
                    }
                    return Snapshot(int(snapshot.gps_ns), arrays)
        return None

    def restore(self, snapshot: Snapshot) -> None:
        if not self._failure:
            with self._guard(ValueError, LookupError):
                self.own.restore(snapshot)

    @contextmanager
    def _guard(self, *passed: type[Exception]) -> Iterator[None]:
        try:
            yield
        except passed:
            raise
        except (Exception, SystemExit) as error:
            frames = error.__traceback__
            while frames and frames.tb_next and frames.tb_frame.f_code.co_filename != str(self._path):
                frames = frames.tb_next
            self._failure = _sendable("".join(traceback.format_exception(type(error), error, frames)))
            self._services.navigator.clear()
            self._report()

    def _report(self) -> None:
        """Once, and not before the flight clock runs. The ground shows the traceback with its verdict."""
        if self._services.log.gps_ns and not self._has_reported:
            self._has_reported = True
            self._services.log.event("estimator_failed", self._failure.strip()[-LONGEST_TEXT:])

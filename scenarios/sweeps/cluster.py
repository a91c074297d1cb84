"""Jobs on Dask distributed. No disk is shared: input files travel to the workers, and results come back."""

import logging
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path

from distributed import Client, Future, KilledWorker, wait

from gradnav import __version__
from gradnav.errors import InputError
from gradnav.link.process import Stop
from gradnav.link.toml_files import as_toml
from gradnav.results import SCENARIO_FILE
from scenarios.sweeps.execution import Job, execute
from scenarios.sweeps.inputs import portable
from scenarios.sweeps.trial import Result

_log = logging.getLogger(__name__)

MAX_INPUT_BYTES = 1 << 30
_JOBS_IN_FLIGHT = 1000


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address}: {error}", place="--scheduler"
            ) from None
        if not self._client.nthreads():
            _log.warning("gradnav: the scheduler has no worker yet; waiting for one")
        self._sent: dict[Path, Future] = {}
        self._sent_bytes = 0

    def close(self) -> None:
        self._client.close()

    def results(self, jobs: Iterator[Job], keep: bool) -> Generator[tuple[int, Result], None, None]:
        running: dict[Future, Job] = {}
        while True:
            while len(running) < _JOBS_IN_FLIGHT and (job := next(jobs, None)):
                try:
                    text, files = portable(job.scenario)
                except InputError as error:
                    yield job.number, Result(status="refused", reason=str(error))
                    continue
                inputs = dict(zip(files, self._send(list(files.values())), strict=True))
                running[self._client.submit(execute, text, keep, inputs, __version__, pure=False)] = job
            if not running:
                return
            for future in self._finished(list(running)):
                job = running.pop(future)
                yield job.number, self._collect(future, job)

    def _send(self, paths: list[Path]) -> list[Future]:
        """Each file goes once, as a task: unlike scattered data, that outlives the worker that held it."""
        new = [path for path in paths if path not in self._sent]
        self._sent_bytes += sum(path.stat().st_size for path in new)
        if self._sent_bytes > MAX_INPUT_BYTES:
            cause = f"the input files pass {MAX_INPUT_BYTES >> 20} MiB, the most that is sent to a cluster"
            raise InputError(cause, place="--scheduler")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            for path in new:
                self._sent[path] = self._client.submit(bytes, path.read_bytes(), pure=False)
        return [self._sent[path] for path in paths]

    def _finished(self, futures: list[Future]) -> list[Future]:
        try:
            with self._client.as_current():
                wait(futures, 0.5, "FIRST_COMPLETED")
        except TimeoutError:
            pass
        except Exception as error:
            raise Stop(f"the scheduler was lost ({type(error).__name__})") from None
        return [future for future in futures if future.done()]

    def _collect(self, future: Future, job: Job) -> Result:
        try:
            result = future.result()
        except KilledWorker:
            return Result(status="broken", reason="every worker that took this run died")
        except Exception as error:
            if future.cancelled() or self._client.status != "running":
                raise Stop(f"the scheduler was lost ({type(error).__name__})") from None
            return Result(status="broken", reason=f"on the worker: {type(error).__name__}: {error}")
        if result.files:  # the worker's scenario names its scratch copies of the inputs
            result.files[SCENARIO_FILE] = as_toml(job.scenario).encode()
        return result

"""Do runs in worker processes, so that a crash costs one run. Serial, local and Dask studies all use these."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from typing import Any

from flexiramp.errors import FlexirampError, SolverError
from flexiramp.solvers.process import Run, process_group
from flexiramp.study.design import Task
from flexiramp.study.store import Outcome

TRIES = 2
"""A worker may die through no fault of its run, so the run gets a second, fresh one."""

CRASHED = "The run's worker process died each time that it was tried."

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    """A fresh Python on one thread, which dies with its parent.

    `multiprocessing` would run the user's script again in each worker, and its pools cannot say which run crashed.
    """

    def __init__(self) -> None:
        self.ready = False
        path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with ExitStack() as held:
            self._log = held.enter_context(tempfile.TemporaryFile())
            self.process: Any = subprocess.Popen(
                [sys.executable, "-P", "-m", "flexiramp.study.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=os.environ | path | dict.fromkeys(_THREAD_COUNTS, "1"),
                process_group=held.enter_context(process_group()),
            )
            self._held = held.pop_all()

    def ask(self, task: Task) -> Outcome | None:
        """The run's outcome, or None if the process is dead."""
        try:
            self.ready = self.ready or pickle.load(self.process.stdout) == "ready"
            pickle.dump(task, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None

    def stop(self) -> str:
        """End the process, and say how it ended."""
        with self._held:
            self.process.kill()
            with suppress(OSError), self.process:  # closes the pipes, and waits
                pass
            self._log.seek(0)
            return Run(self.process.wait(), self._log.read().decode(errors="replace")).describe()


class Pool:
    """One worker for each thread that calls `perform` at a time. Workers are kept for the next run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def perform(self, task: Task) -> Outcome:
        for attempt in range(TRIES):
            worker = self._take(fresh=attempt > 0)
            outcome = worker.ask(task)
            with self._lock:
                self._busy.remove(worker)
                if outcome and not self._closed:
                    self._idle.append(worker)
                    return outcome
            ending = worker.stop()
        if not worker.ready:
            raise FlexirampError(f"A worker process could not start: it {ending}")
        return Outcome.failure(CRASHED, SolverError.exit_status, f"The last worker {ending}")

    def _take(self, fresh: bool) -> _Worker:
        with self._lock:
            if self._closed:
                raise FlexirampError("The study was stopped.")
            try:
                worker = self._idle.pop() if self._idle and not fresh else _Worker()
            except OSError as error:
                raise FlexirampError(f"A worker process could not start: {error}. Try fewer workers.") from None
            self._busy.add(worker)
            return worker

    def stop_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
        self.stop_idle()


def on_cores(tasks: Mapping[str, Task], workers: int) -> Generator[tuple[str, Outcome], None, None]:
    """Each task's key and outcome, as it finishes. Closing the generator stops the workers."""
    pool, threads = Pool(), ThreadPoolExecutor(workers)
    try:
        keys = {threads.submit(pool.perform, task): key for key, task in tasks.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()

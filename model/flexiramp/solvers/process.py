"""Run a solver's program silently, and leave none of its processes behind."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flexiramp.errors import SolverError


@dataclass(frozen=True)
class Run:
    """All that a program printed, and its exit status: None if it had to be stopped, negative for a signal."""

    exit_status: int | None
    log: str

    def describe(self) -> str:
        """How it ended and its last words, as the end of a sentence."""
        if self.exit_status is None:
            ending = "did not finish and was stopped"
        elif self.exit_status < 0:
            ending = f"crashed (signal {-self.exit_status})"
        else:
            ending = f"ended with exit status {self.exit_status}"
        last_lines = " | ".join([line.strip() for line in self.log.splitlines() if line.strip()][-3:])
        return f"{ending}; its last output was {last_lines[-300:]!r}" if last_lines else ending


def run_program(command: list[str], folder: Path | None, seconds: float | None) -> Run:
    """Run `command` in `folder` on one thread, for `seconds` at most."""
    environment = {name: text for name, text in os.environ.items() if name not in ("couenne_options", "bonmin_options")}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as log:
        try:
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
            )
        except OSError as error:
            raise SolverError(f"{command[0]} could not be started ({error.strerror})") from error
        try:
            exit_status = process.wait(seconds)
        except subprocess.TimeoutExpired:
            exit_status = None
        finally:
            _stop(process)
        log.seek(0)
        return Run(exit_status, log.read().decode(errors="replace"))


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End the process and whatever it started: a solver on PATH is often a wrapper script."""
    if sys.platform == "win32":
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()

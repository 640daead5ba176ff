"""The program that does the runs: tasks come in on standard input, and outcomes go out on standard output."""

import dataclasses
import os
import pickle
import sys
import time
import traceback

import numpy as np

from flexiramp.errors import FlexirampError
from flexiramp.study.design import Task
from flexiramp.study.methods import KINDS
from flexiramp.study.store import Outcome


def perform(task: Task) -> Outcome:
    """Do one run. Whatever it raises is its outcome."""
    started, cpu = time.perf_counter(), _cpu_seconds()
    try:
        cells = KINDS[task.kind].run(task.market(), **task.options)
        outcome = Outcome({name: cell.item() if isinstance(cell, np.generic) else cell for name, cell in cells.items()})
    except FlexirampError as error:
        outcome = Outcome.failure(str(error), error.exit_status)
    except Exception as error:
        outcome = Outcome.failure(
            f"{type(error).__name__}: {error}", FlexirampError.exit_status, traceback.format_exc()
        )
    return dataclasses.replace(outcome, seconds=time.perf_counter() - started, cpu_seconds=_cpu_seconds() - cpu)


def _cpu_seconds() -> float:
    """With those of the solver programs that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not mix with the answers
    answer: object = "ready"
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        try:
            task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answer = perform(task)


if __name__ == "__main__":
    serve()

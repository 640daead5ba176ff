"""Studies: chosen methods over a set of cases, a grid of settings and seeded random draws.

The names below are loaded on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexiramp.study.design import Study
    from flexiramp.study.read import read_study
    from flexiramp.study.results import StudyResult
    from flexiramp.study.running import run_study

__all__ = ["Study", "StudyResult", "read_study", "run_study"]

_HOMES = {"Study": "design", "StudyResult": "results", "read_study": "read", "run_study": "running"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

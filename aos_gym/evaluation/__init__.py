"""Measure policies, alone and under guards, against the hindsight optimum.

`aos-gym evaluate` does the same from the command line. Each name is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aos_gym.evaluation.own_suites import Case, Suite
    from aos_gym.evaluation.python_api import evaluate
    from aos_gym.evaluation.worst.api import worst_case
    from aos_gym.evaluation.worst.found import WorstCase

__all__ = ["Case", "Suite", "WorstCase", "evaluate", "worst_case"]

_MODULES = {
    "Case": "own_suites",
    "Suite": "own_suites",
    "WorstCase": "worst.found",
    "evaluate": "python_api",
    "worst_case": "worst.api",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

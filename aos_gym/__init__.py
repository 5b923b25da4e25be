"""Reinforcement learning with worst-case guarantees.

Importing the package registers the `aos_gym/...` environments. It loads neither torch nor OR-Tools.
"""

import importlib
from types import ModuleType

from aos_gym import data, envs, theory
from aos_gym._aobd import AOBD
from aos_gym._certificate import Certificate
from aos_gym._domain import Domain
from aos_gym._fleet import DispatchProblem, Fleet
from aos_gym._guard import Guard
from aos_gym._metrics import L1, L2, AnyChange, LInf
from aos_gym._problem import Problem
from aos_gym._rules import AOS, Budget
from aos_gym._solvers import Solution
from aos_gym._solvers.cpsat import CpSat
from aos_gym._structured import Absolute, Constraint, FixedCharge, Hinge, Linear, StructuredCost
from aos_gym._version import VERSION as __version__

__all__ = [
    "AOBD",
    "AOS",
    "L1",
    "L2",
    "Absolute",
    "AnyChange",
    "Budget",
    "Certificate",
    "Constraint",
    "CpSat",
    "DispatchProblem",
    "Domain",
    "FixedCharge",
    "Fleet",
    "Guard",
    "Hinge",
    "LInf",
    "Linear",
    "Problem",
    "Solution",
    "StructuredCost",
    "__version__",
    "data",
    "envs",
    "theory",
]


def __getattr__(name: str) -> ModuleType:
    """Load the outer layers on first use, so that `aos_gym.wrappers` works after a plain import."""
    if name not in ("adversaries", "agents", "wrappers"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")

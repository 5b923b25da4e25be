"""Reinforcement learning with worst-case guarantees.

Importing the package registers the `aos_gym/...` environments. It loads neither torch nor OR-Tools.
"""

import importlib
from pathlib import Path
from types import ModuleType

from aos_gym import _old_paths, data, envs, rules, theory
from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1, L2, AnyChange, LInf
from aos_gym._core.problems.problem import BatchedCost, Problem
from aos_gym._core.problems.structured import (
    Absolute,
    Constraint,
    FixedCharge,
    Hinge,
    Linear,
    StructuredCost,
)
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.objective import Solution
from aos_gym._core.support.infos import info_to_json
from aos_gym._core.support.version import VERSION as __version__
from aos_gym._guards.certificate import Certificate
from aos_gym._guards.guard import Guard
from aos_gym._guards.returns.certificate import ReturnCertificate
from aos_gym.envs.home import Home
from aos_gym.envs.island import Generator, Island
from aos_gym.envs.microgrid import DispatchProblem, Fleet
from aos_gym.envs.sites.battery import Battery
from aos_gym.rules import AOBD, AOS, Budget

# In a checkout, `agents` and `wrappers` lie beside this folder, and links lead to them. Where Git
# has made no links, as on Windows, the import system is told to look there.
if not Path(__file__).with_name("agents").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_old_paths.install()

__all__ = [
    "AOBD",
    "AOS",
    "L1",
    "L2",
    "Absolute",
    "AnyChange",
    "BatchedCost",
    "Battery",
    "Budget",
    "Certificate",
    "Constraint",
    "CpSat",
    "DispatchProblem",
    "Domain",
    "FixedCharge",
    "Fleet",
    "Generator",
    "Guard",
    "Hinge",
    "Home",
    "Island",
    "LInf",
    "Linear",
    "Problem",
    "ReturnCertificate",
    "Solution",
    "StructuredCost",
    "__version__",
    "data",
    "envs",
    "info_to_json",
    "rules",
    "theory",
]


def __getattr__(name: str) -> ModuleType:
    """Load the outer layers on first use, so that `aos_gym.wrappers` works after a plain import."""
    if name not in ("adversaries", "agents", "wrappers"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")

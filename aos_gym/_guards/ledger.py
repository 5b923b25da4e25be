"""A guard's whole state. Its size does not grow with time.

Each stage of a step fills one group, and nothing is changed once it is made. (Frozen classes
would say so, but take three times as long to build.)
"""

import math
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias

import numpy as np

from aos_gym._problems.prices import P
from aos_gym._support.arithmetic import Amount, Count, Flag

RuleState: TypeAlias = Any  # each rule's own dataclass of numbers, which only that rule reads
PlantState: TypeAlias = Any  # each kind of problem's own, which only its oracle and task read
UNMEASURED = -1.0  # in place of α; below every real value, so that a running minimum keeps it


@dataclass(slots=True)
class Trail(Generic[P]):
    """A trajectory: where it stands, what it has paid, and what its latest step cost."""

    point: P  # the latest action
    state: PlantState  # what that left; on a smoothed problem, just the action again
    total: Amount = 0.0
    hitting: Amount = 0.0
    switching: Amount = 0.0
    cost: Amount = 0.0  # the sum of those two


@dataclass(slots=True)
class Found(Generic[P]):
    """A point that was searched for, and how the search went."""

    point: P
    error: Amount = 0.0  # the solver's ε
    failed: Flag = False
    lead: np.ndarray | None = None  # what a fallback must remember until the next step


@dataclass(slots=True)
class Shadows(Generic[P]):
    """The trajectories that advance at every step, whichever is played."""

    proposal: Trail[P]
    advice: Trail[P]
    fallback: Trail[P]
    gap: Amount  # d(advice, fallback)
    filtering: Found[P]
    falling_back: Found[P]


@dataclass(slots=True)
class Ruling(Generic[P]):
    state: RuleState
    trail: Trail[P]
    following: Flag  # whether this is the advice


@dataclass(slots=True)
class Measures:
    """What a certificate needs beside the costs, over all steps so far."""

    switches: Count = 0
    advice_steps: Count = 0
    overridden_steps: Count = 0  # at which something other than the proposal was played
    uncounted_steps: int = 0  # of a state that was saved before those were counted
    solver_failures: Count = 0
    alpha: Amount = math.inf
    diameter: Amount = 0.0
    filter_error: Amount = 0.0
    fallback_error: Amount = 0.0
    lipschitz: Amount = 0.0


@dataclass(slots=True)
class Ledger(Generic[P]):
    steps: int
    shadows: Shadows[P]
    decided: Ruling[P]
    executed: Ruling[P]  # differs from `decided` only while a decision is held
    measures: Measures

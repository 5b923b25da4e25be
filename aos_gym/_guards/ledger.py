"""A guard's whole state. Its size does not grow with time.

Each stage of a step fills one group, and nothing is changed once it is made. (Frozen classes
would say so, but take three times as long to build.)
"""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from aos_gym._core.problems.prices import P, S
from aos_gym._core.support.arithmetic import Amount, Count, Flag

R = TypeVar("R")  # a rule's state: its own dataclass of numbers, which only that rule reads
UNMEASURED = -1.0  # in place of α; below every real value, so that a running minimum keeps it


@dataclass(slots=True)
class Trail(Generic[P, S]):
    """A trajectory: where it stands, what it has paid, and what its latest step cost."""

    point: P  # the latest action
    state: S  # what that left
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
class Shadows(Generic[P, S]):
    """The trajectories that advance at every step, whichever is played."""

    proposal: Trail[P, S]
    advice: Trail[P, S]
    fallback: Trail[P, S]
    gap: Amount  # d(advice, fallback)
    filtering: Found[P]
    falling_back: Found[P]


@dataclass(slots=True)
class Ruling(Generic[P, S, R]):
    state: R
    trail: Trail[P, S]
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
class Ledger(Generic[P, S, R]):
    steps: int
    shadows: Shadows[P, S]
    decided: Ruling[P, S, R]
    executed: Ruling[P, S, R]  # differs from `decided` only while a decision is held
    measures: Measures

"""What an oracle answers with.

Nothing changes these records once they are made. Frozen classes would enforce that, but take
three times as long to build, and a guard builds several at each step.
"""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from aos_gym._core.problems.prices import P, S
from aos_gym._core.support.arithmetic import Amount, Flag


@dataclass(slots=True)
class Trajectory(Generic[P, S]):
    """A sequence of actions, summed up: where it ends, its total cost, and its last step's cost."""

    point: P  # the latest action
    state: S  # the state that this action left the plant in
    total: Amount = 0.0
    hitting: Amount = 0.0
    switching: Amount = 0.0
    cost: Amount = 0.0  # hitting + switching


@dataclass(slots=True)
class Found(Generic[P]):
    """A point that was searched for, and how the search went."""

    point: P
    error: Amount = 0.0  # the share by which its value may exceed the true minimum (ε)
    failed: Flag = False  # whether the solver gave up, so that a known point stands in
    memory: np.ndarray | None = None  # what a fallback must remember until the next step

"""All that a guard knows after a step. Its size does not grow with time."""

import math
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import P, S
from aos_gym._core.support.arithmetic import Amount, Count, Flag
from aos_gym._guards.draws import Expectation
from aos_gym.rules.base import State


@dataclass(slots=True)
class Measures:
    """What the bounds' conditions ask about all steps so far. Most steps change none of it."""

    alpha: Amount = math.inf  # the least slope of a hitting cost away from its minimizer
    diameter: Amount = 0.0  # the largest gap
    filter_error: Amount = 0.0  # the solver's largest ε in the advice filter
    fallback_error: Amount = 0.0  # the same in the fallback
    solver_failures: Count = 0
    lipschitz: Amount = 0.0  # the largest slope between a held action and the rule's
    uncounted_steps: int = 0  # from a state that was saved before overrides were counted


@dataclass(slots=True)
class GuardState(Generic[P, S]):
    """Each step makes a new one and leaves the last unchanged, so a failed step loses nothing."""

    steps: int
    # The shadows, which advance at every step.
    proposal: Trajectory[P, S]
    advice: Trajectory[P, S]
    fallback: Trajectory[P, S]
    fallback_memory: np.ndarray | None
    gap: Amount  # between the advice and the fallback
    # The plant.
    rule_state: State
    decided: Trajectory[P, S]  # by the rule
    executed: Trajectory[P, S]  # differs from `decided` only while a decision is held
    following: Flag = True  # whether the executed action follows the advice
    expectation: Expectation | None = None  # once the rule has returned a probability
    # What a certificate needs beside the costs.
    switches: Count = 0
    advice_steps: Count = 0
    overridden_steps: Count = 0  # at which something other than the proposal was played
    measures: Measures = field(default_factory=Measures)

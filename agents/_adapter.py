"""Between the actions that a learner can produce and those that a problem takes."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym._fleet import DispatchProblem
from aos_gym._problem import Problem

MENU_SIZE = 256


@dataclass(frozen=True, eq=False)
class Adapter:
    """`kind` says what the learner produces, and `table` what that stands for.

    - "bits": one bit a unit. The table is the all-off action.
    - "menu": a row number of the table.
    - "dial": one number from −1 to 1, which runs through the table's rows.
    - "box": numbers from −1 to 1, between the table's two rows.
    """

    kind: str
    table: np.ndarray

    @property
    def space(self) -> spaces.Space:
        if self.kind == "bits":
            return spaces.MultiBinary(self.outputs)
        if self.kind == "menu":
            return spaces.Discrete(self.outputs)
        return spaces.Box(-1, 1, (self.outputs,))

    @property
    def outputs(self) -> int:
        if self.kind == "dial":
            return 1
        return len(self.table) if self.kind == "menu" else self.table.shape[-1]

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        """The learner's likeliest choices, from its network's outputs."""
        if self.kind == "menu":
            return outputs.argmax(axis=1)
        return outputs > 0 if self.kind == "bits" else outputs.clip(-1, 1)

    def actions(self, choices: np.ndarray) -> np.ndarray:
        if self.kind == "bits":
            return choices.astype(self.table.dtype)
        if self.kind == "box":
            low, high = self.table
            return (low + (choices + 1) / 2 * (high - low)).astype(low.dtype).clip(low, high)
        if self.kind == "dial":
            choices = ((choices[:, 0] + 1) / 2 * (len(self.table) - 1)).round().astype(int)
        return self.table[choices]


def adapter_for(algorithm: str, problem: Problem) -> Adapter:
    """DQN takes only a menu, and SAC only numbers. On a fleet they choose how many units run."""
    domain, kind = problem.domain, {"dqn": "menu", "sac": "dial"}.get(algorithm)
    points: Any
    if isinstance(problem, DispatchProblem):
        if kind is None:
            return Adapter("bits", np.zeros(len(problem.fleet), np.int8))
        points = problem.fleet._merit_order.argsort() < np.arange(len(problem.fleet) + 1)[:, None]
    elif domain.integer:
        points = domain._points
    elif kind == "menu":
        levels = min(int(MENU_SIZE ** (1 / len(domain.low))), 41)
        if levels < 3:
            raise ValueError(f"DQN cannot cover {len(domain.low)} continuous dimensions: use SAC")
        points = itertools.product(*np.linspace(domain.low, domain.high, levels).T)
    else:
        kind, points = "box", [domain.low, domain.high]
    return Adapter(kind or "menu", np.array([domain._action(np.array(p, float)) for p in points]))

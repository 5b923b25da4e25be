"""Between the actions that a learner can produce and those that a problem takes."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.problems.view import View
from aos_gym.envs._single import TaskEnv

KINDS = ("bits", "menu", "scores", "dial", "box")
MENU_SIZE = 256


@dataclass(frozen=True, eq=False)
class Adapter:
    """`kind` says what the learner produces, and `table` what that stands for.

    - "bits": one bit a unit. The table is the all-off action.
    - "menu": a row number of the table.
    - "scores": a number from −1 to 1 for each row, of which the highest counts.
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
        return len(self.table) if self.kind in ("menu", "scores") else self.table.shape[-1]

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
        return self.table[choices.argmax(axis=1) if self.kind == "scores" else choices]


def adapter_for(algorithm: str, env: TaskEnv, view: View | None) -> Adapter:
    """DQN takes only a menu, and SAC only numbers. Through a view, the table is its choices."""
    domain, kind = env.problem.domain, {"dqn": "menu", "sac": "dial"}.get(algorithm)
    points: Iterable[ArrayLike]
    if view is not None:
        return Adapter("scores" if algorithm == "sac" else "menu", np.arange(view.choices))
    if kind is None and isinstance(env.action_space, spaces.MultiBinary):
        return Adapter("bits", np.zeros(env.action_space.shape, np.int8))
    if (menu := env.profile.learning.menu(env.task)) is not None:
        points = menu
    elif domain.integer:
        points = domain.codec.points
    elif kind == "menu":
        levels = min(int(MENU_SIZE ** (1 / len(domain.low))), 41)
        if levels < 3:
            raise ValueError(f"DQN cannot cover {len(domain.low)} continuous dimensions: use SAC")
        points = itertools.product(*np.linspace(domain.low, domain.high, levels).T)
    else:
        kind, points = "box", [domain.low, domain.high]
    actions = [domain.codec.decode(np.array(point, float)) for point in points]
    return Adapter(kind or "menu", np.array(actions))

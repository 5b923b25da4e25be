"""Between the actions that a learner can produce and those that a problem takes."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.problems.spaces import choice_space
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

    With several `groups`, the learner has a menu or a dial for each.
    """

    kind: str
    table: np.ndarray
    groups: int = 1

    @property
    def space(self) -> spaces.Space:
        if self.kind == "bits":
            return spaces.MultiBinary(self.outputs)
        if self.kind == "menu":
            return choice_space(self.groups, len(self.table))
        return spaces.Box(-1, 1, (self.outputs,))

    @property
    def outputs(self) -> int:
        if self.kind == "dial":
            return self.groups
        if self.kind in ("menu", "scores"):
            return self.groups * len(self.table)
        return self.table.shape[-1]

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        """The learner's likeliest choices, from its network's outputs."""
        if self.kind == "menu":
            return self._by_group(outputs.reshape(len(outputs), self.groups, -1).argmax(axis=2))
        return outputs > 0 if self.kind == "bits" else outputs.clip(-1, 1)

    def actions(self, choices: np.ndarray) -> np.ndarray:
        if self.kind == "bits":
            return choices.astype(self.table.dtype)
        if self.kind == "box":
            low, high = self.table
            return (low + (choices + 1) / 2 * (high - low)).astype(low.dtype).clip(low, high)
        if self.kind == "dial":
            choices = (
                ((self._by_group(choices) + 1) / 2 * (len(self.table) - 1)).round().astype(int)
            )
        return self.table[choices.argmax(axis=1) if self.kind == "scores" else choices]

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        """From [row, group], without that last axis if there is only one group."""
        return values if self.groups > 1 else values[:, 0]


def _through_a_view(algorithm: str, view: View) -> Adapter:
    choices = np.arange(view.choices)
    if view.groups == 1:
        return Adapter("scores" if algorithm == "sac" else "menu", choices)
    if algorithm != "dqn":
        return Adapter("dial" if algorithm == "sac" else "menu", choices, view.groups)
    if view.choices**view.groups <= MENU_SIZE:
        return Adapter("menu", np.array(list(itertools.product(choices, repeat=view.groups))))
    # One group at a time. The others get the middle choice, which is to stay.
    stay = view.choices // 2
    moves = np.kron(np.eye(view.groups, dtype=int), (choices - stay)[:, None])
    return Adapter("menu", np.unique(stay + moves, axis=0))


def adapter_for(algorithm: str, env: TaskEnv, view: View | None) -> Adapter:
    """DQN takes only a menu, and SAC only numbers. Through a view, the table is its choices."""
    domain, kind = env.problem.domain, {"dqn": "menu", "sac": "dial"}.get(algorithm)
    points: Iterable[ArrayLike]
    if view is not None:
        return _through_a_view(algorithm, view)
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

"""`AnyHome-v0` as the learners of `aos-gym train` see it."""

from typing import ClassVar

import numpy as np

from aos_gym._core.problems.view import Tuning, View
from aos_gym.envs.home.features import LAST_LOAD, LEVELS, PRICES, WIDTH
from aos_gym.envs.home.model import SELF_CONSUMPTION
from aos_gym.envs.home.thresholds import levels_to_action

# Each choice adds to the planner's four levels: to buy, to hold back, to store and to sell.
SHIFTS = np.array(
    [
        [0, 0, 0, 0],
        *([x, 0, 0, 0] for x in (-0.15, 0.15)),
        *([0, x, 0, 0] for x in (-0.15, 0.15)),
        *([0, 0, x, x] for x in (-0.15, 0.15)),
    ]
)


def shifted_action(seen: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    levels = (seen[:, LEVELS] + shifts).clip(0, 1)
    return levels_to_action(levels.T, seen[:, -1]).T.astype(np.float32)


class AnyHomeView(View):
    """A choice is the planner's action, that with some level moved, or self-consumption."""

    env: ClassVar[str] = "aos_gym/AnyHome-v0"
    tuning: ClassVar[Tuning] = Tuning(discount=0.97, gae_lambda=0.9, entropy=0.01)
    width, choices = WIDTH + 1, len(SHIFTS) + 1

    def __init__(self, money: float, step_hours: float) -> None:
        """`money` is what a full battery is worth at the usual price."""
        self._money, self._hours = money, step_hours

    @property
    def settings(self) -> dict[str, object]:
        return {"money": self._money, "step_hours": self._hours}

    def features(self, seen: np.ndarray) -> np.ndarray:
        return np.asarray(seen, np.float32)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        planned = shifted_action(seen, SHIFTS[choices % len(SHIFTS)])
        is_usual = (choices == len(SHIFTS))[:, None]
        return np.where(is_usual, SELF_CONSUMPTION, planned).astype(np.float32)

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond about the bill with no battery, and counting stored energy as earned."""
        used, (buy, sell) = self._hours * np.sinh(after[:, LAST_LOAD]) / 4, seen[:, PRICES].T
        bill = used * np.where(used > 0, buy, np.maximum(sell, 0))
        stored = 0.8 * (self.tuning.discount * after[:, -1] - seen[:, -1])
        return 20 * (rewards / self._money + bill + stored)

    def regrets(self, net_load: np.ndarray, seen: np.ndarray) -> np.ndarray:
        raise ValueError("imitation learns one site: use --env home")


class LevelsView(AnyHomeView):
    """A choice is a shift of each level. Like the levels, it does not depend on the charge."""

    def __init__(self) -> None:
        super().__init__(money=1.0, step_hours=1.0)

    @property
    def settings(self) -> dict[str, object]:
        return {"shifts_levels": True}

    def features(self, seen: np.ndarray) -> np.ndarray:
        return np.asarray(seen[:, :-1], np.float32)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return shifted_action(seen, choices)

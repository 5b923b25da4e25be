"""A policy for any home, playing in either of the home's environments."""

from collections.abc import Callable, Iterator

import numpy as np

from aos_gym.envs.home.features import planners_action
from aos_gym.envs.home.task import HomeTask


class Planned:
    """Of each observation it reads only the charge. It sees the rest as `AnyHome-v0` shows it."""

    def __init__(
        self,
        task: HomeTask,
        policy: Callable[[np.ndarray], np.ndarray] | None = None,
        is_sure: bool = False,
    ) -> None:
        self._task, self._policy, self._is_sure = task, policy or planners_action, is_sure
        self._episodes: np.ndarray | None = None

    def __call__(self, seen: np.ndarray) -> np.ndarray:
        task = self._task
        if self._episodes is not task.chosen:
            places = map(task.place_of, task.chosen.tolist())
            self._shown = np.stack([stretch.features(self._is_sure)[i] for stretch, i in places])
            self._episodes = task.chosen
        share = seen[:, -1:] / task.observation_space.high[-1]
        return self._policy(np.hstack([self._shown[:, task.t], share], dtype=np.float32))


def remarks_beside_others(task: HomeTask) -> Iterator[str]:
    """In `Home-v0`, whose own observation shows more than a real controller knows."""
    yield (
        "any_home and stochastic know only past loads and published prices. The others also see "
        "the present load, and prices before they are published. With --env anyhome, none does."
    )
    yield from forecast_remarks(task)


def forecast_remarks(task: HomeTask) -> Iterator[str]:
    stretches = [task.place_of(episode)[0] for episode in range(task.episodes)]
    if stretches[0].record.forecast is not None:
        trust = np.mean([each.trust() for each in stretches])
        yield (
            f"stochastic gave the forecast a weight of {trust:.2f} on average, by how right it had "
            "been. At 0 it is ignored, and at 1 believed."
        )

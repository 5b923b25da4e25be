"""What the controller usually earns in the rest of an episode, after any number of steps."""

from typing import Any

import numpy as np

from aos_gym._core.support import checks


class UsualRemainder:
    """The controller's mean reward at each step of an episode.

    For the estimate of the saving, an episode that a reset cut short is completed with these
    rewards. So it is compared with the controller over the steps that it did play.
    """

    def __init__(self, least_weight: float) -> None:
        self._least_weight = least_weight  # of the latest episode; 0 gives the plain mean
        self._means, self._episodes = np.zeros(0), 0
        self.running: list[float] = []  # the rewards so far, if the controller plays this episode

    def learn_from_the_running_episode(self) -> None:
        self._episodes += 1
        weight = max(self._least_weight, 1 / self._episodes)
        means = np.zeros(max(len(self._means), len(self.running)))
        means[: len(self._means)] = (1 - weight) * self._means
        means[: len(self.running)] += weight * np.array(self.running)
        self._means = means

    def after(self, steps: int) -> float | None:
        """None until a whole episode of the controller's has been seen."""
        return float(self._means[steps:].sum()) if self._episodes else None

    def state(self) -> dict[str, object]:
        running = np.nan_to_num(self.running)  # an episode with such a reward is not learned from
        return {"means": self._means, "episodes": self._episodes, "running": running}

    def restored(self, stored: Any) -> "UsualRemainder":
        """Return a new `UsualRemainder` with this one's weight and the stored `state`."""
        other = UsualRemainder(self._least_weight)
        other._means = checks.finite("the mean rewards", stored["means"]).ravel()
        other._episodes = checks.whole("episodes", stored["episodes"], 0)
        other.running = checks.finite("the rewards", stored["running"]).ravel().tolist()
        return other

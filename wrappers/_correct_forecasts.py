"""An observation wrapper that corrects the microgrid's forecasts, for any policy."""

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from aos_gym._core.problems.correction import Corrector
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.wrapping import AnyEnv
from aos_gym.wrappers._declare import keeps_observations, task_inside
from aos_gym.wrappers._spec import RecordedWrapper

MOST_AHEAD = 200


class _Correcting:
    """What the single wrapper and the vector one share, on rows."""

    def __init__(self, env: AnyEnv) -> None:
        task = task_inside(env)
        if task is None or not task.correctable or not keeps_observations(env):
            raise ValueError(
                f"CorrectForecasts needs the microgrid with its own observations, and got {env}"
            )
        self._task, self._ahead = task, checks.whole("lookahead", task.correctable, 1, MOST_AHEAD)

    def shown(self, seen: np.ndarray, is_first: bool) -> np.ndarray:
        if is_first:
            self._corrector = Corrector(len(seen), self._ahead)
        seen, forecasts = seen.copy(), slice(1, 1 + self._ahead)
        seen[:, forecasts] = self._corrector.corrected(seen[:, : forecasts.stop])
        return seen

    @property
    def has_just_begun(self) -> bool:
        return self._task.t == 0


class CorrectForecasts(RecordedWrapper):
    """Shows the microgrid's forecasts corrected by how the episode's earlier ones came out.

    It pools all forecasts of each step, takes off their bias and any error that lasts, and smooths
    them by their noise. It uses the past alone, and promises nothing, so put the guard outside it.

    >>> env = gym.make("aos_gym/Microgrid-v0", net_load=[3, 3, 3], forecast_bias=2)
    >>> env = CorrectForecasts(env)
    >>> env.reset()[0][:2].tolist(), env.step([0] * 6)[0][:2].tolist()
    ([3.0, 5.0], [3.0, 3.0])
    """

    def __init__(self, env: gym.Env) -> None:
        if isinstance(env, VectorEnv):
            raise TypeError(
                "for a vector environment, use aos_gym.wrappers.vector.CorrectForecasts"
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._correcting = _Correcting(env)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        seen, info = self.env.reset(seed=seed, options=options)
        return self._correcting.shown(seen[None], is_first=True)[0], info

    def step(self, action: Action) -> Transition:
        seen, reward, terminated, truncated, info = self.env.step(action)
        seen = self._correcting.shown(seen[None], is_first=False)[0]
        return seen, reward, terminated, truncated, info


class VectorCorrectForecasts(VectorWrapper):
    """`aos_gym.wrappers.CorrectForecasts` for a native batch."""

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError("for a single environment, use aos_gym.wrappers.CorrectForecasts")
        super().__init__(env)
        self._correcting = _Correcting(env)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        seen, info = self.env.reset(seed=seed, options=options)
        return self._correcting.shown(seen, is_first=True), info

    def step(self, actions: Action) -> Transition:
        seen, rewards, terminated, truncated, info = self.env.step(actions)
        correcting = self._correcting
        if "final_obs" in info:
            final = correcting.shown(np.stack(info["final_obs"]), is_first=False)
            info = info | {"final_obs": np.fromiter(final, object)}
        seen = correcting.shown(seen, correcting.has_just_begun)
        return seen, rewards, terminated, truncated, info

"""The view that `aos-gym train` gives its learners, for those who run their own."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.spaces import choice_space
from aos_gym._core.problems.view import GUARD_VALUES, View
from aos_gym._core.support import checks
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.wrapping import AnyEnv, layers
from aos_gym._guards.returns.turns import OnWait, Turns
from aos_gym.wrappers._declare import as_native_batch, keeps_observations, own_task
from aos_gym.wrappers._guarded_step import Guarded
from aos_gym.wrappers._return import ReturnWrapper
from aos_gym.wrappers._spec import RecordedWrapper
from aos_gym.wrappers._stretches import Stretches


def _observed_guard(env: AnyEnv) -> AnyEnv | None:
    """The guard among the wrappers that appends its state to the observations, if any does."""
    guards = (each for each in layers(env) if isinstance(each, Guarded))
    return next((x for x in guards if x.observation_space != x.env.observation_space), None)


def _plants_view(env: AnyEnv) -> View | None:
    guard = _observed_guard(env)
    if (task := own_task(env)) is None or not keeps_observations(env, but_for=guard):
        return None
    bare: Any = env.unwrapped  # one of our environments, whose classes this layer may not import
    return bare.profile.learning.view(task)


def _required_view(env: AnyEnv) -> View:
    if (view := _plants_view(env)) is None:
        raise ValueError(
            "LearnerView needs a microgrid, an island, a home or a ProblemEnv, with its own "
            "observations and actions; or a ReturnWrapper whose promise is 'randomized', "
            f"'average' or 'total'. It got {env}"
        )
    return view


class _Viewing:
    """The code shared by the single wrapper and the vector one. Arrays have a row for each copy."""

    def __init__(self, view: View, continuous: bool, shape_reward: bool, sees_guard: bool) -> None:
        self.view, self._continuous, self._shape_reward = view, continuous, shape_reward
        self._sees_guard = sees_guard
        features = view.count_features() + sees_guard * GUARD_VALUES
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (features,))
        self.action_space: gym.Space = choice_space(view.groups, view.choices)
        if continuous:
            self.action_space = gym.spaces.Box(-1, 1, (view.groups * view.choices,))
        self._seen: np.ndarray | None = None

    def show(self, seen: np.ndarray) -> np.ndarray:
        self._seen = self._of_the_plant(seen)
        return self.features(seen)

    def _of_the_plant(self, seen: np.ndarray) -> np.ndarray:
        return seen[:, :-GUARD_VALUES] if self._sees_guard else seen

    def features(self, seen: np.ndarray) -> np.ndarray:
        features = self.view.features(self._of_the_plant(seen))
        return np.hstack([features, seen[:, -GUARD_VALUES:]]) if self._sees_guard else features

    def actions(self, given: Action) -> np.ndarray:
        if self._seen is None:
            raise gym.error.ResetNeeded("step() was called before reset()")
        values = checks.finite("action", given)
        each = self.view.groups * (self.view.choices if self._continuous else 1)
        if values.size != len(self._seen) * each:
            raise ValueError(f"action must be {each} number(s) a copy, got shape {values.shape}")
        if self._continuous:
            values = values.reshape(-1, self.view.choices).argmax(axis=1)
        if ((values != values.round()) | (values < 0) | (values >= self.view.choices)).any():
            raise ValueError(
                f"action must be a whole number below {self.view.choices}, got {given}"
            )
        shape = (-1, self.view.groups) if self.view.groups > 1 else (-1,)
        return self.view.actions(self._seen, values.reshape(shape).astype(int))

    def rewards(self, rewards: np.ndarray, after: np.ndarray) -> np.ndarray:
        assert self._seen is not None
        if not self._shape_reward:
            return rewards
        return self.view.rewards(rewards, self._seen, self._of_the_plant(after))


class LearnerView(RecordedWrapper):
    """What a learner should see of a guarded task. Put it outside the guard.

    Around a `ReturnWrapper` with any promise but "episode", the learner gets only whole episodes of
    its own, just as on the bare task. The controller's episodes, which pay for the learner's
    losses, are played inside `reset`. Without this view learning goes wrong, since the learner is
    taught by actions that it did not choose.

    With a `period`, an unbroken stretch of the learner's periods is an episode, and ends by
    truncation. A bad policy's stretches are short, so their returns do not rank policies. The plant
    runs on from one stretch to the next; a seed or options reset it only in the middle of one.

    On one of our plants it also shows observations and actions in terms that are quick to learn. On
    a fleet, a choice changes how many units run in merit order, and loads are seen beside the
    running capacity. On an island, a choice is a set of generators and the charge bit. In a
    home it is self-consumption, or the first step of one of several plans. On a `ProblemEnv` each
    coordinate moves by a few units, and the learner sees what each move would save. Under a guard
    with `observe_guard=True`, the guard's three values follow the features unchanged.

    Args:
        continuous: on a plant, for SAC: take a score for each choice, and play the highest.
        shape_reward: on a plant, scale the reward, and take out what the choice did not cause. To
            see what the plant pays, turn this off, or put a `Monitor` inside this wrapper.
        on_wait: called before each of the controller's episodes, with how many it has played in
            this wait and roughly how many remain. Raise an exception in it to stop. By default a
            long wait gives a warning.

    >>> env = LearnerView(gym.make("aos_gym/Microgrid-v0"))
    >>> env.action_space
    Discrete(7)
    """

    def __init__(
        self,
        env: gym.Env,
        continuous: bool = False,
        shape_reward: bool = True,
        *,
        on_wait: OnWait | None = None,
    ) -> None:
        if isinstance(env, VectorEnv):
            raise TypeError("for a vector environment, use aos_gym.wrappers.vector.LearnerView")
        given = {"continuous": continuous, "shape_reward": shape_reward, "on_wait": on_wait}
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **given)
        gym.Wrapper.__init__(self, env)
        guards = [each.guard for each in layers(env) if isinstance(each, ReturnWrapper)]
        takes_turns = bool(guards) and guards[0].name != "episode"
        self._turns: Turns | Stretches | None = None
        if takes_turns:
            self._turns = (Stretches if guards[0].terms.period else Turns)(env, guards[0], on_wait)
        self._viewing = None
        if not takes_turns or _plants_view(env):
            view, sees_guard = _required_view(env), _observed_guard(env) is not None
            self._viewing = viewing = _Viewing(view, continuous, shape_reward, sees_guard)
            self.observation_space = viewing.observation_space
            self.action_space = viewing.action_space

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        if self._turns:
            seen, info = self._turns.reset(seed, options)
        else:
            seen, info = self.env.reset(seed=seed, options=options)
        return self._viewing.show(seen[None])[0] if self._viewing else seen, info

    def step(self, action: Action) -> Transition:
        step = self._turns.step if self._turns else self.env.step
        if (viewing := self._viewing) is None:
            return step(action)
        seen, reward, terminated, truncated, info = step(viewing.actions(action)[0])
        reward = float(viewing.rewards(np.array([reward]), seen[None])[0])
        return viewing.show(seen[None])[0], reward, terminated, truncated, info


class Viewed(VectorWrapper):
    """Copies of an environment, which all end together, as seen through this view."""

    def __init__(
        self,
        env: VectorEnv,
        view: View,
        continuous: bool = False,
        shape_reward: bool = True,
        *,
        sees_guard: bool,
    ) -> None:
        super().__init__(env)
        self._viewing = viewing = _Viewing(view, continuous, shape_reward, sees_guard)
        self.single_observation_space = viewing.observation_space
        self.single_action_space = viewing.action_space
        self.observation_space = batch_space(viewing.observation_space, env.num_envs)
        self.action_space = batch_space(viewing.action_space, env.num_envs)
        self._resets_next = False  # whether the coming step only resets

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        seen, info = self.env.reset(seed=seed, options=options)
        self._resets_next = False
        return self._viewing.show(seen), info

    def step(self, actions: Action) -> Transition:
        viewing = self._viewing
        seen, rewards, terminated, truncated, info = self.env.step(viewing.actions(actions))
        after = seen
        if "final_obs" in info:
            after = np.stack(info["final_obs"])
            info = info | {"final_obs": np.fromiter(viewing.features(after), object)}
        if not self._resets_next:
            rewards = viewing.rewards(rewards, after)
        later = self.env.unwrapped.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
        self._resets_next = later and bool(truncated[0])
        return viewing.show(seen), rewards, terminated, truncated, info


class VectorLearnerView(Viewed):
    """`aos_gym.wrappers.LearnerView` for a native batch."""

    def __init__(self, env: VectorEnv, continuous: bool = False, shape_reward: bool = True) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError("for a single environment, use aos_gym.wrappers.LearnerView")
        env = as_native_batch(env)
        view, sees_guard = _required_view(env), _observed_guard(env) is not None
        super().__init__(env, view, continuous, shape_reward, sees_guard=sees_guard)

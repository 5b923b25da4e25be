"""Let any learner start at a controller, and learn only how to correct it."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from aos_gym._core.oracles.fallbacks import Controller, own_copy
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.values import snapshot
from aos_gym._core.support.wrapping import layers
from aos_gym._guards.returns.controller import Trusted, check_action
from aos_gym.wrappers._by_name import named_controller
from aos_gym.wrappers._nudges import Nudges, has_bounds
from aos_gym.wrappers._return import ReturnWrapper
from aos_gym.wrappers._spec import RecordedWrapper

# The attribute of the learner's action space that holds the scale. A saved model keeps its spaces,
# so an evaluation can tell that it was trained through `Residual`, and at what scale.
SCALE = "residual_scale"


def _checked_actions(actions: gym.Space) -> spaces.Box:
    if not isinstance(actions, spaces.Box):
        raise ValueError(
            f"Residual needs actions in a Box, and got {actions}. On discrete actions, "
            "aos_gym.agents.train starts at a controller"
        )
    if not has_bounds(actions).all():
        raise ValueError(
            f"Residual's scale is a share of each action's half-range, and {actions} has no finite "
            "range. Give the task's action_space bounds"
        )
    return actions


def _flattened(observations: gym.Space) -> spaces.Box:
    try:
        flat = spaces.flatten_space(observations)
    except NotImplementedError:
        flat = None
    if not isinstance(flat, spaces.Box):
        raise ValueError(
            f"Residual needs observations that flatten into a Box, and {observations!s:.80} does "
            "not. Convert them with gym.wrappers.TransformObservation"
        )
    return flat


class Correcting:
    """Translates between a task and a learner that corrects a controller on it."""

    def __init__(self, observations: gym.Space, actions: gym.Space, scale: float) -> None:
        self._observations, self._actions = observations, _checked_actions(actions)
        self._nudges = Nudges(self._actions, reach=checks.positive("scale", scale), limit=1.0)
        flat = _flattened(observations)
        self._dtype = np.result_type(flat.dtype, np.float32)
        low = np.append(flat.low, self._actions.low).astype(self._dtype)
        high = np.append(flat.high, self._actions.high).astype(self._dtype)
        self.observation_space = spaces.Box(low, high, dtype=self._dtype.type)
        self.action_space = spaces.Box(-1, 1, self._actions.shape)
        setattr(self.action_space, SCALE, self._nudges.reach)

    def shown(self, observation: Observation, controllers: Action) -> np.ndarray:
        """The flattened observation, and then the controller's action, clipped to its space."""
        clipped = np.ravel(controllers).clip(self._actions.low.ravel(), self._actions.high.ravel())
        flat = spaces.flatten(self._observations, observation)
        return np.append(np.asarray(flat), clipped).astype(self._dtype)

    def played(self, correction: Action, controllers: Action) -> Action:
        check_action(self.action_space, correction, "action")
        return self._nudges.action(np.ravel(correction), controllers)


class Residual(RecordedWrapper):
    """The learner corrects a controller, so an action of 0 plays what the controller would.

    An observation is the task's, flattened, and then the controller's action. An action is in
    [−1, 1]. The task gets the controller's action plus that times `scale` times the half-range,
    clipped to its bounds. To learn through a guard, put this outside the `LearnerView`. The
    trained model needs the same wrapper, controller and scale whenever it acts.

    Args:
        env: a task whose actions are in a `Box` with finite bounds.
        controller: `observation -> action`, an agent with `predict`, or the name of either as
            "module:callable". It is asked once for each observation. If it keeps state, give it a
            `reset()`: it is then copied, and the copy is reset at each episode. With a `period`,
            the copy keeps its state only where the learner goes on from the very step at which
            its last episode was cut.
        scale: the largest correction, as a share of the half-range. At 2, any action is in reach.

    >>> env = Residual(gym.make("Pendulum-v1"), lambda seen: -0.5 * seen[2:], scale=0.5)
    >>> env.observation_space.shape, env.action_space
    ((4,), Box(-1.0, 1.0, (1,), float32))
    """

    def __init__(self, env: gym.Env, controller: str | Controller, scale: float = 0.5) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("Residual takes one environment: wrap each before vectorizing")
        gym.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, controller=controller, scale=scale
        )
        gym.Wrapper.__init__(self, env)
        self._correcting = Correcting(env.observation_space, env.action_space, scale)
        self.observation_space = self._correcting.observation_space
        self.action_space = self._correcting.action_space
        own = own_copy(named_controller(controller))
        self._controller = Trusted(own, env.action_space, "controller")
        self._controllers_action: Action = None  # for the coming step

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        episode, steps = self._plants_progress()
        observation, info = self.env.reset(seed=seed, options=options)
        episode_now, steps_now = self._plants_progress()
        runs_on = episode is not None and episode is episode_now and steps == steps_now
        if not runs_on or self._controllers_action is None:
            self._controller.reset()
            self._ask_controller(observation)
        return self._correcting.shown(observation, self._controllers_action), info

    def step(self, action: Action) -> Transition:
        if self._controllers_action is None:
            raise gym.error.ResetNeeded("step() was called before reset()")
        played = self._correcting.played(action, self._controllers_action)
        observation, reward, terminated, truncated, info = self.env.step(played)
        if not terminated:  # a controller may have no action for a terminal observation
            self._ask_controller(observation)
        shown = self._correcting.shown(observation, self._controllers_action)
        return shown, reward, terminated, truncated, info

    def _ask_controller(self, observation: Observation) -> None:
        self._controllers_action = None  # so that a stale action is not played if this fails
        self._controllers_action = snapshot(self._controller(snapshot(observation)))

    def _plants_progress(self) -> tuple[object, int]:
        """The episode that a guard inside is running, if any, and that guard's count of steps.

        With a `period`, a `LearnerView` may reset without resetting or stepping the plant.
        """
        for layer in layers(self.env):
            if isinstance(layer, ReturnWrapper):
                return layer.guard.running, layer.guard.totals.steps
        return None, 0

"""Play a model of Stable-Baselines3 on a bare task, as the wrappers of its training showed it."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.view import View
from aos_gym._experiments.play import Agent, Recurrence
from aos_gym._guards.returns.controller import Trusted
from aos_gym.wrappers._declare import task_inside
from aos_gym.wrappers._learner_view import LearnerView
from aos_gym.wrappers._residual import SCALE, Correcting

NEEDS_CONTROLLER = (
    "{} was trained through Residual, so it needs its controller whenever it acts. Evaluate it "
    "with `aos-gym evaluate --policy MODEL.zip --fallback module:callable` and no --guard, or pass "
    "a function that adds the model's correction to the controller's action"
)
OTHER_WRAPPERS = (
    "LearnerView and Residual are recognized. If it was trained through other wrappers, pass a "
    "function that does what they did, and then calls predict"
)


class _Normalized:
    """A model that was trained under this `VecNormalize`."""

    def __init__(self, model: Any, normalizer: Any) -> None:
        self.model, self.normalizer = model, normalizer

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Recurrence]:
        seen = self.normalizer.normalize_obs(observation)
        return self.model.predict(seen, state, episode_start, deterministic)


class _NormalizedWithMasks(_Normalized):
    """A task's masks are read only for an agent whose `predict` names them."""

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[Action, Recurrence]:
        seen = self.normalizer.normalize_obs(observation)
        return self.model.predict(seen, state, episode_start, deterministic, action_masks)


class ThroughView(NamedTuple):
    """The model was trained through `LearnerView` on one of our environments."""

    view: View
    continuous: bool


class _Viewing:
    def __init__(self, model: Agent, wrapper: ThroughView) -> None:
        self._model, self._view, self._continuous = model, wrapper.view, wrapper.continuous

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Recurrence]:
        view, rows = self._view, np.atleast_2d(observation)
        choices, state = self._model.predict(
            view.features(rows), state, episode_start, deterministic
        )
        if self._continuous:
            choices = choices.reshape(-1, view.choices).argmax(axis=1)
        actions = view.actions(rows, choices.reshape((-1, view.groups) if view.groups > 1 else -1))
        return actions if np.ndim(observation) == 2 else actions[0], state


class ThroughResidual(NamedTuple):
    """The model was trained through `Residual`."""

    correcting: Correcting
    actions: gym.Space  # the task's
    make_controller: Callable[[], Controller]


class _Corrector:
    """Plays one episode, with a controller of its own."""

    def __init__(self, model: Agent, wrapper: ThroughResidual) -> None:
        self._model, self._correcting = model, wrapper.correcting
        self._controller = Trusted(wrapper.make_controller(), wrapper.actions, "controller")
        self._controller.reset()

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Recurrence]:
        controllers = self._controller(observation)
        shown = self._correcting.shown(observation, controllers)
        correction, state = self._model.predict(shown, state, episode_start, deterministic)
        return self._correcting.played(correction, controllers), state


TrainedThrough: TypeAlias = ThroughView | ThroughResidual | None


def as_trained(model: Any, normalizer: object, wrapper: TrainedThrough) -> Agent:
    """An agent for the bare task. The `normalizer` is a `VecNormalize`, or None."""
    if normalizer is not None:
        takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        model = (_NormalizedWithMasks if takes_masks else _Normalized)(model, normalizer)
    if isinstance(wrapper, ThroughView):
        return _Viewing(model, wrapper)
    return model if wrapper is None else _Corrector(model, wrapper)


def trained_through(
    name: str, model: Any, env: gym.Env, make_controller: Callable[[], Controller] | None = None
) -> TrainedThrough:
    """Tell by the model's spaces which of our wrappers, if any, stood between it and `env`."""
    if (scale := getattr(model.action_space, SCALE, None)) is not None:
        return _through_residual(name, model, env, scale, make_controller)
    candidates: list[tuple[gym.Env, TrainedThrough]] = [(env, None), *_views_of(env)]
    fitting = [(shown, wrapper) for shown, wrapper in candidates if _fits(model, shown)]
    for shown, wrapper in fitting:  # where the shapes of two agree, the bounds tell them apart
        if shown.observation_space == model.observation_space:
            return wrapper
    if fitting:
        return fitting[0][1]
    in_view = f" ({_spaces_of(candidates[1][0])} through LearnerView)" if candidates[1:] else ""
    raise ValueError(
        f"{name} does not fit: it has {_spaces_of(model)}, and the environment has "
        f"{_spaces_of(env)}{in_view}. {OTHER_WRAPPERS}"
    )


def _views_of(env: gym.Env) -> list[tuple[gym.Env, ThroughView]]:
    bare: Any = env.unwrapped
    if (task := task_inside(env)) is None or (view := bare.profile.learning.view(task)) is None:
        return []
    return [(LearnerView(bare, flag), ThroughView(view, flag)) for flag in (False, True)]


def _through_residual(
    name: str,
    model: Any,
    env: gym.Env,
    scale: float,
    make_controller: Callable[[], Controller] | None,
) -> ThroughResidual:
    try:
        correcting = Correcting(env.observation_space, env.action_space, scale)
    except ValueError as error:
        raise ValueError(f"{name} does not fit: {error}") from None
    if not _fits(model, correcting):
        raise ValueError(
            f"{name} does not fit: it has {_spaces_of(model)}, and through Residual the "
            f"environment has {_spaces_of(correcting)}"
        )
    if make_controller is None:
        raise ValueError(NEEDS_CONTROLLER.format(name))
    return ThroughResidual(correcting, env.action_space, make_controller)


def _fits(model: Any, shown: gym.Env | Correcting) -> bool:
    has_same_shape = model.observation_space.shape == shown.observation_space.shape
    return has_same_shape and model.action_space == shown.action_space


def _spaces_of(owner: Any) -> str:
    return f"observations {owner.observation_space.shape} and actions {owner.action_space}"

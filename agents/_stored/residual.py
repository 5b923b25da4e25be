"""An agent that starts from a controller: its network only says how to depart from that."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from aos_gym._experiments.play import Recurrence
from aos_gym._guards.fallbacks import Controller, own_copy
from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._returns.controller import Trusted
from aos_gym._support import checks
from aos_gym.agents._stored.layers import Layers
from aos_gym.agents._stored.spaces import from_plain, is_batch, to_plain

AGREEMENT = 0.85  # the chance that a new learner makes the controller's own discrete choice
FARTHEST = 10.0  # of a scaled feature


class Nudges:
    """On a `Box`, the network's output is added to the controller's action, in half-ranges."""

    def __init__(self, actions: spaces.Box) -> None:
        low, high = actions.low.astype(float).ravel(), actions.high.astype(float).ravel()
        bounded = (np.maximum(-low, high) < 1e30) & (low < high)
        low, high = np.where(bounded, low, -1), np.where(bounded, high, 1)
        self._actions, self._middle, self._half = actions, (low + high) / 2, (high - low) / 2
        self.space: spaces.Space = spaces.Box(-2, 2, low.shape)
        self.pull = np.zeros(low.shape, np.float32)

    def code(self, safe: Action) -> np.ndarray:
        return (np.ravel(safe) - self._middle) / self._half

    def likeliest(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.clip(-2, 2)

    def action(self, choice: np.ndarray, safe: Action) -> Action:
        box = self._actions
        wanted = (np.ravel(safe) + choice * self._half).reshape(box.shape).clip(box.low, box.high)
        return (wanted if np.dtype(box.dtype).kind == "f" else wanted.round()).astype(box.dtype)


class Choices:
    """On discrete actions, a constant `pull` is added to the logit of the controller's choice."""

    def __init__(self, actions: spaces.Space) -> None:
        self._actions, self._start = actions, np.ravel(getattr(actions, "start", 0))
        if isinstance(actions, spaces.MultiBinary):
            sizes = np.full(int(np.prod(actions.shape)), 2)
        else:
            sizes = np.ravel(actions.n if isinstance(actions, spaces.Discrete) else actions.nvec)  # type: ignore[attr-defined]
        self.space: spaces.Space = spaces.MultiDiscrete(sizes)
        self._offsets, chance = sizes.cumsum() - sizes, AGREEMENT ** (1 / len(sizes))
        odds = chance / (1 - chance) * np.maximum(sizes - 1, 1)
        self.pull = np.log(odds).repeat(sizes).astype(np.float32)

    def code(self, safe: Action) -> np.ndarray:
        flags = np.zeros_like(self.pull)
        flags[self._offsets + np.ravel(safe).astype(int) - self._start] = 1
        return flags

    def likeliest(self, outputs: np.ndarray) -> np.ndarray:
        return np.array([part.argmax() for part in np.split(outputs, self._offsets[1:])])

    def action(self, choice: np.ndarray, safe: Action) -> Action:
        values = (choice + self._start).reshape(self._actions.shape or ())
        return values.astype(self._actions.dtype) if values.shape else int(values)


class Beside:
    """A task as the learner sees it: the scaled observation, and then the controller's action."""

    def __init__(self, observations: spaces.Space, actions: spaces.Space) -> None:
        self.plain = {"observations": to_plain(observations)}
        self.observations, self.actions = from_plain(self.plain["observations"]), actions
        self.departures: Nudges | Choices
        if isinstance(actions, spaces.Box):
            self.departures = Nudges(actions)
        elif isinstance(actions, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
            self.departures = Choices(actions)
        else:
            raise ValueError(
                "the learner takes Discrete, MultiDiscrete, MultiBinary or Box actions, and not "
                f"{actions}. Flatten them with a wrapper inside the guard"
            )
        self.plain["actions"] = to_plain(actions, bounds=True)
        self.width = spaces.flatdim(self.observations)

    def flat(self, observation: Observation) -> np.ndarray:
        try:
            values = np.asarray(spaces.flatten(self.observations, observation), float)
        except (IndexError, KeyError, TypeError, ValueError):
            values = np.zeros(0)
        if values.shape != (self.width,):
            raise ValueError(
                f"the agent does not fit this environment: it takes {self.observations}, got "
                f"{observation!r:.80}"
            )
        return values if np.isfinite(values).all() else checks.finite("the observation", values)

    def features(
        self, observation: Observation, safe: Action, shift: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        scaled = ((self.flat(observation) - shift) / scale).clip(-FARTHEST, FARTHEST)
        return np.concatenate([scaled, self.departures.code(safe)], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Residual:
    """It needs its controller whenever it acts, and no file holds that."""

    shift: np.ndarray
    scale: np.ndarray
    layers: Layers
    beside: Beside
    controller: Trusted | None = None

    def around(self, controller: Controller) -> "Residual":
        trusted = Trusted(own_copy(controller), self.beside.actions, "controller")
        return dataclasses.replace(self, controller=trusted)

    def act(self, observation: Observation, safe: Action) -> Action:
        departures = self.beside.departures
        features = self.beside.features(observation, safe, self.shift, self.scale)
        outputs = self.layers(features) + departures.pull * features[self.beside.width :]
        return departures.action(departures.likeliest(outputs), safe)

    def reset(self) -> None:
        if self.controller:
            self.controller.reset()

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        assert self.controller is not None
        if episode_start is not None and np.all(episode_start):
            self.reset()
        if not is_batch(space := self.beside.observations, observation):
            return self.act(observation, self.controller(observation)), None
        each = iterate(batch_space(space), observation)
        return np.array([self.act(seen, self.controller(seen)) for seen in each]), None

    def save(self, path: Path) -> None:
        self.layers.save(path, {"spaces": self.beside.plain}, shift=self.shift, scale=self.scale)

    @classmethod
    def stored(cls, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Residual":
        beside = Beside(*(from_plain(header["spaces"][key]) for key in ("observations", "actions")))
        agent = cls(arrays["shift"], arrays["scale"], Layers.stored(header, arrays), beside)
        agent.act(beside.observations.sample(), beside.actions.sample())
        return agent

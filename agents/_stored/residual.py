"""An agent that starts from a controller: its network only says how to depart from that."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from aos_gym._core.oracles.fallbacks import Controller, own_copy
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._experiments.play import Recurrence
from aos_gym._guards.returns.controller import Trusted
from aos_gym.agents._stored.layers import Layers
from aos_gym.agents._stored.spaces import from_plain, is_batch, to_plain
from aos_gym.wrappers._nudges import WIDEST, Nudges

AGREEMENT = 0.85  # the chance that a new learner makes the controller's own discrete choice
FARTHEST = 10.0  # of a scaled feature
NO_MASKS = (
    "this agent was trained with the task's action mask, and may choose a forbidden action without "
    "it. Pass the mask to predict, as action_masks="
)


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

    def fit(self, safe: Sequence[Action]) -> None:
        pass

    def arrays(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        pass

    def code(self, safe: Action) -> np.ndarray:
        flags = np.zeros_like(self.pull)
        flags[self._offsets + np.ravel(safe).astype(int) - self._start] = 1
        return flags

    def likeliest(self, outputs: np.ndarray) -> np.ndarray:
        return np.array([part.argmax() for part in np.split(outputs, self._offsets[1:])])

    def action(self, choice: np.ndarray, safe: Action, mask: np.ndarray | None = None) -> Action:
        if mask is not None:
            choice = self._allowed(choice, safe, mask)
        values = (choice + self._start).reshape(self._actions.shape or ())
        return values.astype(self._actions.dtype) if values.shape else int(values)

    def _allowed(self, choice: np.ndarray, safe: Action, mask: np.ndarray) -> np.ndarray:
        """Replace each forbidden value by the controller's, or else by the first allowed one.

        Where the mask allows nothing, the controller's value stands.
        """
        if mask.size != self.pull.size:
            warnings.warn(
                f"the action mask is ignored: {self._actions} needs {self.pull.size} flags, one "
                f"for each value of each coordinate, and it has {mask.size}",
                stacklevel=1,
            )
            return choice
        controllers, allowed = np.ravel(safe).astype(int) - self._start, []
        parts = np.split(mask, self._offsets[1:])
        for own, theirs, flags in zip(np.ravel(choice), controllers, parts, strict=True):
            candidates = (own, theirs, flags.argmax())
            allowed.append(next((value for value in candidates if flags[value]), theirs))
        return np.array(allowed)


class Beside:
    """A task as the learner sees it: the scaled observation, and then the controller's action.

    On a `Box`, the learner's output is clipped to ±`limit`.
    """

    def __init__(
        self, observations: spaces.Space, actions: spaces.Space, limit: float = WIDEST
    ) -> None:
        self.plain = {"observations": to_plain(observations)}
        self.observations, self.actions = from_plain(self.plain["observations"]), actions
        self.departures: Nudges | Choices
        if isinstance(actions, spaces.Box):
            self.departures = Nudges(actions, limit=limit)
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
class ResidualAgent:
    """It needs its controller whenever it acts, and no file holds that."""

    shift: np.ndarray
    scale: np.ndarray
    layers: Layers
    beside: Beside
    # Whether it was trained with action masks, and so may rely on them.
    needs_masks: bool = False
    # One for each copy of the task, since a controller may keep state.
    controllers: list[Trusted] = field(default_factory=list)

    def around(self, controller: Controller) -> "ResidualAgent":
        trusted = Trusted(own_copy(controller), self.beside.actions, "controller")
        trusted.reset()
        return dataclasses.replace(self, controllers=[trusted])

    def act(self, observation: Observation, safe: Action, mask: np.ndarray | None = None) -> Action:
        departures = self.beside.departures
        features = self.beside.features(observation, safe, self.shift, self.scale)
        outputs = self.layers(features) + departures.pull * features[self.beside.width :]
        return departures.action(departures.likeliest(outputs), safe, mask)

    def reset(self) -> None:
        """Call it after each of the task's resets, if the controller keeps state."""
        for controller in self.controllers:
            controller.reset()

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Action, None]:
        """As in Stable-Baselines3. With `action_masks`, it chooses no action that they forbid."""
        is_single = not is_batch(space := self.beside.observations, observation)
        rows = [observation] if is_single else list(iterate(batch_space(space), observation))
        while len(self.controllers) < len(rows):
            self.controllers.append(self.controllers[0].fork())
            self.controllers[-1].reset()
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(rows))
        masks, actions = self._masks(action_masks, len(rows)), []
        for seen, starts_anew, mask, controller in zip(
            rows, starts, masks, self.controllers, strict=False
        ):
            if starts_anew:
                controller.reset()
            actions.append(self.act(seen, controller(seen, mask), mask))
        return actions[0] if is_single else np.array(actions), None

    def _masks(self, given: ArrayLike | None, rows: int) -> Sequence[np.ndarray | None]:
        """A flat mask of booleans, or None, for each observation."""
        if given is None:
            if self.needs_masks:
                warnings.warn(NO_MASKS, stacklevel=3)
            return [None] * rows
        # Gymnasium gives the mask of a `MultiDiscrete` as an array for each coordinate.
        flags = np.hstack(given) if isinstance(given, tuple) else np.asarray(given)
        if flags.size % rows:
            raise ValueError(
                f"action_masks needs a row for each of the {rows} observations, got shape "
                f"{flags.shape}"
            )
        return list(flags.reshape(rows, -1) != 0)

    def save(self, path: Path) -> None:
        arrays = {"shift": self.shift, "scale": self.scale, **self.beside.departures.arrays()}
        self.layers.save(path, {"spaces": self.beside.plain, "masks": self.needs_masks}, **arrays)

    @classmethod
    def stored(cls, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "ResidualAgent":
        plain = header["spaces"]
        beside = Beside(from_plain(plain["observations"]), from_plain(plain["actions"]))
        beside.departures.restore(arrays)
        layers, needs_masks = Layers.stored(header, arrays), bool(header.get("masks"))
        agent = cls(arrays["shift"], arrays["scale"], layers, beside, needs_masks)
        agent.act(beside.observations.sample(), beside.actions.sample())
        return agent

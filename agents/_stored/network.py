"""An agent that was trained on one of our environments, and how any agent's file is opened."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.view import GUARD_VALUES, NEUTRAL_GUARD_STATE, View
from aos_gym._core.support import checks, files
from aos_gym.agents._baselines.stateless import Stateless, as_rows
from aos_gym.agents._stored.adapter import KINDS, Adapter
from aos_gym.agents._stored.layers import Layers
from aos_gym.agents._stored.residual import ResidualAgent
from aos_gym.envs._profile import our_ids, profile_of
from aos_gym.envs.problem.view import DetachedView
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.plant import Plant

NEEDS_ITS_PROBLEM = (
    "this agent was trained on a ProblemEnv, and no file can hold a problem's code: pass that "
    "environment as env="
)


@dataclass(frozen=True, eq=False)
class Network(Stateless):
    """Scales what it sees by fixed constants, applies the layers, and adapts the action."""

    shift: np.ndarray
    scale: np.ndarray
    layers: Layers
    adapter: Adapter
    view: View | None = None
    detached: DetachedView | None = None  # in place of a view that still needs its problem
    sees_guard: bool = False  # whether a guard's state follows its other inputs

    @property
    def width(self) -> int:
        """Of the observations that it takes, without a guard's state."""
        if self.detached:
            return self.detached.settings["width"]
        return self.view.width if self.view else self._features

    @property
    def _features(self) -> int:
        return len(self.shift) - self.sees_guard * GUARD_VALUES

    def _act(self, observation: Observation) -> Action:
        if self.detached:
            raise ValueError(NEEDS_ITS_PROBLEM)
        is_shown = self.sees_guard and np.shape(observation)[-1:] == (self.width + GUARD_VALUES,)
        rows = as_rows(observation, self.width + is_shown * GUARD_VALUES)
        seen, guards = rows[:, : self.width], rows[:, self.width :]
        features = self.view.features(seen) if self.view else seen
        if self.sees_guard:
            guards = guards if is_shown else np.tile(NEUTRAL_GUARD_STATE, (len(rows), 1))
            features = np.hstack([features, guards], dtype=features.dtype)
        x = (features - self.shift) / self.scale
        actions = self.adapter.actions(self.adapter.decide(self.layers(x)))
        if self.view:
            actions = self.view.actions(seen, actions)
        return actions if np.ndim(observation) == 2 else actions[0]

    def on(self, task: object) -> "Network":
        """Ready to play this task. Only an agent for a `ProblemEnv` needs that, and checks it."""
        if self.detached is None:
            return self
        network = replace(self, view=(view := self.detached.on(task)), detached=None)
        try:
            network.predict(view.any_observation())
        except (IndexError, ValueError) as error:
            raise ValueError(f"its network does not fit its problem: {error!r:.200}") from None
        return network

    def for_plant(self, plant: Plant, lookahead: int | None = None) -> "Network | None":
        """Seeing another plant of its kind in that plant's own terms, if its layers allow."""
        if self.view is None:
            return None
        settings = self.view.settings | {"plant": plain(plant)}
        if lookahead not in (None, settings.get("lookahead")):
            settings |= {"lookahead": lookahead, "stride": max(round(1 / plant.step_hours), 1)}
        view = profile_of(self.view.env).learning.stored_view(settings)
        assert view is not None
        features = view.count_features()
        fits = (features, view.choices) == (self._features, self.view.choices)
        return replace(self, view=view) if fits else None

    def save(self, path: Path) -> None:
        view = {"env": self.view.env, "settings": self.view.settings} if self.view else None
        header: dict[str, object] = {"adapter": self.adapter.kind, "view": view}
        header |= {"groups": self.adapter.groups} if self.adapter.groups > 1 else {}
        header |= {"sees_guard": True} if self.sees_guard else {}
        self.layers.save(path, header, shift=self.shift, scale=self.scale, table=self.adapter.table)

    @classmethod
    def stored(cls, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Network":
        kind = checks.choice("adapter", header["adapter"], KINDS)
        adapter = Adapter(kind, arrays["table"], checks.whole("groups", header.get("groups", 1), 1))
        layers, sees_guard = Layers.stored(header, arrays), bool(header.get("sees_guard"))
        network = cls(arrays["shift"], arrays["scale"], layers, adapter, sees_guard=sees_guard)
        if (stored := header["view"]) and stored["env"] == DetachedView.env:
            return replace(network, detached=DetachedView(stored["settings"]))
        if stored:
            env = checks.choice("the view's environment", stored["env"], our_ids())
            view = profile_of(env).learning.stored_view(stored["settings"])
            network = replace(network, view=view)
        network.predict(np.zeros(network.width))
        return network


def open_agent(path: Path) -> Network | ResidualAgent:
    header, arrays = files.read_arrays(path, "agent", [lambda old: old.update(view=None)])
    try:
        for name, array in arrays.items():
            checks.finite(name, array)
        return (ResidualAgent if "spaces" in header else Network).stored(header, arrays)
    except Exception as error:  # whatever a changed value makes NumPy or Gymnasium raise
        raise ValueError(f"{path} is damaged: {error!r:.300}") from None

"""A trained agent: a small network in NumPy, stored without pickle."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._problems.view import View
from aos_gym._support import checks, files
from aos_gym.agents._adapter import KINDS, Adapter
from aos_gym.agents._baselines import Stateless, as_rows
from aos_gym.envs._profile import our_ids, profile_of

ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "none": np.asarray,
}


class Layer(NamedTuple):
    weights: np.ndarray
    biases: np.ndarray
    activation: str


@dataclass(frozen=True, eq=False)
class Network(Stateless):
    """Scales what it sees by fixed constants, applies the layers, and adapts the action."""

    shift: np.ndarray
    scale: np.ndarray
    layers: list[Layer]
    adapter: Adapter
    view: View | None = None

    @property
    def width(self) -> int:
        """Of the observations that it takes."""
        return self.view.width if self.view else len(self.shift)

    def _act(self, observation: Observation) -> Action:
        seen = as_rows(observation, self.width)
        x = ((self.view.features(seen) if self.view else seen) - self.shift) / self.scale
        for weights, biases, activation in self.layers:
            x = ACTIVATIONS[activation](x @ weights.T + biases)
        actions = self.adapter.actions(self.adapter.decide(x))
        if self.view:
            actions = self.view.actions(seen, actions)
        return actions if np.ndim(observation) == 2 else actions[0]

    def save(self, path: Path) -> None:
        arrays = {"shift": self.shift, "scale": self.scale, "table": self.adapter.table}
        for i, (weights, biases, _) in enumerate(self.layers):
            arrays |= {f"weights{i}": weights, f"biases{i}": biases}
        activations = [layer.activation for layer in self.layers]
        view = {"env": self.view.env, "settings": self.view.settings} if self.view else None
        header = {"adapter": self.adapter.kind, "activations": activations, "view": view}
        files.write_arrays(path, "agent", header, arrays)

    @classmethod
    def open(cls, path: Path) -> "Network":
        header, arrays = files.read_arrays(path, "agent", [lambda old: old.update(view=None)])
        try:
            for name, array in arrays.items():
                checks.finite(name, array)
            layers = [
                Layer(arrays[f"weights{i}"], arrays[f"biases{i}"], activation)
                for i, activation in enumerate(header["activations"])
            ]
            kind = checks.choice("adapter", header["adapter"], KINDS)
            adapter, view = Adapter(kind, arrays["table"]), None
            if stored := header["view"]:
                env = checks.choice("the view's environment", stored["env"], our_ids())
                view = profile_of(env).stored_view(stored["settings"])
            network = cls(arrays["shift"], arrays["scale"], layers, adapter, view)
            network.predict(np.zeros(network.width))
        except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None
        return network

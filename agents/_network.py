"""A trained agent: a small network in NumPy, stored without pickle."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._support import checks, files
from aos_gym.agents._adapter import Adapter
from aos_gym.agents._baselines import Stateless, as_rows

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
    """Scales an observation by fixed constants, applies the layers, and adapts the action."""

    shift: np.ndarray
    scale: np.ndarray
    layers: list[Layer]
    adapter: Adapter

    def _act(self, observation: Observation) -> Action:
        x = (as_rows(observation, len(self.shift)) - self.shift) / self.scale
        for weights, biases, activation in self.layers:
            x = ACTIVATIONS[activation](x @ weights.T + biases)
        actions = self.adapter.actions(self.adapter.decide(x))
        return actions if np.ndim(observation) == 2 else actions[0]

    def save(self, path: Path) -> None:
        arrays = {"shift": self.shift, "scale": self.scale, "table": self.adapter.table}
        for i, (weights, biases, _) in enumerate(self.layers):
            arrays |= {f"weights{i}": weights, f"biases{i}": biases}
        activations = [layer.activation for layer in self.layers]
        header = {"adapter": self.adapter.kind, "activations": activations}
        files.write_arrays(path, "agent", header, arrays)

    @classmethod
    def open(cls, path: Path) -> "Network":
        header, arrays = files.read_arrays(path, "agent")
        try:
            for name, array in arrays.items():
                checks.finite(name, array)
            layers = [
                Layer(arrays[f"weights{i}"], arrays[f"biases{i}"], activation)
                for i, activation in enumerate(header["activations"])
            ]
            kind = checks.choice("adapter", header["adapter"], ("bits", "menu", "dial", "box"))
            network = cls(arrays["shift"], arrays["scale"], layers, Adapter(kind, arrays["table"]))
            network.predict(network.shift)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None
        return network

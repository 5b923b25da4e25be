"""A small network in NumPy, stored without pickle."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aos_gym._core.support import files

ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "elu": lambda x: np.where(x > 0, x, np.expm1(np.minimum(x, 0))),
    "leakyrelu": lambda x: np.maximum(x, 0.01 * x),
    "none": np.asarray,
}


class Layer(NamedTuple):
    weights: np.ndarray
    biases: np.ndarray
    activation: str


class Layers(list[Layer]):
    def __call__(self, x: np.ndarray) -> np.ndarray:
        for weights, biases, activation in self:
            x = ACTIVATIONS[activation](x @ weights.T + biases)
        return x

    def save(self, path: Path, header: Mapping[str, object], **arrays: np.ndarray) -> None:
        """As an agent's file, with what else that holds."""
        for i, (weights, biases, _) in enumerate(self):
            arrays |= {f"weights{i}": weights, f"biases{i}": biases}
        header = {"activations": [layer.activation for layer in self], **header}
        files.write_arrays(path, "agent", header, arrays)

    @classmethod
    def stored(cls, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Layers":
        return cls(
            Layer(arrays[f"weights{i}"], arrays[f"biases{i}"], activation)
            for i, activation in enumerate(header["activations"])
        )

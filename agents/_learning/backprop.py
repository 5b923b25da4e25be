"""Learn by differentiating the bill itself, through the plant's own model."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.in_simulation import InSimulation, hidden_layers
from aos_gym.agents._learning.learner import Part
from aos_gym.agents._stored.adapter import Adapter
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import Recipe, Row

DEFAULTS = {
    "net_arch": [64, 64],
    "activation_fn": "ReLU",
    "batch_size": 256,  # windows
    "learning_rate": 1e-2,
    "weight_decay": 1.0,
    "max_grad_norm": 1.0,
}


class _Torch:
    """The array operations that the plant's model needs, for torch tensors.

    The model's type hints name NumPy arrays, but a tensor has the same operators.
    """

    @staticmethod
    def array(values: np.ndarray) -> Any:
        return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32)

    @staticmethod
    def where(test: Any, a: Any, b: Any) -> Any:
        return torch.where(test, a, b)

    @staticmethod
    def maximum(a: Any, b: Any) -> Any:
        return a.clamp(min=b) if torch.is_tensor(a) else max(a, b)

    @staticmethod
    def minimum(a: Any, b: Any) -> Any:
        return a.clamp(max=b) if torch.is_tensor(a) else min(a, b)


class Backprop(InSimulation):
    """Gradient descent on the bill. One training step is one window of a few days.

    The network starts by acting as the planner does, and no plant runs during training.
    """

    def __init__(self, scenario: Scenario, recipe: Recipe, initial: Network | None) -> None:
        if (practice := scenario.profile.learning.practice(scenario.make("fit").task)) is None:
            raise ValueError(f"backprop needs --env anyhome, and not {scenario.env}")
        super().__init__(scenario, recipe, initial)
        self.settings = settings = self._settings(DEFAULTS, {})
        self._practice, self.view = practice, practice.view
        self.adapter = Adapter("box", np.array([-practice.reach, practice.reach]))
        features = self.view.count_features()
        self.shift, self.scale = np.zeros(features, np.float32), np.ones(features, np.float32)
        last = nn.Linear([features, *settings["net_arch"]][-1], len(practice.reach))
        for parameter in last.parameters():
            nn.init.zeros_(parameter)
        self.layers = nn.Sequential(*hidden_layers(features, settings), last, nn.Tanh())
        self.optimizer = torch.optim.AdamW(
            self.layers.parameters(), weight_decay=settings["weight_decay"]
        )
        self._take_over()

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        use, reach = _Torch(), _Torch.array(self._practice.reach)
        size, rate = self.settings["batch_size"], self.settings["learning_rate"]
        while self.steps < until and keep_going():
            rng = np.random.default_rng([self.recipe.seed, self.steps])
            windows = self._practice.draw(rng, size)
            loss: Any = windows.loss(use, reach * self.layers(use.array(windows.features)))
            self.optimizer.param_groups[0]["lr"] = rate * self._remaining()
            self.optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(self.layers.parameters(), self.settings["max_grad_norm"])
            self.optimizer.step()
            self.steps += size

    def kept(self, curve: list[Row]) -> Row:
        """Keep the latest agent, since the learning rate has decayed to almost zero by then.

        The validation sites are too few, and so too noisy, to choose by.
        """
        return curve[-1]

    def _modules(self) -> Iterable[nn.Module]:
        return self.layers

    def _parts(self) -> dict[str, Part]:
        return {"policy": self.layers, "optimizer": self.optimizer}

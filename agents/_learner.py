"""What reinforcement learning and imitation have in common."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import torch

from aos_gym._experiments.play import play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._adapter import adapter_for
from aos_gym.agents._baselines import uniformly_random
from aos_gym.agents._network import Layer, Network
from aos_gym.agents._run import Recipe

Part: TypeAlias = torch.nn.Module | torch.optim.Optimizer


class Learner:
    """Learns from the "fit" episodes. Its scaling constants are fixed before it starts."""

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        # On networks this small more threads only cost time, and change the rounding.
        torch.set_num_threads(1)
        torch.manual_seed(recipe.seed)
        self.scenario, self.recipe = scenario, recipe
        self.env = scenario.make("fit", recipe.noise, recipe.bias)
        self.view = scenario.profile.view(self.env.task) if recipe.view else None
        self.adapter = adapter_for(recipe.algorithm, self.env, self.view)
        if self.view is None:
            self._scale_by_random_play()
        else:  # which does its own scaling
            features = self.view.features(np.zeros((1, self.view.width))).shape[1]
            self.shift, self.scale = np.zeros(features, np.float32), np.ones(features, np.float32)
        self.steps = 0
        self.paid = self.proposed = 0.0  # by the plant while learning; zero if it never ran

    def _scale_by_random_play(self) -> None:
        episodes = np.linspace(0, self.env.episodes - 1, 16).astype(int).tolist()
        traces = play(self.scenario, uniformly_random, "fit", episodes)
        seen = np.concatenate([trace.steps.observations for trace in traces])
        spread = seen.std(axis=0)
        self.shift, self.scale = seen.mean(axis=0), np.where(spread > 1e-6, spread, 1)
        random_cost = float(np.mean([trace.steps.costs.mean() for trace in traces]))
        self.reward_scale = random_cost / 4 or 1.0

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        """Learn up to step `until` or a little past it, asking `keep_going` along the way."""
        raise NotImplementedError

    def _modules(self) -> Iterable[torch.nn.Module]:
        """The layers from an observation to the action."""
        raise NotImplementedError

    def _parts(self) -> dict[str, Part]:
        """All that has a `state_dict` to keep."""
        raise NotImplementedError

    def network(self) -> Network:
        layers: list[Layer] = []
        for module in self._modules():
            if isinstance(module, torch.nn.Linear):
                weights, biases = (p.detach().numpy().copy() for p in module.parameters())
                layers.append(Layer(weights, biases, "none"))
            else:
                layers[-1] = layers[-1]._replace(activation=type(module).__name__.lower())
        return Network(self.shift, self.scale, layers, self.adapter, self.view)

    def state(self) -> dict[str, np.ndarray]:
        """Weights and optimizer moments as plain arrays, since `torch.save` would pickle them."""
        arrays: dict[str, np.ndarray] = {}
        for name, part in self._parts().items():
            values = part.state_dict()
            if isinstance(part, torch.optim.Optimizer):
                moments = values["state"].items()
                values = {f"{i}.{key}": x for i, own in moments for key, x in own.items()}
            arrays |= {f"{name}:{key}": x.detach().numpy() for key, x in values.items()}
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        for name, part in self._parts().items():
            values: Any = {
                key.partition(":")[2]: torch.tensor(array)
                for key, array in arrays.items()
                if key.startswith(f"{name}:")
            }
            if isinstance(part, torch.optim.Optimizer):
                moments: dict[int, Any] = {}
                for key, tensor in values.items():
                    index, _, moment = key.partition(".")
                    moments.setdefault(int(index), {})[moment] = tensor
                values = part.state_dict() | {"state": moments}
            part.load_state_dict(values)

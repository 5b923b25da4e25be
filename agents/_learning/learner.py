"""What every learner offers the training loop."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeAlias

import numpy as np
import torch
from stable_baselines3.common.utils import ConstantSchedule

from aos_gym.agents._learning.callback import AcrossStages
from aos_gym.agents._stored.layers import Layer, Layers
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.residual import ResidualAgent
from aos_gym.agents._stored.run_folder import Recipe, Row

Part: TypeAlias = torch.nn.Module | torch.optim.Optimizer


class Falling:
    """A schedule for Stable-Baselines3 that follows the whole run, and not one stage of it.

    A model that a callback saves keeps only the present value, since a learner cannot be pickled.
    """

    def __init__(self, first: float, share: Callable[[], float]) -> None:
        self._first, self._share = first, share

    def __call__(self, _: float) -> float:
        return self._first * self._share()

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return ConstantSchedule, (self(0.0),)


class Learner:
    """A learner that uses Stable-Baselines3 passes `self.callback`, as it is, to `model.learn`.

    That callback runs the user's own, and also asks the training loop's `keep_going` at each step.
    """

    columns: ClassVar[tuple[str, ...]]  # the learning curve's columns, after "steps"
    totals: ClassVar[tuple[str, ...]] = ("steps",)  # the attributes that a checkpoint keeps

    def __init__(self, recipe: Recipe) -> None:
        # On networks this small more threads only cost time, and change the rounding.
        torch.set_num_threads(1)
        torch.manual_seed(recipe.seed)
        self.recipe, self.steps = recipe, 0
        self.callback = AcrossStages(recipe.steps)

    def begin(self) -> None:
        """Do what must come before the first step, and not again on resuming."""

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        """Learn up to step `until` or a little past it, asking `keep_going` along the way."""
        raise NotImplementedError

    def review(self) -> Row:
        """The learning curve's next row, which covers the steps since the last review."""
        raise NotImplementedError

    def kept(self, curve: list[Row]) -> Row:
        """The row whose agent the run keeps."""
        raise NotImplementedError

    def describe(self, row: Row) -> str:
        """Describe a row of the curve in a few words, to show beside the progress bar."""
        raise NotImplementedError

    def network(self) -> Network | ResidualAgent:
        raise NotImplementedError

    def _modules(self) -> Iterable[torch.nn.Module]:
        """The layers from an observation to the action."""
        raise NotImplementedError

    def _parts(self) -> dict[str, Part]:
        """The modules and optimizers whose `state_dict` a checkpoint keeps, by name."""
        raise NotImplementedError

    def _remaining(self) -> float:
        """The share of the training steps that remains, which scales the rates that decay."""
        return max(1 - self.steps / self.recipe.steps, 0.01)

    def _layers(self) -> Layers:
        layers = Layers()
        for module in self._modules():
            if isinstance(module, torch.nn.Linear):
                weights, biases = (p.detach().numpy().copy() for p in module.parameters())
                layers.append(Layer(weights, biases, "none"))
            else:
                layers[-1] = layers[-1]._replace(activation=type(module).__name__.lower())
        return layers

    def notes(self) -> dict[str, object]:
        """What a checkpoint keeps beside the arrays, in a form that JSON can store."""
        return {name: getattr(self, name) for name in self.totals}

    def recall(self, notes: dict[str, Any]) -> None:
        vars(self).update({name: notes[name] for name in self.totals})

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
            values = {
                key.partition(":")[2]: torch.tensor(array)
                for key, array in arrays.items()
                if key.startswith(f"{name}:")
            }
            if isinstance(part, torch.optim.Optimizer):
                moments: dict[int, dict[str, torch.Tensor]] = {}
                for key, tensor in values.items():
                    index, _, moment = key.partition(".")
                    moments.setdefault(int(index), {})[moment] = tensor
                part.load_state_dict(part.state_dict() | {"state": moments})
            else:
                part.load_state_dict(values)

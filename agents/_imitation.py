"""The paper's three-layer network, trained to imitate the hindsight optimum."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from aos_gym.agents._baselines import Acting
from aos_gym.agents._learner import Learner
from aos_gym.agents._play import play
from aos_gym.agents._run import Recipe
from aos_gym.agents._scenario import ADVERSARY, MICROGRID, Scenario

WIDTH, BATCH, RATE, DECAY = 64, 256, 5e-3, 0.05


class Imitation(Learner):
    """A step is one example: what the optimum saw, and what it did. The plant never runs."""

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        if scenario.env == ADVERSARY:
            raise ValueError("the adversary adapts to its player, so it has no optimum to imitate")
        super().__init__(scenario, recipe)
        self.layers = nn.Sequential(
            nn.Linear(len(self.shift), WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, self.adapter.outputs),
        )
        self.optimizer = torch.optim.AdamW(self.layers.parameters(), RATE, weight_decay=DECAY)
        self._plans: list[np.ndarray] = []

    def _examples(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The optimum's episodes, seen through fresh forecast errors."""
        plans, recipe = np.array(self._plans), self.recipe
        actions = iter(
            plans.swapaxes(0, 1) if self.scenario.env == MICROGRID else np.concatenate(plans)
        )
        traces = play(
            self.scenario,
            lambda *_: Acting(lambda _: next(actions)),
            "fit",
            range(len(plans)),
            noise=recipe.noise,
            bias=recipe.bias,
            seed=recipe.seed + self.steps,
        )
        seen = (np.concatenate([trace.observations for trace in traces]) - self.shift) / self.scale
        labels, table = np.concatenate(plans), self.adapter.table
        if self.adapter.kind == "menu":
            return torch.tensor(seen), torch.tensor(np.searchsorted(table, labels))
        if self.adapter.kind == "box":
            labels = 2 * (labels - table[0]) / (table[1] - table[0]) - 1
        return torch.tensor(seen), torch.tensor(labels, dtype=torch.float32)

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        while len(self._plans) < self.env.episodes:
            if not keep_going():
                return
            self._plans.append(self.env.optimum(len(self._plans)).actions)
        losses = {"bits": nn.BCEWithLogitsLoss, "menu": nn.CrossEntropyLoss, "box": nn.L1Loss}
        loss, examples = losses[self.adapter.kind](), None
        while self.steps < until and keep_going():
            if examples is None or np.any([self.recipe.noise, self.recipe.bias]):
                examples = self._examples()
            seen, labels = examples
            for batch in torch.randperm(len(seen))[: until - self.steps].split(BATCH):
                self.optimizer.param_groups[0]["lr"] = RATE * (1 - self.steps / self.recipe.steps)
                self.optimizer.zero_grad()
                loss(self.layers(seen[batch]), labels[batch]).backward()
                self.optimizer.step()
                self.steps += len(batch)

    def _modules(self) -> Iterable[nn.Module]:
        return self.layers

    def _parts(self) -> dict[str, Any]:
        return {"policy": self.layers, "optimizer": self.optimizer}

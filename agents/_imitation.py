"""The paper's three-layer network, trained to imitate the hindsight optimum."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from aos_gym._experiments.play import Agent, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines import Acting
from aos_gym.agents._learner import Learner, Part
from aos_gym.agents._run import Recipe
from aos_gym.envs._profile import Coach

WIDTH, BATCH, RATE, DECAY = 64, 256, 5e-3, 0.05
ROUNDS_KEPT = 8
LOSSES = {"bits": nn.BCEWithLogitsLoss, "menu": nn.CrossEntropyLoss, "box": nn.L1Loss}


class Examples(NamedTuple):
    seen: np.ndarray
    labels: np.ndarray
    weights: np.ndarray


class Imitation(Learner):
    """A step is one example: an observation, and what the optimum does there. No plant runs."""

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        if scenario.profile.adaptive:
            raise ValueError(
                f"{scenario.env} adapts to its player, so it has no optimum to imitate"
            )
        super().__init__(scenario, recipe)
        self.layers = nn.Sequential(
            nn.Linear(len(self.shift), WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, self.adapter.outputs),
        )
        self.optimizer = torch.optim.AdamW(self.layers.parameters(), RATE, weight_decay=DECAY)
        self._coach = scenario.profile.coach(self.env.task)
        self._plans: list[np.ndarray] = []
        self._rounds: list[list[torch.Tensor]] = []

    def _seen_by(self, agent: Agent, scenario: Scenario) -> np.ndarray:
        """Every episode's observations, through fresh forecast errors."""
        traces = play(
            scenario,
            lambda *_: agent,
            "fit",
            range(self.env.episodes),
            noise=self.recipe.noise,
            bias=self.recipe.bias,
            seed=self.recipe.seed + self.steps,
        )
        return np.concatenate([trace.steps.observations for trace in traces])

    def _copied(self) -> Examples:
        """Examples along the optimum's own path."""
        labels, table = np.concatenate(self._plans), self.adapter.table
        # A batch plays step t of every episode at once.
        actions = iter(np.stack(self._plans, axis=1) if self.scenario.batched else labels)
        seen = self._seen_by(Acting(lambda _: next(actions)), self.scenario)
        if self.adapter.kind == "menu":
            return Examples(seen, (labels[:, None] == table).astype(float), np.ones(len(labels)))
        if self.adapter.kind == "box":
            low, high = table
            labels = 2 * (labels - low) / (high - low) - 1
        return Examples(seen, labels, np.ones(labels.shape))

    def _coached(self, coach: Coach) -> Examples:
        """Examples along the network's path, each bit weighted by what a wrong choice costs.

        Copying teaches a network with poor forecasts to repeat its last dispatch, since on the
        optimum's path that is nearly always right. So where the optimum from any state is cheap
        to find, it corrects the network's own mistakes instead.
        """
        loads = coach.vary(torch.rand(self.env.episodes, 1).numpy())
        arguments = self.scenario.arguments | {"net_load": loads}
        varied = dataclasses.replace(self.scenario, arguments=arguments, net_load=None)
        seen = self._seen_by(self.network(), varied)
        costs = coach.costs(loads, seen)
        masks = np.arange(costs.shape[1])
        is_set = [masks & 2**bit != 0 for bit in range(self.adapter.outputs)]
        gains = np.transpose([costs[:, ~on].min(1) - costs[:, on].min(1) for on in is_set])
        return Examples(seen, gains > 0, np.abs(gains) / self.reward_scale)

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        while not self._coach and len(self._plans) < self.env.episodes:
            if not keep_going():
                return
            self._plans.append(self.env.optimum(len(self._plans)).actions)
        loss = LOSSES[self.adapter.kind](reduction="none")
        while self.steps < until and keep_going():
            seen, *rest = self._coached(self._coach) if self._coach else self._copied()
            fresh = [torch.tensor(x).float() for x in ((seen - self.shift) / self.scale, *rest)]
            self._rounds = [fresh, *self._rounds][:ROUNDS_KEPT]
            inputs, labels, weights = map(torch.cat, zip(*self._rounds, strict=True))
            count = min(max(len(seen), 64 * BATCH), until - self.steps)
            for batch in torch.randint(len(inputs), (count,)).split(BATCH):
                self.optimizer.param_groups[0]["lr"] = RATE * (1 - self.steps / self.recipe.steps)
                self.optimizer.zero_grad()
                (loss(self.layers(inputs[batch]), labels[batch]) * weights[batch]).mean().backward()
                self.optimizer.step()
                self.steps += len(batch)

    def _modules(self) -> Iterable[nn.Module]:
        return self.layers

    def _parts(self) -> dict[str, Part]:
        return {"policy": self.layers, "optimizer": self.optimizer}

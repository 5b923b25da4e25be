"""The paper's three-layer network, trained to imitate the hindsight optimum."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from aos_gym._commitment import SMALL_FLEET, costs_to_go
from aos_gym.agents._baselines import Acting, Agent
from aos_gym.agents._learner import Learner
from aos_gym.agents._play import play
from aos_gym.agents._run import Recipe
from aos_gym.agents._scenario import ADVERSARY, MICROGRID, Scenario

WIDTH, BATCH, RATE, DECAY = 64, 256, 5e-3, 0.05
ROUNDS_KEPT = 8
LOSSES = {"bits": nn.BCEWithLogitsLoss, "menu": nn.CrossEntropyLoss, "box": nn.L1Loss}


class Imitation(Learner):
    """A step is one example: an observation, and what the optimum does there. No plant runs."""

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
        self._coached = scenario.env == MICROGRID and self.adapter.outputs <= SMALL_FLEET
        self._plans: list[np.ndarray] = []
        self._rounds: list[list[torch.Tensor]] = []

    def _seen_by(self, agent: Agent, scenario: Scenario) -> np.ndarray:
        """Every episode's observations, through fresh forecast errors."""
        recipe, episodes = self.recipe, range(self.env.episodes)
        forecasts: dict[str, Any] = {
            "noise": recipe.noise,
            "bias": recipe.bias,
            "seed": recipe.seed + self.steps,
        }
        traces = play(scenario, lambda *_: agent, "fit", episodes, **forecasts)
        return np.concatenate([trace.observations for trace in traces])

    def _copy(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Examples along the optimum's own path."""
        labels, table = np.concatenate(self._plans), self.adapter.table
        actions = iter(np.stack(self._plans, axis=1) if self.scenario.env == MICROGRID else labels)
        seen = self._seen_by(Acting(lambda _: next(actions)), self.scenario)
        if self.adapter.kind == "menu":
            return seen, (labels[:, None] == table).astype(float), np.ones(len(labels))
        if self.adapter.kind == "box":
            labels = 2 * (labels - table[0]) / (table[1] - table[0]) - 1
        return seen, labels, np.ones(labels.shape)

    def _coach(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Examples along the network's path, each unit weighted by what a wrong choice costs.

        Copying teaches a network with poor forecasts to repeat its last dispatch, since on the
        optimum's path that is nearly always right. So where the optimum from any state is cheap
        to find, it corrects the network's own mistakes instead.
        """
        problem, loads = self.env.problem, self.env.net_load
        # Shifting each episode by up to half a unit keeps the network from learning it by heart.
        shifts = (torch.rand(len(loads), 1).numpy() - 0.5) * np.mean(problem.fleet.capacity)
        arguments = self.scenario.arguments | {"net_load": loads + shifts}
        seen = self._seen_by(self.network(), Scenario(MICROGRID, arguments))
        to_go, bits, switching = costs_to_go(problem, np.arange(len(problem.fleet)), loads + shifts)
        to_go = to_go.transpose(2, 0, 1).reshape(len(seen), -1)
        previous = seen[:, -self.adapter.outputs :].astype(int) @ 2 ** np.arange(bits.shape[1])
        costs = to_go + switching[previous[:, None] ^ np.arange(len(bits))]
        gains = np.transpose([costs[:, on == 0].min(1) - costs[:, on == 1].min(1) for on in bits.T])
        return seen, gains > 0, np.abs(gains) / self.reward_scale

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        while not self._coached and len(self._plans) < self.env.episodes:
            if not keep_going():
                return
            self._plans.append(self.env.optimum(len(self._plans)).actions)
        loss = LOSSES[self.adapter.kind](reduction="none")
        while self.steps < until and keep_going():
            seen, *rest = self._coach() if self._coached else self._copy()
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

    def _parts(self) -> dict[str, Any]:
        return {"policy": self.layers, "optimizer": self.optimizer}

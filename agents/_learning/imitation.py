"""The paper's three-layer network, trained to imitate the hindsight optimum."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from aos_gym._core.problems.view import View
from aos_gym._experiments.play import Agent, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.agents._learning.in_simulation import InSimulation, hidden_layers
from aos_gym.agents._learning.learner import Part
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import Recipe
from aos_gym.envs.sites.task import SiteTask

DEFAULTS = {
    "net_arch": [64, 64],
    "activation_fn": "ReLU",
    "batch_size": 256,
    "learning_rate": 5e-3,
    "weight_decay": 0.05,
    # An entropy bonus that decays to zero; without it, a choice dropped early is never tried again.
    "ent_coef": 0.1,
}
ROUNDS_KEPT, ROUND_BATCHES = 8, 64
LOSSES = {"bits": nn.BCEWithLogitsLoss, "menu": nn.CrossEntropyLoss, "box": nn.L1Loss}


class Examples(NamedTuple):
    seen: np.ndarray
    labels: np.ndarray  # the best action; or through a view, each choice's regret


class Imitation(InSimulation):
    """Supervised learning from the hindsight optimum. No plant runs during training.

    One training step is one example: an observation, and what the optimum does there.
    """

    def __init__(self, scenario: Scenario, recipe: Recipe, initial: Network | None) -> None:
        if scenario.make("fit").task.adaptive:
            raise ValueError(
                f"{scenario.env} adapts to its player, so it has no optimum to imitate"
            )
        super().__init__(scenario, recipe, initial)
        if "ent_coef" in recipe.hyperparams and self.view is None:
            raise ValueError(f"on {scenario.env} imitation has no entropy bonus, so no ent_coef")
        self.settings = settings = self._settings(DEFAULTS, {"ent_coef": 0.0})
        hidden = hidden_layers(len(self.shift), settings)
        width = [len(self.shift), *settings["net_arch"]][-1]
        self.layers = nn.Sequential(*hidden, nn.Linear(width, self.adapter.outputs))
        self.optimizer = torch.optim.AdamW(
            self.layers.parameters(), weight_decay=settings["weight_decay"]
        )
        self._plans: list[np.ndarray] = []
        self._round = 0
        self._rounds: list[list[torch.Tensor]] = []
        self._take_over()

    def _seen_by(self, agent: Agent, scenario: Scenario) -> np.ndarray:
        """The observations of every "fit" episode as `agent` plays it, with new forecast errors."""
        # Drawing noise and bias from their ranges hardly ever gives one without the other, so the
        # rounds cycle through both, noise alone, bias alone, and the least of each.
        noise, bias, turn = self.recipe.noise, self.recipe.bias, self._round % 4
        traces = play(
            scenario,
            lambda *_: agent,
            "fit",
            range(self.env.episodes),
            noise=noise if turn in (0, 1) else noise[0],
            bias=bias if turn in (0, 2) else float(np.clip(0, *bias)),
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
            return Examples(seen, (labels[:, None] == table).astype(float))
        if self.adapter.kind == "box":
            low, high = table
            labels = 2 * (labels - low) / (high - low) - 1
        return Examples(seen, labels)

    def _coached(self, view: View) -> Examples:
        """Examples along the network's own path, with what each choice costs in hindsight.

        Copying the optimum teaches a network with poor forecasts to repeat its last dispatch, since
        on the optimum's path that is nearly always right. Examples from the network's own path
        correct its own mistakes instead.
        """
        scenario, task = self.scenario, self.env.task
        if isinstance(task, SiteTask):
            # Stretching and shifting each episode keeps the network from learning it by heart.
            series = task.site.varied(np.random.default_rng([self.recipe.seed, self.steps]))
            arguments, hindsight = scenario.arguments | series, series["net_load"]
            scenario = dataclasses.replace(scenario, arguments=arguments, series={})
        else:
            hindsight = np.array(self._plans)
        seen = self._seen_by(self.network(), scenario)
        costs = view.regrets(hindsight, seen.reshape(*hindsight.shape[:2], -1))
        costs = costs.reshape(len(seen), view.groups, view.choices)
        return Examples(view.features(seen), costs - costs.min(axis=2, keepdims=True))

    def _expected_regret(self, outputs: torch.Tensor, regrets: torch.Tensor) -> torch.Tensor:
        regrets = regrets.flatten(end_dim=1)  # a row for each choice that is made
        logs = outputs.reshape(regrets.shape).log_softmax(dim=1)
        entropy = self.settings["ent_coef"] * self._remaining()
        return (logs.exp() * (regrets + entropy * logs)).sum(dim=1).mean()

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        needs_plans = not (self.view and isinstance(self.env.task, SiteTask))
        while needs_plans and len(self._plans) < self.env.episodes:
            if not keep_going():
                return
            self._plans.append(self.env.optimum(len(self._plans)).actions)
        loss = self._expected_regret if self.view else LOSSES[self.adapter.kind]()
        size, rate = self.settings["batch_size"], self.settings["learning_rate"]
        while self.steps < until and keep_going():
            seen, labels = self._coached(self.view) if self.view else self._copied()
            fresh = [torch.tensor(x).float() for x in ((seen - self.shift) / self.scale, labels)]
            self._round += 1
            self._rounds = [fresh, *self._rounds][:ROUNDS_KEPT]
            inputs, targets = map(torch.cat, zip(*self._rounds, strict=True))
            count = min(max(len(seen), ROUND_BATCHES * size), until - self.steps)
            for batch in torch.randint(len(inputs), (count,)).split(size):
                self.optimizer.param_groups[0]["lr"] = rate * self._remaining()
                self.optimizer.zero_grad()
                loss(self.layers(inputs[batch]), targets[batch]).backward()
                self.optimizer.step()
                self.steps += len(batch)

    def _modules(self) -> Iterable[nn.Module]:
        return self.layers

    def _parts(self) -> dict[str, Part]:
        return {"policy": self.layers, "optimizer": self.optimizer}

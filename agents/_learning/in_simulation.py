"""What reinforcement learning and imitation have in common, on our own environments."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from aos_gym._core.problems.view import GUARD_VALUES
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.play import Agent, OurEnv, Player, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines.rules import always_off, fallback_alone, uniformly_random
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.agents._learning.hyperparams import checked, shape_of
from aos_gym.agents._learning.learner import Learner
from aos_gym.agents._stored.adapter import adapter_for
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import Recipe, Row

NOISY_REPEATS = 8  # of each validation episode, when forecasts are random
GENTLE_RATE = 0.1  # the share of the usual learning rate, when starting from a trained agent


def mean_cost(costs: np.ndarray) -> float:
    """The mean cost of a step. Costs are added in the order of play, as in an evaluation."""
    return sum(sum(episode) for draw in costs.tolist() for episode in draw) / costs.size


def hidden_layers(inputs: int, settings: Mapping[str, Any]) -> list[torch.nn.Module]:
    """As `net_arch` and `activation_fn` describe them."""
    layers: list[torch.nn.Module] = []
    for before, after in itertools.pairwise([inputs, *settings["net_arch"]]):
        layers += torch.nn.Linear(before, after), getattr(torch.nn, settings["activation_fn"])()
    return layers


def _with_room(values: np.ndarray, fill: float) -> np.ndarray:
    """With the guard's state after the other inputs, which run along the last axis."""
    padding = np.full((*values.shape[:-1], GUARD_VALUES), fill, values.dtype)
    return np.concatenate([values, padding], axis=-1)


def _fallback(name: str, solver: SolverChoice, env: OurEnv, seeds: Sequence[int]) -> Agent:
    return fallback_alone(env, name, solver)


class InSimulation(Learner):
    """Learns from the "fit" episodes, and keeps the agent that is best on the validation ones.

    `initial` is a trained agent to start from. A subclass ends its constructor with `_take_over`.
    """

    # Mean costs per step: of the plant and of the proposals since the previous row, and of the
    # agent on the validation episodes: alone, or under its guard if it knows that.
    columns = ("paid", "proposed", "validation")
    totals = ("steps", "paid", "proposed")

    def __init__(self, scenario: Scenario, recipe: Recipe, initial: Network | None) -> None:
        super().__init__(recipe)
        assert isinstance(recipe.guarding, Guarding)
        self.scenario, self.guarding = scenario, recipe.guarding
        self.env = scenario.make("fit", recipe.noise, recipe.bias)
        self.guarding.wrap(scenario.make("fit"))  # refuses a guard that does not fit
        learning, task = scenario.profile.learning, self.env.task
        self.view = learning.whole_day_view(task) if recipe.clock else None
        self.view = (self.view or learning.view(task)) if recipe.view else None
        self._initial = initial
        if initial and scenario.has_signals:  # a plant's view holds nothing but the plant
            self.view = initial.view
        self.adapter = adapter_for(recipe.algorithm, self.env, self.view)
        if self.view is None:
            self._scale_by_random_play()
        else:  # a view does its own scaling
            features = self.view.count_features()
            self.shift, self.scale = np.zeros(features, np.float32), np.ones(features, np.float32)
        if recipe.observe_guard:
            self.shift, self.scale = _with_room(self.shift, 0), _with_room(self.scale, 1)
        self._measured_on = "validation" if scenario.holds_out("validation") else "training"
        self.paid = self.proposed = 0.0  # total costs while learning; zero if no plant ran
        self._latest = np.zeros(3)  # the steps, `paid` and `proposed` since the last review

    def _settings(self, usual: Mapping[str, Any], gentle: Mapping[str, Any]) -> dict[str, Any]:
        """The user's values over the `usual` ones, and from a trained agent over the `gentle`."""
        settings = dict(usual)
        if self._initial is not None:
            settings["learning_rate"] *= GENTLE_RATE
            settings |= {**gentle, **shape_of(self._initial.layers)}
        return settings | checked(self.recipe.algorithm, self.recipe.hyperparams)

    def _take_over(self) -> None:
        """Take the scaling and the weights of the agent to start from, if there is one."""
        if (initial := self._initial) is None:
            return
        shift, scale, layers = initial.shift, initial.scale, list(initial.layers)
        if self.recipe.observe_guard and not initial.sees_guard:
            shift, scale = _with_room(shift, 0), _with_room(scale, 1)
            layers[0] = layers[0]._replace(weights=_with_room(layers[0].weights, 0))
        theirs, ours = initial.adapter, self.adapter
        if (len(shift), theirs.outputs) != (len(self.shift), ours.outputs):
            raise ValueError(
                f"--init {self.recipe.init} does not fit: its network has {len(shift)} inputs and "
                f"{theirs.outputs} outputs, and here it needs {len(self.shift)} and "
                f"{ours.outputs}. Give the plant and the lookahead that it was trained on"
            )
        if theirs.kind != ours.kind or not np.array_equal(theirs.table, ours.table):
            raise ValueError(f"--init {self.recipe.init} does not fit: it chooses other actions")
        self.shift, self.scale = shift, scale
        linear = (each for each in self._modules() if isinstance(each, torch.nn.Linear))
        for module, (weights, biases, _) in zip(linear, layers, strict=True):
            module.load_state_dict({"weight": torch.tensor(weights), "bias": torch.tensor(biases)})

    def _scale_by_random_play(self) -> None:
        episodes = np.linspace(0, self.env.episodes - 1, 16).astype(int).tolist()
        traces = play(self.scenario, uniformly_random, "fit", episodes)
        seen = np.concatenate([trace.steps.observations for trace in traces])
        spread = seen.std(axis=0)
        self.shift, self.scale = seen.mean(axis=0), np.where(spread > 1e-6, spread, 1)
        random_cost = float(np.mean([trace.steps.costs.mean() for trace in traces]))
        self.reward_scale = random_cost / 4 or 1.0

    def count(self, steps: int, paid: float, proposed: float) -> None:
        """Add steps that the plant has played, and their costs, to the totals."""
        self.steps, self.paid = self.steps + steps, self.paid + paid
        self.proposed += proposed
        self._latest += steps, paid, proposed

    def network(self) -> Network:
        parts = self.shift, self.scale, self._layers(), self.adapter, self.view
        return Network(*parts, sees_guard=self.recipe.observe_guard)

    def review(self) -> Row:
        (steps, *costs), network = self._latest.tolist(), self.network()
        self._latest = np.zeros(3)
        paid, proposed = (cost / steps if steps else None for cost in costs)
        validation = mean_cost(self.costs_of(network))
        return {"paid": paid, "proposed": proposed, "validation": validation}

    def kept(self, curve: list[Row]) -> Row:
        return min(curve, key=lambda row: row["validation"] or 0.0)

    def describe(self, row: Row) -> str:
        return f"{self._measured_on} cost {row['validation']:.4g} a step"

    def costs_of(self, agent: Agent) -> np.ndarray:
        """The validation costs of one of this learner's agents."""
        guarding = self.guarding if self.recipe.knows_guard else None
        return self._validation_costs(lambda *_: agent, guarding)

    def _validation_costs(self, player: Player, guarding: Guarding | None = None) -> np.ndarray:
        """The player's costs, indexed by [draw of the forecast errors, episode, step]."""
        scenario, recipe = self.scenario, self.recipe
        episodes = list(range(scenario.make("validation").episodes))
        draws = NOISY_REPEATS if any([*recipe.noise, *recipe.bias]) else 1
        traces = play(
            scenario,
            player,
            "validation",
            episodes * draws,
            guarding=guarding,
            noise=recipe.noise,
            bias=recipe.bias,
            observe_guard=recipe.observe_guard,
        )
        return np.reshape([trace.steps.costs for trace in traces], (draws, len(episodes), -1))

    def rival(self) -> tuple[str, np.ndarray]:
        """The name and validation costs of the guard's fallback, or else of the plant's rule.

        On a `ProblemEnv` it is the best of the simple baselines, as the minimizer is often poor.
        """
        name, solver = self.guarding.fallback or self.env.task.own_fallback, self.guarding.solver
        if (policy := self.guarding.fallback_policy) is not None:

            def player(env: OurEnv, seeds: Sequence[int]) -> Agent:
                return Acting(policy.as_fallback(env, seeds, solver))

            return name, self._validation_costs(player)
        players: dict[str, Player] = {name: partial(_fallback, name, solver)}
        if self.scenario.has_signals:
            names = "minimizer", self.env.task.own_fallback
            players |= {each: partial(_fallback, each, solver) for each in names}
            players["always_off"] = lambda env, _: always_off(env)
        costs = ((each, self._validation_costs(player)) for each, player in players.items())
        return min(costs, key=lambda pair: mean_cost(pair[1]))

"""What reinforcement learning and imitation have in common, on our own environments."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.play import Agent, OurEnv, Player, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines.rules import always_off, fallback_alone, uniformly_random
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.agents._learning.learner import Learner
from aos_gym.agents._stored.adapter import adapter_for
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import Recipe, Row

NOISY_REPEATS = 8  # of each validation episode, when forecasts are random


def mean_cost(costs: np.ndarray) -> float:
    """The mean cost of a step. Costs are added in the order of play, as in an evaluation."""
    return sum(sum(episode) for draw in costs.tolist() for episode in draw) / costs.size


def _fallback(name: str, solver: SolverChoice, env: OurEnv, seeds: Sequence[int]) -> Agent:
    return fallback_alone(env, name, solver)


class InSimulation(Learner):
    """Learns from the "fit" episodes, and keeps the agent that is best on the validation ones."""

    # Mean costs per step: of the plant and of the proposals since the previous row, and of the
    # agent alone on the validation episodes.
    columns = ("paid", "proposed", "validation")
    totals = ("steps", "paid", "proposed")

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert isinstance(recipe.guarding, Guarding)
        self.scenario, self.guarding = scenario, recipe.guarding
        self.env = scenario.make("fit", recipe.noise, recipe.bias)
        self.guarding.wrap(scenario.make("fit"))  # refuses a guard that does not fit
        learning, task = scenario.profile.learning, self.env.task
        self.view = learning.whole_day_view(task) if recipe.clock else None
        self.view = (self.view or learning.view(task)) if recipe.view else None
        self.adapter = adapter_for(recipe.algorithm, self.env, self.view)
        if self.view is None:
            self._scale_by_random_play()
        else:  # a view does its own scaling
            features = self.view.count_features()
            self.shift, self.scale = np.zeros(features, np.float32), np.ones(features, np.float32)
        self._measured_on = "validation" if scenario.holds_out("validation") else "training"
        self.paid = self.proposed = 0.0  # total costs while learning; zero if no plant ran
        self._latest = np.zeros(3)  # the steps, `paid` and `proposed` since the last review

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
        return Network(self.shift, self.scale, self._layers(), self.adapter, self.view)

    def review(self) -> Row:
        (steps, *costs), network = self._latest.tolist(), self.network()
        self._latest = np.zeros(3)
        paid, proposed = (cost / steps if steps else None for cost in costs)
        validation = mean_cost(self.validation_costs(lambda *_: network))
        return {"paid": paid, "proposed": proposed, "validation": validation}

    def kept(self, curve: list[Row]) -> Row:
        return min(curve, key=lambda row: row["validation"] or 0.0)

    def describe(self, row: Row) -> str:
        return f"{self._measured_on} cost {row['validation']:.4g} a step"

    def validation_costs(self, player: Player) -> np.ndarray:
        """The player's costs, indexed by [draw of the forecast errors, episode, step]."""
        scenario, recipe = self.scenario, self.recipe
        episodes = list(range(scenario.make("validation").episodes))
        draws = NOISY_REPEATS if any([*recipe.noise, *recipe.bias]) else 1
        traces = play(
            scenario, player, "validation", episodes * draws, noise=recipe.noise, bias=recipe.bias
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

            return name, self.validation_costs(player)
        players: dict[str, Player] = {name: partial(_fallback, name, solver)}
        if self.scenario.has_signals:
            names = "minimizer", self.env.task.own_fallback
            players |= {each: partial(_fallback, each, solver) for each in names}
            players["always_off"] = lambda env, _: always_off(env)
        costs = ((each, self.validation_costs(player)) for each, player in players.items())
        return min(costs, key=lambda pair: mean_cost(pair[1]))

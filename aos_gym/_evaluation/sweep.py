"""A sweep: every policy under every guard, for each forecast setting and seed."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from aos_gym._evaluation.cells import Cell, play_cell, solve_episode
from aos_gym._evaluation.policies import Policy
from aos_gym._evaluation.results import Result
from aos_gym._evaluation.store import Progress, Store
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._solvers.optimum import Optimum

Results = list[tuple[Cell, Result]]


@dataclass(frozen=True)
class Sweep:
    scenario: Scenario
    policies: list[Policy]
    guardings: list[Guarding]
    forecasts: list[tuple[float, float]]  # noise σ and bias μ; the first is the headline
    seeds: list[int]
    episodes: int
    star: str | None = None  # the policy of the user's own run

    @property
    def cells(self) -> list[Cell]:
        grid = itertools.product(self.forecasts, self.policies, self.guardings, self.seeds)
        return [
            Cell(policy, guarding, *forecast, seed) for forecast, policy, guarding, seed in grid
        ]

    def headline(self, results: Results) -> Results:
        """The results at the first forecast setting and seed."""
        first = (*self.forecasts[0], self.seeds[0])
        return [(c, result) for c, result in results if (c.noise, c.bias, c.seed) == first]

    @property
    def settings(self) -> dict[str, object]:
        return self.scenario.describe() | {
            "policies": [[p.name, p.kind, p.checksum] for p in self.policies],
            "guards": [guarding.labels for guarding in self.guardings],
            "forecasts": self.forecasts,
            "seeds": self.seeds,
            "episodes": self.episodes,
        }


def run(sweep: Sweep, store: Store, progress: Progress) -> Results:
    """Every cell with its result."""
    scenario, cells = sweep.scenario, sweep.cells
    optima: list[Optimum | None] = [None] * sweep.episodes
    if not scenario.profile.benchmark.adaptive:
        episodes = {f"optimum-{i}": (scenario, i) for i in range(sweep.episodes)}
        solved = store.complete("optima", solve_episode, episodes, progress)
        optima = [
            Optimum(np.array(best["actions"], np.float32), best["cost"], best["lower"])
            for best in map(solved.__getitem__, episodes)
        ]
    played: dict[str, Result] = {}
    if scenario.profile.benchmark.plans_once:
        plans = (c for c in cells if c.policy.kind == "mpc" and c.guarding.guard == "none")
        if pieces := {cell.key: (scenario, cell, optima) for cell in plans}:
            played = store.complete("plans", play_cell, pieces, progress)

    def recorded(cell: Cell) -> object:
        alone = played.get(replace(cell, guarding=Guarding()).key)
        return alone.get("proposals") if alone else None

    rest = {c.key: (scenario, c, optima, recorded(c)) for c in cells if c.key not in played}
    played |= store.complete("results", play_cell, rest, progress) if rest else {}
    return [(cell, played[cell.key]) for cell in cells]

"""Results that are written down and not played, for tests of the statistics."""

import numpy as np

from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation import scores, summary
from aos_gym.evaluation.policies import Policy
from aos_gym.evaluation.sweep import Sweep
from aos_gym.evaluation.training import Training

ALONE = (Guarding(),)


def baseline(name):
    return Policy(name, name)


def run(name, seed, method="a", **more):
    return Policy(name, "network", training=Training(method, "ppo", seed), **more)


def sweep_of(policies, guardings=ALONE, forecasts=((0.0, 0.0),), star=None):
    return Sweep(Scenario(), list(policies), list(guardings), list(forecasts), [0], 1, star)


def results_of(sweep, costs, optimum=1.0):
    """`costs` gives a cell's cost in each episode."""

    def rows(cell):
        return [
            {
                "episode": i,
                "cost": float(cost),
                "optimum": float(best),
                "optimum_lower": float(best),
            }
            for i, (cost, best) in enumerate(np.broadcast(costs(cell), optimum))
        ]

    return [(cell, {"rows": rows(cell), "demand": [], "levels": []}) for cell in sweep.cells]


def ranking_of(suite, shares, own=(), seen=None):
    """With its results. `shares` has each policy's score in each episode, on every case."""
    costs = {policy: 2 - np.asarray(share, float) for policy, share in shares.items()}
    costs[baseline(suite.rule)] = np.full_like(next(iter(costs.values())), 2)
    sweep = sweep_of(costs)
    results = [results_of(sweep, lambda cell: costs[cell.policy])] * len(suite.cases)
    ranked = scores.ranked_policies(suite, results, summary.guard_names(sweep))
    return scores.Ranking(suite, ranked, own, seen or {}), results

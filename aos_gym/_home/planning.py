"""Plan a home: on a grid of charges for MPC and imitation, and exactly in hindsight."""

from typing import Any

import numpy as np

from aos_gym._home.model import Model, SingleWorks
from aos_gym._sites.planning import GridPlanner
from aos_gym._solvers.highs import solve_program
from aos_gym._solvers.optimum import Optimum
from aos_gym._support.arithmetic import Arrays

FIXED = np.array([*((x / 10, 1) for x in range(11)), *((0, x / 4) for x in range(4))])


def choices(share: np.ndarray) -> np.ndarray:
    """[2, choice, …]: self-consumption, other fixed levels, "do not discharge", "do not charge"."""
    fixed = np.broadcast_to(FIXED.T[:, :, None], (2, len(FIXED), len(share)))
    return np.hstack([fixed, [[share, 0 * share], [1 + 0 * share, share]]])


class Planner(GridPlanner):
    """Values are [copy, charge level]."""

    levels = 33

    def __init__(self, model: Model) -> None:
        super().__init__(model.battery)
        self._model, self._moves = model, choices(self._grid / self._energy)[:, :, None]

    def last(self, copies: int) -> np.ndarray:
        return np.zeros((copies, self.levels))

    def back(self, values: np.ndarray, signal: np.ndarray) -> np.ndarray:
        cost, energy, *_ = self._model.play(Arrays, signal[..., None], self._grid, self._moves)
        rows = np.arange(len(values))[:, None]
        return (cost + self._between_levels(values, rows, np.asarray(energy))).min(axis=0)

    def costs(self, after: np.ndarray, signal: Any, energy: np.ndarray, points: Any) -> np.ndarray:
        """[choice, copy]: the exact cost of this step, and the value of where it leads."""
        cost, then, *_ = self._model.play(Arrays, signal, energy, points)
        return cost + self._between_levels(after, np.arange(len(after)), np.asarray(then))

    def best(self, after: np.ndarray, signal: Any, energy: np.ndarray) -> np.ndarray:
        points = choices(np.clip(energy / self._energy, 0, 1))
        costs = self.costs(after, signal, energy, points)
        first_of_the_best = (costs <= costs.min(axis=0) + 1e-9 * np.abs(costs).max()).argmax(axis=0)
        return points[:, first_of_the_best, np.arange(len(energy))].T.astype(np.float32)


def home_optimum(works: SingleWorks, signals: np.ndarray) -> Optimum:
    """A linear program, with two bits at each step at which flows both ways at once would pay."""
    from scipy import sparse

    model, battery = works.model, works.model.battery
    money = np.abs(signals[1:]).max() or 1.0  # with the battery's size, the program's units
    load, buy, sell = signals / [[battery.energy], [money], [money]]
    give, take = (np.divide(x, battery.energy) for x in model.limits(Arrays, signals[0]))
    give, take = np.minimum(give, 1 / model.drains), np.minimum(take, 1 / model.fills)
    inward, outward = np.maximum(load + take, 0), np.maximum(give - load, 0)
    one, diagonal, odd = sparse.eye(len(load)), sparse.diags, (buy < 0) | (buy < sell)
    first = np.arange(len(load)) == 0
    variables = {  # the cost of each, and its limit
        "stored": (0, 1),
        "given": (battery.wear_cost / money, give),
        "taken": (0, take),
        "bought": (buy, inward),
        "sold": (-sell, np.minimum(outward, model.export_limit / battery.energy) * (sell > 0)),
        "curtailed": (0, outward),
        "charging": (0, 1),
        "buying": (0, 1),
    }
    moved = {"given": model.drains * one, "taken": -model.fills * one}
    sums = [  # each with its lowest and highest value
        (
            {"stored": one - sparse.eye(len(load), k=-1), **moved},
            *[first * works.origin / battery.energy] * 2,
        ),
        ({"bought": one, "given": one, "taken": -one, "sold": -one, "curtailed": -one}, load, load),
        ({"taken": one, "charging": diagonal(-take)}, -np.inf, 0),
        ({"given": one, "charging": diagonal(give)}, -np.inf, give),
        ({"bought": one, "buying": diagonal(-inward)}, -np.inf, 0),
        ({"sold": one, "curtailed": one, "buying": diagonal(outward)}, -np.inf, outward),
    ]
    solution, lower = solve_program(variables, sums, {"charging": odd, "buying": odd})
    shares = solution["stored"].clip(0, 1).astype(np.float32)
    cost, energy = 0.0, works.origin
    for signal, share in zip(signals.T.tolist(), shares.tolist(), strict=True):
        paid, energy, *_ = model.play(works, signal, energy, (share, share))  # type: ignore[assignment]
        cost += float(paid)
    scale = money * battery.energy * model.hours
    exact = cost / scale - lower <= 1e-6 * len(load)  # as near as actions of 32 bits can come
    return Optimum(np.column_stack([shares, shares]), cost, cost if exact else lower * scale)

"""A home as learners see it: in shares of the battery, and beside plans on several outlooks."""

from typing import Any, ClassVar

import numpy as np

from aos_gym._home.model import Model
from aos_gym._home.planning import Planner
from aos_gym._home.plant import Home
from aos_gym._home.task import read_observations
from aos_gym._problems.view import Tuning
from aos_gym._sites.parts import plain
from aos_gym._support.arithmetic import Arrays

SPANS = np.array([2, 4, 8, 12, 24])  # hours ahead, over which loads and prices are summed up
# Each plan takes the net load as higher than forecast, by this share of its mean size.
HEDGES = np.array([-0.6, -0.3, -0.15, 0, 0.15, 0.3, 0.6, 1.2])


class HomeView:
    """A choice is self-consumption, or the first step of one of the plans."""

    env: ClassVar[str] = "aos_gym/Home-v0"
    tuning: ClassVar[Tuning] = Tuning(discount=0.99, gae_lambda=0.9, entropy=0.01)

    def __init__(self, plant: Home, lookahead: int) -> None:
        self._model = model = Model(plant)
        self._lookahead, self.width, self.choices = lookahead, 3 * lookahead + 9, 1 + len(HEDGES)
        self._ends = np.clip(SPANS // model.hours, 1, lookahead + 1).astype(int) - 1
        self._latest: tuple[Any, Any] = None, None  # observations, and their `_points`
        self._money = (model.lacking + model.surplus) * model.battery.energy / 50 or 1.0

    @property
    def settings(self) -> dict[str, Any]:
        return {"plant": plain(self._model.plant), "lookahead": self._lookahead}

    def _points(self, seen: np.ndarray) -> np.ndarray:
        """[2, choice, row]"""
        if seen is not self._latest[0]:
            signals, _, _, energy = read_observations(seen)
            loads, buy, sell = signals.transpose(1, 0, 2)[:, :, None]
            loads = loads + HEDGES[:, None] * np.abs(loads).mean(axis=0)
            plans = planned(self._model, loads, buy, sell, energy)
            points = np.insert(plans, 0, [[0], [1]], axis=1).astype(np.float32)
            self._latest = seen, points
        return self._latest[1]

    def features(self, seen: np.ndarray) -> np.ndarray:
        model, (signals, surprises, clock, energy) = self._model, read_observations(seen)
        size, (loads, buy, sell) = model.battery.energy, signals.transpose(1, 0, 2)
        price = np.abs(signals[:, 1]).mean(axis=0) + 1e-12
        drawn = model.hours * loads.cumsum(axis=0)
        aims = np.asarray(model.play(Arrays, signals[0], energy, self._points(seen))[1])
        parts: list[Any] = [
            [2 * energy / size],
            clock.T,
            np.arcsinh(4 * np.vstack([loads[0], surprises.T * [[1], [2], [4]]]) / size),
            np.arcsinh(np.maximum.accumulate(drawn)[self._ends] / size),
            np.arcsinh(np.minimum.accumulate(drawn)[self._ends] / size),
            np.arcsinh(3 * (np.maximum.accumulate(buy)[self._ends] - buy[0]) / price),
            np.arcsinh(3 * (np.minimum.accumulate(buy)[self._ends] - buy[0]) / price),
            np.arcsinh(np.array([buy[0] - price, sell[0], sell.max(axis=0) - sell[0]]) / price),
            np.arcsinh(8 * (aims[1:] - aims[0]) / size),  # where each plan departs from the rule
        ]
        return np.vstack(parts).T.astype(np.float32)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return self._points(seen)[:, choices, np.arange(len(seen))].T

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond the bill with no battery, and counting stored energy as earned."""
        model, (before, now) = self._model, map(read_observations, (seen, after))
        bill = model.play(Arrays, before.signals[0], 0.0, (0.0, 0.0))[0]
        had, has = (each.energy * each.signals[:, 1].mean(axis=0) for each in (before, now))
        return (rewards + bill + self.tuning.discount * has - had) / self._money

    def regrets(self, net_load: np.ndarray, seen: np.ndarray) -> np.ndarray:
        planner, steps = Planner(self._model), seen.swapaxes(0, 1)
        signals = np.array([read_observations(rows).signals[0] for rows in steps])
        costs = [
            planner.costs(after, signal, rows[:, -1], self._points(rows))
            for after, signal, rows in zip(planner.values(signals), signals, steps, strict=True)
        ]
        return np.transpose(costs, (2, 0, 1)) / self._money


def planned(model: Model, loads: Any, buy: Any, sell: Any, energy: np.ndarray) -> np.ndarray:
    """The best action now, if the signals [step, …] came true. It needs no grid.

    Say that stored energy is worth some price. Each step then has a best move, and undoing those
    from the last gives the charge below which energy is worth more. Four prices matter now: those
    at which it pays to buy, to supply the load, to store a surplus, and to sell.
    """
    battery, sell = model.battery, np.maximum(sell, 0) * (model.export_limit > 0)
    inward, outward, wear = (
        battery.charge_efficiency,
        battery.discharge_efficiency,
        battery.wear_cost,
    )
    tie = 1e-5 * np.abs(buy).max(axis=0) + 1e-12  # which goes to self-consumption
    worth = np.array([buy[0] / inward, (buy[0] - wear) * outward]) + tie
    worth = np.vstack([worth, np.array([sell[0] / inward, (sell[0] - wear) * outward]) - tie])
    loads, buy, sell = loads[1:, None], buy[1:, None], sell[1:, None]
    give, take = model.limits(Arrays, loads)
    to_take, to_give = worth * inward, worth / outward + wear
    taken = np.where(to_take > buy, take, (to_take > sell) * np.clip(-loads, 0, take))
    given = np.where(to_give < sell, give, (to_give < buy) * np.clip(loads, 0, give))
    moves = (model.fills * taken - model.drains * given) / battery.energy
    levels = np.broadcast_to(worth < 0, moves.shape[1:]).astype(float)
    for move in moves[::-1]:
        levels = np.minimum(np.maximum(levels - move, 0), 1)
    share, (to_buy, to_keep, to_store, to_sell) = np.clip(energy / battery.energy, 0, 1), levels
    return np.array([np.clip(share, to_buy, to_keep), np.clip(share, to_store, to_sell)])

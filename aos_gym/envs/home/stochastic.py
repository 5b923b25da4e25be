"""The stochastic planner's dynamic program, over the charge and the load's recent excess z.

The slope of the expected cost to go is what stored energy is worth. Where it crosses the four
`deciding_worths` lie four levels. They depend on loads and prices, and not on the charge.
"""

from typing import Any

import numpy as np

from aos_gym._core.support.arithmetic import Arrays, Flag
from aos_gym.envs.home.belief import Belief, z_weight
from aos_gym.envs.home.model import Conditions, Model
from aos_gym.envs.home.thresholds import deciding_worths, levels_to_action

CHARGES = 33
ZS = np.linspace(-2.4, 2.4, 9)  # in its standard deviations
# The mean of each seventh of a normal distribution, stretched to a deviation of 1.
NOISE = np.array([-1.630, -0.826, -0.380, 0, 0.380, 0.826, 1.630])
AT_ONCE = 32  # plans, whose arrays then fit a processor's cache
TIE = 2e-4  # of the largest price


class _Singles(Arrays):
    """In 32 bits, which is twice as quick."""

    @staticmethod
    def where(test: Flag, a: Any, b: Any, /) -> Any:
        return np.where(test, a, b).astype(np.float32)


def plan_levels(
    model: Model, belief: Belief, buy: np.ndarray, sell: np.ndarray, is_sure: bool = False
) -> np.ndarray:
    """[plan, step, level, z], as shares of the battery. If it `is_sure`, z is only 0."""
    zs, noise = (np.zeros(1), np.zeros(1)) if is_sure else (ZS, NOISE)
    parts = [slice(first, first + AT_ONCE) for first in range(0, len(buy), AT_ONCE)]
    return np.concatenate(
        [
            _plan(model, Belief(*(x[part] for x in belief)), buy[part], sell[part], zs, noise)
            for part in parts
        ]
    )


class LatestPlan:
    """`plan_levels` for one live plant, whose plan changes only when there is news."""

    def __init__(self) -> None:
        self._asked: list[np.ndarray] = []

    def __call__(
        self, model: Model, belief: Belief, buy: np.ndarray, sell: np.ndarray, is_sure: bool
    ) -> np.ndarray:
        asked = [*belief[:3], belief.usual_z, buy, sell]
        if not self._asked or not all(map(np.array_equal, asked, self._asked)):
            self._levels, self._asked = plan_levels(model, belief, buy, sell, is_sure), asked
        return self._levels


def _plan(
    model: Model,
    belief: Belief,
    buy: np.ndarray,
    sell: np.ndarray,
    zs: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Arrays are [plan, z, noise, charge], with any of those axes left at 1."""
    (plans, steps), size = buy.shape, model.battery.energy
    shares = np.linspace(0, 1, CHARGES, dtype=np.float32)
    paid_for_export = np.maximum(sell, 0) * (model.export_limit > 0)
    tie = TIE * np.abs(buy).max(axis=1, keepdims=True) + 1e-12
    worths = deciding_worths(model.battery, buy, paid_for_export, tie).astype(np.float32)
    z, weight = zs[:, None] * belief.usual_z[:, None, None], z_weight(model.hours)

    values = np.zeros((plans, len(zs), CHARGES), np.float32)
    levels = np.empty((plans, steps, 4, len(zs)), np.float32)
    for step in reversed(range(steps)):
        mean, persistence, spread = (x[:, step, None, None] for x in belief[:3])
        excess = persistence * z + spread * noise
        next_z = ((1 - weight) * z + weight * excess) / belief.usual_z[:, None, None]
        after = shares_among(zs, next_z).astype(np.float32) @ values[:, None]
        worth = -np.diff(after.mean(axis=2)) * ((CHARGES - 1) / size)
        found = _crossings(worth, worths[:, :, step, None, None])
        levels[:, step] = found.swapaxes(0, 1)

        signal = mean + excess, buy[:, step, None, None], sell[:, step, None, None]
        conditions = Conditions(*(x[..., None].astype(np.float32) for x in signal))
        action = levels_to_action(found[..., None, None], shares)
        flow = model.play(_Singles(), conditions, shares * size, action)
        values = (flow.cost + _at(after, np.divide(flow.energy, size))).mean(axis=2)
        values -= values[..., :1]  # only the slopes matter, and small numbers keep their digits
    return levels


def shares_among(zs: np.ndarray, z: np.ndarray) -> np.ndarray:
    """[…, one of `zs`]: the weights that interpolate between them."""
    gap = zs[1] - zs[0] if len(zs) > 1 else 1.0
    return np.maximum(1 - np.abs(np.clip(z, zs[0], zs[-1])[..., None] - zs) / gap, 0)


def _crossings(worth: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """[limit, plan, z]: the share of the battery that is worth more than each limit.

    `worth` is of each cell between two charges, and runs straight from one's middle to the next.
    """
    beyond = worth - limits
    above, sizes = np.maximum(beyond, 0), np.abs(beyond)
    between = (above[..., 1:] + above[..., :-1]) / (sizes[..., 1:] + sizes[..., :-1] + 1e-30)
    ends = 0.5 * (beyond[..., 0] > 0) + 0.5 * (beyond[..., -1] > 0)
    return ((between.sum(axis=-1) + ends) / (CHARGES - 1)).astype(np.float32)


def _at(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Interpolated along the last axis."""
    place = shares * (CHARGES - 1)
    below = np.minimum(np.floor(place), CHARGES - 2)
    rows = CHARGES * np.arange(values.size // CHARGES).reshape(*values.shape[:-1], 1)
    index = rows + below.astype(int)
    low = values.take(index)
    return low + (place - below) * (values.take(index + 1) - low)

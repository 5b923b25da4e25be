"""A fleet's minimizer, and its filter, are covering knapsacks.

Choose units to minimize Σ price + penalty·max(load − Σ capacity, 0). If units could run in part,
one would take them by price a MW up to a *break unit*, whose rate λ then prices all power. Any
choice costs at least that bound, plus the *reduced cost* |price − λ·capacity| of each unit in which
it differs. So a unit whose reduced cost exceeds the gap to a known choice keeps its place.
"""

import functools
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.bits import every_row, to_bits

NEAR, FEW = 16, 4  # a first guess flips at most FEW of the NEAR units of least reduced cost
MOST_STATES = 4_096
SAFELY = 1e-9  # of the cost: so much beyond the gap is kept in the core, against rounding


class Knapsack(NamedTuple):
    price: np.ndarray
    capacity: np.ndarray
    load: float
    penalty: float

    def cost(self, price: np.ndarray | float, supply: np.ndarray | float) -> np.ndarray:
        """Of choices with these sums."""
        return price + self.penalty * np.maximum(self.load - supply, 0)


class Reduced(NamedTuple):
    """A best choice differs from `base` only in the `core`, which is in order of reduced cost."""

    base: np.ndarray  # whether each unit is taken
    core: np.ndarray
    reduced_costs: np.ndarray  # of the core
    bound: float
    known: np.ndarray  # a good choice


def reduce(sack: Knapsack) -> Reduced:
    price, capacity, load, penalty = sack
    rates = price / capacity
    order = rates.argsort(kind="stable")
    # The units before the break are needed in full and worth their price, or else are free.
    needed = min(capacity[order].cumsum().searchsorted(load), np.count_nonzero(rates < penalty))
    count = max(needed, np.count_nonzero(price <= 0))
    base = np.zeros(len(price), bool)
    base[order[:count]] = True
    paid, supply = price @ base, capacity @ base
    if supply >= load or count == len(price) or rates[order[count]] >= penalty:
        return Reduced(base, order[:0], price[:0], float(sack.cost(paid, supply)), base)
    rate = rates[order[count]]
    bound, reduced_costs = paid + rate * (load - supply), np.abs(price - rate * capacity)

    # A known choice: the best of those that flip a few of the nearest units.
    nearest = reduced_costs.argsort(kind="stable")
    near = nearest[:NEAR]
    sign, flips = np.where(base[near], -1.0, 1.0), _few_of(len(near))
    costs = sack.cost(paid + (sign * price[near]) @ flips, supply + (sign * capacity[near]) @ flips)
    known = base.copy()
    known[near] ^= flips[:, costs.argmin()] != 0
    gap = costs.min() - bound + SAFELY * (np.abs(price) @ base + rate * load)
    core = nearest[: reduced_costs[nearest].searchsorted(gap, side="right")]
    return Reduced(base, core, reduced_costs[core], bound, known)


@functools.cache
def _few_of(units: int) -> np.ndarray:
    """[unit, subset], for each subset of at most `FEW`."""
    rows = every_row(units)
    return np.ascontiguousarray(rows[rows.sum(axis=1) <= FEW].T, float)


def finish(sack: Knapsack, reduced: Reduced) -> np.ndarray | None:
    """The best choice, exactly; or None if the core has too many combinations worth keeping.

    Flip the core's units one at a time. Keep only the combinations that could still close the gap,
    and that supply more than every cheaper one.
    """
    base, core = reduced.base, reduced.core
    best = reduced.known
    least = sack.cost(sack.price @ best, sack.capacity @ best)
    sign = np.where(base[core], -1.0, 1.0)
    flips = np.column_stack(
        [sign * sack.price[core], sign * sack.capacity[core], reduced.reduced_costs]
    )
    # A row for each combination: its price, its supply, and its reduced cost.
    states, masks = np.array([[sack.price @ base, sack.capacity @ base, 0.0]]), np.zeros(1, object)
    for i, flip in enumerate(flips):
        if not (worth := states[:, 2] + flip[2] < least - reduced.bound).any():
            break  # nor will any later unit be, since each is dearer
        more, more_masks = states[worth] + flip, masks[worth] | 1 << i
        costs = sack.cost(more[:, 0], more[:, 1])
        if costs[cheapest := costs.argmin()] < least:
            best, least = base.copy(), costs[cheapest]
            best[core] ^= to_bits(len(core), more_masks[cheapest]) != 0
        states, masks = np.concatenate([states, more]), np.concatenate([masks, more_masks])
        if len(states) > 64:  # fewer are not worth sorting
            order = states[:, 0].argsort(kind="stable")
            supply = states[order, 1]
            order = order[np.append(True, supply[1:] > np.maximum.accumulate(supply)[:-1])]
            states, masks = states[order], masks[order]
            if len(states) > MOST_STATES:
                return None
    return best

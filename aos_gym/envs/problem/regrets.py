"""What each of a learner's choices would have cost in hindsight, for imitation to learn from.

The true cost from a choice on would take an optimum of its own. This takes the cheapest of a few
simple ways to go on: hold the action for some steps, and then rejoin the best plan.
"""

import numpy as np

from aos_gym.envs.problem.choices import Choices
from aos_gym.envs.problem.shown import Reader

MOST_HELD = 16  # steps


def regrets_of(reader: Reader, choices: Choices, plan: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For one episode's best plan and observations: [step, group, choice], with 0 for the best."""
    shown, metric, steps = reader.read(seen), reader.problem.switching_cost, len(seen)
    plan, signals = plan.reshape(steps, -1).astype(np.float64), shown.signals[:, 0]

    # Each choice of each group, while the other groups stay: [step, group and choice, coordinate].
    alone = np.full((choices.groups, choices.count, choices.groups), choices.stay)
    for group in range(choices.groups):
        alone[group, :, group] = np.arange(choices.count)
    every = (np.tile(chosen, (steps, 1)) for chosen in alone.reshape(-1, choices.groups))
    points = np.stack([choices.points(shown, chosen) for chosen in every], axis=1)

    # What the plan pays from each step on, once it stands at that step's action; 0 after the end.
    hitting = reader.costs(signals[:, None], plan[:, None]).ravel()
    onward = np.r_[metric.pairwise(plan[1:], plan[:-1]), 0]
    remaining = np.r_[(hitting + onward)[::-1].cumsum()[::-1], 0]

    later = np.arange(steps)[:, None] + np.arange(MOST_HELD)  # [step, steps held - 1]
    costs = reader.costs(signals[later.clip(max=steps - 1)], points)
    held = np.where((later < steps)[..., None], costs, 0).cumsum(axis=1)
    rejoined = (later + 1).clip(max=steps)
    way_back = metric.pairwise(points[:, None], plan[rejoined.clip(max=steps - 1), None])
    totals = held + np.where((rejoined < steps)[..., None], way_back, 0) + remaining[rejoined, None]
    totals = totals.min(axis=1) + metric.pairwise(points, shown.previous[:, None])
    totals = totals.reshape(steps, choices.groups, choices.count)
    with np.errstate(invalid="ignore"):  # where every choice is forbidden, none is to blame
        return np.nan_to_num(totals - totals.min(axis=2, keepdims=True), posinf=np.inf)

"""A structured cost on a problem of your own: staff 20 desks, with 10²⁰ ways to do it."""

import gymnasium as gym
import numpy as np

from aos_gym import L1, Constraint, FixedCharge, Hinge, Linear, StructuredCost
from aos_gym.wrappers import AOSWrapper

DESKS = 20


class Desks(gym.Env):
    """The observation is the demand at each desk, and the action the staff there."""

    observation_space = gym.spaces.Box(0, 9, (DESKS,))
    action_space = gym.spaces.MultiDiscrete([10] * DESKS)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.demand = self.np_random.integers(0, 7, DESKS).astype(np.float32)
        return self.demand, {}

    def step(self, action):
        served = float(np.minimum(action, self.demand).sum())
        change = self.np_random.integers(-1, 2, DESKS)
        self.demand = np.clip(self.demand + change, 0, 9).astype(np.float32)
        return self.demand, served, False, False, {}


cost = StructuredCost(
    Linear(1.0),  # wages
    FixedCharge(0.5),  # for opening a desk
    Hinge(-np.eye(DESKS), offset=lambda demand: demand, weight=4.0),  # unserved customers
    Constraint(np.ones(DESKS), high=70),  # all the staff there is
)


def good(demand: np.ndarray) -> np.ndarray:
    """Meets the demand, as far as the staff goes."""
    return np.floor(demand * min(1, 70 / demand.sum())).astype(int)


def bad(demand: np.ndarray) -> np.ndarray:
    return rng.integers(4, size=DESKS)


rng = np.random.default_rng(0)
for policy in (good, bad):
    env = AOSWrapper(Desks(), hitting_cost=cost, switching_cost=L1(1.5))
    demand, _ = env.reset(seed=0)
    for _ in range(24):
        demand, *_ = env.step(policy(demand))
    run = env.certificate()
    print(f"{policy.__name__}: {run.proposal_cost:.0f} alone, {run.cost:.0f} guarded")
print(run)

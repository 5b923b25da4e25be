"""At which of 20 sites to run a service, as its users move. The cost is not convex."""

import gymnasium as gym
import numpy as np

from aos_gym import Domain, Problem
from aos_gym.envs import ProblemEnv

rng = np.random.default_rng(0)
sites = rng.uniform(0, 10, (20, 2))
angle = 2 * np.pi * np.arange(96 * 60) / 96  # the users go round a figure of eight once a day
users = 5 + 3.5 * np.column_stack([np.sin(angle), np.sin(2 * angle)])
users += rng.normal(size=users.shape)


def latency(users, site):
    """It grows with the distance, until a distant cloud would answer sooner."""
    return 1 + min(np.hypot(*(sites[site] - users)), 5)


def migration(old, new):
    return 0 if old == new else 6 + np.hypot(*(sites[old] - sites[new]))


problem = Problem(Domain(0, 19, int), latency, migration)
settings = {"problem": problem, "signals": users, "episode_steps": 192, "season": 96}
gym.register("Placement-v0", ProblemEnv, kwargs=settings)

if __name__ == "__main__":
    best = gym.make("Placement-v0", split="test").unwrapped.optimum(0)
    moves = np.count_nonzero(np.diff(best.actions))
    print(f"In hindsight, two days cost {best.cost:.0f}, with {moves} migrations.")

"""How many servers of three kinds to keep on, for a load that follows the day."""

import gymnasium as gym

from aos_gym import L1, Domain, Hinge, Linear, Problem, StructuredCost, data
from aos_gym.envs import ProblemEnv
from aos_gym.wrappers import BudgetWrapper

# A server costs 1, 1.7 or 3 a step, and serves a load of 1, 2 or 4. Unserved load costs 4 a unit.
energy = Linear([1, 1.7, 3])
unserved = Hinge([-1, -2, -4], offset=lambda load: load, weight=4)
starts_and_stops = L1([3, 8, 20])
problem = Problem(Domain([0, 0, 0], 13, int), StructuredCost(energy, unserved), starts_and_stops)

load = 7 * data.bundled_load()  # a year of quarter-hours
settings = {"problem": problem, "signals": load, "episode_steps": 192, "season": 96}
gym.register("Servers-v0", ProblemEnv, kwargs=settings)

if __name__ == "__main__":
    env = BudgetWrapper(gym.make("Servers-v0", split="test"))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(192):
        env.step(env.action_space.sample())
    print(env.certificate().with_optimum(env.unwrapped.optimum().cost))

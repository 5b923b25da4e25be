"""A switching rule of your own, with a bound that the certificate checks."""

from dataclasses import dataclass

import gymnasium as gym

from aos_gym.rules import Rule
from aos_gym.wrappers import GuardWrapper


@dataclass(frozen=True)
class Lead(Rule):
    """Leave the advice when it has lost `margin` to the fallback; return when it wins that back."""

    margin: float = 48.0

    def start(self):
        return 0.0, True

    def decide(self, state, step):
        behind, following = state
        behind = min(max(behind + step.advice_cost - step.fallback_cost, 0), self.margin)
        following = behind == 0 or (following and behind < self.margin)
        return following, (behind, following)

    def bounds(self, run):
        best = min(run.advice_total, run.fallback_total)
        return {"lead": (2 + 2 * run.diameter / self.margin) * best + self.margin + run.diameter}


if __name__ == "__main__":
    env = GuardWrapper(gym.make("aos_gym/Microgrid-v0"), Lead(24), fallback="work_function")
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(200):
        env.step(env.action_space.sample())
    print(env.certificate())

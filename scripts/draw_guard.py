"""Draw the README's picture: what a guard does to a good and a bad policy, in the default home."""

from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from aos_gym import Budget, agents
from aos_gym.wrappers import BudgetWrapper

WEEKS, HOURS = 13, 168  # all test episodes, each with its own allowance


def paid(policy: Callable[[np.ndarray], object], env: gym.Env) -> np.ndarray:
    """So far, after each hour."""
    costs = []
    for week in range(WEEKS):
        seen = env.reset(options={"episode": week})[0]
        for _ in range(HOURS):
            seen, reward, *_ = env.step(policy(seen))
            costs.append(-float(reward))
    return np.cumsum(costs)


def home() -> gym.Env:
    return gym.make("aos_gym/Home-v0", split="test")


def main() -> None:
    agent, weeks = agents.load("imitation_home"), np.arange(1, WEEKS * HOURS + 1) / HOURS
    policies = {
        "A trained agent is left alone": lambda seen: agent.predict(seen)[0],
        "A random policy is stopped": lambda seen: np.random.default_rng(seen.view("u4")).random(2),
    }
    rule, terms = paid(lambda _: [0, 1], home()), BudgetWrapper(home()).guard.engine.rule
    assert isinstance(terms, Budget)
    figure = Figure((9, 2.7), layout="constrained")
    for axes, (title, policy) in zip(figure.subplots(1, 2), policies.items(), strict=True):
        axes.axhline(0, color="0.7", linewidth=0.8)
        axes.plot(weeks, rule - paid(policy, home()), color="0.75", linewidth=4, label="alone")
        axes.plot(weeks, rule - paid(policy, BudgetWrapper(home())), color="C2", label="guarded")
        axes.plot(
            weeks,
            -terms.slack * rule - terms.allowance * np.ceil(weeks),
            "C3--",
            label="the guard's floor",
        )
        axes.set(title=title, xlabel="weeks of a home battery, on typical forecasts")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("$ saved on the\ninverter's own rule")
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "guard.png", dpi=110)


if __name__ == "__main__":
    main()

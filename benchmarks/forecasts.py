"""The stochastic planner with a user's good and bad forecasts. Prints a table of docs/suites.md."""

from dataclasses import replace

import gymnasium as gym
import numpy as np

from aos_gym.data.datasets import homes
from aos_gym.envs.home.cases import case
from aos_gym.envs.home.features import planners_action
from aos_gym.envs.home.stretch import Stretch

CASES = {  # and the solar power in each
    "house13-tariff": 4 * homes.house(13)[1],
    "house16-market": 4 * homes.house(16)[1],
    "farm": 50 * homes.profile("PV8"),
}


def forecasts(net_load: np.ndarray, sun: np.ndarray, day: int) -> dict[str, np.ndarray | None]:
    """Each of the sun is beside the load of a week before."""
    load = np.roll(net_load + sun, 7 * day)
    daily_error = np.random.default_rng(0).normal(1, 0.1, len(sun) // day).repeat(day)
    return {
        "none": None,
        "perfect": net_load,
        "good sun": load - sun * daily_error,
        "sun left out": load,
        "thrice the sun": load - 3 * sun,
        "six hours late": np.roll(load - sun, day // 4),
    }


def cost(envs: gym.vector.VectorEnv, by_planner: bool) -> float:
    seen, _ = envs.reset(options={"episode": list(range(envs.num_envs))})
    paid, ended = 0.0, [False]
    while not ended[0]:
        actions = planners_action(seen) if by_planner else np.tile([0, 1], (len(seen), 1))
        seen, rewards, _, ended, _ = envs.step(actions)
        paid -= rewards.sum()
    return paid


def scores(name: str) -> dict[str, float]:
    stretch = case(name, "test")
    record, day = stretch.record, round(24 / stretch.plant.step_hours)
    usual = gym.make_vec("aos_gym/AnyHome-v0", 12, site=name, split="test")
    rule, optimum = cost(usual, False), sum(usual.task.optimum(i).cost for i in range(12))
    found = {}
    for kind, forecast in forecasts(record.net_load, CASES[name], day).items():
        own = Stretch(
            stretch.plant, replace(record, forecast=forecast), stretch.starts, stretch.steps
        )
        stretch.shown[False] = own.features()
        found[kind] = (rule - cost(usual, True)) / (rule - optimum)
    return found


if __name__ == "__main__":
    by_case = [scores(name) for name in CASES]
    print("|", " | ".join(by_case[0]), "|")
    print("|", " | ".join(f"{np.mean([x[kind] for x in by_case]):.3f}" for kind in by_case[0]), "|")

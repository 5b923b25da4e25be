"""What ReturnWrapper does to a good policy and a random one. Prints a table of docs/results.md."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import joblib
import numpy as np

from aos_gym.wrappers import ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import controllers

Policy = Callable[[Any], Any]
TASKS = {
    "CliffWalking-v1": "cliff",
    "CartPole-v1": "cartpole",
    "Pendulum-v1": "pendulum",
    "MountainCarContinuous-v0": "car",
    "FrozenLake-v1": "lake",
    controllers.TAXI: "taxi",
}


class Played(NamedTuple):
    mean: float
    below_floor: int  # episodes, under the promise "episode"


def play(task: str, policy: Policy | None, episodes: int, **guard: Any) -> Played:
    """No policy stands for the random one."""
    warnings.filterwarnings("ignore", "the guard played none")
    warnings.filterwarnings("error", "the guard's promise is withheld|BROKEN")
    env = gym.make(task, max_episode_steps=gym.spec(task).max_episode_steps or 100)
    env = ReturnWrapper(env, **guard) if guard else env
    env.action_space.seed(0)
    returns, below_floor = [], 0
    for seed in range(episodes):
        (seen, info), total, ended = env.reset(seed=seed), 0.0, False
        while not ended:
            action = policy(seen) if policy else env.action_space.sample()
            seen, reward, terminated, truncated, info = env.step(action)
            total, ended = total + float(reward), terminated or truncated
        returns.append(total)
        below_floor += guard.get("promise") == "episode" and total < info["certificate"].floor
    return Played(float(np.mean(returns)), below_floor)


def row(task: str, controller: Policy, good: Policy, episodes: int, **guard: Any) -> str:
    try:
        guarded = [play(task, p, episodes, fallback=controller, **guard) for p in (good, None)]
    except ValueError as error:
        return f"| {task} | refused: {error} |"
    safe, best, worst = (play(task, policy, episodes).mean for policy in (controller, good, None))
    kept = f"{(guarded[0].mean - safe) / (best - safe):.0%}" if best > safe else "no lead"
    closed = f"{(guarded[1].mean - worst) / (safe - worst):.0%}"
    means = [f"{x:.4g}" for x in (safe, best, guarded[0].mean, worst, guarded[1].mean)]
    cells = [task, *means[:3], kept, *means[3:], closed]
    if guard["promise"] == "episode":
        cells.append(str(sum(each.below_floor for each in guarded)))
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--promise", choices=("total", "episode"), default="total")
    promise = parser.parse_args().promise
    # Each step of the promise "episode" takes a whole episode, so long tasks get fewer.
    fewer = ("cartpole", "pendulum", "car") if promise == "episode" else ()
    rows = joblib.Parallel(n_jobs=-1, backend="multiprocessing")(
        joblib.delayed(row)(
            task,
            getattr(controllers, f"{name}_controller"),
            getattr(controllers, f"{name}_policy"),
            20 if name in fewer else 200,
            promise=promise,
            slack=0.05 if promise == "total" else 0.1,
        )
        for task, name in TASKS.items()
    )
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()

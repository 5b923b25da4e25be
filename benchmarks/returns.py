"""What ReturnWrapper does to a good policy and a random one. Prints a table of docs/results.md."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import joblib

from aos_gym.wrappers import ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import controllers

Policy = Callable[[Any], Any]
# The names in controllers.py, and the best return.
TASKS = {
    "CliffWalking-v1": ("cliff", 0),
    "CartPole-v1": ("cartpole", 500),
    "Pendulum-v1": ("pendulum", 0),
    "MountainCarContinuous-v0": ("car", 100),
    "FrozenLake-v1": ("lake", 1),
    controllers.TAXI: ("taxi", 20),
}


def mean_return(env: gym.Env, policy: Policy | None, seeds: range) -> float:
    """No policy stands for the random one."""
    env.action_space.seed(0)
    total = 0.0
    for seed in seeds:
        (seen, _), ended = env.reset(seed=seed), False
        while not ended:
            action = policy(seen) if policy else env.action_space.sample()
            seen, reward, terminated, truncated, _ = env.step(action)
            total, ended = total + float(reward), terminated or truncated
    return total / len(seeds)


def play(task: str, policy: Policy | None, episodes: int, **guard: Any) -> float:
    """An episode that ends below its floor is an error."""
    warnings.filterwarnings("ignore", "the guard played none")
    warnings.filterwarnings("error", "the guard's promise is withheld|BROKEN")
    env = gym.make(task, max_episode_steps=gym.spec(task).max_episode_steps or 100)
    return mean_return(ReturnWrapper(env, **guard) if guard else env, policy, range(episodes))


def row(task: str, controller: Policy, good: Policy, episodes: int, **guard: Any) -> str:
    try:
        guarded = [play(task, p, episodes, fallback=controller, **guard) for p in (good, None)]
    except ValueError as error:
        return f"| {task} | refused: {error} |"
    safe, best, worst = (play(task, policy, episodes) for policy in (controller, good, None))
    kept = f"{(guarded[0] - safe) / (best - safe):.0%}" if best > safe else "no lead"
    closed = f"{(guarded[1] - worst) / (safe - worst):.0%}"
    means = [f"{x:.4g}" for x in (safe, best, guarded[0], worst, guarded[1])]
    cells = [task, *means[:3], kept, *means[3:], closed]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--promise", choices=("average", "total", "episode"), default="average")
    promise = parser.parse_args().promise
    # Each step of the promise "episode" takes a whole episode, so long tasks get fewer.
    fewer = ("cartpole", "pendulum", "car") if promise == "episode" else ()
    rows = joblib.Parallel(n_jobs=-1, backend="multiprocessing")(
        joblib.delayed(row)(
            task,
            getattr(controllers, f"{name}_controller"),
            getattr(controllers, f"{name}_policy"),
            1000 if promise == "average" else 20 if name in fewer else 200,
            promise=promise,
            slack=0.1 if promise == "episode" else 0.05,
            best_return=best_return if promise == "average" else None,
        )
        for task, (name, best_return) in TASKS.items()
    )
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()

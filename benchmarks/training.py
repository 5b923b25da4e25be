"""Train from a controller under the promise "average". Prints a table of docs/results.md."""

import argparse
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import joblib
import numpy as np
from returns import TASKS, Policy, mean_return

from aos_gym import agents
from aos_gym.wrappers import LearnerView, ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import controllers
import current_loop
import stock

LOOPS = {"Loop": 10.0, "NarrowLoop": 1.0}  # the most voltage
SCORED = range(10**6, 10**6 + 500)  # seeds, which no training meets


def guarded(task: str) -> ReturnWrapper:
    if task == "Shop":
        return ReturnWrapper(
            stock.Shop(), stock.reorder, promise="average", best_return=stock.BEST_RETURN
        )
    if task in LOOPS:
        loop = current_loop.CurrentLoop(LOOPS[task])
        return ReturnWrapper(loop, current_loop.feedforward, promise="average", best_return=0)
    name, best_return = TASKS[task]
    controller = getattr(controllers, f"{name}_controller")
    return ReturnWrapper(gym.make(task), controller, promise="average", best_return=best_return)


def alone(task: str, policy: Policy, seeds: range = SCORED) -> float:
    env = guarded(task).env
    return mean_return(gym.wrappers.TimeLimit(env, 1000), policy, seeds)


def trained(task: str, seed: int) -> dict[str, Any]:
    began = time.perf_counter()
    agent, summary = agents.train(guarded(task), seed=seed)
    seconds = time.perf_counter() - began
    score = alone(task, lambda seen: agent.predict(seen)[0])
    return {"score": score, "seconds": seconds, "summary": summary}


def row(task: str, runs: list[dict[str, Any]]) -> str:
    summaries = [run["summary"] for run in runs]
    cells = [
        f"{alone(task, guarded(task).guard.controller):.4g}",
        ", ".join(f"{run['score']:.4g}" for run in runs),
        f"{median(summary.price for summary in summaries):.2f}",
        f"{sum(summary.beats_controller for summary in summaries)} of {len(runs)}",
        f"{max(run['seconds'] for run in runs):.0f}",
    ]
    return f"| {task} | {' | '.join(cells)} |"


def sac(seed: int, through_the_view: bool) -> str:
    """From scratch, on Pendulum."""
    import torch
    from stable_baselines3 import SAC

    torch.set_num_threads(1)
    plant = guarded("Pendulum-v1")
    env = LearnerView(plant, on_wait=lambda *_: None) if through_the_view else plant.env
    settings = {"learning_rate": 1e-3, "policy_kwargs": {"net_arch": [64, 64]}}
    model = SAC("MlpPolicy", env, seed=seed, **settings).learn(steps := 12_000)
    score = alone(
        "Pendulum-v1", lambda seen: model.predict(seen, deterministic=True)[0], SCORED[:100]
    )
    price = np.divide(plant.certificate().steps, steps)
    return f"SAC, seed {seed}: {score:.4g}" + (f", price {price:.1f}" if price else ", unguarded")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[*TASKS, "Shop", *LOOPS, "SAC"])
    parser.add_argument("--seed", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--jobs", type=int, default=-1)
    flags = parser.parse_args()
    with joblib.Parallel(flags.jobs) as parallel:
        for task in flags.only:
            if task == "SAC":
                runs = [joblib.delayed(sac)(s, view) for s in flags.seed for view in (False, True)]
                print(*parallel(runs), sep="\n")
            else:
                runs = parallel(joblib.delayed(trained)(task, seed) for seed in flags.seed)
                print(row(task, runs), flush=True)


if __name__ == "__main__":
    main()

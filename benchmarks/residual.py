"""Stable-Baselines3's own SAC through `Residual`, on Pendulum under the promise "average".

Prints a table of docs/training.md. Each row takes a few minutes.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import SAC

from aos_gym.wrappers import LearnerView, Residual, ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from controllers import pendulum_controller

TASK = "Pendulum-v1"
EVALUATION_SEEDS = range(10_000, 10_200)  # which no training uses


def mean_return(env: gym.Env, policy: Callable[[np.ndarray], np.ndarray]) -> float:
    total = 0.0
    for seed in EVALUATION_SEEDS:
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            observation, reward, terminated, truncated, _ = env.step(policy(observation))
            total, ended = total + float(reward), terminated or truncated
    return total / len(EVALUATION_SEEDS)


def measured(seed: int, steps: int, scale: float) -> list[str]:
    guarded = ReturnWrapper(gym.make(TASK), pendulum_controller, promise="average", best_return=0)
    plant = gym.wrappers.RecordEpisodeStatistics(guarded, buffer_length=1_000_000)
    learning = Residual(LearnerView(plant), pendulum_controller, scale)
    model = SAC("MlpPolicy", learning, seed=seed, device="cpu").learn(steps)
    acting = Residual(gym.make(TASK), pendulum_controller, scale)
    alone = mean_return(acting, lambda seen: model.predict(seen, deterministic=True)[0])
    price = sum(plant.length_queue) / steps
    return [str(seed), f"{alone:.1f}", f"{price:.2f}", f"{np.mean(plant.return_queue):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--scale", type=float, default=0.5)
    flags = parser.parse_args()
    torch.set_num_threads(1)
    print(f"The controller earns {mean_return(gym.make(TASK), pendulum_controller):.1f}.\n")
    print("| seed | the agent alone | plant steps for each of SAC's | the plant, in training |")
    print("|---|---|---|---|")
    for seed in flags.seed:
        print(f"| {' | '.join(measured(seed, flags.steps, flags.scale))} |", flush=True)


if __name__ == "__main__":
    main()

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
from numpy.typing import ArrayLike
from stable_baselines3 import SAC

from aos_gym.wrappers import LearnerView, Residual, ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from controllers import pendulum_controller

TASK = "Pendulum-v1"
# Returns differ a lot with the start, so many episodes are needed. No training uses these seeds.
EPISODES, FIRST_SEED = 1_000, 10_000


def mean_return(make: Callable[[], gym.Env], policy: Callable[[np.ndarray], ArrayLike]) -> float:
    """The episodes are played side by side, so `policy` gets a row for each."""
    envs = gym.vector.SyncVectorEnv([make] * EPISODES)
    (observations, _), total, ended = envs.reset(seed=FIRST_SEED), 0.0, False
    while not ended:
        observations, rewards, _, truncated, _ = envs.step(np.asarray(policy(observations)))
        total, ended = total + rewards.mean(), truncated.all()
    return total


def measured(seed: int, steps: int, scale: float) -> list[str]:
    guarded = ReturnWrapper(gym.make(TASK), pendulum_controller, promise="average", best_return=0)
    plant = gym.wrappers.RecordEpisodeStatistics(guarded, buffer_length=1_000_000)
    learning = Residual(LearnerView(plant), pendulum_controller, scale)
    model = SAC("MlpPolicy", learning, seed=seed, device="cpu").learn(steps)
    alone = mean_return(
        lambda: Residual(gym.make(TASK), pendulum_controller, scale),
        lambda rows: model.predict(rows, deterministic=True)[0],
    )
    price = sum(plant.length_queue) / steps
    return [str(seed), f"{alone:.1f}", f"{price:.2f}", f"{np.mean(plant.return_queue):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--scale", type=float, default=0.5)
    flags = parser.parse_args()
    torch.set_num_threads(1)
    usual = mean_return(lambda: gym.make(TASK), lambda rows: [*map(pendulum_controller, rows)])
    print(f"The controller earns {usual:.1f}.\n")
    print("| seed | the agent alone | plant steps for each of SAC's | the plant, in training |")
    print("|---|---|---|---|")
    for seed in flags.seed:
        print(f"| {' | '.join(measured(seed, flags.steps, flags.scale))} |", flush=True)


if __name__ == "__main__":
    main()

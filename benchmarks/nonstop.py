"""The promise "randomized" on plants that never stop. Prints a table of docs/results.md."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np

from aos_gym.wrappers import ReturnWrapper

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import seasons

PLANTS = {
    "a heavy building, by days": (
        *(seasons.Building, seasons.DAY),
        *(seasons.thermostat, seasons.night_heating, seasons.day_heating),
    ),
    "a store, by weeks": (
        *(seasons.Store, seasons.WEEK),
        *(seasons.top_up, seasons.bulk_orders, seasons.selling_off),
    ),
    "the store, with a smaller lead": (
        *(seasons.Store, seasons.WEEK),
        *(seasons.top_up, seasons.full_pallets, seasons.selling_off),
    ),
}
MARKS = (365, 1_000, 3_000)  # periods


def earned(env: gym.Env, policy: Callable, period: int, seed: int) -> np.ndarray:
    """In all, after each of the marks."""
    seen, rewards = env.reset(seed=seed)[0], []
    for _ in range(period * MARKS[-1]):
        seen, reward, *_ = env.step(policy(seen))
        rewards.append(reward)
    return np.cumsum(rewards)[period * np.array(MARKS) - 1]


def measured(name: str, seed: int) -> np.ndarray:
    """[the controller, good alone, good guarded, bad alone, bad guarded; mark]"""
    plant, period, controller, *policies = PLANTS[name]
    totals = [earned(plant(), controller, period, seed)]
    for policy in policies:
        guarded = ReturnWrapper(plant(), controller, promise="randomized", period=period, seed=seed)
        totals += [earned(env, policy, period, seed) for env in (plant(), guarded)]
    return np.array(totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", nargs="+", type=int, default=list(range(100, 110)))
    seeds = parser.parse_args().seed
    for name in PLANTS:
        totals = np.array(joblib.Parallel(-1)(joblib.delayed(measured)(name, s) for s in seeds))
        usual = totals[:, :1]
        good, kept, bad, stopped = ((totals[:, 1:] - usual) / np.abs(usual)).swapaxes(0, 1)
        cells = [
            f"{good[:, 1].mean():.0%}",
            ", ".join(f"{share:.0%}" for share in kept.mean(axis=0) / good.mean(axis=0)),
            f"{-bad[:, 1].mean():.0%}",
            f"{-stopped[:, 1].mean():.1%}, and at worst {-stopped[:, 1].min():.1%}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

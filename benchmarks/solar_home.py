"""Haessig's Solar Home control bench, whose data is not ours to ship.

Pass its year of half-hours, with the columns GC and GG. Prints the cost of a day, in the 30 test
days from 2011-11-29. Agents are trained, and chosen, on the days before those.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

from aos_gym import agents, data
from aos_gym.agents._baselines.mpc import planned
from aos_gym.wrappers import BudgetWrapper

TEST, DAYS = pd.Timestamp("2011-11-29"), 30
PLANT = """
step_hours = 0.5
import_limit = 3
export_limit = 0
tariff = [{buy = 0.2, sell = 0}, {buy = 0.1, sell = 0, hours = "00:00-06:00"}]

[battery]
energy = 8
initial_energy = 4
power = 1000
charge_efficiency = 1
discharge_efficiency = 1
wear_cost = 0
"""


def daily_cost(env: gym.Env, agent: agents.Agent | None) -> float:
    """No agent stands for self-consumption."""
    (seen, _), total, ended = env.reset(), 0.0, False
    while not ended:
        seen, reward, _, ended, _ = env.step(agent.predict(seen)[0] if agent else np.array([0, 1]))
        total -= float(reward)
    return total / DAYS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--seed", nargs="*", default=["0", "1", "2"])
    flags = parser.parse_args()
    load, sun = (data.read_series(flags.file, column) for column in ("GC", "GG"))
    net_load = (load - sun * 4 / 1.04).rename("net load (kW)")
    before, test = net_load[net_load.index < TEST], net_load[TEST:][: 48 * DAYS]
    with tempfile.TemporaryDirectory() as name:
        plant, earlier = Path(name, "plant.toml"), Path(name, "before.csv")
        plant.write_text(PLANT)
        before.to_csv(earlier)
        env = gym.make(
            "aos_gym/Home-v0", plant=data.read_plant(plant), net_load=test, history=before
        )
        print(f"self-consumption {daily_cost(env, None):.4f}")
        print(f"mpc {daily_cost(env, agents.MPC(env)):.4f}", flush=True)
        for name_of_agent, agent in (("stochastic", None), ("any_home", agents.load("any_home"))):
            cost = daily_cost(env, planned(env.unwrapped, agent))
            print(f"{name_of_agent} {cost:.4f}", flush=True)
        for seed in flags.seed:
            command = [sys.executable, Path(__file__).parents[1] / "train.py", "--plant", plant]
            command += ["--net-load", earlier, "--algorithm", "imitation", "--seed", seed]
            subprocess.run([*command, "--out", Path(name, seed)], check=True, capture_output=True)
            agent, curve = agents.load(Path(name, seed)), pd.read_csv(Path(name, seed, "curve.csv"))
            alone, guarded = (daily_cost(each, agent) for each in (env, BudgetWrapper(env)))
            print(
                f"imitation, seed {seed}: validation {48 * curve.validation.min():.4f}, alone "
                f"{alone:.4f}, guarded {guarded:.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main()

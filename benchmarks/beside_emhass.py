"""`any_home` beside EMHASS, on four cases of the suite `homes`. Prints a table of docs/suites.md.

    python -m venv emhass-env && emhass-env/bin/pip install emhass
    python benchmarks/beside_emhass.py emhass-env/bin/python

EMHASS gets the same history and prices, as a mean day of four weeks, and plans 36 hours each hour.
Wherever its planned grid power is about zero, or an export that nobody pays for, the inverter is
left to self-consumption.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

from aos_gym import agents
from aos_gym.envs.home.cases import case
from aos_gym.envs.home.features import plans_at
from aos_gym.envs.home.live import LiveHome

CASES = ("house1-market", "house13-tariff", "house16-market", "heat-pump")
ABOUT_ZERO = 0.01  # of the battery's power


class Emhass:
    def __init__(self, python: str, name: str, folder: str) -> None:
        self._stretch, self.seconds = case(name, "test"), list[float]()
        self._live = LiveHome(self._stretch.plant)
        worker = Path(__file__).with_name("emhass_worker.py").absolute()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, worker], cwd=folder, **pipes)
        battery, hours = self._live.battery, self._stretch.plant.step_hours
        sizes = {"energy": battery.energy, "power": battery.power, "wear": battery.wear_cost}
        self._say({"hours": hours, "steps": round(36 / hours), **sizes})

    def _say(self, message: dict[str, object]) -> None:
        print(json.dumps(message), file=self.process.stdin, flush=True)

    def act(self, now: int, share: float) -> tuple[float, float]:
        age = now % round(1 / self._stretch.plant.step_hours)
        if not age:
            times = np.array([now])
            known = plans_at(self._live.model, self._stretch.record, times, times, hints=False)
            series = {"net_load": known.belief.mean, "buy": known.buy, "sell": known.sell}
            self._say({name: rows[0].tolist() for name, rows in series.items()} | {"charge": share})
            self._plan = json.loads(self.process.stdout.readline())
            self.seconds.append(self._plan["seconds"])
        grid, charge = self._plan["grid"][age], float(np.clip(self._plan["charge"][age], 0, 1))
        unpaid = grid < 0 and self._stretch.record.sell[now] <= 0
        if unpaid or abs(grid) <= ABOUT_ZERO * self._live.battery.power:
            return 0.0, 1.0
        return (charge, 1.0) if grid > 0 else (0.0, charge)


class Ours:
    """It decides as in a dispatcher, from the record alone."""

    def __init__(self, name: str) -> None:
        self._stretch, self.seconds = case(name, "test"), list[float]()
        self._live, self._agent = LiveHome(self._stretch.plant), agents.load("any_home")

    def act(self, now: int, share: float) -> np.ndarray:
        began, energy = time.process_time(), share * self._live.battery.energy
        seen = self._live.any_observation(self._stretch.record, now, energy)
        action, _ = self._agent.predict(seen)
        self.seconds.append(time.process_time() - began)
        return action


def cost(name: str, weeks: list[int], player: Emhass | Ours | None) -> float:
    env, paid = gym.make("aos_gym/AnyHome-v0", site=name, split="test"), 0.0
    for week in weeks:
        seen, _ = env.reset(options={"episode": week})
        now, ended = case(name, "test").starts[week], False
        while not ended:
            action = player.act(int(now), float(seen[-1])) if player else (0, 1)
            seen, reward, _, ended, _ = env.step(action)
            paid, now = paid - float(reward), now + 1
    return paid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="of an environment that has EMHASS")
    parser.add_argument("--weeks", nargs="+", type=int, default=list(range(12)))
    parser.add_argument("--only", nargs="+", default=CASES)
    flags = parser.parse_args()
    for name in flags.only:
        with tempfile.TemporaryDirectory() as folder:
            players = Emhass(str(Path(flags.python).absolute()), name, folder), Ours(name)
            with players[0].process:
                rule, *costs = (cost(name, flags.weeks, each) for each in (None, *players))
        savings = (f"{rule - each:.2f}" for each in costs)
        times = (f"{1000 * np.mean(each.seconds):.1f}" for each in players)
        print(f"| {name} | {' | '.join([*savings, *times])} |", flush=True)


if __name__ == "__main__":
    main()

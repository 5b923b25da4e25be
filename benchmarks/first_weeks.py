"""`any_home` through the dispatcher, guarded and with no history. Prints a table of docs/suites.md.

It is set beside the agent alone, with four weeks of history, on the same eight weeks.
"""

import argparse
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from aos_gym import agents
from aos_gym._core.support.arithmetic import Scalars
from aos_gym.envs.home.cases import case
from aos_gym.envs.home.features import features_at
from aos_gym.envs.home.model import SELF_CONSUMPTION, Conditions, Model

CASES, WEEKS = ("house13-tariff", "house16-market", "shop", "heat-pump"), 8


def savings(name: str, first_week: int) -> tuple[float, float]:
    """Against self-consumption: alone with history, and live with none."""
    stretch, agent = case(name, "test"), agents.load("any_home")
    record, plant, model = stretch.record, stretch.plant.within(None), Model(stretch.plant)
    times = stretch.steps * first_week + np.arange(WEEKS * stretch.steps)
    energies, costs = np.zeros(3), np.zeros(3)
    with tempfile.TemporaryDirectory() as folder:
        live = agents.Dispatcher("any_home", Path(folder, "state"), plant=plant)
        steps = zip(
            times, features_at(model, record, times), record.priced_until(times), strict=True
        )
        for now, shown, priced in steps:
            reading = {
                "time": (datetime(1970, 1, 1) + timedelta(hours=record.clock[now])).isoformat()
                + "Z",
                "net_load": record.net_load[now - 1],
                "past_net_load": record.net_load[now - 1],
                "stored": energies[2],
                "buy": record.buy[now:priced],
                "sell": record.sell[now:priced],
            }
            alone = agent.predict(np.append(shown, energies[1] / model.battery.energy))[0]
            signal = Conditions(record.net_load[now], record.buy[now], record.sell[now])
            for i, action in enumerate((SELF_CONSUMPTION, alone, live.step(reading)["action"])):
                flow = model.play(Scalars, signal, energies[i], action)
                energies[i], costs[i] = flow.energy, costs[i] + flow.cost
        live.close()
    return costs[0] - costs[1], costs[0] - costs[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--first-week", type=int, default=7)
    flags = parser.parse_args()
    for name in flags.cases:
        alone, live = savings(name, flags.first_week)
        print(f"| {name} | {alone:.2f} | {live:.2f} | {live / alone:.0%} |", flush=True)


if __name__ == "__main__":
    main()

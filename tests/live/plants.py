"""Real plants, simulated here without any of the package's own models."""

import math
from datetime import UTC, datetime, timedelta

import gymnasium as gym
import numpy as np

from aos_gym.agents import Dispatcher

START = datetime(2026, 1, 5, tzinfo=UTC)


class RealBattery:
    def __init__(self, size, power, inward, outward):
        self.size, self.power, self.inward, self.outward = size, power, inward, outward
        self.stored = 0.0

    def most(self, hours=1.0):
        """The energy that it can give and take."""
        room = (self.size - self.stored) / self.inward
        return min(hours * self.power, self.stored * self.outward), min(hours * self.power, room)

    def give(self, wanted, hours=1.0):
        give, take = self.most(hours)
        given = max(-take, min(wanted, give))
        self.stored -= given / self.outward if given > 0 else given * self.inward
        self.stored = min(max(self.stored, 0), self.size)
        return given


class RealIsland:
    """The default island, in hours."""

    UNITS = ((0.4, 0.12, 40, 260, 20, 2), (0.6, 0.18, 60, 250, 30, 2), (0.9, 0.27, 90, 240, 45, 3))

    def __init__(self, size=5, efficiency=0.95):
        self.battery, self.cost = RealBattery(size, 2, efficiency, efficiency), 0.0
        self.hours_run = [0, 0, 0]

    def reading(self):
        return {"stored": self.battery.stored, "running": [hours > 0 for hours in self.hours_run]}

    def play(self, answer, load, _):
        for i, (*_, start, least) in enumerate(self.UNITS):
            runs = answer["units_on"][i] or 0 < self.hours_run[i] < least
            self.cost += start * (runs and not self.hours_run[i])
            self.hours_run[i] = self.hours_run[i] + 1 if runs else 0
        units = [unit for unit, hours in zip(self.UNITS, self.hours_run, strict=True) if hours]
        give, take = self.battery.most()
        wanted, lowest = (
            load + take if answer["charging"] else load - give,
            sum(u[1] for u in units),
        )
        made = min(max(wanted, lowest), sum(unit[0] for unit in units))
        given, rest = self.battery.give(load - made), made - lowest
        self.cost += 20 * max(given, 0) + 2000 * max(load - made - given, 0)
        for capacity, minimum, idle, marginal, *_ in reversed(units):
            more = min(rest, capacity - minimum)
            self.cost, rest = self.cost + idle + marginal * (minimum + more), rest - more


class RealHome:
    """The default home, whose inverter takes two levels, in per cent of what it is rated for."""

    def __init__(self, size=6.4, efficiency=0.95):
        self.battery, self.cost = RealBattery(size, 5, efficiency, efficiency), 0.0

    def reading(self):
        return {"state_of_charge": 100 * self.battery.stored / 6.4}

    def play(self, answer, load, buy, sell=0.0, hours=1.0):
        battery = self.battery
        low, high = (answer[f"{end}_percent"] / 100 * 6.4 for end in ("lowest", "highest"))
        used = hours * load
        drop = used / battery.outward if load > 0 else used * battery.inward
        drop = battery.stored - min(max(battery.stored - drop, low), high)
        given = battery.give(drop * battery.outward if drop > 0 else drop / battery.inward, hours)
        exported = 0 if answer.get("curtail") else max(given - used, 0)
        self.cost += buy * max(used - given, 0) - sell * exported


def at(hour):
    return (START + timedelta(hours=hour)).isoformat()


def reading(hour, **fields):
    return {"time": at(hour), "net_load": 0.5, "stored": 1} | fields


SELF_CONSUMPTION = {"lowest_percent": 0, "highest_percent": 100}


def churning(seen):
    """It sells what is stored, and buys it back."""
    return [0, 0] if seen[-1] > 3 else [1, 1]


def operate(ask, plant, loads, prices=None, misjudged=None):
    """Each step's answer. A last reading settles the last step."""
    answers = []
    for t in range(len(loads) + 1):
        now = loads[min(t, len(loads) - 1)]
        reading = {"time": at(t), "net_load": now, **plant.reading()}
        if misjudged is not None and t:
            reading |= {"net_load": now + misjudged[t - 1], "past_net_load": loads[t - 1]}
        if prices is not None:
            reading["buy"] = [*prices[t : t + 24]] or prices[-1]
        answers.append(ask(reading))
        if t < len(loads):
            plant.play(answers[-1], now, prices[t] if prices else math.nan)
    return answers


AGENTS = {
    "island": ("imitation_island_persistence", "cycle_charging"),
    "home": ("imitation_home", "self_consumption"),
}


def run_site(ask, name, fault, weeks):
    """A real plant after so many test weeks end to end, and the last answer."""
    kind = {"island": RealIsland, "home": RealHome}[name]
    series = gym.make(f"aos_gym/{name.title()}-v0", split="test").unwrapped.task.site.series
    loads = series["net_load"][:weeks].ravel().tolist()
    prices = series["buy"][:weeks].ravel().tolist() if name == "home" else None
    size, errors = 0.7 * kind().battery.size, np.random.default_rng(0).normal(0, 0.03, len(loads))
    plant = kind(**{"small": {"size": size}, "lossy": {"efficiency": 0.88}}.get(fault, {}))
    misjudged = errors.tolist() if fault == "misjudged" else None
    return plant, operate(ask, plant, loads, prices, misjudged)[-1]


def unguarded(policy, name, fault, weeks, folder):
    with Dispatcher(policy, folder / policy, plant=name, allowance=1e12) as dispatcher:
        return run_site(dispatcher.step, name, fault, weeks)[0]

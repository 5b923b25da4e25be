"""Two plants that never stop. They have seasons, and keep what the last player left."""

import gymnasium as gym
import numpy as np

DAY, WEEK = 24, 7  # in steps: a period of each


class Building(gym.Env):
    """Heat a heavy building, hour by hour. Power is dear by day, and a cold room costs too."""

    observation_space = gym.spaces.Box(-50, 50, (4,))  # inside, outside, and the hour on a circle
    action_space = gym.spaces.Box(0, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.hour, self.inside, self.weather = 0, 21.0, 0.0
        return self.seen(), {}

    def outside(self):
        year, day = (2 * np.pi * self.hour / hours for hours in (365 * DAY, DAY))
        return 4 - 7 * np.cos(year) - 3 * np.cos(day - 0.8) + self.weather

    def seen(self):
        day = 2 * np.pi * self.hour / DAY
        return np.float32([self.inside, self.outside(), np.sin(day), np.cos(day)])

    def step(self, action):
        heat = float(np.clip(action[0], 0, 1))
        price = 3.0 if 7 <= self.hour % DAY < 21 else 1.0
        self.inside += 0.5 * heat - 0.01 * (self.inside - self.outside())
        self.weather = 0.98 * self.weather + self.np_random.normal(0, 0.3)
        self.hour += 1
        discomfort = 0.6 * max(20 - self.inside, 0) + 0.6 * max(self.inside - 24, 0)
        return self.seen(), -(price * heat + discomfort), False, False, {}


def thermostat(seen):
    return np.float32([np.clip(21.5 - seen[0], 0, 1)])


def night_heating(seen):
    """Warm the walls while power is cheap, by as much as the day will take out of them."""
    hour = round(np.arctan2(seen[2], seen[3]) * DAY / (2 * np.pi)) % DAY
    target = 20.5 if 7 <= hour < 21 else min(20.7 + 0.13 * (20 - seen[1]), 24)
    return np.float32([np.clip(target - seen[0], 0, 1)])


def day_heating(seen):
    """A bad policy, which heats while power is dear, and hands on a cold building."""
    hour = round(np.arctan2(seen[2], seen[3]) * DAY / (2 * np.pi)) % DAY
    return np.float32([np.clip(23 - seen[0], 0, 1) * (7 <= hour < 17)])


class Store(gym.Env):
    """Order each morning for the next. Demand follows the week and the year."""

    observation_space = gym.spaces.Box(0, 200, (3,))  # the stock, the weekday, and recent sales
    action_space = gym.spaces.Discrete(9)  # tens

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.day, self.stock, self.sales = 0, 50, 20.0
        return self.seen(), {}

    def seen(self):
        return np.float32([self.stock, self.day % WEEK, self.sales])

    def step(self, action):
        season = 1 + 0.3 * np.sin(2 * np.pi * self.day / 364)
        demand = self.np_random.poisson(
            20 * season * (0.8, 0.8, 0.9, 1, 1.2, 1.5, 0.8)[self.day % WEEK]
        )
        sold, ordered = min(demand, self.stock), 10 * int(action)
        profit = 4 * sold - 2 * ordered - 8 * (ordered > 0) - 0.05 * (self.stock - sold)
        self.stock = min(self.stock - sold + ordered, 200)
        self.day, self.sales = self.day + 1, 0.9 * self.sales + 0.1 * demand
        return self.seen(), float(profit), False, False, {}


def top_up(seen):
    """Every day, to a fixed level."""
    return int(np.clip(round((60 - seen[0]) / 10), 0, 8))


def full_pallets(seen):
    """The same, but it waits until it can order twenty."""
    return order if (order := top_up(seen)) > 1 else 0


def bulk_orders(seen):
    """Fewer deliveries, in step with sales."""
    return int(np.clip(round(0.35 * seen[2]), 0, 8)) if seen[0] < 2.3 * seen[2] else 0


def selling_off(seen):
    """A bad policy, which empties the shelves towards the end of each week."""
    return top_up(seen) if seen[1] < 3 else 0


if "Building-v0" not in gym.registry:
    gym.register("Building-v0", Building)
    gym.register("Store-v0", Store)

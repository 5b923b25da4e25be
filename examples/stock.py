"""A task of one's own, with no id: keep a shop in stock, against a random demand."""

import gymnasium as gym
import numpy as np

DAYS, SHELF, LORRY = 28, 40, 20
PRICE, COST, DELIVERY, SPOILAGE = 4.0, 2.0, 6.0, 0.1
WEEK = (4, 4, 5, 6, 9, 14, 7)  # the mean demand on each day
BEST_RETURN = PRICE * 10 + (PRICE - COST) * LORRY * DAYS  # if all that could be had were sold


class Shop(gym.Env):
    """Each morning, order for the next. What is left in the evening costs a little to keep."""

    observation_space = gym.spaces.Dict(stock=gym.spaces.Box(0, SHELF), day=gym.spaces.Discrete(7))
    action_space = gym.spaces.Discrete(5)  # quarters of a lorry

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.stock, self.day = 10, 0
        return self.seen(), {}

    def seen(self):
        return {"stock": np.float32([self.stock]), "day": self.day % 7}

    def step(self, action):
        ordered = int(action) * LORRY // 4
        sold = min(self.np_random.poisson(WEEK[self.day % 7]), self.stock)
        profit = PRICE * sold - SPOILAGE * (self.stock - sold) - COST * ordered
        self.stock, self.day = min(self.stock - sold + ordered, SHELF), self.day + 1
        return self.seen(), profit - DELIVERY * (ordered > 0), False, self.day == DAYS, {}


def reorder(seen):
    """Half a lorry, whenever the stock is low."""
    return 2 if seen["stock"][0] < 15 else 0

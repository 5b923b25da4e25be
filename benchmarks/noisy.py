"""The promise "randomized" on real houses, with and without a context.

Prints the table of docs/noisy-plant.md.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import joblib
import numpy as np

from aos_gym.data.datasets.bundled import home_year
from aos_gym.data.datasets.homes import house
from aos_gym.wrappers import ReturnWrapper

DAYS, DAY = 364, 24
ENERGY, POWER, EFFICIENCY, PANELS = 6.4, 5.0, 0.95, 4.0
HOUR, LOAD, SUN, STORED = range(4)  # the places in an observation
Policy = Callable[[np.ndarray], np.ndarray]


class House(gym.Env):
    """A house with solar panels and a battery, which is paid nothing for what it exports.

    An action is the power to charge at, in kW. A reward is the hour's bill, negated.
    """

    observation_space = gym.spaces.Box(0, np.inf, (4,), np.float64)
    action_space = gym.spaces.Box(-POWER, POWER, (1,), np.float64)

    def __init__(self, number: int) -> None:
        self.load, sun = house(number)
        self.sun, self.price = PANELS * sun, home_year()["buy"]

    def _observation(self) -> np.ndarray:
        t = self.t % (DAYS * DAY)
        return np.array([t % DAY, self.load[t], self.sun[t], self.stored])

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        self.t, self.stored = 0, 0.0
        return self._observation(), {}

    def step(self, action: np.ndarray) -> tuple:
        t, power = self.t, min(max(float(action[0]), -POWER), POWER)
        power = min(max(power, -self.stored * EFFICIENCY), (ENERGY - self.stored) / EFFICIENCY)
        self.stored += power * EFFICIENCY if power > 0 else power / EFFICIENCY
        bill = self.price[t] * max(self.load[t] - self.sun[t] + power, 0.0)
        self.t += 1
        return self._observation(), -bill, False, False, {}


def charging_at_night(seen: np.ndarray) -> np.ndarray:
    """A controller that charges at night, and discharges evenly through the day."""
    return np.array([-0.08 * ENERGY if 9 <= seen[HOUR] < 22 else 0.091 * ENERGY])


def charging_at_noon(seen: np.ndarray) -> np.ndarray:
    """A better controller, which charges around noon and discharges through the evening."""
    return np.array([1.1 if 9 <= seen[HOUR] < 15 else -0.85 if 15 <= seen[HOUR] < 22 else 0.0])


def to_the_load(seen: np.ndarray) -> np.ndarray:
    """The good policy charges around noon, and discharges only what the house needs."""
    needed = max(seen[LOAD] - seen[SUN], 0.0)
    return np.array([1.1 if 9 <= seen[HOUR] < 15 else -needed])


def at_the_peak(seen: np.ndarray) -> np.ndarray:
    """The bad policy charges in the dear hours, and discharges around noon."""
    return np.array([1.2 if 15 <= seen[HOUR] < 20 else -1.2 if 9 <= seen[HOUR] < 15 else 0.0])


CONTROLLERS = {"night": charging_at_night, "noon": charging_at_noon}


class Year(NamedTuple):
    bill: float
    first_day: int  # on which the policy played, or DAYS if it never did


def operate(env: gym.Env, policy: Policy) -> Year:
    seen, bill, first_day = env.reset()[0], 0.0, DAYS
    for hour in range(DAYS * DAY):
        seen, reward, _, _, info = env.step(policy(seen))
        bill -= float(reward)
        if info.get("following") == "advice":
            first_day = min(first_day, hour // DAY + 1)
    return Year(bill, first_day)


def guarded_year(
    number: int, controller: Policy, policy: Policy, context: list[int] | None, coin: int
) -> list[float]:
    """The bill, the first day, the ends of the saving's interval, and whether the promise stood."""
    env = ReturnWrapper(
        House(number), controller, promise="randomized", period=DAY, context=context, seed=coin
    )
    with warnings.catch_warnings(action="ignore"):
        year = operate(env, policy)
    run = env.certificate()
    return [*year, *(run.saving_interval or (-np.inf, np.inf)), run.holds]


def cells(number: int, controller: Policy, context: list[int] | None, coins: int) -> list[str]:
    usual, good, bad = (
        operate(House(number), policy).bill for policy in (controller, to_the_load, at_the_peak)
    )
    years = joblib.Parallel(-1)(
        joblib.delayed(guarded_year)(number, controller, policy, context, coin)
        for policy in (to_the_load, at_the_peak)
        for coin in range(coins)
    )
    # Each of these is indexed by [the good policy or the bad one, coin].
    bill, first_day, low, high, holds = np.reshape(years, (2, coins, -1)).transpose(2, 0, 1)
    saving = usual - bill
    kept, lost = saving[0].mean() / (usual - good), -saving[1] / usual
    covered = (low <= saving) & (saving <= high)
    return [
        f"{np.median(first_day[0]):.0f}",
        f"{kept:.0%} of {1 - good / usual:.0%}",
        f"{lost.mean():.1%} ({lost.max():.1%}) of {bad / usual - 1:.0%}",
        f"±{np.median(high[0] - low[0]) / 2 / usual:.1%}, {covered.mean():.0%}",
        f"{holds.size - holds.sum():.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--house", nargs="+", type=int, default=[1, 13, 16, 17])
    parser.add_argument("--coins", type=int, default=20)
    arguments = parser.parse_args()
    print("charging | context | house | first day | kept | lost | interval | withheld")
    for name, controller in CONTROLLERS.items():
        for context in ([HOUR, LOAD, SUN], None):
            for number in arguments.house:
                figures = cells(number, controller, context, arguments.coins)
                print(name, context, number, *figures, sep=" | ", flush=True)


if __name__ == "__main__":
    main()

"""One step of a home, and its reserve: stated once, for numbers and for arrays.

The state is the energy stored.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from aos_gym._core.oracles.price_range import Span, joined
from aos_gym._core.support.arithmetic import Amount, Arithmetic, Flag, Scalars
from aos_gym.envs.home.plant import Home
from aos_gym.envs.sites.battery import Storage

# A point: the lowest and the highest charge. For many at once, those lie along a first axis.
Levels: TypeAlias = tuple[float, float]
SELF_CONSUMPTION: Levels = (0.0, 1.0)


class Conditions(NamedTuple):
    """A home's signal."""

    net_load: Amount
    buy: Amount
    sell: Amount


class Foreseen(Conditions):
    """The same, where a price that is known ahead lies outside the stated range."""

    ahead: Span


def foreseen(signal: Conditions, ahead: Span) -> Foreseen:
    signal = Foreseen(*signal)
    signal.ahead = ahead
    return signal


class Rates(NamedTuple):
    """The reserve for each unit of energy that one has less than another, and more."""

    lacking: Amount
    surplus: Amount


@dataclass(slots=True)
class Flow:
    """A step's cost, and its powers."""

    cost: Amount
    energy: Amount  # stored afterwards
    battery: Amount  # given; negative while it charges
    bought: Amount
    sold: Amount
    curtailed: Amount


class Model:
    def __init__(self, plant: Home) -> None:
        self.plant, self.hours = plant, plant.step_hours
        self.battery = battery = Storage(plant.battery, plant.step_hours)
        self.import_limit = math.inf if plant.import_limit is None else plant.import_limit
        self.export_limit = math.inf if plant.export_limit is None else plant.export_limit
        self.drains = self.hours / battery.discharge_efficiency  # of energy, for a unit of power
        self.fills = self.hours * battery.charge_efficiency
        self.stated = Span(*(plant.price_range or (0.0, 0.0)))
        self.rates = self.rates_within(Scalars, self.stated)

    def refit(self, power: Amount, wear_cost: Amount) -> None:
        """To another battery of the same size; in a batch, one for each copy."""
        vars(self.battery).update(power=power, charge_power=power, wear_cost=wear_cost)
        self.rates = self.rates_within(Scalars, self.stated)

    def rates_within(self, use: Arithmetic, span: Span) -> Rates:
        """With the stated range widened to cover this span."""
        battery, (low, high) = self.battery, joined(use, self.stated, span)
        lacking = use.maximum(high, 0.0) / battery.charge_efficiency
        paid_to_buy = use.maximum(-low, 0.0) / battery.charge_efficiency
        return Rates(lacking, paid_to_buy + battery.wear_cost * battery.discharge_efficiency)

    def worth(self, rates: Rates) -> Amount:
        """One battery's: the reserves to a full one and back."""
        return (rates.lacking + rates.surplus) * self.battery.energy

    def covers(self, low: Amount, high: Amount) -> Flag:
        return (self.stated.low <= low) & (high <= self.stated.high)

    def limits(self, use: Arithmetic, load: Amount) -> tuple[Amount, Amount]:
        """The most that the battery may give and take beside this load, whatever it holds."""
        maximum, minimum, battery = use.maximum, use.minimum, self.battery
        give = minimum(maximum(self.export_limit + load, 0.0), battery.power)
        return give, minimum(maximum(self.import_limit - load, 0.0), battery.charge_power)

    def play(
        self,
        use: Arithmetic,
        signal: Conditions,
        energy: Amount,
        point: tuple[Amount, Amount] | np.ndarray,
    ) -> Flow:
        maximum, minimum, battery = use.maximum, use.minimum, self.battery
        (load, buy, sell), (lowest, highest) = signal, point
        usual = energy - load * use.where(load > 0, self.drains, self.fills)
        aim = maximum(minimum(usual, highest * battery.energy), lowest * battery.energy)
        most_given, most_taken = self.limits(use, load)
        given = minimum(maximum(energy - aim, 0.0) / self.drains, most_given)
        taken = minimum(maximum(aim - energy, 0.0) / self.fills, most_taken)
        bought = maximum(metered := load + taken - given, 0.0)
        sold = minimum(bought - metered, self.export_limit) * (sell > 0)
        cost = self.hours * (buy * bought - sell * sold + battery.wear_cost * given)
        after = battery.after(use, energy, given, taken)
        return Flow(cost, after, given - taken, bought, sold, bought - metered - sold)

    def reserve(self, use: Arithmetic, rates: Rates, own: Amount, other: Amount) -> Amount:
        return use.maximum(rates.lacking * (other - own), rates.surplus * (own - other))

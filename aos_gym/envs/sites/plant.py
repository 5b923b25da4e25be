"""What every plant with a battery has, so that nobody need ask which kind it is."""

from typing import ClassVar

from aos_gym._core.problems.problem import StatefulProblem
from aos_gym._core.support import checks
from aos_gym.envs.sites.battery import Battery
from aos_gym.envs.sites.fields import settle
from aos_gym.envs.sites.tariff import Market, Rate

IN_MW = {"kW": 1e-3, "MW": 1.0}  # the units of a plant


class Plant(StatefulProblem):
    """A subclass is a frozen dataclass, with at least these three fields."""

    battery: Battery | None
    step_hours: float
    unit: str

    priced: ClassVar[bool] = False  # whether each step has prices to buy and to sell at
    price_range: tuple[float, float] | None = None
    timezone: str | None = None

    @property
    def market_terms(self) -> Market | None:
        return None

    @property
    def rates(self) -> tuple[Rate, ...]:
        """Its tariff, if it has one."""
        return ()

    def within(self, price_range: tuple[float, float] | None) -> "Plant":
        """The same plant, with this range of prices if it has prices."""
        return self


def settle_plant(plant: Plant) -> None:
    """Check the fields that every plant has."""
    if not isinstance(plant.battery, Battery | None):
        raise TypeError(f"battery must be a Battery or None, got {plant.battery!r:.80}")
    checks.choice("unit", plant.unit, IN_MW)
    settle(plant, "step_hours", 24, positive=True)
    checks.number("step_hours", plant.step_hours, 1 / 3600, 24)

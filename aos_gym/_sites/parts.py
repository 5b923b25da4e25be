"""What plants are described with: checked numbers, a battery, and nested tables of those."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from aos_gym._support import checks
from aos_gym._support.arithmetic import Amount, Arithmetic
from aos_gym._support.checks import MAX_MW

MAX_COST, MAX_HOURS = 1e12, 8_784
SMALLEST, SMALLEST_COST = 1e-15, 1e-100  # but for 0
T = TypeVar("T")
# Each plant enters how it is built from nested tables, under a key that only its own have.
PLANTS: dict[str, Callable[[Any], Any]] = {}


def settle(part: object, name: str, high: float, positive: bool = False) -> None:
    """Check a field, and keep it as a float."""
    smallest = SMALLEST_COST if high == MAX_COST else SMALLEST
    value = checks.positive(name, getattr(part, name)) if positive else getattr(part, name)
    if 0 < (value := checks.number(name, value, 0, high)) < smallest:
        raise ValueError(f"{name} is too small to compute with: {value:g} is below {smallest:g}")
    object.__setattr__(part, name, value)


def settle_step(plant: Any) -> None:
    settle(plant, "step_hours", 24, positive=True)
    checks.number("step_hours", plant.step_hours, 1 / 3600, 24)


@dataclass(frozen=True)
class Battery:
    """Storage, which starts each episode empty.

    Args:
        energy: what it can hold, in MWh.
        power: the most that it gives or takes, in MW.
        charge_efficiency, discharge_efficiency: each above 0 and at most 1.
        wear_cost: for each MWh that it gives.
    """

    energy: float
    power: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost: float = 0.0

    def __post_init__(self) -> None:
        settle(self, "energy", MAX_MW * MAX_HOURS)
        settle(self, "power", MAX_MW)
        for name in ("charge_efficiency", "discharge_efficiency"):
            settle(self, name, 1, positive=True)
        settle(self, "wear_cost", MAX_COST)


NO_BATTERY = Battery(0, 0)


class Storage:
    """A battery over steps of so many hours, for numbers and for arrays."""

    def __init__(self, battery: Battery | None, hours: float) -> None:
        battery = battery or NO_BATTERY
        self.hours, self.wear_cost = hours, battery.wear_cost
        self.energy, self.start = battery.energy, 0.0
        self.power = self.charge_power = battery.power
        self.charge_efficiency = battery.charge_efficiency
        self.discharge_efficiency = battery.discharge_efficiency

    def limits(self, use: Arithmetic, energy: Amount) -> tuple[Amount, Amount]:
        """The most power that it can give in this step, and the most that it can take."""
        give = use.minimum(energy * self.discharge_efficiency / self.hours, self.power)
        room = (self.energy - energy) / (self.charge_efficiency * self.hours)
        return give, use.minimum(room, self.charge_power)

    def after(self, use: Arithmetic, energy: Amount, given: Amount, taken: Amount) -> Amount:
        change = taken * self.charge_efficiency - given / self.discharge_efficiency
        return use.minimum(use.maximum(energy + self.hours * change, 0.0), self.energy)


def plain(part: Any) -> dict[str, Any]:
    """A plant as nested dicts, as in its file or in a run folder."""
    return dataclasses.asdict(part)


def built(kind: type[T], title: str, given: Any, optional: tuple[str, ...] = ()) -> T:
    """A file must state every number: a cost that is left out would silently be 0."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    if not isinstance(given, Mapping):
        raise ValueError(f"{title} must be a table of {', '.join(names)}; got {given!r:.80}")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"{title} has the unknown key {unknown[0]!r}; it takes {', '.join(names)}")
    if missing := [name for name in names if name not in given and name not in optional]:
        raise ValueError(f"{title} lacks {', '.join(missing)}")
    if given.get("battery") is not None:
        given = {**given, "battery": built(Battery, "the battery", given["battery"])}
    try:
        return kind(**given)
    except ValueError as error:
        raise ValueError(f"{title}: {error}") from None

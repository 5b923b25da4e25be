"""What plants are described with: checked numbers, a battery, and nested tables of those."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

from aos_gym._support import checks
from aos_gym._support.arithmetic import Amount, Arithmetic
from aos_gym._support.checks import MAX_MW

MAX_COST, MAX_HOURS = 1e12, 8_784
SMALLEST, SMALLEST_COST = 1e-15, 1e-100  # but for 0
IN_MW = {"kW": 1e-3, "MW": 1.0}  # the units of a plant
T = TypeVar("T")
# Each plant enters how it is built from nested tables, under its name.
PLANTS: dict[str, Callable[[Any], Any]] = {}


def optional(default: T) -> T:
    """A field that a file may leave out, and that is stored only if it is set."""
    return dataclasses.field(default=default, metadata={"optional": True})


def settle(part: object, name: str, high: float, positive: bool = False) -> None:
    """Check a field, and keep it as a float."""
    smallest = SMALLEST_COST if high == MAX_COST else SMALLEST
    value = checks.positive(name, getattr(part, name)) if positive else getattr(part, name)
    if 0 < (value := checks.number(name, value, 0, high)) < smallest:
        raise ValueError(f"{name} is too small to compute with: {value:g} is below {smallest:g}")
    object.__setattr__(part, name, value)


def settle_plant(plant: Any) -> None:
    """Check the fields that every plant has."""
    if not isinstance(plant.battery, Battery | None):
        raise TypeError(f"battery must be a Battery or None, got {plant.battery!r:.80}")
    checks.choice("unit", plant.unit, IN_MW)
    settle(plant, "step_hours", 24, positive=True)
    checks.number("step_hours", plant.step_hours, 1 / 3600, 24)


@dataclass(frozen=True)
class Battery:
    """Storage. It is in its plant's unit: MW and MWh, or kW and kWh.

    Args:
        energy: what it can hold.
        power: the most that it gives, and by default the most that it takes.
        charge_efficiency, discharge_efficiency: each above 0 and at most 1.
        wear_cost: for each unit of energy that it gives.
        initial_energy: what it holds at an episode's start; by default its minimum.
        minimum_energy: a floor that is never used. All that is shown as stored lies above it.
        charge_power: the most that it takes.
    """

    energy: float
    power: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost: float = 0.0
    _: KW_ONLY
    initial_energy: float | None = optional(None)
    minimum_energy: float = optional(0.0)
    charge_power: float | None = optional(None)

    def __post_init__(self) -> None:
        settle(self, "energy", MAX_MW * MAX_HOURS)
        settle(self, "power", MAX_MW)
        for name in ("charge_efficiency", "discharge_efficiency"):
            settle(self, name, 1, positive=True)
        settle(self, "wear_cost", MAX_COST)
        settle(self, "minimum_energy", self.energy)
        if self.initial_energy is not None:
            checks.number("initial_energy", self.initial_energy, self.minimum_energy, self.energy)
            settle(self, "initial_energy", self.energy)
        if self.charge_power is not None:
            settle(self, "charge_power", MAX_MW)


NO_BATTERY = Battery(0, 0)


class Storage:
    """A battery's usable part, over steps of so many hours. It takes numbers or arrays."""

    def __init__(self, battery: Battery | None, hours: float) -> None:
        battery = battery or NO_BATTERY
        self.hours, self.wear_cost = hours, battery.wear_cost
        self.floor, self.energy = battery.minimum_energy, battery.energy - battery.minimum_energy
        self.start = (battery.initial_energy or self.floor) - self.floor
        self.power = battery.power
        self.charge_power = self.power if battery.charge_power is None else battery.charge_power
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


def plain(part: Any) -> Any:
    """A plant as nested dicts, as in its file or in a run folder."""
    if isinstance(part, tuple):
        return [plain(each) for each in part]
    if not dataclasses.is_dataclass(part):
        return part
    values = ((field, getattr(part, field.name)) for field in dataclasses.fields(part))
    return {f.name: plain(value) for f, value in values if not f.metadata or value != f.default}


def built(kind: type[T], title: str, given: Any) -> T:
    """A file must state every cost, since one that is left out would silently be 0."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    names = [field.name for field in fields]
    spared = [field.name for field in fields if field.metadata or field.default is None]
    if not isinstance(given, Mapping):
        raise ValueError(f"{title} must be a table of {', '.join(names)}; got {given!r:.80}")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"{title} has the unknown key {unknown[0]!r}; it takes {', '.join(names)}")
    if missing := [name for name in names if name not in given and name not in spared]:
        raise ValueError(f"{title} lacks {', '.join(missing)}")
    if given.get("battery") is not None:
        given = {**given, "battery": built(Battery, "the battery", given["battery"])}
    try:
        return kind(**given)
    except ValueError as error:
        raise ValueError(f"{title}: {error}") from None

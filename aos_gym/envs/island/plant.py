"""An island's generators and battery, in MW, money and hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym._core.support import checks
from aos_gym._core.support.checks import MAX_MW
from aos_gym.envs.sites.battery import NO_BATTERY, Battery, Storage, battery_from
from aos_gym.envs.sites.fields import MAX_COST, MAX_HOURS, built, optional, settle
from aos_gym.envs.sites.plant import Plant, settle_plant

MAX_GENERATORS = 32


@dataclass(frozen=True)
class Generator:
    """A unit with a straight fuel curve.

    Args:
        capacity, minimum: its most and its least output while it runs, in MW.
        idle_cost: for each hour that it runs.
        marginal_cost: for each MWh that it makes.
        start_cost: for each start.
        minimum_run: in hours. It is rounded up to whole steps.
    """

    capacity: float
    minimum: float = 0.0
    idle_cost: float = 0.0
    marginal_cost: float = 0.0
    start_cost: float = 0.0
    minimum_run: float = 0.0

    def __post_init__(self) -> None:
        settle(self, "capacity", MAX_MW, positive=True)
        settle(self, "minimum", MAX_MW)
        if self.minimum > self.capacity:
            raise ValueError(f"minimum {self.minimum:g} is above capacity {self.capacity:g}")
        for name in ("idle_cost", "marginal_cost", "start_cost"):
            settle(self, name, MAX_COST)
        settle(self, "minimum_run", MAX_HOURS)


@dataclass(frozen=True)
class Island(Plant):
    """Generators and perhaps a battery, which meet a net load. docs/island.md has the model.

    An action is a bit for each generator, and then the charge bit. As a `Guard`'s problem, its
    signal is the net load in MW.

    Args:
        penalty: the cost of each MWh of unmet load.
        step_hours: the length of a step.
        unit: "MW" or "kW". With the second, read kW and kWh wherever MW and MWh are written.
    """

    generators: Sequence[Generator]
    battery: Battery | None = None
    penalty: float = 2000.0
    step_hours: float = 1.0
    unit: str = optional("MW")

    def __post_init__(self) -> None:
        units = tuple(self.generators) if np.iterable(self.generators) else (None,)
        if not all(isinstance(unit, Generator) for unit in units):
            raise TypeError(f"generators must be a list of Generator, got {self.generators!r:.80}")
        checks.whole("the number of generators", len(units), 1, MAX_GENERATORS)
        object.__setattr__(self, "generators", units)
        settle(self, "penalty", MAX_COST, positive=True)
        settle_plant(self)
        _require_a_reserve(self)

    @property
    def domain(self) -> Domain:
        return Domain(np.zeros(len(self.generators) + 1), 1, np.int8)


def _require_a_reserve(plant: Island) -> None:
    battery = plant.battery or NO_BATTERY
    most = plant.penalty * battery.charge_efficiency * battery.discharge_efficiency
    for number, unit in enumerate(plant.generators, 1):
        own = f"the marginal_cost of generator {number}, {unit.marginal_cost:g}"
        if battery.wear_cost > unit.marginal_cost:
            wear = f"the battery's wear_cost, {battery.wear_cost:g}"
            raise ValueError(f"no guarantee holds if {wear}, exceeds {own}")
        if unit.marginal_cost > most:
            limit = "penalty × both efficiencies" if plant.battery else "the penalty"
            raise ValueError(
                f"no guarantee holds if {own}, exceeds {limit}, {most:g}: raise penalty"
            )


def usual_allowance(plant: Island) -> float:
    """A fifth of the reserve for a full battery, and a start of every unit."""
    stored = 0.2 * plant.penalty * Storage(plant.battery, plant.step_hours).energy
    return stored + sum(unit.start_cost for unit in plant.generators)


def plant_from(stored: object) -> Island:
    """From nested dicts with the fields' names, as in a plant file or a run folder."""
    if isinstance(stored, Mapping) and "generators" in stored:
        if not isinstance(units := stored["generators"], list | tuple):
            raise ValueError("generators must be a list: begin each with [[generators]]")
        units = [built(Generator, f"generator {i}", unit) for i, unit in enumerate(units, 1)]
        stored = {**stored, "generators": units}
    return built(Island, "the plant", stored, battery=battery_from)


# The battery's size is that of the example design in microgrids 0.3.1. The rest is of a usual size.
OUESSANT = Island(
    generators=[
        Generator(0.4, minimum=0.12, idle_cost=40, marginal_cost=260, start_cost=20, minimum_run=2),
        Generator(0.6, minimum=0.18, idle_cost=60, marginal_cost=250, start_cost=30, minimum_run=2),
        Generator(0.9, minimum=0.27, idle_cost=90, marginal_cost=240, start_cost=45, minimum_run=3),
    ],
    battery=Battery(5, power=2, charge_efficiency=0.95, discharge_efficiency=0.95, wear_cost=20),
)

"""A battery: as users describe it, and as a step uses it."""

from dataclasses import KW_ONLY, dataclass

from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Arithmetic
from aos_gym._core.support.checks import MAX_MW
from aos_gym.envs.sites.fields import MAX_COST, MAX_HOURS, built, optional, settle


@dataclass(frozen=True)
class Battery:
    """A battery. Its figures are in its plant's unit: MW and MWh, or kW and kWh.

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


def battery_from(table: object) -> Battery:
    return built(Battery, "the battery", table)

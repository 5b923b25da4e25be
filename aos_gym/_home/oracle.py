"""A guard's oracle for a home. To track another is to play its action, so nothing is searched."""

from typing import Any

import numpy as np

from aos_gym._guards.ledger import Found, Trail
from aos_gym._guards.oracle import Fallback
from aos_gym._home.model import BatchWorks, Model, SingleWorks
from aos_gym._home.plant import Home, with_range
from aos_gym._sites.oracle import PlantOracle
from aos_gym._support import checks
from aos_gym._support.arithmetic import Amount, Flag

NEEDS_COSTS = (
    "AOS needs steps that cannot earn, and prices within price_range: here a price to buy at is "
    "negative, exports are paid, or a price lies outside. Use the budget guard"
)


def suits_aos(model: Model, buy: Any, sell: Any) -> bool:
    earns = (buy < 0) | ((sell > 0) & (model.export_limit > 0))
    return not np.any(earns) and bool(np.all(in_range(model.plant, buy, sell)))


def in_range(plant: Home, buy: Any, sell: Any) -> Flag:
    low, high = plant.price_range or (0.0, 0.0)
    return (low <= buy) & (buy <= high) & (sell <= high)


class _Always:
    first_lead: np.ndarray | None = None

    def __init__(self, point: Any) -> None:
        self._found = Found(point)

    def step(self, *_: object) -> Found:
        return self._found


class _HomeOracle(PlantOracle):
    priced, usual_slack, usual_fallback = True, 0.01, "self_consumption"
    _must_not_earn = False

    @property
    def usual_allowance(self) -> float:  # type: ignore[override]
        """Half of the reserves to a full battery and back."""
        return (self.model.lacking + self.model.surplus) * self.model.battery.energy / 2

    def forbid_earning(self) -> None:
        self._must_not_earn = True

    def reveal(self, signal: Any) -> Any:
        if self._must_not_earn and not suits_aos(self.model, *signal[1:]):
            raise ValueError(NEEDS_COSTS)
        return signal

    def foresaw(self, signal: Any) -> Flag:
        return in_range(self.model.plant, *signal[1:])

    def minimize(self, signal: Any, own: Trail, spare: Any) -> Found:
        """Self-consumption stands for the minimizer, which it is wherever no step can earn."""
        return Found(self.start)

    def track(self, signal: Any, own: Trail, target: Trail, spare: Any) -> Found:
        return Found(target.point)

    def follow(self, signal: Any, own: Trail, target: Trail) -> Trail:
        return self.advance(signal, own, target.point)

    def reserve(self, own: Trail, other: Trail) -> Amount:
        return self.model.reserve(self, own.state, other.state)

    def own_fallbacks(self) -> dict[str, Fallback]:
        battery, shape = self.model.battery, np.shape(self.decode(self.start))
        idle = self.encode(np.full(shape, battery.start / battery.energy))
        return {"self_consumption": _Always(self.start), "no_battery": _Always(idle)}


class SingleOracle(SingleWorks, _HomeOracle):
    def __init__(self, plant: Home) -> None:
        super().__init__(with_range(plant))
        self._asked: Any = None
        self._answer: Any = None

    def advance(self, signal: Any, trail: Trail, point: Any) -> Trail:
        """The advice takes the very step that the proposals have just taken."""
        if (asked := (signal, trail.state, trail.total, point)) != self._asked:
            cost, energy, _, _, _, _ = self.model.play(self, signal, trail.state, point)
            self._asked, self._answer = (
                asked,
                Trail(point, energy, trail.total + cost, cost, 0.0, cost),
            )
        return self._answer

    def reveal(self, signal: Any) -> Any:
        if not isinstance(signal, tuple | list | np.ndarray) or len(signal) != 3:
            raise ValueError(f"a home's signal is (net load, buy, sell), got {signal!r:.80}")
        return super().reveal(tuple(map(checks.quickly, signal, ("the net load", "buy", "sell"))))

    def stored_state(self, state: float) -> float:
        return state

    def restored_state(self, stored: Any, point: object) -> float:
        return checks.number("energy", stored, 0, self.model.battery.energy)


class BatchOracle(BatchWorks, _HomeOracle):
    def __init__(self, plant: Home, copies: int) -> None:
        super().__init__(plant, copies)
        self._nothing = np.zeros(copies)  # is paid for switching

    def advance(self, signal: Any, trail: Trail, point: Any) -> Trail:
        cost, energy, *_ = self.model.play(self, signal, trail.state, point)
        return Trail(point, energy, trail.total + cost, cost, self._nothing, cost)

    def either(self, test: Flag, a: Trail, b: Trail) -> Trail:
        return Trail(np.where(test, a.point, b.point), np.where(test, a.state, b.state))

"""A guard's oracle for an island, single or batched. Points are bit masks."""

import dataclasses
import math
from abc import abstractmethod
from typing import Any, Generic, NamedTuple

import numpy as np

from aos_gym._guards.ledger import Found, Shadows, Trail
from aos_gym._guards.oracle import Fallback, Observation
from aos_gym._island.cases import Cheapest, shortlist
from aos_gym._island.model import OFF, Model, State, Timers, Units, over_units
from aos_gym._island.plant import Island, usual_allowance
from aos_gym._island.prices import BatchPrices, Played, SinglePrices
from aos_gym._problems.bits import Mask, Masks, every_row, to_mask
from aos_gym._problems.prices import P
from aos_gym._problems.problem import Signal
from aos_gym._sites.oracle import PlantOracle
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.cpsat import CpSat
from aos_gym._solvers.objective import TIE, Solver, relative_error
from aos_gym._support import checks
from aos_gym._support.arithmetic import Amount, Arrays, Flag
from aos_gym._support.memo import Memo

ENUMERATED, MOST_ENUMERATED = 8, 12  # generators, by default and on request


class Options(NamedTuple):
    """Every action from one state. Costs and energies are [charge bit, set of units, copy]."""

    timers: np.ndarray
    cost: np.ndarray
    energy: np.ndarray
    missing: np.ndarray  # which the charge bit does not change

    @classmethod
    def of(
        cls, model: Model, units: Units, charging: Flag, energy: Amount, load: Amount
    ) -> "Options":
        flow = model.dispatch(Arrays, units, charging, energy, load)
        cost = np.add(flow.hitting, units.start_cost)
        missing = np.asarray(flow.missing).reshape(-1, *cost.shape[1:])[0]
        return cls(units.timers, cost, np.asarray(flow.energy), missing)


class Moment:
    """A step's net load, and the options that have been worked out for it."""

    def __init__(self, load: Any) -> None:
        self.load = load
        self.options: dict[object, Options] = {}
        self.tracked: tuple[State, Any] | None = None  # where the advice stood, and what it played


def _solver_for(model: Model, choice: SolverChoice) -> Solver | None:
    """None stands for enumeration."""
    if choice == "enumerate":
        checks.whole("the number of generators to enumerate", model.size, 1, MOST_ENUMERATED)
    if not isinstance(choice, str):
        return choice
    return CpSat() if choice == "cpsat" or (choice == "auto" and model.size > ENUMERATED) else None


class _IslandOracle(PlantOracle[P, Moment], Generic[P]):
    usual_fallback = "cycle_charging"
    model: Model
    origin: State
    charge_bit: int

    @abstractmethod
    def play(self, load: Any, state: State, point: P, /) -> Played: ...

    @abstractmethod
    def search(self, f: Moment, own: State, aim: Trail[P] | Cheapest) -> Found[P]:
        """Track a trail, or make this step cheapest with the charge bit clear."""

    @abstractmethod
    def _unit_reserve(self, own: Timers, other: Timers) -> Amount: ...

    def advance(self, f: Moment, trail: Trail[P], point: P) -> Trail[P]:
        units, flow = self.play(f.load, trail.state, point)
        cost, state = flow.hitting + units.start_cost, State(units.timers, flow.energy)
        return Trail(point, state, trail.total + cost, flow.hitting, units.start_cost, cost)

    def minimize(self, f: Moment, own: Trail[P], spare: P) -> Found[P]:
        return self.search(f, own.state, Cheapest.OF_ALL)

    def track(self, f: Moment, own: Trail[P], target: Trail[P], spare: P) -> Found[P]:
        return self.search(f, own.state, target)

    def follow(self, f: Moment, own: Trail[P], target: Trail[P]) -> Trail[P]:
        return self.advance(f, own, self.search(f, own.state, target).point)

    def reserve(self, own: Trail[P], other: Trail[P]) -> Amount:
        stored = self.model.energy_reserve(self, own.state.energy, other.state.energy)
        return stored + self._unit_reserve(own.state.timers, other.state.timers)

    def own_fallbacks(self) -> dict[str, Fallback[P, Moment]]:
        return {"load_following": _Rule(self, 0), "cycle_charging": _Rule(self, self.charge_bit)}

    def _cheapest(self, options: Options, aim: Cheapest) -> np.ndarray:
        """[set of units, copy]: whether it is among the best."""
        costs, unmet = options.cost[0], np.maximum(options.missing, 0)
        if aim is Cheapest.THAT_SERVES:
            costs = np.where(unmet <= unmet.min(axis=0) + self.model.negligible, costs, np.inf)
        return _tied(costs)

    def _nearest(self, options: Options, target: State, unit_reserves: Amount) -> np.ndarray:
        """[action's mask, copy]: whether it is among the best."""
        stored = self.model.energy_reserve(Arrays, options.energy, target.energy)
        values = options.cost + (stored + unit_reserves)
        return _tied(values.reshape(-1, *values.shape[2:]))


def _tied(values: np.ndarray) -> np.ndarray:
    least = values[values.argmin()] if values.ndim == 1 else values.min(axis=0)  # the quicker
    return values <= least * (1 + TIE)


class _Rule:
    """The cheapest units, starts included, that leave the least load unmet; then the charge bit."""

    first_lead: np.ndarray | None = None

    def __init__(self, oracle: _IslandOracle, charge_bit: int) -> None:
        self._oracle, self._charge_bit = oracle, charge_bit

    def step(self, f: Moment, last: Shadows, proposal: object, seen: Observation) -> Found:
        found = self._oracle.search(f, last.fallback.state, Cheapest.THAT_SERVES)
        return Found(found.point | self._charge_bit, found.error, found.failed)


class SingleOracle(SinglePrices, _IslandOracle[Mask]):
    def __init__(self, plant: Island, solver: SolverChoice) -> None:
        super().__init__(plant)
        self.usual_allowance, self._solver = usual_allowance(plant), _solver_for(self.model, solver)
        # [bit, charge bit, set of units]. NumPy is twice as quick where it need not broadcast.
        width = self.model.size if self._solver is None else 0
        self._bits = np.ascontiguousarray(every_row(width + 1).T != 0).reshape(width + 1, 2, -1)
        self._every_set = Memo(self._commit_every_set, 2**17 >> min(self.model.size, 12))
        self._set_reserves = Memo(self._reserves_of_every_set, 2**19 >> min(self.model.size, 12))
        self._unit_reserves = Memo(self._reserve_of_units, 2**14)

    def reveal(self, signal: Signal) -> Moment:
        return Moment(checks.quickly(signal))

    def track(self, f: Moment, own: Trail[Mask], target: Trail[Mask], spare: Mask) -> Found[Mask]:
        found = self.search(f, own.state, target)
        f.tracked = own.state, found.point
        return found

    def follow(self, f: Moment, own: Trail[Mask], target: Trail[Mask]) -> Trail[Mask]:
        """From the advice's own state, the triangle inequality shows that its action is best."""
        if f.tracked == (own.state, target.point):
            step = self.advance(f, own, target.point)
            if step.state == target.state:
                return step
        return super().follow(f, own, target)

    def _commit_every_set(self, timers: Timers) -> Units:
        return self.model.commit(np.array(timers)[:, None, None], self._bits[:-1])

    def _reserves_of_every_set(self, pair: tuple[Timers, Timers]) -> np.ndarray:
        after, target = self._every_set[pair[0]].timers, np.array(pair[1])[:, None, None]
        return over_units(self.model.unit_reserves(after, target))

    def _reserve_of_units(self, pair: tuple[Timers, Timers]) -> float:
        return float(over_units(self.model.unit_reserves(*map(np.array, pair))))

    def _unit_reserve(self, own: Timers, other: Timers) -> float:
        return self._unit_reserves[own, other]

    def search(self, f: Moment, own: State, aim: Trail[Mask] | Cheapest) -> Found[Mask]:
        if self._solver is not None:
            return self.solve(self._solver, f, own, aim)
        if (options := f.options.get(key := (own.timers, own.energy))) is None:
            units = self._every_set[own.timers]
            options = Options.of(self.model, units, self._bits[-1], own.energy, f.load)
            f.options[key] = options
        if isinstance(aim, Cheapest):
            tied = self._cheapest(options, aim)
        else:
            reserves = self._set_reserves[own.timers, aim.state.timers]
            if (tied := self._nearest(options, aim.state, reserves))[aim.point]:
                return Found(aim.point)
        locked = sum(2**i for i, timer in enumerate(own.timers) if timer > 0)
        return Found(int(tied.argmax()) | locked)

    def solve(
        self, solver: Solver, f: Moment, own: State, aim: Trail[Mask] | Cheapest
    ) -> Found[Mask]:
        """The tracking action is always tried, so the promises hold however the solver does."""
        everyone, target = self.charge_bit - 1, None if isinstance(aim, Cheapest) else aim
        if target is None:  # the locked units, those that run, and all
            timers = np.array(own.timers)
            known = [to_mask(timers > 0), to_mask(timers != OFF), everyone]
        else:
            running = to_mask(np.array(target.state.timers) != OFF)
            known = [target.point, running | (target.point & self.charge_bit)]
        most_unmet = self.model.negligible if aim is Cheapest.THAT_SERVES else math.inf
        if self.play(f.load, own, everyone).flow.missing > most_unmet:
            return Found(everyone)
        wanted = aim if isinstance(aim, Cheapest) else aim.state
        found = shortlist(solver, self.model, f.load, own, wanted)

        def value(mask: Mask) -> float:
            if self.play(f.load, own, mask).flow.missing > most_unmet:
                return math.inf
            after = self.advance(f, Trail(0, own), mask)
            return float(after.cost + (self.reserve(after, target) if target else 0))

        values = {mask: value(mask) for mask in [*known, *found.masks]}
        least = min(values.values())
        best = next(mask for mask, each in values.items() if each <= least * (1 + TIE))
        gap = least - found.lower if found.lower < least * (1 - 1e-10) else 0.0
        return Found(best, relative_error(least, gap), found.failed)

    def stored_state(self, state: State) -> object:
        return dataclasses.asdict(state)

    def restored_state(self, stored: Any, point: Mask) -> State:
        locks = zip(stored["timers"], self.model.lock.tolist(), strict=True)
        timers = tuple(checks.whole("a unit's timer", timer, OFF, lock) for timer, lock in locks)
        return State(
            timers, checks.number("energy", stored["energy"], 0, self.model.battery.energy)
        )


class BatchOracle(BatchPrices, _IslandOracle[Masks]):
    """A signal is each copy's net load."""

    def __init__(self, plant: Island, solver: SolverChoice, copies: int) -> None:
        super().__init__(plant, copies)
        self.usual_allowance, self._solver = usual_allowance(plant), _solver_for(self.model, solver)
        self._single = SingleOracle(plant, solver)

    def reveal(self, signal: np.ndarray) -> Moment:
        return Moment(signal)

    def either(self, test: Flag, a: Trail[Masks], b: Trail[Masks]) -> Trail[Masks]:
        timers = np.where(test, a.state.timers, b.state.timers)
        state = State(timers, np.where(test, a.state.energy, b.state.energy))
        return Trail(np.where(test, a.point, b.point), state)

    def _unit_reserve(self, own: Timers, other: Timers) -> np.ndarray:
        return over_units(self.model.unit_reserves(own, other))

    def search(self, f: Moment, own: State, aim: Trail[Masks] | Cheapest) -> Found[Masks]:
        if self._solver is not None:
            return self._one_by_one(self._solver, f, own, aim)
        if (options := f.options.get(id(own))) is None:
            sets = every_row(self.model.size).T[:, :, None] != 0
            units = self.model.commit(own.timers[:, None], sets)
            charging = np.array([False, True])[:, None, None]
            options = Options.of(self.model, units, charging, own.energy, f.load)
            f.options[id(own)] = options
        locked = 2 ** np.arange(self.model.size) @ (own.timers > 0)
        if isinstance(aim, Cheapest):
            return Found(self._cheapest(options, aim).argmax(axis=0) | locked)
        unit_reserves = self._unit_reserve(options.timers, aim.state.timers[:, None])
        tied = self._nearest(options, aim.state, unit_reserves)
        keeps_own = tied[aim.point, np.arange(len(locked))]
        return Found(np.where(keeps_own, aim.point, tied.argmax(axis=0) | locked))

    def _one_by_one(
        self, solver: Solver, f: Moment, own: State, aim: Trail[Masks] | Cheapest
    ) -> Found[Masks]:
        def of_copy(state: State, i: int) -> State:
            return State(tuple(state.timers[:, i].tolist()), float(np.take(state.energy, i)))

        each = []
        for i, load in enumerate(f.load.tolist()):
            its = Trail(int(aim.point[i]), of_copy(aim.state, i)) if isinstance(aim, Trail) else aim
            each.append(self._single.solve(solver, Moment(load), of_copy(own, i), its))
        return Found(
            point=np.array([found.point for found in each]),
            error=np.array([found.error for found in each]),
            failed=np.array([found.failed for found in each]),
        )

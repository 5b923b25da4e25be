"""The oracle for one island. It tries every action of a small plant, and else asks a solver."""

import math
from typing import Any, TypeAlias

import numpy as np

from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.bits import Mask, every_row, to_mask
from aos_gym._core.problems.problem import Signal
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.objective import TIE, Solver, relative_error
from aos_gym._core.support import checks
from aos_gym._core.support.memo import Memo
from aos_gym.envs.island.cases import Cheapest, shortlist
from aos_gym.envs.island.model import OFF, OwnState, OwnTimers, State, Units, over_units
from aos_gym.envs.island.options import Options
from aos_gym.envs.island.oracle import MOST_ENUMERATED, IslandOracle, Moment, solver_for
from aos_gym.envs.island.plant import Island
from aos_gym.envs.island.prices import SinglePrices, statuses

IslandTrajectory: TypeAlias = Trajectory[Mask, OwnState]


class SingleOracle(SinglePrices, IslandOracle[Mask, OwnTimers]):
    def __init__(self, plant: Island, solver: SolverChoice) -> None:
        super().__init__(plant)
        self._solver = solver_for(self.model, solver)
        # Every action, as [bit, charge bit, set of units]. NumPy is twice as quick where it need
        # not broadcast.
        width = self.model.size if self._solver is None else 0
        bits = np.ascontiguousarray(every_row(width + 1).T != 0).reshape(width + 1, 2, -1)
        self._wanted, self._charging = bits[:-1], bits[-1]
        room = 2**17 >> min(self.model.size, MOST_ENUMERATED)
        self._every_set = Memo(self._commit_every_set, room)
        self._every_set_by_status = Memo(self._commit_by_status, room)
        self._set_reserves = Memo(self._reserves_of_every_set, 4 * room)
        self._unit_reserves = Memo(self._reserve_of_units, 2**14)

    def reveal(self, signal: Signal) -> Moment:
        return Moment(checks.quickly(signal))

    def track(
        self, f: Moment, own: IslandTrajectory, target: IslandTrajectory, spare: Mask
    ) -> Found[Mask]:
        found = self.search(f, own.state, target)
        f.tracked = own.state, found.point
        return found

    def follow(
        self, f: Moment, own: IslandTrajectory, target: IslandTrajectory
    ) -> IslandTrajectory:
        """From the advice's own state, the triangle inequality shows that its action is best."""
        if f.tracked == (own.state, target.point):
            step = self.advance(f, own, target.point)
            if step.state == target.state:
                return step
        return super().follow(f, own, target)

    def search(self, f: Moment, own: OwnState, aim: IslandTrajectory | Cheapest) -> Found[Mask]:
        if self._solver is not None:
            return self.solve(self._solver, float(f.load), own, aim)
        options = self._options(f, own)
        if isinstance(aim, Cheapest):
            is_best = options.cheapest(self.model, aim)
        else:
            unit_reserves = self._set_reserves[own.timers, aim.state.timers]
            is_best = options.nearest(self.model, aim.state.energy, unit_reserves)
            if is_best[aim.point]:
                return Found(aim.point)
        locked = sum(2**i for i, timer in enumerate(own.timers) if timer > 0)
        return Found(int(is_best.argmax()) | locked)

    def _options(self, f: Moment, own: OwnState) -> Options:
        key = own.timers, float(own.energy)
        if key not in f.options:
            units = self._every_set[own.timers]
            f.options[key] = Options.of(self.model, units, self._charging, own.energy, f.load)
        return f.options[key]

    def _commit_every_set(self, timers: OwnTimers) -> Units:
        return self._every_set_by_status[statuses(timers)]

    def _commit_by_status(self, timers: OwnTimers) -> Units:
        return self.model.commit(_beside_every_action(timers), self._wanted)

    def _reserves_of_every_set(self, pair: tuple[OwnTimers, OwnTimers]) -> np.ndarray:
        own, target = map(_beside_every_action, pair)
        after = self.model.timers_after(own, self._wanted)
        return over_units(self.model.unit_reserves(after, target))

    def _reserve_of_units(self, pair: tuple[OwnTimers, OwnTimers]) -> float:
        own, other = pair
        if own == other:
            return 0.0
        return float(over_units(self.model.unit_reserves(np.array(own), np.array(other))))

    def _unit_reserve(self, own: OwnTimers, other: OwnTimers) -> float:
        return self._unit_reserves[own, other]

    def tracking(self, target: IslandTrajectory) -> Mask:
        """The plain action that follows it, on any load: its running units and its charge bit."""
        return to_mask(np.not_equal(target.state.timers, OFF)) | (target.point & self.charge_bit)

    def solve(
        self, solver: Solver, load: float, own: OwnState, aim: IslandTrajectory | Cheapest
    ) -> Found[Mask]:
        """The tracking action is always tried, so the promises hold however the solver does."""
        everyone = self.charge_bit - 1
        if self._value(load, own, aim, everyone) == math.inf:  # even they leave load unmet
            return Found(everyone)
        if isinstance(aim, Cheapest):
            timers = np.array(own.timers)
            locked, running = to_mask(timers > 0), to_mask(timers != OFF)
            known, found = (
                [locked, running, everyone],
                shortlist(solver, self.model, load, own, aim),
            )
        else:
            known = [aim.point, self.tracking(aim)]
            found = shortlist(solver, self.model, load, own, aim.state)
        values = {mask: self._value(load, own, aim, mask) for mask in [*known, *found.masks]}
        least = min(values.values())
        best = next(mask for mask, value in values.items() if value <= least * (1 + TIE))
        gap = least - found.lower if found.lower < least * (1 - 1e-10) else 0.0
        return Found(best, relative_error(least, gap), found.failed)

    def _value(
        self, load: float, own: OwnState, aim: IslandTrajectory | Cheapest, mask: Mask
    ) -> float:
        """What a search with this aim minimizes."""
        must_serve = aim is Cheapest.THAT_SERVES
        if must_serve and self.play(load, own, mask).flow.missing > self.model.negligible:
            return math.inf
        after = self.advance(Moment(load), Trajectory(0, own), mask)
        return float(after.cost + (0 if isinstance(aim, Cheapest) else self.reserve(after, aim)))

    def restored_state(self, stored: Any, point: Mask) -> OwnState:
        locks = zip(stored["timers"], self.model.lock.tolist(), strict=True)
        timers = tuple(checks.whole("a unit's timer", timer, OFF, lock) for timer, lock in locks)
        energy = checks.number("energy", stored["energy"], 0, self.model.battery.energy)
        return State(timers, energy)


def _beside_every_action(timers: OwnTimers) -> np.ndarray:
    return np.array(timers)[:, None, None]

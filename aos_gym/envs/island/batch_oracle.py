"""The oracle for many islands at once. A signal is each copy's net load."""

import functools
from typing import TypeAlias

import numpy as np

from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.bits import Masks, every_row
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.objective import Solver
from aos_gym._core.support.arithmetic import Flag
from aos_gym.envs.island.cases import Cheapest
from aos_gym.envs.island.model import BatchState, OwnState, State, over_units
from aos_gym.envs.island.options import Options
from aos_gym.envs.island.oracle import IslandOracle, Moment, solver_for
from aos_gym.envs.island.plant import Island
from aos_gym.envs.island.prices import BatchPrices
from aos_gym.envs.island.single_oracle import SingleOracle

BatchTrajectory: TypeAlias = Trajectory[Masks, BatchState]
CHARGING = np.array([False, True])[:, None, None]  # [charge bit, set of units, copy]


class BatchOracle(BatchPrices, IslandOracle[Masks, np.ndarray]):
    def __init__(self, plant: Island, solver: SolverChoice, copies: int) -> None:
        super().__init__(plant, copies)
        self._solver = solver_for(self.model, solver)
        self._single = SingleOracle(plant, solver)

    @functools.cached_property
    def _wanted(self) -> np.ndarray:
        """[unit, set of units, copy]"""
        return every_row(self.model.size).T[:, :, None] != 0

    def reveal(self, signal: np.ndarray) -> Moment:
        return Moment(signal)

    def either(self, test: Flag, a: BatchTrajectory, b: BatchTrajectory) -> BatchTrajectory:
        timers = np.where(test, a.state.timers, b.state.timers)
        state = State(timers, np.where(test, a.state.energy, b.state.energy))
        return Trajectory(np.where(test, a.point, b.point), state)

    def _unit_reserve(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        return over_units(self.model.unit_reserves(own, other))

    def search(self, f: Moment, own: BatchState, aim: BatchTrajectory | Cheapest) -> Found[Masks]:
        if self._solver is not None:
            return self._one_by_one(self._solver, f, own, aim)
        options = self._options(f, own)
        locked = 2 ** np.arange(self.model.size) @ (own.timers > 0)
        if isinstance(aim, Cheapest):
            return Found(options.cheapest(self.model, aim).argmax(axis=0) | locked)
        after = self.model.timers_after(own.timers[:, None], self._wanted)
        unit_reserves = self._unit_reserve(after, aim.state.timers[:, None])
        is_best = options.nearest(self.model, aim.state.energy, unit_reserves)
        keeps_own = is_best[aim.point, np.arange(len(locked))]
        return Found(np.where(keeps_own, aim.point, is_best.argmax(axis=0) | locked))

    def _options(self, f: Moment, own: BatchState) -> Options:
        if id(own) not in f.options:
            units = self.model.commit(own.timers[:, None], self._wanted)
            f.options[id(own)] = Options.of(self.model, units, CHARGING, own.energy, f.load)
        return f.options[id(own)]

    def _one_by_one(
        self, solver: Solver, f: Moment, own: BatchState, aim: BatchTrajectory | Cheapest
    ) -> Found[Masks]:
        each = []
        for i, load in enumerate(np.asarray(f.load).tolist()):
            its = (
                Trajectory(int(aim.point[i]), _of_copy(aim.state, i))
                if isinstance(aim, Trajectory)
                else aim
            )
            each.append(self._single.solve(solver, load, _of_copy(own, i), its))
        return Found(
            point=np.array([found.point for found in each]),
            error=np.array([found.error for found in each]),
            failed=np.array([found.failed for found in each]),
        )


def _of_copy(state: BatchState, i: int) -> OwnState:
    return State(tuple(state.timers[:, i].tolist()), float(np.take(state.energy, i)))

"""Plan an island, over its units' locks as well. This also gives the optimum's upper bound."""

import itertools

import numpy as np

from aos_gym._core.problems.bits import every_row
from aos_gym._core.support.arithmetic import Arrays
from aos_gym.envs.island.model import OFF, BatchState, Model
from aos_gym.envs.island.observation import read_observations
from aos_gym.envs.sites.planning import GridPlanner, Moves

LEVELS = 26
EVERY_SET = 5  # up to this many generators, every set of them is a choice
MOST_MOVES, MOST_VALUES = 4_096, 2**25  # for locks to be planned: in one step, and in all steps


def unit_sets(model: Model) -> np.ndarray:
    """[unit, set]. A large fleet's are its cheapest few at full load, and its smallest few."""
    if model.size <= EVERY_SET:
        return every_row(model.size).T != 0
    counts = np.arange(model.size + 1)[:, None]
    keys = (model.flat_out / model.capacity, model.capacity)
    sets = np.vstack([key.argsort(kind="stable").argsort() < counts for key in keys])
    return np.unique(sets, axis=0).T


def choices(model: Model) -> np.ndarray:
    """The actions that planners and learners choose from: each set uncharged, then each charged."""
    sets = unit_sets(model).T
    charging = np.repeat([0, 1], len(sets))
    return np.column_stack([np.vstack([sets, sets]), charging]).astype(np.int8)


class Planner(GridPlanner[BatchState]):
    """Values are [the units' state, copy, charge level], and a signal is each copy's net load.

    Where locks make too many states, the values ignore them, and only the steps taken keep them.
    """

    levels = LEVELS

    def __init__(self, model: Model, steps: int) -> None:
        super().__init__(model.battery)
        self.model, self._sets, self._choices = model, unit_sets(model), choices(model)
        count, options = np.prod(model.lock + 2.0), self._sets.shape[1]
        self._plans_locks = model.size <= EVERY_SET and count * options <= MOST_MOVES
        self._plans_locks &= count * LEVELS * steps <= MOST_VALUES
        free = np.where(self._sets, 0, OFF)
        if self._plans_locks:
            ranges = [range(OFF, lock + 1) for lock in model.lock]
            states = np.array(list(itertools.product(*ranges))).T
            self._set_of = 2 ** np.arange(model.size) @ (states != OFF)
        else:
            states, self._set_of = free, np.arange(options)
        before, wanted = states[:, :, None], self._sets[:, None, :]  # [unit, state, set]
        self._start_costs = np.asarray(model.commit(before, wanted).start_cost)[:, :, None, None]
        self._after = self._index(model.timers_after(before, wanted), axis=1)
        self._running = model.commit(free[:, :, None, None], self._sets[:, :, None, None])

    def _index(self, timers: np.ndarray, axis: int) -> np.ndarray:
        """The state that each move leads to. The sets lie along `axis` of the two."""
        if self._plans_locks:
            return np.ravel_multi_index(tuple(timers - OFF), tuple(self.model.lock + 2))
        return np.indices(timers.shape[1:])[axis]

    def last(self, copies: int) -> np.ndarray:
        return np.zeros((len(self._set_of), copies, LEVELS))

    def read(self, seen: np.ndarray) -> tuple[np.ndarray, BatchState]:
        parts = read_observations(seen, self.model.size)
        return parts.loads.T, parts.state

    def moves(self, loads: np.ndarray) -> Moves:
        """[step, charge bit, the units' state on arrival, copy, charge level]"""
        charging = np.array([False, True])[:, None, None, None]
        loads = loads[:, None, None, :, None]
        flow = self.model.dispatch(Arrays, self._running, charging, self._grid, loads)
        hitting, energy = (np.take(x, self._set_of, axis=2) for x in (flow.hitting, flow.energy))
        states, copies = hitting.shape[2:4]
        rows = np.arange(states * copies).reshape(states, copies, 1)
        return self._moves_to(hitting, rows, energy)

    def back(self, values: np.ndarray, moves: Moves) -> np.ndarray:
        on_arrival = moves.with_values(values).min(axis=0)
        return (on_arrival[self._after] + self._start_costs).min(axis=1)

    def best(self, after: np.ndarray, loads: np.ndarray, state: BatchState) -> np.ndarray:
        return self._choices[self.costs(after, loads, state).argmin(axis=0)]

    def costs(self, after: np.ndarray, loads: np.ndarray, state: BatchState) -> np.ndarray:
        """[choice, copy]: the exact cost of this step, and the value of where it leads."""
        before, wanted = state.timers[:, None], self._sets[:, :, None]  # [unit, set, copy]
        units = self.model.commit(before, wanted)
        charging = np.array([False, True])[:, None, None]
        flow = self.model.dispatch(Arrays, units, charging, state.energy, loads)
        states = self._index(self.model.timers_after(before, wanted), axis=0)
        rows = states * len(loads) + np.arange(len(loads))
        moves = self._moves_to(flow.hitting + units.start_cost, rows, flow.energy)
        return np.concatenate(moves.with_values(after))

"""AOS on large fleets, beside plain CP-SAT."""

import itertools

import numpy as np

from aos_gym import CpSat, DispatchProblem, Fleet, Guard, data
from parts.measuring import HEADER, Work, compare


def day_after_day(guard: Guard, days: np.ndarray, units: int) -> Work:
    rng, coming = np.random.default_rng(0), itertools.cycle(days.tolist())

    def work() -> float:
        guard.reset()
        for load, proposal in zip(next(coming), rng.integers(2, size=(96, units)), strict=True):
            guard.step(load, proposal)
        return 96

    return work


def run() -> None:
    """Days of 96 steps under AOS, with random proposals, on random and unequal fleets."""
    print(HEADER)
    for units in (73, 200):
        rng = np.random.default_rng(units)
        capacity = rng.uniform(1, 4, units).round(1)
        fuel, switching = (rng.uniform(*ends, units) * capacity for ends in ((0.5, 1), (1, 6)))
        problem = DispatchProblem(Fleet(capacity, fuel.round(2), switching.round(2)))
        days = data.bundled_load().reshape(-1, 96) * capacity.sum() / 12
        for name, new, target in (("loads seen before", False, "≥15"), ("new loads", True, "≥4")):
            guards = Guard(problem), Guard(problem, solver=CpSat(shortcuts=False))
            prices = [
                day_after_day(guard, days[1:] if new else days[:1], units) for guard in guards
            ]
            compare(f"AOS step, {units} units, {name}; plain CP-SAT", *prices, target, turns=3)

"""A guard's memory over a long run."""

import itertools

from aos_gym import DispatchProblem, Guard
from parts.measuring import RNG, resident_mb


def run() -> None:
    """Ten million steps of one guard, on loads that never repeat, so that every cache fills."""
    guard, proposals = Guard(DispatchProblem()), itertools.cycle(RNG.integers(2, size=(9973, 6)))
    sizes = []
    for _ in range(10):
        for _ in range(1_000):
            for load in RNG.uniform(-8, 12, 1_000).tolist():
                guard.step(load, next(proposals))
        sizes.append(resident_mb())
    print("Resident MB after each million guarded steps:", *(f"{size:.0f}" for size in sizes))
    print(f"The largest is {max(sizes) / sizes[0]:.2f}× the first.")

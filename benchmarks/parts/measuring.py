"""Time two pieces of work in turns, and read the memory in use."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

AOS_GYM = str(Path(sys.executable).with_name("aos-gym"))
HEADER = """| work, and what it stands beside | ratio | target | µs | beside, µs | warm-up, µs |
|---|---|---|---|---|---|"""
RNG = np.random.default_rng(0)
Work = Callable[[], float]  # does some work, and returns how many units it did


def clock(work: Work) -> float:
    start = time.perf_counter()
    units = work()
    return (time.perf_counter() - start) / units


def compare(name: str, ours: Work, theirs: Work, target: str, turns: int = 7) -> None:
    """A target with ≥ is on our speed over theirs, and one with ≤ on our time over theirs."""
    warm_up, _ = clock(ours), clock(theirs)
    pairs = [(clock(ours), clock(theirs)) for _ in range(turns)]
    speed, limit = target.startswith("≥"), float(target[1:])
    ratio = median(b / a if speed else a / b for a, b in pairs)
    own, other = (median(times) for times in zip(*pairs, strict=True))
    met = "met" if (ratio >= limit if speed else ratio <= limit) else "**missed**"
    figures = " | ".join(f"{seconds * 1e6:,.1f}" for seconds in (own, other, warm_up))
    print(f"| {name} | {ratio:.3g}× | {target}× {met} | {figures} |", flush=True)


def resident_mb(field: str = "VmRSS") -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

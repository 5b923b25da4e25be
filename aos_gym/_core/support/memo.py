"""Caches that are quick enough to read at every step."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V]):
    """`memo[key]` is `function(key)`. It empties when full, and is pickled empty."""

    def __init__(self, function: Callable[[K], V], size: int) -> None:
        self.function, self.size = function, size

    def __missing__(self, key: K) -> V:
        if len(self) >= self.size:
            self.clear()
        value = self[key] = self.function(key)
        return value

    def __reduce__(self) -> tuple[type, tuple[Callable[[K], V], int]]:
        return Memo, (self.function, self.size)


class Intervals(Generic[V]):
    """Answers that each hold on an interval of numbers. The intervals do not overlap."""

    def __init__(self) -> None:
        # The sorted ends, and the answer up to each end and beyond the last. The pair is replaced
        # as one, so that another thread never sees half a change.
        self._table: tuple[list[float], list[V | None]] = [], [None]

    def at(self, number: float) -> V | None:
        ends, answers = self._table
        return answers[bisect_left(ends, number)]

    def add(self, low: float, high: float, answer: V) -> None:
        """The answer for every number above `low`, up to and including `high`."""
        ends, answers = self._table
        ends, answers = ends.copy(), answers.copy()
        for end in {low, high}.difference(ends):
            place = bisect_left(ends, end)
            ends.insert(place, end)
            answers.insert(place, answers[place])
        answers[bisect_left(ends, high)] = answer
        self._table = ends, answers

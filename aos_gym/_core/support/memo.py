"""A bounded cache that is as quick to read as a dict."""

from collections.abc import Callable
from typing import TypeVar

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

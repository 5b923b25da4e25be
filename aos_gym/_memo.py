"""A bounded cache that is as quick to read as a dict."""

from collections.abc import Callable
from typing import Any


class Memo(dict):
    """`memo[key]` is `function(key)`. It empties when full, and is pickled empty."""

    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        self.function, self.size = function, size

    def __missing__(self, key: Any) -> Any:
        if len(self) >= self.size:
            self.clear()
        value = self[key] = self.function(key)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self.function, self.size)

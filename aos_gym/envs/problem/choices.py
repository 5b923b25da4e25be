"""What a learner may choose on any problem, and what it is told about each choice.

It is told the hitting cost that a move would save, over that move's switching cost. That is free
of the problem's units, and takes only a few evaluations of the cost.
"""

from collections.abc import Callable
from typing import Generic, Protocol

import numpy as np

from aos_gym._core.support.arithmetic import T
from aos_gym.envs.problem.shown import Shown

# The spans of signals over which a saving is averaged, beside the present one, in steps from now.
AHEAD, BEHIND = ((1, 2), (3, 6), (7, 12)), ((1, 3), (4, 12))
FORBIDDEN = 10.0  # stands for the infinite saving of leaving a forbidden action
LARGEST_SAVING = 1000.0


class Choices(Protocol):
    groups: int  # how many choices are made at once
    count: int  # how many options each has
    stay: int  # the option that changes nothing

    def features(self, shown: Shown) -> np.ndarray: ...

    def points(self, shown: Shown, chosen: np.ndarray) -> np.ndarray:
        """The action that each row of chosen[row, group] stands for."""

    def typical_switch(self) -> float:
        """What one small move costs."""


class Spans:
    """Averages over the spans of signals that an observation holds."""

    def __init__(self, lookahead: int, history: int) -> None:
        spans = [range(1)]
        spans += [range(first, min(last, lookahead) + 1) for first, last in AHEAD]
        spans += [range(lookahead + a, lookahead + min(b, history) + 1) for a, b in BEHIND]
        self.used = [place for span in spans for place in span]  # the signals, by their places
        self._weights = np.array([np.isin(self.used, span) / len(span) for span in spans if span])

    def means(self, values: np.ndarray) -> np.ndarray:
        """From [row, used signal, action] to [row, span, action]."""
        return self._weights @ values


def savings_of(staying: np.ndarray, moving: np.ndarray, switching: np.ndarray) -> np.ndarray:
    """The hitting cost that each move saves, over its switching cost."""
    with np.errstate(divide="ignore", invalid="ignore"):
        saved = staying - moving
        ratios = np.where(np.isinf(saved), FORBIDDEN * np.sign(saved), saved / switching)
    return np.nan_to_num(ratios).clip(-LARGEST_SAVING, LARGEST_SAVING)


class Latest(Generic[T]):
    """Keeps a function's latest answer: a choice is made on the observations just shown."""

    def __init__(self, function: Callable[[Shown], T]) -> None:
        self._function = function
        self._latest: tuple[bytes, T] | None = None

    def __call__(self, shown: Shown) -> T:
        key = shown.signals.tobytes() + shown.previous.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._function(shown)
        return self._latest[1]

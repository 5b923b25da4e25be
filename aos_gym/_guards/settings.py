"""A guard's settings, as its certificate and its saved state give them."""

from typing import TypedDict


class Facts(TypedDict, total=False):
    """What the bounds need to know about the problem."""

    uniform_fleet: bool
    stateful: bool  # whether actions change the future
    priced: bool  # whether a step may earn


class Tuned(TypedDict, total=False):
    """Each rule has some of these."""

    delta: float
    gamma: float
    slack: float
    allowance: float
    max_credit: float


class Settings(Tuned, Facts):
    guard: str
    advice_filter: str
    fallback: str
    query_every: int
    hold: str

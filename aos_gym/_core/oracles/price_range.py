"""The range of prices that a guard reckons with: the stated one, widened by the last seven days.

Only days with a price outside the stated range are remembered, so usually nothing is.
"""

import functools
from typing import NamedTuple, TypeAlias

from aos_gym._core.support.arithmetic import Amount, Arithmetic

DAYS = 7  # the whole days before today that are remembered


class Span(NamedTuple):
    low: Amount  # the lowest price to buy at
    high: Amount  # the highest price, whether to buy or to sell at


class Day(NamedTuple):
    number: int
    span: Span


Outliers: TypeAlias = tuple[Day, ...]  # the oldest first


def joined(use: Arithmetic, a: Span, b: Span) -> Span:
    return Span(use.minimum(a.low, b.low), use.maximum(a.high, b.high))


def remembered(use: Arithmetic, days: Outliers, today: int, span: Span | None) -> Outliers:
    """Drop the days that are too old, and add `span` to today's.

    `span` is that of a step's prices if they lie outside the stated range, and otherwise None.
    """
    days = tuple(day for day in days if day.number >= today - DAYS)
    if span is None:
        return days
    if days and days[-1].number == today:
        return (*days[:-1], Day(today, joined(use, days[-1].span, span)))
    return (*days, Day(today, span))


def widest(use: Arithmetic, days: Outliers) -> Span | None:
    if not days:
        return None
    return functools.reduce(functools.partial(joined, use), (day.span for day in days))

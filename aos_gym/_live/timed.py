"""Prices and forecasts in a reading: one value, a list by steps, or values with times."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from aos_gym._live.fields import number, time_of

# The keys that markets and their integrations use, without case or underscores.
STARTS = (
    *("start", "time", "starttime", "startsat", "startdate", "from", "validfrom"),
    *("periodstart", "datetime", "timestamp", "date", "hour"),
)
ENDS = ("end", "endtime", "endsat", "enddate", "to", "till", "until", "validto", "periodend")
VALUES = ("value", "price", "total", "valueincvat", "netload")


class Period(NamedTuple):
    start: datetime
    end: datetime | None
    value: float  # NaN if it is not known yet


class Timed(NamedTuple):
    """Values with times.

    A value with no end lasts until the next begins. The last such value lasts as long as the one
    before it.
    """

    name: str
    periods: list[Period]

    def by_steps(self, begun: datetime, step: timedelta, count: int) -> np.ndarray:
        """Each step's time-weighted mean over the part of it that is covered; NaN if none is."""
        starts, ends, values = self._in_steps(begun, step)
        wanted = (ends > 0) & (starts < count) & ~np.isnan(values)
        edges = np.arange(count + 1.0)
        shares = np.diff(np.clip(edges, starts[wanted, None], ends[wanted, None]))
        covered = shares.sum(axis=0)
        known = covered > 1e-6
        means = np.full(count, np.nan)
        means[known] = values[wanted] @ (shares[:, known] / covered[known])
        return means

    def _in_steps(self, begun: datetime, step: timedelta) -> tuple[np.ndarray, ...]:
        """Each period's start and end, in steps from the present one's start, and its value."""

        def place(time: datetime | None) -> float:
            if time is None:
                return np.nan
            if time.tzinfo and not begun.tzinfo:
                raise ValueError(f"{self.name} has offsets from UTC, so time needs one too")
            return (time.replace(tzinfo=time.tzinfo or begun.tzinfo) - begun) / step

        starts, stated_ends, values = np.array(
            [(place(each.start), place(each.end), each.value) for each in self.periods]
        ).T
        distinct = np.unique(starts)
        last_length = distinct[-1] - distinct[-2] if len(distinct) > 1 else 1.0
        next_starts = np.append(distinct[1:], distinct[-1] + last_length)
        usual_ends = next_starts[np.searchsorted(distinct, starts)]
        return starts, np.where(np.isnan(stated_ends), usual_ends, stated_ends), values


Coming: TypeAlias = np.ndarray | Timed  # an array has a value for each step, or NaN


def coming(name: str, given: object) -> Coming | None:
    """Parse a reading's prices or forecast. Returns None if no value in it is known."""
    if isinstance(given, Mapping):
        periods = [_period(name, {"start": key, "value": value}) for key, value in given.items()]
        return _timed(name, periods)
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if any(isinstance(item, Mapping) for item in items):
        return _timed(name, [_period(name, item) for item in items if item is not None])
    values = np.array([_value(name, item) for item in items])
    return None if np.isnan(values).all() else values


def converted(name: str, given: Coming, factor: float, fee: float) -> Coming:
    if isinstance(given, Timed):
        return Timed(name, [x._replace(value=factor * x.value + fee) for x in given.periods])
    return factor * given + fee


def _value(name: str, given: object) -> float:
    return np.nan if given is None else number(name, given)


def _timed(name: str, periods: Sequence[Period]) -> Timed | None:
    """Check periods for conflicts. Only zoneless times may come twice, as when clocks go back."""
    seen: dict[datetime, float] = {}
    for start, _, value in (each for each in periods if not np.isnan(each.value)):
        if seen.setdefault(start, value) != value and start.tzinfo:
            raise ValueError(f"{name} has two values for {start.isoformat()}")
    return Timed(name, list(periods)) if seen else None


def _period(name: str, given: object) -> Period:
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must hold only numbers, or only objects; got {given!r:.80}")
    fields = {str(key).lower().replace("_", ""): value for key, value in given.items()}
    start, end, value = (
        next((key for key in keys if key in fields), None)
        for keys in (STARTS, ENDS, (name, *VALUES))
    )
    if value is None and len(others := fields.keys() - {start, end}) == 1:
        [value] = others
    if start is None or value is None:
        raise ValueError(f"each object in {name} needs a start and a value; got {given!r:.80}")
    ends = None if end is None or fields[end] is None else time_of(f"an end in {name}", fields[end])
    return Period(time_of(f"a time in {name}", fields[start]), ends, _value(name, fields[value]))

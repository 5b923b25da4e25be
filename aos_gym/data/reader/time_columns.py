"""Which columns of a table hold the time, and the times that they give together."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym.data.reader.clocks import Zone, zone_in
from aos_gym.data.reader.dates import DAY, HOUR, NO_YEAR, day_start, typical_year
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.stamps import Stamps, numeric_stamps, parse_stamps, require_times
from aos_gym.data.reader.table import Table, normal

ENDING = re.compile(r"\b(end|ending|he|bis|to|fin|hourending)\b")
STARTING = re.compile(r"\b(from|von|start|starting|beginning)\b")
_MARKET = r"(settlement|trading|delivery|opr|operating)? ?"
NAMES = {
    "year": r"year|yr|jahr|année|año",
    "month": r"month|mo|monat|mois|mes",
    "day": r"day|dy|tag|jour|día",
    "period": _MARKET + r"(period|interval|quarter)",
    "hour": _MARKET + r"(hour|hr|stunde|heure|hora) ?(ending|end|beginning|start|of day)?|he",
    "minute": r"minute|min|minuto",
    "stamp": r"(unix |epoch )?(date ?time|time ?stamp|date|datum|time|zeit|epoch)( utc| m?s)?",
    "counter": r"index|row|no|n|t|id|step|second|unnamed \d+",
}
# Numbers with marks between them, or a year beside something else.
LIKE_A_DATE = re.compile(
    r".*(\d+[^\d\s.,]\d+\D+\d|\d\.\d+\.\d|\d:\d\d).*|.*\b(19|20)\d\d\b.*\d.*|.*\d.*\b(19|20)\d\d\b.*"
)


class Times(NamedTuple):
    seconds: np.ndarray  # since 1970
    utc: bool  # or else as on the wall clock
    ending: bool | None  # whether a stamp is the end of its interval; None if nothing tells
    # What to add to undo clock changes, where the file itself shows them, or has none.
    shift: np.ndarray | None
    offset: np.ndarray | None  # of the wall clock from UTC, where the file states it
    zone: Zone | None = None  # of the wall clock, where the header names it

    def at(self, rows: np.ndarray | slice) -> "Times":
        shift, offset = (None if x is None else x[rows] for x in (self.shift, self.offset))
        return self._replace(seconds=self.seconds[rows], shift=shift, offset=offset)


def time_columns(table: Table, chosen: str | None) -> tuple[dict[str, int], set[int]]:
    """The columns to read for the time, by role, and all that are not measurements."""
    named = {
        role: [i for i, name in enumerate(table.names) if re.fullmatch(pattern, normal(name))]
        for role, pattern in NAMES.items()
    }
    others = {i for columns in named.values() for i in columns}
    if table.names[0] == "column 1" and table.names[-1] != f"column {len(table.names)}":
        others.add(0)  # the unnamed index that pandas writes

    def best(kind: str) -> list[int]:
        names = {i: normal(table.names[i]) for i, own in enumerate(table.kinds) if own == kind}
        return sorted(names, key=lambda i: (bool(ENDING.search(names[i])), "utc" not in names[i]))

    def varies(i: int) -> bool:
        return len({row[i] for row in table.sample}) > 1

    # A workbook stores a date as its midnight, and an export may stamp each row with one time.
    stamps = sorted(best("datetime"), key=lambda i: not varies(i))
    found = [table.find(chosen, "time_column")] if chosen else stamps + best("date")
    if found:
        roles = {"stamp": found[0]}
    elif named["month"] and named["day"]:
        roles = {role: named[role][0] for role in ("year", "month", "day") if named[role]}
    elif named["stamp"] and numeric_stamps([table.sample[0][named["stamp"][0]]], [0]):
        roles = {"stamp": named["stamp"][0]}
    else:
        return {}, others
    named["hour"] = [i for i in named["hour"] if i not in roles.values()]
    if clocks := best("clock"):
        roles["clock"] = clocks[0]
    elif named["hour"]:
        roles |= {role: named[role][0] for role in ("hour", "minute", "period") if named[role]}
    elif named["period"]:
        roles["period"] = named["period"][0]
    return roles, others | set(roles.values())


def unread_dates(table: Table) -> str | None:
    """What to say of a table without times, if one of its columns looks as if it held them."""
    for i, kind in enumerate(table.kinds):
        sample = table.sample[min(1, len(table.sample) - 1)][i]
        if kind == "text" and LIKE_A_DATE.fullmatch(sample):
            return (
                f"the column {table.names[i]!r} looks like dates, but {sample!r:.60} cannot be "
                "read as one. Write them as 2024-01-31 13:00"
            )
    return None


class TimeCells(NamedTuple):
    """By role: the cells of the columns that hold the time, and their names."""

    cells: dict[str, list[str]]
    names: dict[str, str]
    lines: Sequence[int]

    def whole(self, role: str, low: int, high: int) -> np.ndarray:
        values = pd.to_numeric(pd.Series(self.cells[role], dtype=object), errors="coerce")
        in_range = values.where(values.between(low, high)).to_numpy(float)
        return require_times(in_range, self.cells[role], self.lines)


def read_times(
    given: TimeCells, date_order: str | None, step: int | None, stamps: str | None, notes: list[str]
) -> Times:
    found, shift = _dates(given, date_order), None
    if (typical := typical_year(found.days)) is not None:
        year = np.datetime64(int(np.nanmin(typical)), "s").astype("datetime64[Y]")
        notes.append(f"it is a typical year, or has no year: read in its own order, as of {year}")
        found = found._replace(days=require_times(typical, found.days.tolist(), given.lines))
        shift = np.zeros_like(found.days)
    roles = (
        [] if found.clock.any() else [r for r in ("clock", "hour", "period") if r in given.cells]
    )
    name = normal(given.names.get(roles[0] if roles else "stamp", ""))
    ending = False if STARTING.search(name) else True if ENDING.search(name) else None
    ending = ending if stamps is None else stamps == "end"
    if roles[:1] == ["clock"]:
        found = parse_stamps(given.cells["clock"], given.lines, None)._replace(days=found.days)
    elif roles == ["period"]:
        clock, changes = _period_starts(found.days, given.whole("period", 1, DAY), step)
        found, shift = found._replace(clock=clock, ranges=True), changes if changes.any() else shift
    elif roles:
        found = _with_hours(given, found, ending)
    days, clock = found.days, found.clock
    if found.ranges:
        ending = False
    elif ending is None and clock.max() == DAY and clock.min() > 0 and clock[days.argmin()] < DAY:
        ending = True  # its days run up to 24:00, and never hold 00:00
    if found.summer is not None and found.offset is None:
        shift = -HOUR * found.summer
    utc = found.offset is not None or bool(re.search(r"\b(utc|gmt)$", name))
    seconds = days + clock - (0 if found.offset is None else found.offset)
    zone = None if utc else zone_in(" ".join(given.names.values()))
    return Times(seconds, utc, ending, shift, found.offset, zone)


def _dates(given: TimeCells, date_order: str | None) -> Stamps:
    if column := given.cells.get("stamp"):
        return numeric_stamps(column, given.lines) or parse_stamps(column, given.lines, date_order)
    years = given.whole("year", 1, 9999) if "year" in given.cells else NO_YEAR
    packed = years * 10_000 + given.whole("month", 1, 12) * 100 + given.whole("day", 1, 31)
    codes, dates = pd.factorize(packed)
    starts = np.array([day_start(d // 10_000, d // 100 % 100, d % 100) for d in dates.tolist()])
    days = require_times(starts[codes], packed.tolist(), given.lines)
    return Stamps(days, np.zeros_like(days))


def _with_hours(given: TimeCells, found: Stamps, ending: bool | None) -> Stamps:
    """An hour alone, with minutes, or with the number of an interval within it."""
    clock = given.whole("hour", 0, 24) * HOUR
    if "minute" in given.cells:
        clock = clock + given.whole("minute", 0, 60) * 60
        if clock.max() > DAY:  # hours counted from 1, with minutes inside them
            return found._replace(clock=clock - HOUR, ranges=True)
    elif "period" in given.cells and all(map(str.isdigit, given.cells["period"])):
        parts = given.whole("period", 0, DAY)
        if (count := np.ptp(parts) + 1) in (2, 3, 4, 6, 12, 60) and parts.min() <= 1:
            from_one = clock.max() == DAY or (ending and clock.min() > 0)
            within = (parts - parts.min()) * (HOUR // count)
            return found._replace(clock=clock - (HOUR if from_one else 0) + within, ranges=True)
    return found._replace(clock=clock)


def _period_starts(
    days: np.ndarray, periods: np.ndarray, step: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's seconds since midnight, and what clock changes have added to its day."""
    lengths = pd.Series(periods).groupby(days).max()
    if step is None:
        usual = [n for n in (24, 48, 96, 144, 288, 1440) if n <= lengths.max() <= n + n // 24]
        if not usual:
            raise Unsettled(
                f"its periods count to {lengths.max()}, not to a whole day", "step", "DURATION"
            )
        step = DAY // usual[0]
    # When the clocks change, a Sunday has an hour more or less, which moves all later days.
    dates, excess = pd.DatetimeIndex(lengths.index.to_numpy("datetime64[s]")), lengths * step - DAY
    excess *= (
        (excess.abs() == HOUR) & (dates.day_of_week == 6) & dates.month.isin([3, 4, 9, 10, 11])
    )
    return (periods - 1) * step, (excess.cumsum() - excess).loc[days].to_numpy()

"""Which columns of a table hold the time, and the times that they give together."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym.data._errors import Unsettled
from aos_gym.data._stamps import DAY, HOUR, day_start, numeric_stamps, parse_stamps, require_times
from aos_gym.data._table import Table, normal

ENDING = re.compile(r"\b(end|ending|he|bis|to|fin|hourending)\b")
NAMES = {
    "year": r"year|yr|jahr|année|año",
    "month": r"month|mo|monat|mois|mes",
    "day": r"day|dy|tag|jour|día",
    "period": r"(settlement |trading )?(period|interval)",
    "hour": r"(hour|hr|stunde|heure|hora) ?(ending|end|beginning|start|of day)?|he",
    "minute": r"minute|min|minuto",
    "stamp": r"(unix |epoch )?(date ?time|time ?stamp|date|datum|time|zeit|epoch)( utc| m?s)?",
    "counter": r"index|row|no|n|t|id|step|second|unnamed \d+",
}


class Times(NamedTuple):
    seconds: np.ndarray  # since 1970
    utc: bool  # or else as on the wall clock
    ending: bool  # whether a stamp is the end of its interval
    elapsed: bool  # whether clock changes are undone already, so that times count from the first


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
    elif named["year"] and named["month"] and named["day"]:
        roles = {role: named[role][0] for role in ("year", "month", "day")}
    elif named["stamp"] and numeric_stamps([table.sample[0][named["stamp"][0]]], [0]):
        roles = {"stamp": named["stamp"][0]}
    else:
        return {}, others
    named["hour"] = [i for i in named["hour"] if i not in roles.values()]
    if clocks := best("clock"):
        roles["clock"] = clocks[0]
    elif named["hour"]:
        roles |= {role: named[role][0] for role in ("hour", "minute") if named[role]}
    elif named["period"]:
        roles["period"] = named["period"][0]
    elif roles.get("stamp") not in stamps and sum(map(_names_a_period, table.names)) >= 23:
        raise ValueError(
            "it has a wide layout, with a row a day and a column a period. Reshape it to one row "
            "a timestamp, for example with pandas.melt"
        )
    return roles, others | set(roles.values())


def _names_a_period(name: str) -> bool:
    return bool(re.fullmatch(r"(h|he|hour)? ?\d+( \d\d)*", normal(name)))


def read_times(
    cells: dict[str, list[str]],
    names: dict[str, str],
    lines: Sequence[int],
    date_order: str | None,
    step: int | None,
) -> Times:
    def whole(role: str, low: int, high: int) -> np.ndarray:
        values = pd.to_numeric(pd.Series(cells[role], dtype=object), errors="coerce")
        in_range = values.where(values.between(low, high)).to_numpy(float)
        return require_times(in_range, cells[role], lines)

    offset, elapsed, clock = None, False, np.zeros(len(lines), np.int64)
    if "stamp" in cells:
        column = cells["stamp"]
        days, clock, offset = numeric_stamps(column, lines) or parse_stamps(
            column, lines, date_order
        )
    else:
        packed = whole("year", 1, 9999) * 10_000 + whole("month", 1, 12) * 100 + whole("day", 1, 31)
        codes, dates = pd.factorize(packed)
        starts = np.array([day_start(d // 10_000, d // 100 % 100, d % 100) for d in dates.tolist()])
        days = require_times(starts[codes], packed.tolist(), lines)
    used = [role for role in ("clock", "hour", "period") if role in cells and not clock.any()]
    name = normal(names[used[0]] if used else names.get("stamp", ""))
    ending = bool(ENDING.search(name)) and not re.search(r"\b(from|von|start)\b", name)
    if used == ["clock"]:
        _, clock, offset = parse_stamps(cells["clock"], lines, None)
    elif used == ["period"]:
        clock, elapsed = _period_starts(days, whole("period", 1, DAY), step)
    elif used:
        clock = whole("hour", 0, 24) * HOUR + (
            whole("minute", 0, 60) * 60 if "minute" in cells else 0
        )
        if clock.max() > DAY:  # hours counted from 1, with minutes inside them
            clock, ending = clock - HOUR, False
    # Days that run up to 24:00 and never hold 00:00 are stamped at the ends of their intervals.
    ending = ending or bool(clock.max() == DAY and clock.min() > 0 and clock[days.argmin()] < DAY)
    utc = offset is not None or bool(re.search(r"\b(utc|gmt)$", name))
    return Times(days + clock - (0 if offset is None else offset), utc, ending, elapsed)


def _period_starts(
    days: np.ndarray, periods: np.ndarray, step: int | None
) -> tuple[np.ndarray, bool]:
    lengths = pd.Series(periods).groupby(days).max()
    if step is None:
        usual = [n for n in (24, 48, 96, 144, 288, 1440) if n <= lengths.max() <= n + n // 24]
        if not usual:
            raise Unsettled(
                f"its periods count to {lengths.max()}, not to a whole day", "step", "1h"
            )
        step = DAY // usual[0]
    # When the clocks change, a Sunday has an hour more or less, which moves all later days.
    dates, excess = pd.DatetimeIndex(lengths.index.to_numpy("datetime64[s]")), lengths * step - DAY
    excess *= (
        (excess.abs() == HOUR) & (dates.day_of_week == 6) & dates.month.isin([3, 4, 9, 10, 11])
    )
    shift = (excess.cumsum() - excess).loc[days].to_numpy()
    return (periods - 1) * step + shift, bool(excess.any())

"""Read one series from a grid operator's export."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aos_gym._support import checks
from aos_gym.data._errors import Unsettled, listing, naming
from aos_gym.data._numbers import looks_numeric, parse_numbers
from aos_gym.data._stamps import time_kind
from aos_gym.data._table import Table, normal
from aos_gym.data._time_columns import TimeCells, read_times, time_columns, unread_dates
from aos_gym.data._timeline import Readings, Regular, Repeated, check_span, parse_step, regular
from aos_gym.data._units import Unit, unit_in

UNIT_COLUMN = re.compile(r"(value )?(units?|uom|einheit|unité|unidad)( of measure(ment)?)?")


def read_series(
    path: str | os.PathLike[str],
    column: str | Sequence[str] | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    step: Any = None,
    time_column: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
) -> pd.Series:
    """Read a CSV or .xlsx file at its own step and in its own unit. What is ambiguous is refused.

    The index is regular and marks the start of each interval; a gap holds NaN. `attrs` has the
    `unit` (None if the file states none), the `step`, and `notes` on how the file was read.

    Args:
        column: needed if there are several. A list of columns is summed.
        where: keep only the rows with these values, such as `{"area": "RTO"}`.
        step: such as "15min"; needed if the file has no times.
        time_column: by default the first, or one in UTC.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        timezone: the site's. Times without an offset are in it, and are converted to UTC.
        decimal: "." or ",", if the numbers do not show it.
        encoding: by default UTF-8, UTF-16 or Windows-1252.
        sheet: of a workbook that has several.
        stamps: whether each marks the "start" or the "end" of its interval.
    """
    with naming(Path(path)):
        seconds = None if step is None else parse_step("step", step)
        if stamps is not None:
            checks.choice("stamps", stamps, ("start", "end"))
        table = Table(Path(path), encoding, sheet)
        roles, reserved = time_columns(table, time_column)
        if not roles and seconds is None and (unread := unread_dates(table)):
            raise ValueError(unread)
        filters = {table.find(name, "where"): str(value) for name, value in (where or {}).items()}
        wanted = _value_columns(table, column, reserved | set(filters))
        units = _unit_columns(table, wanted)
        lines, cells = table.read(columns := [*wanted, *roles.values(), *units], filters)
        if not lines:
            raise Unsettled(
                f"no row passes the filter{_choices(table, filters, 1)}", "where", "COLUMN=VALUE"
            )
        read = dict(zip(columns, cells, strict=True))
        doubts = _drop_footer(lines, read, wanted, next(iter(roles.values()), None))
        values = _values(table, read, wanted, lines, decimal)
        unit = _unit(table, wanted, {i: read[i] for i in units})
        if roles:
            titles = {role: table.names[i] for role, i in roles.items()}
            table.notes.append(f"time from {listing(titles.values())}")
            given = TimeCells({role: read[i] for role, i in roles.items()}, titles, lines)
            times = read_times(given, date_order, seconds, stamps, doubts)
            others = [i for i in range(len(table.names)) if i not in {*reserved, *wanted}]
            found = _on_its_step(
                Readings(times, values, np.array(lines)), seconds, timezone, table, others
            )
        else:
            found = _in_order(values, lines, seconds, filtered=bool(filters))
    for doubt in (doubts := doubts + found.doubts):
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    series = found.series.rename(" + ".join(table.names[i] for i in wanted))
    series.attrs = {
        "unit": None if unit is None else str(unit),
        "step": pd.Timedelta(seconds=found.step),
        "clock_changes": found.clock_changes,
        "notes": table.notes + found.notes + doubts,
    }
    return series


def _values(
    table: Table,
    read: dict[int, list[str]],
    wanted: list[int],
    lines: list[int],
    decimal: str | None,
) -> np.ndarray:
    """The sum of the wanted columns. Other columns of numbers help to tell the decimal mark."""
    numeric = [
        i
        for i, kind in enumerate(table.kinds)
        if kind == "number" and (i in wanted or i not in read)
    ]
    nearby = [row[i] for row in table.sample for i in numeric]
    values = np.sum(
        [parse_numbers(read[i], lines, decimal, table.separator, nearby) for i in wanted], axis=0
    )
    if np.isnan(values).all():
        raise ValueError(f"the column {listing(table.names[i] for i in wanted)} holds no numbers")
    return values


def _unit_columns(table: Table, wanted: list[int]) -> list[int]:
    """The column that gives the values' unit, if their own names do not: the nearest of any."""
    if any(unit_in(table.names[i]) for i in wanted):
        return []
    texts = [i for i, kind in enumerate(table.kinds) if kind == "text" and i not in wanted]
    found = [
        i
        for i in texts
        if UNIT_COLUMN.fullmatch(normal(table.names[i]))
        or re.fullmatch(r"[kMG]Wh?", table.sample[0][i])
    ]
    return sorted(found, key=lambda i: abs(i - wanted[0] - 0.1))[:1]


def _unit(table: Table, wanted: list[int], columns: dict[int, list[str]]) -> Unit | None:
    names = [table.names[i] for i in wanted]
    if len(units := set(map(unit_in, names))) > 1:
        raise ValueError(f"the columns {listing(names)} have different units")
    for i, cells in columns.items():
        texts = [text for text in dict.fromkeys(cells) if text]
        if len(units := set(map(unit_in, texts))) > 1:
            raise Unsettled(
                f"{table.names[i]!r} has several units, {listing(texts)}", "where", "COLUMN=VALUE"
            )
        if units == {None}:  # so that whoever asks for its unit sees what could not be read
            table.names[wanted[0]] += f" ({texts[0]})"
    return units.pop() if units else None


def _on_its_step(
    readings: Readings, step: int | None, timezone: str | None, table: Table, labels: list[int]
) -> Regular:
    """Where rows share a time, offer only what is seen to help, or can."""
    try:
        return regular(readings, step, timezone)
    except Repeated as error:
        repeated = error
    if readings.times.ending is None and _reads_as_ends(readings, step, timezone):
        doubt = f"{repeated}. A clock change explains that, if each stamp ends its interval"
        raise Unsettled(doubt, "stamps", "end")
    if choices := _choices(table, labels, 2):
        raise Unsettled(f"{repeated}{choices}", "where", "COLUMN=VALUE")
    if repeated.at_night and timezone is None:
        raise Unsettled(
            f"{repeated}. Remove one, unless a clock change explains it", "timezone", "ZONE"
        )
    raise repeated


def _reads_as_ends(readings: Readings, step: int | None, timezone: str | None) -> bool:
    try:
        regular(readings._replace(times=readings.times._replace(ending=True)), step, timezone)
    except ValueError:
        return False
    return True


def _in_order(values: np.ndarray, lines: list[int], step: int | None, filtered: bool) -> Regular:
    if step is None:
        raise Unsettled("it has no column of dates, so its step is unknown", "step", "DURATION")
    check_span(step * len(values), len(values))
    elapsed = (step * np.arange(len(values))).astype("timedelta64[s]")
    skipped = 0 if filtered else lines[-1] - lines[0] + 1 - len(lines)
    doubts = (
        [f"left out {skipped} empty or comment rows. Write NaN for a missing value"]
        if skipped
        else []
    )
    return Regular(pd.Series(values, pd.TimedeltaIndex(elapsed, name="time")), step, [], doubts)


def _value_columns(table: Table, column: Any, reserved: set[int]) -> list[int]:
    if column is not None:
        names = column if isinstance(column, list | tuple) else [column]
        if not (found := [table.find(name) for name in names]) or len(set(found)) < len(found):
            raise ValueError(f"give each column to sum once, got {column!r}")
        return found
    free = [i for i in range(len(table.names)) if i not in reserved]
    # A named column that starts empty may hold numbers further down.
    found = [i for i in free if table.kinds[i] == "number"]
    found += [i for i in free if table.kinds[i] == "empty" and unit_in(table.names[i])]
    found = found or [i for i in free if table.kinds[i] in ("text", "empty")]
    if not found:
        raise ValueError(f"it has no column of values, only {listing(table.names)}")
    if len(found) > 1:
        choices = listing(table.names[i] for i in sorted(found))
        raise Unsettled(f"several columns could hold the values: {choices}", "column", "NAME")
    return found


def _drop_footer(
    lines: list[int], read: dict[int, list[str]], wanted: list[int], time: int | None
) -> list[str]:
    """Take off the rows at the end that are totals or remarks, and return a note on them."""

    def is_remark() -> bool:
        values = [read[i][-1] for i in wanted]
        if time is None:  # words where the numbers belong
            return all(re.search(r"[^\W\d]{3}.* |:", value) for value in values)
        stamp = read[time][-1]
        timed = time_kind(stamp) or looks_numeric(stamp)
        # A row with a faulty date is no remark, and is refused later.
        return not timed and not (stamp[:1].isdigit() and all(map(looks_numeric, values)))

    dropped = []
    while len(lines) > 1 and is_remark():
        dropped.append(lines.pop())
        for cells in read.values():
            cells.pop()
    if not dropped:
        return []
    what = "has no time and is" if time is not None else "is a remark, and is"
    more = f", with {len(dropped) - 1} more below it" if len(dropped) > 1 else ""
    return [f"line {dropped[-1]} {what} left out{more}"]


def _choices(table: Table, columns: Any, fewest: int) -> str:
    """The values that a filter could pick, in those of `columns` that look like labels."""
    labels = [
        i
        for i in columns
        if table.kinds[i] == "text"
        or (
            table.kinds[i] == "number"
            and len({row[i] for row in table.sample}) * 2 <= len(table.sample)
        )
    ]
    options = zip(labels, map(dict.fromkeys, table.read(labels, {})[1]), strict=True)
    return "".join(f"; {table.names[i]!r} has {listing(x)}" for i, x in options if len(x) >= fewest)

"""Read one series from a grid operator's export."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aos_gym.data._errors import Unsettled, listing, naming
from aos_gym.data._numbers import parse_numbers
from aos_gym.data._table import Table
from aos_gym.data._time_columns import read_times, time_columns
from aos_gym.data._timeline import Repeated, check_span, parse_step, regular

_UNIT = re.compile(r"(?<![^\W_])([kmg]?wh?|m/s|m s-1|mps|km/h|mph|knots)(?![^\W_]|/)", re.I)


def unit_in(name: str) -> str | None:
    """The unit that a column's name states."""
    if not (found := _UNIT.findall(name)):
        return None
    unit = found[-1].lower()
    if unit == "w" and not re.search(r"[\[(]w[\])]|(^|power|load|demand|in)[ _]?w$", name.lower()):
        return None  # more likely the west than watts
    if re.fullmatch("[kmg]?wh?", unit):
        return unit.replace("w", "W").replace("m", "M").replace("g", "G")
    return "m/s" if unit in ("m s-1", "mps") else unit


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
) -> pd.Series:
    """Read a CSV or .xlsx file at its own step and in its own unit. What is ambiguous is refused.

    The index is regular and marks the start of each interval; a gap holds NaN. `attrs` has the
    `unit` (None if the header states none), the `step`, and `notes` on how the file was read.

    Args:
        column: needed if there are several. A list of columns is summed.
        where: keep only the rows with these values, such as `{"area": "RTO"}`.
        step: such as "15min"; needed if the file has no times.
        time_column: by default the first, or one in UTC.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        timezone: of times without an offset; they are then converted to UTC.
        decimal: "." or ",", if the numbers do not show it.
        encoding: by default UTF-8, UTF-16 or Windows-1252.
        sheet: of a workbook that has several.
    """
    with naming(Path(path)):
        seconds = None if step is None else parse_step("step", step)
        table = Table(Path(path), encoding, sheet)
        roles, reserved = time_columns(table, time_column)
        filters = {table.find(name, "where"): str(value) for name, value in (where or {}).items()}
        wanted = _value_columns(table, column, reserved | set(filters))
        lines, cells = table.read([*wanted, *roles.values()], filters)
        if not lines:
            raise Unsettled(f"no row passes the filter{_choices(table, filters, 1)}", "where")
        if roles:
            _drop_footer(path, lines, cells, cells[len(wanted)])
        elif not filters and (skipped := lines[-1] - lines[0] + 1 - len(lines)):
            note = f"left out {skipped} empty or comment rows. Write NaN for a missing value"
            warnings.warn(f"{path}: {note}", stacklevel=2)
        numeric = [
            i for i, kind in enumerate(table.kinds) if kind == "number" and i not in reserved
        ]
        nearby = [row[i] for row in table.sample for i in numeric]
        parts = [
            parse_numbers(c, lines, decimal, table.separator, nearby) for c in cells[: len(wanted)]
        ]
        values, names = np.sum(parts, axis=0), [table.names[i] for i in wanted]
        if np.isnan(values).all():
            raise ValueError(f"the column {listing(names)} holds no numbers")
        if len(units := set(map(unit_in, names))) > 1:
            raise ValueError(f"the columns {listing(names)} have different units")
        if roles:
            stamps = dict(zip(roles, cells[len(wanted) :], strict=True))
            titles = {role: table.names[i] for role, i in roles.items()}
            table.notes.append(f"time from {listing(titles.values())}")
            times = read_times(stamps, titles, lines, date_order, seconds)
            try:
                series, seconds = regular(
                    times, values, np.array(lines), seconds, timezone, table.notes
                )
            except Repeated as error:
                others = [i for i in range(len(table.names)) if i not in {*reserved, *wanted}]
                if choices := _choices(table, others, 2):
                    raise Unsettled(f"{error}{choices}", "where", "COLUMN=VALUE") from None
                doubt = f"{error}. Remove the repeats, unless a clock change explains them"
                raise Unsettled(doubt, "timezone", "ZONE") from None
        elif seconds is None:
            raise Unsettled("it has no column of dates that can be read", "step", "15min")
        else:
            check_span(seconds * len(values), len(values))
            elapsed = (seconds * np.arange(len(values))).astype("timedelta64[s]")
            series = pd.Series(values, pd.TimedeltaIndex(elapsed, name="time"))
    series.name = " + ".join(names)
    series.attrs = {
        "unit": units.pop(),
        "step": pd.Timedelta(seconds=seconds),
        "notes": table.notes,
    }
    return series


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


def _drop_footer(path: object, lines: list[int], cells: list[list[str]], stamps: list[str]) -> None:
    """Rows at the end that carry words where the time belongs are totals or remarks."""
    while len(lines) > 1 and not re.match(r"\W*(\w+\W+)?\d+\W\w+\W+\d|\d", stamps[-1]):
        warnings.warn(f"{path}: line {lines.pop()} has no time and is left out", stacklevel=3)
        for column in cells:
            column.pop()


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

"""Which of a table's columns and rows hold a series, and their cells."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from aos_gym._reader.errors import Unsettled, listing
from aos_gym._reader.meters import without_marks
from aos_gym._reader.numbers import looks_numeric, parse_numbers
from aos_gym._reader.stamps import time_kind
from aos_gym._reader.table import Table, Where, normal
from aos_gym._reader.time_columns import ENDING, TimeCells, time_columns, unread_dates
from aos_gym._reader.units import Unit, unit_in

UNIT_COLUMN = re.compile(r"(value )?(units?|uom|einheit|unité|unidad)( of measure(ment)?)?")


class Columns:
    """The arguments are those of `read_series`."""

    def __init__(
        self,
        table: Table,
        column: str | Sequence[str] | None,
        where: Where | None,
        time_column: str | None,
        step: int | None,
        doubts: list[str],
    ) -> None:
        self._table, (self.roles, reserved) = table, time_columns(table, time_column)
        if not self.roles and step is None and (unread := unread_dates(table)):
            raise ValueError(unread)
        self.filters = table.filters(where)
        self._wanted = _value_columns(table, column, reserved | set(self.filters))
        self._units = _unit_columns(table, self._wanted)
        self._several = [i for i, values in self.filters.items() if len(values) > 1]
        self._labels = set(range(len(table.names))) - {*reserved, *self._wanted, *self.filters}
        columns = [*self._wanted, *self.roles.values(), *self._units, *self._several]
        self.lines, cells = table.read(columns, self.filters)
        self._cells = dict(zip(columns, cells, strict=True))
        kept = {i: set(map(normal, self._cells[i])) for i in self._several}
        unmet = [value for i in kept for value in self.filters[i] if normal(value) not in kept[i]]
        if unmet or not self.lines:
            doubt = f"no row passes the filter{f' {unmet[0]!r}' if unmet else ''}"
            raise Unsettled(f"{doubt}{_choices(table, self.filters, 1)}", "where", "COLUMN=VALUE")
        doubts += _drop_footer(
            self.lines, self._cells, self._wanted, next(iter(self.roles.values()), None)
        )
        doubts += self._other_clocks() if time_column is None and "stamp" in self.roles else []

    def _other_clocks(self) -> list[str]:
        table, own = self._table, self.roles["stamp"]
        others = [
            name
            for i, name in enumerate(table.names)
            if table.kinds[i] == "datetime"
            and not ENDING.search(normal(name))
            and any(row[i] != row[own] for row in table.sample)
            and len({row[i] for row in table.sample}) > 1
        ]
        note = f"its times are from {table.names[own]!r}, and {listing(others)} has others"
        return [f"{note}. Choose with --time-column, or --solar-time-column and its like"] * bool(
            others
        )

    def name(self) -> str:
        return " + ".join(self._table.names[i] for i in self._wanted)

    def values(
        self, decimal: str | None, missing: str | float | None, doubts: list[str]
    ) -> np.ndarray:
        """The sum of the wanted columns. Other columns of numbers help to tell the decimal mark."""
        table, parts = self._table, []
        numeric = [i for i, kind in enumerate(table.kinds) if kind == "number"]
        numeric = [i for i in numeric if i in self._wanted or i not in self._cells]
        nearby = [row[i] for row in table.sample for i in numeric]
        for cells in (self._cells[i] for i in self._wanted):
            if missing is not None:
                cells = ["" if cell == str(missing) else cell for cell in cells]
            values = parse_numbers(cells, self.lines, decimal, table.separator, nearby)
            if missing is not None and looks_numeric(str(missing)):
                values[values == float(str(missing).replace(",", "."))] = np.nan
            parts.append(without_marks(values, table.preamble, doubts))
        if np.isnan(values := np.sum(parts, axis=0)).all():
            raise ValueError(f"the column {self.name()!r} holds no numbers")
        return values

    def unit(self) -> Unit | None:
        return _unit(self._table, self._wanted, {i: self._cells[i] for i in self._units})

    def times(self) -> TimeCells:
        titles = {role: self._table.names[i] for role, i in self.roles.items()}
        self._table.notes.append(f"time from {listing(titles.values())}")
        return TimeCells(
            {role: self._cells[i] for role, i in self.roles.items()}, titles, self.lines
        )

    def registers(self) -> list[str]:
        """Each row's, if a filter keeps several."""
        return [
            ", ".join(row) for row in zip(*(self._cells[i] for i in self._several), strict=True)
        ]

    def choices(self) -> str:
        """What one more filter could pick."""
        return _choices(self._table, sorted(self._labels), 2)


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


def _value_columns(
    table: Table, column: str | Sequence[str] | None, reserved: set[int]
) -> list[int]:
    if column is not None:
        names = column if isinstance(column, list | tuple) else [str(column)]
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


def _choices(table: Table, columns: Iterable[int], fewest: int) -> str:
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

"""Which of a table's columns and rows hold a series, and their cells."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from aos_gym.data.reader.column_units import unit_column, unit_of
from aos_gym.data.reader.errors import Unsettled, listing
from aos_gym.data.reader.meters import without_invalid, without_marks
from aos_gym.data.reader.numbers import looks_numeric, parse_numbers
from aos_gym.data.reader.stamps import time_kind
from aos_gym.data.reader.table import Table, Where, folded, normal
from aos_gym.data.reader.time_columns import ENDING, TimeCells, time_columns, unread_dates
from aos_gym.data.reader.timeline import ADDED, SUBTRACTED
from aos_gym.data.reader.units import Unit, unit_in

Names: TypeAlias = str | Sequence[str]
_STATUS = re.compile(r"\b(status|quality|validity|flag|qualität|qualité)\b")


class Choice(NamedTuple):
    """These arguments of `read_series`."""

    column: Names | None
    where: Where | None
    less: Names | Where | None
    time_column: str | None


class Columns:
    """`signs` has `ADDED`, and then `SUBTRACTED` if anything is."""

    def __init__(self, table: Table, choice: Choice, step: int | None, doubts: list[str]) -> None:
        self._table, (self.roles, reserved) = table, time_columns(table, choice.time_column)
        if not self.roles and step is None and (unread := unread_dates(table)):
            raise ValueError(unread)
        self._less_columns, self._less_rows = _subtracted(table, choice.less)
        self.signs = (ADDED, SUBTRACTED) if self._less_columns or self._less_rows else (ADDED,)
        self.filters = table.filters(choice.where)
        for i in self.filters.keys() & self._less_rows.keys():
            self.filters[i] += self._less_rows[i]
        taken = {*reserved, *self.filters, *self._less_rows, *self._less_columns}
        self._added = _value_columns(table, choice.column, taken, self._less_columns)
        self._wanted = self._added + self._less_columns
        self._units = unit_column(table, self._wanted)
        several = (i for i, values in self.filters.items() if len(values) > 1)
        self._several = sorted({*several, *self._less_rows})
        self._labels = set(range(len(table.names))) - taken - set(self._wanted)
        self._statuses = [i for i in self._labels if _STATUS.search(normal(table.names[i]))]

        columns = [*self._wanted, *self.roles.values(), *self._units, *self._several]
        columns += self._statuses
        self.lines, cells = table.read(columns, self.filters)
        self._cells = dict(zip(columns, cells, strict=True))
        self._require_rows()
        doubts += _drop_footer(
            self.lines, self._cells, self._wanted, next(iter(self.roles.values()), None)
        )
        if choice.time_column is None and "stamp" in self.roles:
            doubts += self._other_clocks()

    def _require_rows(self) -> None:
        asked = self._less_rows | self.filters
        kept = {i: set(map(normal, set(self._cells[i]))) for i in self._several}
        unmet = [value for i in kept for value in asked[i] if normal(value) not in kept[i]]
        if unmet or not self.lines:
            doubt = f"no row passes the filter{f' {unmet[0]!r}' if unmet else ''}"
            is_less = unmet and any(unmet[0] in values for values in self._less_rows.values())
            option = "less" if is_less else "where"
            raise Unsettled(f"{doubt}{_choices(self._table, asked, 1)}", option, "COLUMN=VALUE")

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
        names = self._table.names
        subtracted = [names[i] for i in self._less_columns]
        return " - ".join([" + ".join(names[i] for i in self._added), *subtracted])

    def summed(self) -> list[str]:
        """The columns or the registers that are added up, if there are several."""
        if len(self._added) > 1:
            return [self._table.names[i] for i in self._added]
        registers = list(dict.fromkeys(compress(self.registers(), ~self._are_subtracted())))
        return registers if len(registers) > 1 else []

    def values(
        self, decimal: str | None, missing: str | float | None, doubts: list[str]
    ) -> np.ndarray:
        """[row, one of `signs`], with NaN where there is nothing."""
        numbers = {i: self._numbers(i, decimal, missing, doubts) for i in self._wanted}
        sides = [np.sum([numbers[i] for i in self._added], axis=0)]
        if self._less_columns:
            sides.append(np.sum([numbers[i] for i in self._less_columns], axis=0))
        elif self._less_rows:
            flags = self._are_subtracted()
            sides = [np.where(flags, np.nan, sides[0]), np.where(flags, sides[0], np.nan)]
        for side, what in zip(sides, ("", "what is subtracted in "), strict=False):
            if np.isnan(side).all():
                raise ValueError(f"{what}the column {self.name()!r} holds no numbers")
        values = np.column_stack(sides)
        for i in self._statuses:
            values = without_invalid(values, self._table.names[i], self._cells[i], doubts)
        return values

    def _are_subtracted(self) -> np.ndarray:
        flags = np.zeros(len(self.lines), bool)
        for i, values in self._less_rows.items():
            wanted = set(map(folded, values))
            flags |= np.array([folded(cell) in wanted for cell in self._cells[i]])
        return flags

    def _numbers(
        self, column: int, decimal: str | None, missing: str | float | None, doubts: list[str]
    ) -> np.ndarray:
        """Other columns of numbers help to tell the decimal mark."""
        table, cells = self._table, self._cells[column]
        numeric = [i for i, kind in enumerate(table.kinds) if kind == "number"]
        numeric = [i for i in numeric if i in self._wanted or i not in self._cells]
        nearby = (row[i] for row in table.sample for i in numeric)
        if missing is not None:
            cells = ["" if cell == str(missing) else cell for cell in cells]
        values = parse_numbers(cells, self.lines, decimal, table.separator, nearby)
        if missing is not None and looks_numeric(str(missing)):
            values[values == float(str(missing).replace(",", "."))] = np.nan
        return without_marks(values, table.preamble, doubts)

    def unit(self, doubts: list[str]) -> Unit | None:
        return unit_of(self._table, self._wanted, {i: self._cells[i] for i in self._units}, doubts)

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


def _listed(names: Names) -> Sequence[str]:
    return names if isinstance(names, list | tuple) else [str(names)]


def _subtracted(table: Table, less: Names | Where | None) -> tuple[list[int], dict[int, list[str]]]:
    """Columns; or else one column, with the values in it that mark a register's rows."""
    if not isinstance(less, Mapping):
        names = [] if less is None else _listed(less)
        return list(dict.fromkeys(table.find(name, "less") for name in names)), {}
    if len(rows := table.filters(less, "less")) > 1:
        raise ValueError(f"less picks its rows by one column, got {listing(less)}")
    return [], rows


def _value_columns(
    table: Table, column: Names | None, reserved: set[int], subtracted: list[int]
) -> list[int]:
    if column is not None:
        found = [table.find(name) for name in _listed(column)]
        if not set(found) - set(subtracted) or len(set(found)) < len(found):
            raise ValueError(f"give each column to sum once, and one at least; got {column!r}")
        return [i for i in found if i not in subtracted]
    free = [i for i in range(len(table.names)) if i not in reserved]
    # A named column that starts empty may hold numbers further down.
    found = [i for i in free if table.kinds[i] == "number"]
    found += [i for i in free if table.kinds[i] == "empty" and unit_in(table.names[i])]
    found = found or [i for i in free if table.kinds[i] in ("text", "empty")]
    if not found:
        raise ValueError(f"it has no column of values, only {listing(table.names)}")
    if len(found) > 1:
        choices = table.choices(sorted(found))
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

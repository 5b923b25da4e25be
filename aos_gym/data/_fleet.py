"""Read a fleet of generators from a table."""

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np

from aos_gym._microgrid.fleet import MAX_UNITS, Fleet
from aos_gym.data._episodes import MEGAWATTS
from aos_gym.data._errors import listing, naming
from aos_gym.data._numbers import parse_numbers
from aos_gym.data._series import unit_in
from aos_gym.data._table import Table, normal

COLUMNS = ("name", "capacity", "fuel cost", "switching cost")


def read_fleet(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fleet:
    """Read a CSV or .xlsx file with the columns name, capacity, fuel cost and switching cost.

    Capacity is in MW unless its header says otherwise. Fuel cost is for one step at full output.
    The options are those of `read_series`.
    """
    with naming(Path(path)):
        table = Table(Path(path), encoding, sheet)
        columns = [_column(table, name) for name in COLUMNS]
        if re.search(r"(/|per )\s*([kmg]?wh?|h|hour)\b", fuel := table.names[columns[2]], re.I):
            raise ValueError(f"{fuel!r} is a rate: give the cost of one step at full output")
        if (unit := unit_in(table.names[columns[1]]) or "MW") not in MEGAWATTS:
            raise ValueError(f"capacity must be a power such as MW, not {unit}")
        lines, (names, *cells) = table.read(columns, {})
        if len(lines) > MAX_UNITS:
            raise ValueError(f"it has {len(lines):,} units, and the limit is {MAX_UNITS:,}")
        nearby = [cell for column in cells for cell in column]
        values = np.array(
            [parse_numbers(c, lines, decimal, table.separator, nearby) for c in cells]
        )
        for line, name, row in zip(lines, names, values.T, strict=True):
            if normal(name) in ("", "total", "sum", "summe", "gesamt", "grand total"):
                raise ValueError(f"line {line}: {name!r} is not the name of a unit")
            for column, value in zip(COLUMNS[1:], row, strict=True):
                if not (value > 0 if column == "capacity" else value >= 0):
                    fault = "missing" if np.isnan(value) else f"{value:g}, which is too low"
                    raise ValueError(f"line {line}: the {column} of {name!r} is {fault}")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"each unit needs its own name; repeated: {listing(repeated)}")
        return Fleet(values[0] * MEGAWATTS[unit], values[1], values[2], names)


def _column(table: Table, name: str) -> int:
    titles = [normal(title).replace(" ", "") for title in table.names]
    found = [i for i, title in enumerate(titles) if title == name.replace(" ", "")]
    found = found or [i for i, title in enumerate(titles) if name.replace(" ", "") in title]
    if len(found) != 1:
        raise ValueError(
            f"a fleet needs one column each for {listing(COLUMNS)}, and this has {len(found)} for "
            f"{name!r}: its columns are {listing(table.names)}"
        )
    return found[0]

"""Read a fleet from a table."""

import os
from collections.abc import Mapping
from pathlib import Path

from aos_gym.data.reader.errors import naming
from aos_gym.data.reader.fleet import UnitTable
from aos_gym.data.reader.rows import open_rows
from aos_gym.data.reader.table import Table, Where
from aos_gym.data.reader.timeline import Duration
from aos_gym.envs.microgrid.fleet import MAX_UNITS, Fleet


def read_fleet(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    step: Duration = "15min",
    where: Where | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fleet:
    """Read a CSV or .xlsx file with a row for each unit. docs/your-data.md lists the fields.

    Args:
        columns: the column of each field that has an unknown name: `{"capacity": "PMax MW"}`.
        step: the length of a step, with which rates per MWh and per hour are converted.

    The other options are those of `read_series`.
    """
    with naming(Path(path)):
        units = UnitTable(
            Table(open_rows(Path(path), encoding, sheet)), columns, step, where, decimal, MAX_UNITS
        )
        units.tell(path, left_out=("minimum", "minimum_run"))
        return Fleet(units.capacity, units.step_cost(), units.cycle_cost() / 2, units.names)

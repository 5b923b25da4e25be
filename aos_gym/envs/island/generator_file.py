"""Read an island's generators from a table."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from aos_gym.data.reader.errors import naming
from aos_gym.data.reader.fleet import UnitTable
from aos_gym.data.reader.rows import open_rows
from aos_gym.data.reader.table import Table, Where
from aos_gym.data.reader.timeline import Duration
from aos_gym.envs.island.plant import MAX_GENERATORS, Generator


def read_generators(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    step: Duration = "1h",
    where: Where | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Generator]:
    """Read the same file as `read_fleet`, for an `Island`. A start pays for its stop too."""
    with naming(Path(path)):
        units = UnitTable(
            Table(open_rows(Path(path), encoding, sheet)),
            columns,
            step,
            where,
            decimal,
            MAX_GENERATORS,
        )
        costs = units.idle_cost(), units.marginal_cost(), units.cycle_cost()
        rows = np.column_stack([units.capacity, units.minimum(), *costs, units.minimum_run()])
        generators = []
        for line, row in zip(units.lines, rows.tolist(), strict=True):
            try:
                generators.append(Generator(*row))
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
        units.tell(path, left_out=())
        return generators

"""Read a table with a row for each generator."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping

import numpy as np

from aos_gym._core.support.arithmetic import Amount
from aos_gym.data.reader.errors import listing
from aos_gym.data.reader.fleet_columns import UNMODELLED, counted_per, find_columns, is_pypsa
from aos_gym.data.reader.numbers import parse_numbers
from aos_gym.data.reader.table import Table, Where, normal
from aos_gym.data.reader.timeline import Duration, describe, parse_step
from aos_gym.data.reader.units import MEGAWATTS, Unit, unit_in, why_no_unit

TOTALS = re.compile(r"((grand|fleet|system) )?(totals?|sum|summe|gesamt|insgesamt|totale|totaal)")
OPTIONAL = ("idle_cost", "stop_cost", "minimum", "minimum_run")  # an empty cell is then 0


class UnitTable:
    """A table's fields, in MW, money and hours."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, str] | None,
        step: Duration,
        where: Where | None,
        decimal: str | None,
        most: int,
    ) -> None:
        self._table, self._seconds, self._notes = table, parse_step("step", step), list[str]()
        found = find_columns(table, columns or {})
        self._headers = {field: table.names[i] for field, i in found.items()}
        filters = table.filters(where)
        self.lines, cells = table.read(list(found.values()), filters)
        texts = dict(zip(found, cells, strict=True))
        self._drop_totals(texts)
        self.names = texts.pop("name")
        if not 0 < len(self.lines) <= most:
            raise ValueError(
                f"it has {len(self.lines):,} units, and the limit is {most:,}"
                if self.lines
                else "no row passes the filter"
            )
        nearby = [cell for column in texts.values() for cell in column]
        self._values = {
            field: parse_numbers(column, self.lines, decimal, table.separator, nearby)
            for field, column in texts.items()
        }
        self._check()
        self.capacity = self._power("capacity")
        self._per = {
            f: counted_per(header) for f, header in self._headers.items() if f.endswith("cost")
        }

    def _drop_totals(self, texts: dict[str, list[str]]) -> None:
        """Also remarks below the table, which have no numbers."""
        for i in reversed(range(len(self.lines))):
            numbers = any(column[i] for field, column in texts.items() if field != "name")
            last = i == len(self.lines) - 1
            if TOTALS.fullmatch(normal(texts["name"][i])) or (
                last and i and not (numbers and texts["name"][i])
            ):
                self._notes.append(
                    f"line {self.lines.pop(i)} is a total or a remark, and is left out"
                )
                for column in texts.values():
                    column.pop(i)

    def _check(self) -> None:
        for line, name in zip(self.lines, self.names, strict=True):
            if not name:
                raise ValueError(f"line {line}: the unit has no name")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"each unit needs its own name; repeated: {listing(repeated)}")
        for field, values in self._values.items():
            if field in OPTIONAL:
                values[np.isnan(values)] = 0
            for i in np.flatnonzero(~(values > 0 if field == "capacity" else values >= 0)):
                fault = "missing" if np.isnan(values[i]) else f"{values[i]:g}, which is too low"
                what = f"the {field.replace('_', ' ')} of {self.names[i]!r}"
                raise ValueError(f"line {self.lines[i]}: {what} is {fault}")

    def _power(self, field: str) -> np.ndarray:
        header = self._headers[field]
        if (unit := unit_in(header)) is None and re.search(r"[\[(]", header):
            self._notes.append(f"{why_no_unit(header)}; taken as MW")
        if (unit := unit or Unit("MW")).name not in MEGAWATTS or unit.per:
            raise ValueError(f"{field} must be a power such as MW, not {unit}")
        return self._values[field] * unit.to_megawatts(3600)

    def _cost(self, field: str, factors: Mapping[tuple[str, ...], Amount]) -> np.ndarray:
        """A column times the factor for what its header says that it is counted per."""
        if field not in self._values:
            return np.zeros(len(self.lines))
        if (per := self._per[field]) not in factors:
            raise ValueError(
                f"{self._headers[field]!r} is per {' and '.join(per)}, which no {field} is"
            )
        return self._values[field] * factors[per]

    def marginal_cost(self) -> np.ndarray:
        """Of a MWh. A fuel cost with no rate in its header is that of a step at full output."""
        by_energy = {("mwh",): 1.0, ("kwh",): 1e3, ("mw", "h"): 1.0, ("h",): 1 / self.capacity}
        if "marginal_cost" in self._values and (
            "fuel_cost" not in self._values or is_pypsa(self._table)
        ):
            return self._cost("marginal_cost", by_energy | {(): 1.0})
        return self._cost("fuel_cost", by_energy | {(): 3600 / self._seconds / self.capacity})

    def idle_cost(self) -> np.ndarray:
        """Of an hour."""
        return self._cost("idle_cost", {(): 1.0, ("h",): 1.0, ("mw", "h"): self.capacity})

    def step_cost(self) -> np.ndarray:
        """Of a step at full output."""
        if self._per.get("fuel_cost") == ():
            return self._values["fuel_cost"]
        return (self.marginal_cost() * self.capacity + self.idle_cost()) * self._seconds / 3600

    def cycle_cost(self) -> np.ndarray:
        """Of a start and a stop together. A switching cost is paid at each."""
        each = {(): 1.0, ("mw",): self.capacity, ("kw",): 1e3 * self.capacity}
        if "switching_cost" not in self._values:
            return self._cost("start_cost", each) + self._cost("stop_cost", each)
        header = normal(self._headers["switching_cost"])
        if "start" in header and "switching" not in header:
            return self._cost("switching_cost", each) + self._cost("stop_cost", each)
        return 2 * self._cost("switching_cost", each)

    def minimum(self) -> np.ndarray:
        if (header := self._headers.get("minimum")) is None:
            return np.zeros(len(self.lines))
        if "%" in header or re.search(r"\bp ?u\b|share", normal(header)):
            return self._values["minimum"] * self.capacity / (100 if "%" in header else 1)
        return self._power("minimum")

    def minimum_run(self) -> np.ndarray:
        """In hours."""
        header = self._headers.get("minimum_run", "")
        if header == "min_up_time":
            self._notes.append("PyPSA counts min_up_time in snapshots, which are taken to be hours")
        in_minutes = re.search(r"minutes|[\[(]mins?[\])]", header, re.I)
        return self._values.get("minimum_run", np.zeros(len(self.lines))) / (
            60 if in_minutes else 1
        )

    def tell(self, path: object, left_out: tuple[str, ...]) -> None:
        """Warn of what was assumed, and of the file's constraints that the model leaves out."""
        notes = list(self._notes)
        if left_out and self._per.get("fuel_cost") != ():
            notes.append(f"its rates are converted to steps of {describe(self._seconds)}")
        if not self._values.keys() & {"switching_cost", "start_cost"}:
            notes.append("it has no start_up_cost, so a start is free")
        unused = [name for name in self._table.names if name not in self._headers.values()]
        limits = [name for name in unused if UNMODELLED.search(normal(name).replace(" ", ""))]
        if (
            limits := [self._headers[field] for field in left_out if field in self._headers]
            + limits
        ):
            notes.append(f"the model leaves out {listing(limits)}")
        for note in notes:
            warnings.warn(f"{path}: {note}", stacklevel=3)

"""Read one series from an export, or from pandas."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from aos_gym._reader.columns import Columns
from aos_gym._reader.errors import Unsettled, naming, showing
from aos_gym._reader.meters import per_interval, together
from aos_gym._reader.table import Table, Where
from aos_gym._reader.time_columns import Times, read_times
from aos_gym._reader.timeline import (
    Duration,
    Readings,
    Regular,
    Repeated,
    check_span,
    parse_step,
    regular,
)
from aos_gym._reader.units import Unit, unit_in, unit_named
from aos_gym._support import checks


def read_series(
    path: str | os.PathLike[str] | pd.Series,
    column: str | Sequence[str] | None = None,
    *,
    where: Where | None = None,
    step: Duration | None = None,
    time_column: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
    cumulative: bool | None = None,
    header: int | str | Sequence[str] | None = None,
    missing: str | float | None = None,
) -> pd.Series:
    """Read a CSV, .gz or .xlsx file at its own step and unit. What is ambiguous is refused.

    The index is regular and marks the start of each interval; a gap holds NaN. `attrs` has the
    `unit` (None if the file states none), the `step`, and `notes` on how the file was read.

    Args:
        path: or a pandas series, with times or a `step`. Its name may state its unit.
        column: needed if there are several. A list of columns is summed.
        where: keep only the rows with these values, such as `{"area": "RTO"}`. A list keeps
            each of its values, and rows that then share a time are added up.
        step: such as "15min"; needed if the file has no times, or its step changes.
        time_column: by default the first, or one in UTC.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        timezone: the site's. Times without an offset are in it, and are converted to UTC.
        decimal: "." or ",", if the numbers do not show it.
        encoding: by default UTF-8, UTF-16 or Windows-1252.
        sheet: of a workbook that has several.
        stamps: whether each marks the "start" or the "end" of its interval.
        cumulative: whether it is a meter's running total. One that looks so is refused if unsaid.
        header: the number of its line; "none"; or names for the columns of a file that has none.
        missing: what stands for a missing value, beside the usual marks.
    """
    with naming(title_of(path)):
        seconds = None if step is None else parse_step("step", step)
        if stamps is not None:
            checks.choice("stamps", stamps, ("start", "end"))
        stamps = "start" if cumulative else stamps  # a total is of its very moment
        doubts: list[str] = []
        if isinstance(path, pd.Series):
            name, unit, notes = str(path.name or "the series"), _unit_of_series(path), []
            found = _from_series(path, seconds, timezone, stamps, _merging(unit, cumulative))
        else:
            table = Table(Path(path), encoding, sheet, header)
            with showing(table.first_lines):
                columns = Columns(table, column, where, time_column, seconds, doubts)
                values, unit = columns.values(decimal, missing, doubts), columns.unit()
                if columns.roles:
                    times = read_times(columns.times(), date_order, seconds, stamps, doubts)
                    readings = Readings(
                        times, values, np.array(columns.lines), _merging(unit, cumulative)
                    )
                    if registers := columns.registers():
                        readings = together(readings, registers, bool(cumulative), table.notes)
                    found = _on_its_step(readings, seconds, timezone, columns)
                else:
                    found = _in_order(values, columns.lines, seconds, bool(columns.filters))
            name, notes = columns.name(), table.notes
        series = per_interval(found.series, unit, cumulative, doubts).rename(name)
    for doubt in (doubts := doubts + found.doubts):
        warnings.warn(f"{title_of(path)}: {doubt}", stacklevel=2)
    series.attrs = {
        "unit": None if unit is None else str(unit),
        "step": pd.Timedelta(seconds=found.step),
        "clock_changes": found.clock_changes,
        "notes": notes + found.notes + doubts,
    }
    return series


def title_of(given: str | os.PathLike[str] | pd.Series) -> str:
    if not isinstance(given, pd.Series):
        return str(given)
    return "the series" if given.name is None else f"the series {given.name!r}"


def _merging(unit: Unit | None, cumulative: bool | None) -> str:
    return "first" if cumulative else "sum" if unit and unit.is_energy else "mean"


def _unit_of_series(series: pd.Series) -> Unit | None:
    """Its name comes first, as `attrs` outlive arithmetic and renaming."""
    stated = series.attrs.get("unit")
    return unit_in(str(series.name)) or (unit_named(stated) if stated else None)


def _from_series(
    series: pd.Series, step: int | None, timezone: str | None, stamps: str | None, merge: str
) -> Regular:
    values = checks.numbers("its values", series.to_numpy(na_value=np.nan))
    if np.isnan(values).all() or np.isinf(values).any():
        raise ValueError("it needs some numbers, and none that is infinite")
    index, rows = series.index, np.arange(1, len(series) + 1)
    if isinstance(index, pd.TimedeltaIndex) and len(index) > 1:
        step = step or round((index[1] - index[0]).total_seconds())
    if not isinstance(index, pd.DatetimeIndex):
        return _in_order(values, rows.tolist(), step, filtered=False)
    if index.hasnans:
        raise ValueError("one of its times is missing")
    seconds, utc = index.as_unit("s").asi8, index.tz is not None
    offset = index.tz_localize(None).as_unit("s").asi8 - seconds if utc else None
    times = Times(seconds, utc, None if stamps is None else stamps == "end", None, offset)
    found = regular(Readings(times, values, rows, merge), step, timezone)
    earlier = series.attrs.get("clock_changes") if str(index.tz) in ("UTC", "None") else None
    return found._replace(clock_changes=earlier) if earlier and not timezone else found


def _on_its_step(
    readings: Readings, step: int | None, timezone: str | None, columns: Columns
) -> Regular:
    """Where rows share a time, offer only what is seen to help, or can."""
    try:
        return regular(readings, step, timezone)
    except Repeated as error:
        repeated = error
    if readings.times.ending is None and _reads_as_ends(readings, step, timezone):
        doubt = f"{repeated}. A clock change explains that, if each stamp ends its interval"
        raise Unsettled(doubt, "stamps", "end")
    if repeated.at_night and timezone is None:
        doubt = f"{repeated}: a repeated hour, as when clocks go back in autumn. If not, remove one"
        raise Unsettled(doubt, "timezone", "ZONE")
    if choices := columns.choices():
        raise Unsettled(f"{repeated}{choices}", "where", "COLUMN=VALUE")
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

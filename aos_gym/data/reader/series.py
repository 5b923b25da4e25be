"""Read one series from an export, or from pandas."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym._core.support import checks
from aos_gym.data.reader.columns import Choice, Columns
from aos_gym.data.reader.day_rows import open_table
from aos_gym.data.reader.errors import Unsettled, listing, naming, showing
from aos_gym.data.reader.logged import onto_step
from aos_gym.data.reader.meters import by_register, doubt_if_a_total, held, net, per_interval
from aos_gym.data.reader.table import Where
from aos_gym.data.reader.time_columns import Times, read_times
from aos_gym.data.reader.timeline import (
    ADDED,
    Duration,
    Merge,
    NoFixedStep,
    Readings,
    Regular,
    Repeated,
    check_span,
    parse_step,
    regular,
)
from aos_gym.data.reader.units import Unit, unit_in, unit_named


def read_series(
    path: str | os.PathLike[str] | pd.Series,
    column: str | Sequence[str] | None = None,
    *,
    where: Where | None = None,
    less: str | Sequence[str] | Where | None = None,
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
        column: needed if there are several. A list of columns is summed, and "#5" is the fifth.
        where: keep only the rows with these values, such as `{"area": "RTO"}`. A list keeps
            each of its values, and rows that then share a time are added up.
        less: what to subtract, such as a meter's export: a column or several; or the rows of a
            register, as `{"Register": "Export"}`.
        step: such as "15min"; needed if the file has no times, or keeps no one step.
        time_column: by default the first, or one in UTC.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        timezone: the site's. Times are in it unless they or their header state another zone,
            and are converted to UTC.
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
        asked, doubts = _Asked(seconds, timezone, stamps, cumulative), list[str]()
        if isinstance(path, pd.Series):
            if less is not None:
                raise ValueError("less is for a file: subtract one series from the other instead")
            read = _from_series(path, asked)
        else:
            choice = Choice(column, where, less, time_column)
            table, choice = open_table(Path(path), encoding, sheet, header, choice, doubts)
            with showing(table.first_lines):
                columns = Columns(table, choice, seconds, doubts)
                values = columns.values(decimal, missing, doubts)
                read = _from_columns(columns, values, date_order, asked, doubts)
            read.found.notes[:0] = table.notes
        parts = _per_interval(read.found.parts, read.unit, cumulative, doubts)
        series = net(parts, read.signs, doubts).rename(read.name)
    for doubt in (doubts := list(dict.fromkeys(doubts + read.found.doubts))):
        warnings.warn(f"{title_of(path)}: {doubt}", stacklevel=2)
    sums = [note_on_sums(read.summed, "--less")] if read.summed else []
    series.attrs = {
        "unit": None if read.unit is None else str(read.unit),
        "step": pd.Timedelta(seconds=read.found.step),
        "clock_changes": read.found.clock_changes,
        "zone": read.zone,
        "summed": read.summed,
        "notes": read.found.notes + sums + doubts,
    }
    return series


class _Asked(NamedTuple):
    """These arguments of `read_series`, with the step in seconds."""

    step: int | None
    timezone: str | None
    stamps: str | None
    cumulative: bool | None

    def merge(self, unit: Unit | None) -> Merge:
        return "first" if self.cumulative else "sum" if unit and unit.is_energy else "mean"


class _Read(NamedTuple):
    found: Regular
    name: str
    unit: Unit | None
    signs: tuple[int, ...] = (ADDED,)  # of each part
    summed: tuple[str, ...] = ()  # the columns or registers that are added up
    zone: str | None = None  # that the header names, if the index is not in UTC


def note_on_sums(names: Sequence[str], flag: str) -> str:
    return f"{listing(names)} are added up. If one is an export, subtract it with {flag}"


def title_of(given: str | os.PathLike[str] | pd.Series) -> str:
    if not isinstance(given, pd.Series):
        return str(given)
    return "the series" if given.name is None else f"the series {given.name!r}"


def _per_interval(
    parts: pd.DataFrame, unit: Unit | None, cumulative: bool | None, doubts: list[str]
) -> pd.DataFrame:
    """Each running total is taken apart on its own, since one may start anew without the rest."""
    if cumulative is None:
        for part in parts.to_numpy().T:
            doubt_if_a_total(part, unit, doubts)
    if not cumulative:
        return parts
    if unit is not None and not unit.is_energy:
        raise ValueError(f"a running total must be an energy, and this is in {unit}")
    gains = held(parts).apply(per_interval, doubts=doubts)
    return gains.where(gains.notna().all(axis=1), axis=0)


def _unit_of_series(series: pd.Series) -> Unit | None:
    """Its name comes first, as `attrs` outlive arithmetic and renaming."""
    stated = series.attrs.get("unit")
    return unit_in(str(series.name)) or (unit_named(stated) if stated else None)


def _from_series(series: pd.Series, asked: _Asked) -> _Read:
    name, unit = str(series.name or "the series"), _unit_of_series(series)
    values = checks.numbers("its values", series.to_numpy(na_value=np.nan))[:, None]
    if np.isnan(values).all() or np.isinf(values).any():
        raise ValueError("it needs some numbers, and none that is infinite")
    index, rows, step = series.index, np.arange(1, len(series) + 1), asked.step
    if isinstance(index, pd.TimedeltaIndex) and len(index) > 1:
        step = step or round((index[1] - index[0]).total_seconds())
    if not isinstance(index, pd.DatetimeIndex):
        return _Read(_in_order(values, rows.tolist(), step, filtered=False), name, unit)
    if index.hasnans:
        raise ValueError("one of its times is missing")
    seconds, utc = index.as_unit("s").asi8, index.tz is not None
    offset = index.tz_localize(None).as_unit("s").asi8 - seconds if utc else None
    times = Times(
        seconds, utc, None if asked.stamps is None else asked.stamps == "end", None, offset
    )
    found = _on_a_step(Readings(times, values, rows), asked, unit, choices=lambda: "")
    earlier = series.attrs.get("clock_changes") if str(index.tz) in ("UTC", "None") else None
    if earlier and not asked.timezone:
        found = found._replace(clock_changes=earlier)
    return _Read(found, name, unit)


def _from_columns(
    columns: Columns, values: np.ndarray, date_order: str | None, asked: _Asked, doubts: list[str]
) -> _Read:
    unit, summed = columns.unit(doubts), tuple(columns.summed())
    if not columns.roles:
        found = _in_order(values, columns.lines, asked.step, bool(columns.filters))
        return _Read(found, columns.name(), unit, columns.signs, summed)
    times = read_times(columns.times(), date_order, asked.step, asked.stamps, doubts)
    readings = Readings(times, values, np.array(columns.lines), columns.signs)
    if registers := columns.registers():
        readings = by_register(readings, registers)
    found = _on_a_step(readings, asked, unit, columns.choices)
    zone = times.zone.name if times.zone and not asked.timezone else None
    return _Read(found, columns.name(), unit, readings.signs, summed, zone)


def _on_a_step(
    readings: Readings, asked: _Asked, unit: Unit | None, choices: Callable[[], str]
) -> Regular:
    """`choices` says what one more filter could pick."""
    try:
        return regular(readings, asked.step, asked.timezone, asked.merge(unit))
    except Repeated as error:
        raise _with_a_remedy(error, readings, asked, choices) from None
    except NoFixedStep as error:
        if others := choices():  # several sensors, whose readings must not be taken for one's
            raise Unsettled(f"{error}{others}", "where", "COLUMN=VALUE") from None
        if asked.step is None:
            raise Unsettled(f"{error}, but can be put onto one", "step", "DURATION") from None
    return onto_step(readings, asked.step, asked.timezone, asked.merge(unit))


def _with_a_remedy(
    repeated: Repeated, readings: Readings, asked: _Asked, choices: Callable[[], str]
) -> ValueError:
    """Where rows share a time, offer only what is seen to help, or can."""
    if readings.times.ending is None and _reads_as_ends(readings, asked):
        doubt = f"{repeated}. A clock change explains that, if each stamp ends its interval"
        return Unsettled(doubt, "stamps", "end")
    if repeated.at_night and asked.timezone is None:
        doubt = f"{repeated}: a repeated hour, as when clocks go back in autumn. If not, remove one"
        return Unsettled(doubt, "timezone", "ZONE")
    if others := choices():
        return Unsettled(f"{repeated}{others}", "where", "COLUMN=VALUE")
    return repeated


def _reads_as_ends(readings: Readings, asked: _Asked) -> bool:
    ends = readings._replace(times=readings.times._replace(ending=True))
    try:
        regular(ends, asked.step, asked.timezone, "mean")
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
    return Regular(pd.DataFrame(values, pd.TimedeltaIndex(elapsed, name="time")), step, [], doubts)

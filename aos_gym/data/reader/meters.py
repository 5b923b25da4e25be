"""What meters write: running totals, imports and exports, and marks for missing values."""

import re
from itertools import compress

import numpy as np
import pandas as pd

from aos_gym._core.support.text import count
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.timeline import ADDED, SUBTRACTED, Readings
from aos_gym.data.reader.units import Unit

USUAL_MARKS = (-99.9, -999, -999.9, -9999, -9999.9, -99999, -32768, 9999.9, 99999, 999999, 65535)
_DECLARES = re.compile(r"missing|no.?data|fill.?value|fehl(wert|end)|manquant", re.I)
_A_MARK = re.compile(r"(?<![\w.])-?9{2,}(?:\.\d+)?(?![\w.]\w)")
_INVALID = re.compile(r"invalid|not valid|missing|no data|error|faulty|bad|ungültig|fehlt", re.I)
MOST_STATUSES = 20
LEAP = 50  # times the usual most in a step: a counter that gains more has been replaced


def without_marks(values: np.ndarray, preamble: str, doubts: list[str]) -> np.ndarray:
    """Those that the file declares are gaps. So are usual ones, far from all other values."""
    declares = (line for line in preamble.replace("−", "-").splitlines() if _DECLARES.search(line))
    marked = np.isin(values, [float(mark) for line in declares for mark in _A_MARK.findall(line)])
    if (usual := np.isin(values, USUAL_MARKS)).any():
        others = values[~usual & ~np.isnan(values)]
        low, high = (others.min(), others.max()) if len(others) else (0, 0)
        marked |= usual & ((values < low - (high - low) / 4) | (values > high + (high - low) / 4))
    if marked.any():
        marks = " and ".join(f"{mark:.10g}" for mark in np.unique(values[marked]))
        doubts.append(f"{marks} marks a missing value, in {count(marked.sum(), 'row')}")
    return np.where(marked, np.nan, values)


def without_invalid(
    values: np.ndarray, name: str, statuses: list[str], doubts: list[str]
) -> np.ndarray:
    """Rows whose status says so are gaps. Of a status that has only zeros, the user must judge."""
    codes, distinct = pd.factorize(np.array(statuses, object))
    values = values.copy()
    for code, status in enumerate(distinct[:MOST_STATUSES]):
        rows = codes == code
        which = f"{name!r} is {status!r} in {count(rows.sum(), 'row')}"
        if _INVALID.fullmatch(status) and not rows.all():
            values[rows] = np.nan
            doubts.append(f"{which}, which are gaps. --where keeps rows of any status")
        elif (values[rows] == 0).any() and not np.nansum(np.abs(values[rows])) and not rows.all():
            doubts.append(
                f"{which}, all 0. If those are placeholders, keep the others with --where"
            )
    return values


def by_register(readings: Readings, registers: list[str]) -> Readings:
    """From a row for each register at each time, to a part for each."""
    times, lines = readings.times, readings.lines
    rows = pd.DataFrame({"time": times.seconds, "register": registers})
    rows["again"] = rows.groupby(["time", "register"]).cumcount()  # as in a repeated autumn hour
    row_of = rows.groupby(["time", "again"], sort=False).ngroup().to_numpy()
    firsts = np.unique(row_of, return_index=True)[1]
    register_of, names = pd.factorize(rows["register"])
    each = np.full((len(firsts), len(names), len(readings.signs)), np.nan)
    each[row_of, register_of] = readings.values
    values, signs = each.reshape(len(firsts), -1), readings.signs * len(names)
    used = ~np.isnan(values).all(axis=0)
    return Readings(times.at(firsts), values[:, used], lines[firsts], tuple(compress(signs, used)))


def held(parts: pd.DataFrame) -> pd.DataFrame:
    """Each part's reading lasts until its next, wherever any part has one."""
    return parts.ffill().bfill().where(parts.notna().any(axis=1), axis=0)


def net(parts: pd.DataFrame, signs: tuple[int, ...], doubts: list[str]) -> pd.Series:
    """What is added, less what is subtracted. A meter may write only the way that power flows."""
    added, subtracted = (
        parts.loc[:, np.equal(signs, sign)].sum(axis=1, min_count=1) for sign in (ADDED, SUBTRACTED)
    )
    if SUBTRACTED not in signs:
        return added
    if (lowest := subtracted.min()) < 0 and subtracted.max() <= 0:
        doubts.append(f"what is subtracted is negative, down to {lowest:g}, so it adds to the rest")
    only_one = (added.isna() & (subtracted.abs() > 0)) | (subtracted.isna() & (added.abs() > 0))
    if only_one.any():
        steps = count(only_one.sum(), "step")
        doubts.append(f"in {steps} only one side of the subtraction has a value: the other is 0")
    return (added - subtracted).mask(only_one, added.sub(subtracted, fill_value=0))


def doubt_if_a_total(values: np.ndarray, unit: Unit | None, doubts: list[str]) -> None:
    """For values that nobody has called a running total, or not one."""
    gains, is_energy = np.diff(values), unit is not None and unit.is_energy
    rises, falls = np.sum(gains > 0), np.sum(gains < 0)
    if (is_energy or unit is None) and rises > 5 * (falls + 1):
        doubt = f"it {'hardly ever' if falls else 'never'} falls, so it looks like a running total"
        if is_energy and np.nanstd(gains) > 1e-6 * np.nanmean(gains):  # and is no plain ramp
            raise Unsettled(doubt, "cumulative", "if it is one, or else {--no-}cumulative")
        doubts.append(f"{doubt}. If so, pass --cumulative, or --load-cumulative and its like")


def per_interval(series: pd.Series, doubts: list[str]) -> pd.Series:
    """From a running total, what each interval adds."""
    totals = series.to_numpy()
    if np.isnan(gains := np.diff(totals)).all():
        raise ValueError("a running total needs two readings in a row")
    usual = np.quantile(gains[gains > 0], 0.9, method="lower") if (gains > 0).any() else np.inf
    # After a reset to nothing, the counter shows what it has counted since.
    anew = (gains < 0) & (totals[1:] <= 2 * usual) & (np.r_[gains[1:], 0] <= LEAP * usual)
    broken = ~anew & ((gains < 0) | (gains > LEAP * usual))
    for flags, what in ((anew, "starts anew"), (broken, "falls or leaps, which leaves a gap")):
        if flags.any():
            first = series.index[1:][flags][0]
            doubts.append(f"its running total {what}: {flags.sum():,} time(s), first at {first}")
    return pd.Series(np.where(anew, totals[1:], np.where(broken, np.nan, gains)), series.index[:-1])

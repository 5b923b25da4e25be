"""What meters write: running totals, several registers, and marks for missing values."""

import re

import numpy as np
import pandas as pd

from aos_gym._reader.errors import Unsettled, listing
from aos_gym._reader.timeline import Readings
from aos_gym._reader.units import Unit
from aos_gym._support.text import count

USUAL_MARKS = (-99.9, -999, -999.9, -9999, -9999.9, -99999, -32768, 9999.9, 99999, 999999, 65535)
_DECLARES = re.compile(r"missing|no.?data|fill.?value|fehl(wert|end)|manquant", re.I)
_A_MARK = re.compile(r"(?<![\w.])-?9{2,}(?:\.\d+)?(?![\w.]\w)")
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


def together(
    readings: Readings, registers: list[str], cumulative: bool, notes: list[str]
) -> Readings:
    """A row for each time, with the sum of all registers. A running total lasts until its next."""
    times, values, lines, merge = readings
    rows = pd.DataFrame({"time": times.seconds, "register": registers, "value": values})
    rows["again"] = rows.groupby(["time", "register"]).cumcount()  # as in a repeated autumn hour
    firsts = np.flatnonzero(~rows.duplicated(["time", "again"]))
    table = rows.pivot(index=["time", "again"], columns="register", values="value")
    known = table.notna().any(axis=1)
    total = (table.ffill().bfill() if cumulative else table).sum(axis=1).where(known)
    if len(firsts) < len(rows) or cumulative:
        notes.append(f"the rows of {listing(table.columns)} are added up")
    shift, offset = (None if x is None else x[firsts] for x in (times.shift, times.offset))
    times = times._replace(seconds=times.seconds[firsts], shift=shift, offset=offset)
    order = pd.MultiIndex.from_frame(rows.loc[firsts, ["time", "again"]])
    return Readings(times, total[order].to_numpy(), lines[firsts], merge)


def per_interval(
    series: pd.Series, unit: Unit | None, cumulative: bool | None, doubts: list[str]
) -> pd.Series:
    """From a running total, what each interval adds. If it may be one, say so."""
    totals, is_energy = series.to_numpy(), unit is not None and unit.is_energy
    gains = np.diff(totals)
    if not cumulative:
        rises, falls = np.sum(gains > 0), np.sum(gains < 0)
        if cumulative is None and (is_energy or unit is None) and rises > 5 * (falls + 1):
            doubt = (
                f"it {'hardly ever' if falls else 'never'} falls, so it looks like a running total"
            )
            if is_energy and np.nanstd(gains) > 1e-6 * np.nanmean(gains):  # and is no plain ramp
                raise Unsettled(doubt, "cumulative", "if it is one, or else {--no-}cumulative")
            doubts.append(f"{doubt}. If so, pass --cumulative, or --load-cumulative and its like")
        return series
    if unit is not None and not is_energy:
        raise ValueError(f"a running total must be an energy, and this is in {unit}")
    if np.isnan(gains).all():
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

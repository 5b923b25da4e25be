"""Readings at no fixed step, as from a sensor that is logged when it changes, put onto one."""

import numpy as np
import pandas as pd

from aos_gym.data.reader.dates import DAY
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.meters import held
from aos_gym.data.reader.timeline import (
    Merge,
    Readings,
    Regular,
    check_span,
    describe,
    placed,
    with_index,
)

LONGEST_PAUSE = DAY  # a sensor may rest all night, but one that is silent for longer is down


def onto_step(readings: Readings, step: int, timezone: str | None, merge: Merge) -> Regular:
    """A running total is interpolated. A power or a price lasts until the next reading."""
    if merge == "sum":
        doubt = "an energy at no fixed step can be read only as a running total"
        raise Unsettled(doubt, "cumulative", "if it is one")
    readings, notes, doubts = readings.oldest_first(), list[str](), list[str]()
    moments = readings.times._replace(ending=False)
    seconds, ahead = placed(moments, np.ones(len(readings.lines), bool), step, timezone, notes)
    order = np.argsort(seconds, kind="stable")
    seconds, ahead, values = seconds[order], ahead[order], readings.values[order]
    check_span(int(np.ptp(seconds)), int(np.ptp(seconds)) // step)
    edges = np.arange(-(-seconds[0] // step) * step, seconds[-1] + 1, step)
    if len(edges) < 2:
        raise ValueError(f"its readings cover no whole step of {describe(step)}")

    has_a_value = ~np.isnan(values).all(axis=1)
    if merge == "first":
        parts = [_totals_at(edges, seconds, part, doubts) for part in values.T]
        stepped, how = np.column_stack(parts), "the running total is interpolated at"
        stepped[_in_a_long_pause(edges, seconds[has_a_value])] = np.nan
    else:
        lasting = held(pd.DataFrame(values)).to_numpy()
        lasting = lasting[1:] if readings.times.ending else lasting[:-1]
        lasting = np.where(np.diff(seconds)[:, None] > LONGEST_PAUSE, np.nan, lasting)
        stepped = np.column_stack([_means(edges, seconds, part) for part in lasting.T])
        how = "each lasts until the next, and their mean over time is taken for"
    longest = np.diff(seconds[has_a_value]).max(initial=0) / 3600
    doubts.append(
        f"its readings keep no fixed step: {how} each {describe(step)}. The longest pause is "
        f"{longest:.1f} hours"
    )
    parts, changes = with_index(stepped, int(edges[0]), step, moments, timezone, seconds, ahead)
    return Regular(parts, step, notes, doubts, changes)


def _totals_at(
    edges: np.ndarray, seconds: np.ndarray, totals: np.ndarray, doubts: list[str]
) -> np.ndarray:
    """A counter that loses most of its count has started anew, as many do each midnight."""
    seconds, totals = seconds[~np.isnan(totals)], totals[~np.isnan(totals)]
    anew = totals[1:] < totals[:-1] / 2
    if anew.any():
        doubts.append(f"its running total starts anew: {anew.sum():,} time(s)")
    return np.interp(edges, seconds, totals + np.r_[0, np.cumsum(anew * totals[:-1])])


def _in_a_long_pause(edges: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    padded = np.r_[-np.inf, seconds, np.inf]
    before = padded[seconds.searchsorted(edges, "right")]
    after = padded[seconds.searchsorted(edges, "left") + 1]
    return after - before > LONGEST_PAUSE


def _means(edges: np.ndarray, seconds: np.ndarray, lasting: np.ndarray) -> np.ndarray:
    """`lasting` is the value between each reading and the next. Half of a step must be known."""

    def in_each_step(amounts: np.ndarray) -> np.ndarray:
        return np.diff(np.interp(edges, seconds, np.r_[0, np.cumsum(amounts)]))

    durations = np.diff(seconds) * ~np.isnan(lasting)
    total, known = in_each_step(durations * np.nan_to_num(lasting)), in_each_step(durations)
    return total / np.where(2 * known >= np.diff(edges), known, np.nan)

"""One site has one clock: put the other files' series at the load's times."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from aos_gym.data.reader.clocks import ahead_at, show, to_utc
from aos_gym.data.reader.errors import Unsettled

# A series' `clock` in `attrs`, beside "UTC": it has no dates; or those of a wall clock.
UNDATED, LOCAL = "none", "None"


def on_one_clock(read: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Where clocks are known to differ, each file whose header names a zone is moved to UTC."""
    zones = {series.attrs["zone"] for series in read.values()} - {None}
    if len(zones) <= 1 and all(series.attrs["clock"] != "UTC" for series in read.values()):
        return dict(read)
    return {role: _in_utc(x) if x.attrs["zone"] and len(x) else x for role, x in read.items()}


def _in_utc(series: pd.Series) -> pd.Series:
    first, changes = series.index.to_numpy()[:1], series.attrs["clock_changes"]
    wall = first + ahead_at(first, changes)
    shift = int((to_utc(wall, np.ones(1, bool), series.attrs["zone"]) - first)[0])
    moved = series.set_axis(series.index + shift)
    changes = tuple((since + shift, ahead - shift) for since, ahead in changes)
    moved.attrs = series.attrs | {"clock": "UTC", "zone": None, "clock_changes": changes}
    return moved


def paired(load: pd.Series, other: pd.Series, role: str, load_role: str, align: str) -> np.ndarray:
    """Another series, at each of the load's steps."""
    if other is load or align == "row":
        return other.reset_index(drop=True).reindex(range(len(load))).to_numpy()
    what = f"{role} price" if role in ("buy", "sell") else role
    clocks = {load.attrs["clock"], other.attrs["clock"]}
    if UNDATED in clocks:
        raise Unsettled(f"a file has no dates to pair load and {what} by", "align", "row")
    if len(clocks) > 1:
        local = role if load.attrs["clock"] == "UTC" else load_role
        doubt = (
            f"one file's times are in UTC or a known zone, and the {local.replace('_', ' ')}'s in "
            "an unknown one. A home's plant file may state its timezone"
        )
        raise Unsettled(doubt, "timezone", "ZONE", local)
    if load.empty or other.empty:
        return np.full(len(load), np.nan)
    if clocks == {LOCAL}:
        _doubt_zones(load, other, what)
        other = other.set_axis(other.index + _lead(load, other))
    spans = (f"{show(each.index[0])[:16]} to {show(each.index[-1])[:16]}" for each in (load, other))
    dates = f"the load runs from {next(spans)}, and the {what} from {next(spans)}"
    if not (shared := len(load.index.intersection(other.index))):
        raise Unsettled(f"the load and the {what} have no times in common: {dates}", "align", "row")
    if shared < len(load):
        left_out = f"{len(load) - shared:,} of {len(load):,} steps are left out"
        warnings.warn(f"the {what} does not cover the load: {dates}, so {left_out}", stacklevel=1)
    return other.reindex(load.index).to_numpy()


def _doubt_zones(load: pd.Series, other: pd.Series, what: str) -> None:
    if load.attrs["zone"] != other.attrs["zone"]:
        stated, unstated = (what, "load") if other.attrs["zone"] else ("load", what)
        warnings.warn(
            f"the {stated}'s header puts its times in {load.attrs['zone'] or other.attrs['zone']}, "
            f"and the {unstated}'s are taken to be in that zone too. If they are not, the site's "
            "timezone is needed: in the plant file, or as --load-timezone and its like",
            stacklevel=1,
        )


def _lead(load: pd.Series, other: pd.Series) -> int:
    """How far the other's clock is ahead of the load's, if that never changes while both run.

    A file that spans a change of the clocks is in standard time, and one of a summer alone is not.
    """
    shared = load.index.intersection(other.index).to_numpy()
    own, others = (ahead_at(shared, each.attrs["clock_changes"]) for each in (load, other))
    leads = np.unique(others - own)
    return int(leads[0]) if len(leads) == 1 else 0

"""From files of load, wind and sun to episodes of net load in MW."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from aos_gym._support import checks
from aos_gym.data._bundled import EPISODE_STEPS, TURBINE_MW, cut, turbine_share
from aos_gym.data._clocks import hours_of_day
from aos_gym.data._errors import Unsettled
from aos_gym.data._series import read_series
from aos_gym.data._timeline import check_span, describe, parse_step
from aos_gym.data._units import METRES_A_SECOND, Unit, unit_named, why_no_unit

ENV_STEP, MAX_GAP = "15min", "2h"


class Source:
    """A file, and how to read it.

    Args:
        unit: overrides the header's: a power, an energy per interval or a wind speed, or a
            multiple of one, such as "10 MW".
        peak: scale so that the largest value is this many MW. For a wind speed it is the
            turbine's rating, by default 8 MW.
        options: those of `read_series`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        unit: str | None = None,
        peak: float | None = None,
        **options: Any,
    ) -> None:
        self.path, self.options = path, options
        self.unit = None if unit is None else str(unit_named(unit))
        self.peak = None if peak is None else checks.positive("peak", peak)


Given: TypeAlias = Source | str | os.PathLike[str]


def runs(flags: np.ndarray) -> np.ndarray:
    """The start and end of each run of true values, a row each."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def to_power(series: pd.Series, source: Source, step: int, max_gap: int) -> pd.Series:
    """MW at the environment's step, indexed by seconds, with NaN in long gaps."""
    own, values = int(series.attrs["step"].total_seconds()), series.to_numpy(copy=True)
    if markers := np.isin(values, (-999, -9999, -99999, 99999, 999999)).sum():
        note = f"{markers} values such as -9999 look like marks for missing data; blank them if so"
        warnings.warn(f"{source.path}: {note}", stacklevel=4)
    gaps = runs(np.isnan(values))
    short = [(a, b) for a, b in gaps if (b - a) * own <= max_gap and a > 0 and b < len(values)]
    for a, b in short:
        values[a - 1 : b + 1] = np.linspace(values[a - 1], values[b], b - a + 2)
    filled, left = sum(b - a for a, b in short), len(gaps) - len(short)
    notes = [f"filled {len(short)} short gaps ({filled} values) by interpolation"] if short else []
    notes += [f"no episode spans the {left} long gaps"] if left else []
    if notes:
        warnings.warn(f"{source.path}: {'; '.join(notes)}", stacklevel=4)
    unit = _unit_of(series, source)
    if unit.is_speed:
        if np.nanmin(values) < 0:
            raise ValueError(f"{source.path}: a wind speed is negative, {np.nanmin(values)}")
        speeds = values * unit.multiple * METRES_A_SECOND[unit.name]
        values = (source.peak or TURBINE_MW) * turbine_share(speeds)
    else:
        values *= unit.to_megawatts(own)
    check_span(own * len(values), own * len(values) // step, f" for {source.path}")
    power = _resample(values, int(series.index.as_unit("s").asi8[0]), own, step)
    if source.peak is not None and not unit.is_speed:
        if not power.max() > 0:
            raise ValueError(
                f"{source.path}: no value is positive, so it cannot be scaled to a peak"
            )
        power *= source.peak / power.max()
    power.attrs["clock"] = "none" if series.index.dtype.kind == "m" else str(series.index.tz)
    power.attrs |= {"own_step": own, "clock_changes": series.attrs["clock_changes"]}
    return power


def _unit_of(series: pd.Series, source: Source) -> Unit:
    if stated := source.unit or series.attrs["unit"]:
        return unit_named(stated)
    doubt = f"{source.path}: {why_no_unit(str(series.name))}"
    if "speed" in str(series.name).lower():
        raise Unsettled(
            f"{doubt}, and a speed may be in {', '.join(METRES_A_SECOND)}", "unit", "UNIT"
        )
    if source.peak is None:
        warnings.warn(f"{doubt}; taken as MW", stacklevel=5)
    return Unit("MW")


def _resample(values: np.ndarray, start: int, own: int, step: int) -> pd.Series:
    """Mean power over each whole step, which conserves energy."""
    old = start + own * np.arange(len(values) + 1)
    new = np.arange(math.ceil(start / step) * step, old[-1] + 1, step)
    if len(new) < 2:
        return pd.Series([], dtype=float)
    edges = np.sort(np.r_[old[(old > new[0]) & (old < new[-1]) & (old % step != 0)], new])
    shares = values[(edges[:-1] - start) // own] * (np.diff(edges) / step)
    return pd.Series(np.add.reduceat(shares, np.searchsorted(edges, new[:-1])), new[:-1])


def to_episodes(power: np.ndarray, steps: int) -> np.ndarray:
    stretches = [cut(power[a:b], steps) for a, b in runs(~np.isnan(power))]
    return np.concatenate([np.empty((0, steps)), *stretches])


def read_episodes(
    load: Given | None = None,
    wind: Given | None = None,
    net_load: Given | None = None,
    *,
    solar: Given | None = None,
    episode_steps: int | None = EPISODE_STEPS,
    env_step: Any = ENV_STEP,
    max_gap: Any = MAX_GAP,
    align: str = "time",
) -> np.ndarray:
    """Net load in MW, of shape (episodes, episode_steps), for an environment's `net_load`.

    Args:
        load, wind, solar, net_load: a load, with or without wind and sun; or else a net load.
        episode_steps: None makes one episode of the longest unbroken stretch.
        env_step: the length of one step. Data is resampled to it, conserving energy.
        max_gap: gaps up to this long are filled, with a warning. No episode spans a longer one.
        align: pair the files by "time", or by "row" from the start of each.
    """
    given = {"load": load, "wind": wind, "solar": solar, "net_load": net_load}
    sources = {role: source for role, source in given.items() if source is not None}
    return episodes_from(sources, episode_steps, env_step, max_gap, align).series["net_load"]


class Episodes(NamedTuple):
    series: dict[str, np.ndarray]  # `net_load`; `load` if known; and `clock`, the hour of the day
    steps: dict[str, int]  # of each file, in seconds


def episodes_from(
    sources: Mapping[str, Given],
    episode_steps: int | None = EPISODE_STEPS,
    env_step: Any = ENV_STEP,
    max_gap: Any = MAX_GAP,
    align: str = "time",
) -> Episodes:
    """`read_episodes`, for the files by their roles."""
    if set(sources) != {"net_load"} and ("load" not in sources or "net_load" in sources):
        raise ValueError("give a load file, with or without wind and sun; or a net-load file alone")
    if episode_steps is not None:
        checks.whole("episode_steps", episode_steps, 1)
    checks.choice("align", align, ("time", "row"))
    step, longest = parse_step("env_step", env_step), parse_step("max_gap", max_gap, True)
    powers = {role: _power(role, source, step, longest) for role, source in sources.items()}
    demand = powers["load" if "load" in powers else "net_load"]
    net = demand.to_numpy(copy=True)
    for role in (role for role in ("wind", "solar") if role in powers):
        if align == "time":
            net -= _by_time(demand, powers[role], role)
        else:
            net -= powers[role].reset_index(drop=True).reindex(range(len(net))).to_numpy()

    stretches = runs(~np.isnan(net))
    most = int(np.diff(stretches).max(initial=0))
    if most < (episode_steps or 1):
        doubt = f"the data's longest unbroken stretch is {most} steps of {describe(step)}"
        if not most:
            raise ValueError(f"{doubt}: it is all gaps, or shorter than one step")
        raise Unsettled(
            f"{doubt}, too short for an episode of {episode_steps}", "episode_steps", str(most)
        )
    steps, count = (episode_steps, None) if episode_steps else (most, 1)
    series = {"net_load": net, "load": demand.to_numpy()} if "load" in powers else {"net_load": net}
    series["clock"] = hours_of_day(demand.index.to_numpy(), demand.attrs["clock_changes"])
    known = {name: np.where(np.isnan(net), np.nan, values) for name, values in series.items()}
    return Episodes(
        series={name: to_episodes(values, steps)[:count] for name, values in known.items()},
        steps={role: power.attrs["own_step"] for role, power in powers.items()},
    )


def _power(role: str, given: Given, step: int, max_gap: int) -> pd.Series:
    source = given if isinstance(given, Source) else Source(given)
    try:
        series = read_series(source.path, **source.options)
        if role != "wind" and unit_named(source.unit or series.attrs["unit"] or "MW").is_speed:
            raise ValueError(f"{source.path} holds a wind speed, not a {role.replace('_', ' ')}")
        return to_power(series, source, step, max_gap)
    except Unsettled as error:
        raise error.of(role) from None


def _by_time(load: pd.Series, supply: pd.Series, role: str) -> np.ndarray:
    """The supply at each of the load's times."""
    clocks = {load.attrs["clock"], supply.attrs["clock"]}
    if "none" in clocks:
        raise Unsettled(f"a file has no dates to pair load and {role} by", "align", "row")
    if len(clocks) > 1:
        local = role if load.attrs["clock"] == "UTC" else "load"
        doubt = f"one file's times are in UTC, and the {local}'s are in an unknown zone"
        raise Unsettled(doubt, "timezone", "ZONE", local)
    if load.index.intersection(supply.index).empty:
        raise Unsettled(f"the load and the {role} have no times in common", "align", "row")
    return supply.reindex(load.index).to_numpy()

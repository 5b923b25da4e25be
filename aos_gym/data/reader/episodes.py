"""From files of load, wind, sun, forecasts and prices to episodes."""

import os
import warnings
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from aos_gym._core.support import checks
from aos_gym.data.datasets.cutting import (
    EPISODE_STEPS,
    HISTORY_DAYS,
    Series,
    cut_all,
    unbroken,
    usual,
)
from aos_gym.data.reader.clocks import local_hours
from aos_gym.data.reader.dates import DAY
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.pairing import on_one_clock, paired
from aos_gym.data.reader.sources import PRICES, Source, Target, read_as
from aos_gym.data.reader.timeline import Duration, describe, parse_step

ENV_STEP, MAX_GAP = "15min", "2h"
FAR_FROM_NOON = 2.5  # hours; summer time and a wide zone make two
Given: TypeAlias = Source | str | os.PathLike[str] | pd.Series


def read_episodes(
    load: Given | None = None,
    wind: Given | None = None,
    net_load: Given | None = None,
    *,
    solar: Given | None = None,
    episode_steps: int | None = EPISODE_STEPS,
    env_step: Duration = ENV_STEP,
    max_gap: Duration = MAX_GAP,
    align: str = "time",
) -> np.ndarray:
    """Net load in MW, of shape (episodes, episode_steps), for an environment's `net_load`.

    Args:
        load, wind, solar, net_load: a load, with or without wind and sun; or else a net load. Each
            is a file, a pandas series, or a `Source`.
        episode_steps: None makes one episode of the longest unbroken stretch.
        env_step: the length of one step. Data is resampled to it, conserving energy.
        max_gap: gaps up to this long are filled, with a warning. No episode spans a longer one.
        align: pair the files by "time", or by "row" from the start of each.
    """
    given = {"load": load, "wind": wind, "solar": solar, "net_load": net_load}
    sources = {role: source for role, source in given.items() if source is not None}
    return episodes_from(sources, episode_steps, env_step, max_gap, align).series["net_load"]


class Episodes(NamedTuple):
    series: Series  # `net_load` and the `clock`; and what is known of the others
    steps: dict[str, int]  # of each file, in seconds
    is_in_utc: bool  # whether the clock is that of UTC, as nothing has told the site's own


def episodes_from(
    sources: Mapping[str, Given],
    episode_steps: int | None = EPISODE_STEPS,
    env_step: Duration = ENV_STEP,
    max_gap: Duration = MAX_GAP,
    align: str = "time",
    unit: str | None = None,
    timezone: str | None = None,
) -> Episodes:
    """`read_episodes`, for files by their roles. A plant with a `unit` gets their history too."""
    powers = sources.keys() - {"forecast", *PRICES}
    if powers != {"net_load"} and ("load" not in powers or "net_load" in powers):
        raise ValueError("give a load file, with or without wind and sun; or a net-load file alone")
    if episode_steps is not None:
        checks.whole("episode_steps", episode_steps, 1)
    checks.choice("align", align, ("time", "row"))
    step = parse_step("env_step", env_step)
    target = Target(step, parse_step("max_gap", max_gap, True), unit or "MW", timezone)
    day = round(DAY / step)
    files = {role: x if isinstance(x, Source) else Source(x) for role, x in sources.items()}
    read = on_one_clock({role: read_as(role, source, target) for role, source in files.items()})
    demand = read[load_role := "load" if "load" in read else "net_load"]
    whole = {role: paired(demand, series, role, load_role, align) for role, series in read.items()}
    whole["clock"] = local_hours(demand.index.to_numpy(), demand.attrs["clock_changes"])
    if "solar" in whole:
        _check_noon(whole["solar"], whole["clock"], files["solar"])
    supply = sum(whole.pop(role) for role in ("wind", "solar") if role in whole)
    whole["net_load"] = demand.to_numpy() - supply
    if "forecast" in whole:
        if files["forecast"].peak is None and files["forecast"].scale == 1:
            whole["forecast"] = whole["forecast"] * demand.attrs["scaled"]
        whole["forecast"] = _of_the_net_load(whole, max(day, 1), files["forecast"])

    most = int(np.diff(unbroken(whole)).max(initial=0))
    if most < (episode_steps or 1):
        doubt = f"the data's longest unbroken stretch is {most} steps of {describe(step)}"
        if not most:
            raise ValueError(f"{doubt}: it is all gaps, or shorter than one step")
        raise Unsettled(
            f"{doubt}, too short for an episode of {episode_steps}", "episode_steps", str(most)
        )
    episodes = cut_all(whole, episode_steps or most, day if unit else 0)
    return Episodes(
        series={name: rows[: None if episode_steps else 1] for name, rows in episodes.items()},
        steps={role: series.attrs["own_step"] for role, series in read.items()},
        is_in_utc=demand.attrs["clock"] == "UTC"
        and not any(ahead for _, ahead in demand.attrs["clock_changes"])
        and not timezone,
    )


def _check_noon(sun: np.ndarray, clock: np.ndarray, source: Source) -> None:
    turns = np.nansum(np.maximum(sun, 0) * np.exp(2j * np.pi * clock / 24))
    peak = np.angle(turns) * 12 / np.pi % 24
    if len(set(clock % 24)) > 2 and turns and abs(peak - 12) > FAR_FROM_NOON:
        warnings.warn(
            f"{source}: the sun peaks at about {round(peak) % 24}:00 on the load's clock, so the "
            "two files' clocks may differ. See --solar-time-column, and each file's timezone",
            stacklevel=1,
        )


def _of_the_net_load(whole: Series, day: int, source: Source) -> np.ndarray:
    """Beside sun or wind, a forecast may be of the load or of the net load: whichever is nearer."""
    forecast, net_load = whole["forecast"], whole["net_load"]
    supply = whole.get("load", net_load) - net_load
    if not np.nansum(np.abs(supply)):
        return forecast
    if np.nansum(np.abs(forecast - net_load)) < np.nansum(np.abs(forecast - whole["load"])):
        warnings.warn(f"{source} is taken as a forecast of the net load", stacklevel=1)
        return forecast
    note = "is taken as a forecast of the load, and sun and wind as typical of the last four weeks"
    warnings.warn(f"{source} {note}", stacklevel=1)
    return forecast - np.nan_to_num(usual(supply[None], None, day, HISTORY_DAYS)[0, :-day])

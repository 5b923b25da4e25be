"""From a file's own unit and step to a plant's."""

import math
import os
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aos_gym._core.support import checks
from aos_gym.data.datasets.bundled import TURBINE_MW, turbine_share
from aos_gym.data.datasets.cutting import runs
from aos_gym.data.reader.clocks import ahead_in, changes_of
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.pairing import UNDATED
from aos_gym.data.reader.series import note_on_sums, read_series, title_of
from aos_gym.data.reader.timeline import check_span, describe
from aos_gym.data.reader.units import (
    MEGAWATTS,
    METRES_A_SECOND,
    Unit,
    doubt_a_price,
    unit_named,
    why_no_unit,
)

PRICES, LOADS = ("buy", "sell", "price"), ("load", "net_load", "history")
HOURS_A_YEAR = 8760
KINDS = {  # that each role takes, if not just a power
    "wind": ("a power", "a wind speed", "a solar yield"),
    "solar": ("a power", "a solar yield", "an irradiance"),
    **dict.fromkeys(PRICES, ("a price",)),
}
NAMES_A_PRICE = re.compile(r"price|preis|prix|precio|tariff?\b|\blmp\b|[$€£]", re.I)
NAMES_A_POWER = re.compile(r"\b(load|demand|consumption|usage|power|last|verbrauch)\b", re.I)


class Source:
    """A file or a pandas series, and how to read it. Powers are in MW, or in the plant's unit.

    Args:
        unit: overrides the header's: a power, an energy per interval, a wind speed, a multiple of
            one such as "10 MW", or a rate such as "ct/kWh" or "W/kW".
        peak: scale so that the largest value is this. For a wind speed it is the turbine's rating,
            by default 8 MW.
        installed: the power of the panels, for a yield such as W/kW, or for an irradiance.
        scale: multiply by this; −1 for a load that is written as negative.
        options: those of `read_series`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | pd.Series,
        *,
        unit: str | None = None,
        peak: float | None = None,
        installed: float | None = None,
        scale: float = 1.0,
        **options: Any,
    ) -> None:
        self.path, self.options, self.scale = path, options, checks.number("scale", scale)
        self.unit = None if unit is None else str(unit_named(unit))
        self.peak = None if peak is None else checks.positive("peak", peak)
        self.installed = None if installed is None else checks.positive("installed", installed)

    def __str__(self) -> str:
        return title_of(self.path)


class Target(NamedTuple):
    """What all files are brought to."""

    step: int  # in seconds, as is the next
    max_gap: int
    unit: str = "MW"
    timezone: str | None = None  # the site's

    def read(self, source: Source) -> pd.Series:
        """At its own step and unit. It is in the site's zone, unless it is given another."""
        options = dict(source.options)
        options["timezone"] = options.get("timezone") or self.timezone
        return read_series(source.path, **options)


def read_as(role: str, source: Source, target: Target) -> pd.Series:
    try:
        return converted(target.read(source), role, source, target)
    except Unsettled as error:
        raise error.but(role=role) from None


def converted(series: pd.Series, role: str | None, source: Source, target: Target) -> pd.Series:
    """At the target's step, indexed by seconds, with NaN in long gaps. No role takes any kind."""
    own = int(series.attrs["step"].total_seconds())
    unit = _unit_of(series, role, source, target.unit)
    if role in LOADS and series.attrs["summed"]:
        _note(source, note_on_sums(series.attrs["summed"], f"--{role.replace('_', '-')}-less"))
    values = source.scale * _filled(series.to_numpy(copy=True), source, target.max_gap // own)
    if role in ("load", "solar", "wind") and np.nanmax(values) <= 0 > np.nanmin(values):
        raise Unsettled(f"{source}: the {role} is negative throughout", "scale", "-1")
    values = _in_unit(values, unit, role, source, own, target.unit)
    check_span(own * len(values), own * len(values) // target.step, f" for {source}")
    result, scaled = _resample(values, int(series.index.as_unit("s").asi8[0]), own, target.step), 1
    if source.peak is not None and not unit.is_speed:
        if not result.max() > 0:
            raise ValueError(f"{source}: no value is positive, so it cannot be scaled to a peak")
        result *= (scaled := source.peak / result.max())
    clock = UNDATED if series.index.dtype.kind == "m" else str(series.index.tz)
    changes = series.attrs["clock_changes"]
    if target.timezone and clock == "UTC" and len(result):
        starts = result.index.to_numpy()
        changes = changes_of(starts, ahead_in(target.timezone, starts))
    result.attrs = {
        "clock": clock,
        "zone": series.attrs["zone"],
        "clock_changes": changes,
        "own_step": own,
        "scaled": scaled * source.scale,
    }
    return result


def _note(source: Source, text: str) -> None:
    warnings.warn(f"{source}: {text}", stacklevel=1)


def _filled(values: np.ndarray, source: Source, longest: int) -> np.ndarray:
    gaps = runs(np.isnan(values))
    short = [(a, b) for a, b in gaps if b - a <= longest and a > 0 and b < len(values)]
    for a, b in short:
        values[a - 1 : b + 1] = np.linspace(values[a - 1], values[b], b - a + 2)
    filled, left = sum(b - a for a, b in short), len(gaps) - len(short)
    notes = [f"filled {len(short)} short gaps ({filled} values) by interpolation"] if short else []
    notes += [f"no episode spans the {left} long gaps"] if left else []
    if notes:
        _note(source, "; ".join(notes))
    return values


def _unit_of(series: pd.Series, role: str | None, source: Source, usual: str) -> Unit:
    name, what = str(series.name), "price" if role in PRICES else (role or "").replace("_", " ")
    if stated := source.unit or series.attrs["unit"]:
        unit = unit_named(stated)
        if role and unit.kind not in KINDS.get(role, ("a power",)):
            raise ValueError(f"{source} holds {unit.kind}, in {unit}, and not a {what}")
        return unit
    doubt = f"{source}: {why_no_unit(name)}"
    if "speed" in name.lower():
        speeds = ", ".join(METRES_A_SECOND)
        raise Unsettled(f"{doubt}, and a speed may be in {speeds}", "unit", "UNIT")
    is_price = bool(NAMES_A_PRICE.search(name))
    if role and is_price != (role in PRICES) and (is_price or NAMES_A_POWER.search(name)):
        raise Unsettled(f"{doubt}, and does not sound like a {what}", "unit", "UNIT")
    if role in PRICES:
        taken = f"{why_no_unit(name)}; taken as whole money for a {usual}h"
        asked = doubt_a_price(source.scale * series.median(), usual, f"--{role}-unit ct/kWh")
        _note(source, f"{taken}. {asked}" if asked else taken)
        return Unit("$", per=f"{usual}h")
    usual += "h" if source.options.get("cumulative") else ""
    if source.peak is None:
        is_a_homes_load = usual == "kW" and role in (*LOADS, None)
        years = _years_of(source.scale * series, role) if is_a_homes_load else ""
        _note(source, f"{why_no_unit(name)}; taken as {usual}{years}")
    return Unit(usual)


def _years_of(series: pd.Series, role: str | None) -> str:
    """What a load with no unit would come to, in a figure that its owner knows from the bill."""
    step = int(series.attrs["step"].total_seconds())
    year = series.mean() * HOURS_A_YEAR
    others = {f"kWh in each {describe(step)}": year * 3600 / step} if step != 3600 else {}
    if not others or abs(series.mean()) > 30:
        others["W"] = year / 1000
    readings = " ".join(f"As {name} it would be {total:,.0f}." for name, total in others.items())
    flag = f"--{role.replace('_', '-')}-unit" if role else "--unit"
    return f", which makes {year:,.0f} kWh a year. {readings} Say which with {flag}"


def _in_unit(
    values: np.ndarray, unit: Unit, role: str | None, source: Source, step: int, wanted: str
) -> np.ndarray:
    is_share = unit.kind in ("a solar yield", "an irradiance")
    if source.installed is not None and not is_share:
        doubt = f"{source}: an installed power is for a yield such as W/kW, and this is in {unit}"
        raise Unsettled(doubt, "unit", "UNIT")
    if is_share:
        if source.installed is None and source.peak is None and role:
            raise Unsettled(f"{source} is in {unit}, and not a power", "installed", wanted.upper())
        if source.peak is not None:
            _note(
                source, "panels seldom reach their rating, so give that as installed, not as peak"
            )
        if unit.kind == "an irradiance":
            _note(source, "irradiance is a rough model: it leaves out tilt, heat, shade and losses")
        return values * unit.to_share(step) * (source.installed or 1)
    if unit.is_speed:
        if np.nanmin(values) < 0:
            raise ValueError(f"{source}: a wind speed is negative, {np.nanmin(values)}")
        speeds = values * unit.multiple * METRES_A_SECOND[unit.name]
        return (source.peak or TURBINE_MW / MEGAWATTS[wanted]) * turbine_share(speeds)
    if unit.per:
        return values * unit.to_price(wanted) if unit.kind == "a price" else values
    return values * (unit.to_megawatts(step) / MEGAWATTS[wanted])


def _resample(values: np.ndarray, start: int, own: int, step: int) -> pd.Series:
    """Mean power over each whole step, which conserves energy."""
    old = start + own * np.arange(len(values) + 1)
    new = np.arange(math.ceil(start / step) * step, old[-1] + 1, step)
    if len(new) < 2:
        return pd.Series([], dtype=float)
    edges = np.sort(np.r_[old[(old > new[0]) & (old < new[-1]) & (old % step != 0)], new])
    shares = values[(edges[:-1] - start) // own] * (np.diff(edges) / step)
    return pd.Series(np.add.reduceat(shares, np.searchsorted(edges, new[:-1])), new[:-1])

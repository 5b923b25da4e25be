"""Say how a data file is read: its column, unit, step, span, gaps and episodes."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from aos_gym import data
from aos_gym._cli import data_flags
from aos_gym._core.support import checks
from aos_gym.data.datasets.cutting import EPISODE_STEPS, cut_all, runs, split_of
from aos_gym.data.reader.units import MEGAWATTS, Unit, unit_named, why_no_unit
from aos_gym.envs.sites.plant import Plant

if TYPE_CHECKING:  # the reader loads pandas
    import pandas as pd

    from aos_gym.data.reader.sources import Target

WEEK = 7 * 86_400


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, .gz or .xlsx")
    parser.add_argument("--fleet", action="store_true", help="the file is a fleet")
    parser.add_argument(
        "--plant", metavar="FILE", help="use its step, episodes, unit and time zone"
    )
    for name, options in (data_flags.FILE_OPTIONS | data_flags.EPISODE_OPTIONS).items():
        if name != "align":
            parser.add_argument(data_flags.flag(name), **options)


def run(flags: argparse.Namespace) -> None:
    plant = data.read_plant(flags.plant) if flags.plant else None
    for label, text in (_fleet(flags, plant) if flags.fleet else _series(flags, plant)).items():
        print(f"{label:<10} {text}")


def _step(flags: argparse.Namespace, plant: Plant | None) -> str:
    return flags.env_step or (f"{round(3600 * plant.step_hours)}s" if plant else "15min")


def _fleet(flags: argparse.Namespace, plant: Plant | None) -> dict[str, str]:
    options = data_flags.fleet_options(data_flags.file_options(flags))
    fleet = data.read_fleet(flags.file, step=_step(flags, plant), **options)
    columns = {
        "capacity": fleet.capacity,
        "fuel": fleet.fuel_cost,
        "switching": fleet.switching_cost,
    }
    spreads = {k: f"{min(v):.12g} to {max(v):.12g}, sum {sum(v):.12g}" for k, v in columns.items()}
    return {"units": f"{len(fleet)}, from {fleet.names[0]} to {fleet.names[-1]}", **spreads}


def _series(flags: argparse.Namespace, plant: Plant | None) -> dict[str, str]:
    from aos_gym.data.reader.episodes import MAX_GAP
    from aos_gym.data.reader.sources import Target, converted
    from aos_gym.data.reader.timeline import describe, parse_step

    source = data.Source(flags.file, **data_flags.file_options(flags))
    target = Target(
        step=parse_step("--env-step", _step(flags, plant)),
        max_gap=parse_step("--max-gap", flags.max_gap or MAX_GAP, allow_zero=True),
        unit=plant.unit if plant else "MW",
        timezone=plant.timezone if plant else None,
    )
    series = target.read(source)
    stepped, own = converted(series, None, source, target), series.attrs["step"]
    stated = source.unit or series.attrs["unit"]
    is_scaled = source.installed or source.peak or not stated
    label, shown, factor = _range_in(None if is_scaled else unit_named(stated), target.unit)
    lowest, highest, mean = factor * np.array([stepped.min(), stepped.max(), stepped.mean()])
    gaps = np.diff(runs(series.isna().to_numpy()))
    missing = f"{len(gaps)}, of {gaps.sum():,} values; the longest {gaps.max(initial=0):,}"
    usual_steps = max(round(WEEK / target.step), 1) if plant else EPISODE_STEPS
    steps = usual_steps if flags.episode_steps is None else flags.episode_steps
    taken = target.unit + "h" * bool(flags.cumulative)
    return {
        "column": str(series.name),
        "unit": stated or f"{why_no_unit(str(series.name))}; taken as {taken}",
        "step": describe(int(own.total_seconds())),
        "span": f"{series.index[0]} to {series.index[-1] + own}",
        "values": f"{series.count():,}, sum {series.sum():.13g}",
        "gaps": missing if len(gaps) else "none",
        label: f"{lowest:.6g} to {highest:.6g} {shown}, mean {mean:.6g}",
        "episodes": _episodes(stepped, steps, target),
        "read as": "; ".join(series.attrs["notes"]) or "rows in order",
    }


def _range_in(unit: Unit | None, power: str) -> tuple[str, str, float]:
    """What the values are called, the file's unit to show them in, and the factor back to that.

    They have been converted for a plant whose unit is `power`.
    """
    if unit is None or unit.is_speed:
        return "power", power, 1.0
    if unit.kind == "a power":
        own = unit.name.removesuffix("h")
        return "power", own, MEGAWATTS[power] / MEGAWATTS[own]
    if unit.kind == "a price":
        return "price", str(unit), 1 / unit.to_price(power)
    if unit.kind == "a rate":
        return "range", "as written", 1.0
    return "yield", "of the installed power", 1.0


def _episodes(stepped: "pd.Series", steps: int | str, target: "Target") -> str:
    from aos_gym.data.reader.timeline import describe

    longest = np.diff(runs(stepped.notna().to_numpy())).max(initial=1)
    length = checks.whole("--episode-steps", longest if steps == "all" else steps, 1)
    if not len(episodes := cut_all({"values": stepped.to_numpy()}, length)["values"]):
        return f"none: it has no {length} unbroken steps of {describe(target.step)}"
    tests = len(split_of(episodes, "test"))
    return f"{len(episodes)} of {length} steps of {describe(target.step)}; {tests} for testing"

"""Say how a data file is read: its column, unit, step, span, gaps and episodes."""

import argparse

import numpy as np

from aos_gym import data
from aos_gym._cli import data_flags
from aos_gym._datasets.cutting import EPISODE_STEPS, cut_all, runs, split_of
from aos_gym._support import checks

# For each kind of unit: what its range is called, and shown in.
RANGES = {
    **dict.fromkeys(("a power", "a wind speed"), ("power", "MW")),
    **dict.fromkeys(("a solar yield", "an irradiance"), ("yield", "of the installed power")),
    "a price": ("price", "a MWh"),
    "a rate": ("range", "as written"),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, .gz or .xlsx")
    parser.add_argument("--fleet", action="store_true", help="the file is a fleet")
    for name, options in (data_flags.FILE_OPTIONS | data_flags.EPISODE_OPTIONS).items():
        if name != "align":
            parser.add_argument(data_flags.flag(name), **options)


def run(flags: argparse.Namespace) -> None:
    for label, text in (_fleet(flags) if flags.fleet else _series(flags)).items():
        print(f"{label:<10} {text}")


def _fleet(flags: argparse.Namespace) -> dict[str, str]:
    options = data_flags.fleet_options(data_flags.file_options(flags))
    fleet = data.read_fleet(flags.file, step=flags.env_step or "15min", **options)
    columns = {
        "capacity": fleet.capacity,
        "fuel": fleet.fuel_cost,
        "switching": fleet.switching_cost,
    }
    spreads = {k: f"{min(v):.12g} to {max(v):.12g}, sum {sum(v):.12g}" for k, v in columns.items()}
    return {"units": f"{len(fleet)}, from {fleet.names[0]} to {fleet.names[-1]}", **spreads}


def _series(flags: argparse.Namespace) -> dict[str, str]:
    from aos_gym._reader.episodes import ENV_STEP, MAX_GAP
    from aos_gym._reader.sources import Target, converted
    from aos_gym._reader.timeline import describe, parse_step
    from aos_gym._reader.units import unit_named, why_no_unit

    source = data.Source(flags.file, **data_flags.file_options(flags))
    step = parse_step("--env-step", flags.env_step or ENV_STEP)
    longest = parse_step("--max-gap", flags.max_gap or MAX_GAP, allow_zero=True)
    series = data.read_series(source.path, **source.options)
    power = converted(series, None, source, Target(step, longest))
    steps = EPISODE_STEPS if flags.episode_steps is None else flags.episode_steps
    if steps == "all":
        steps = np.diff(runs(power.notna().to_numpy())).max(initial=1)
    checks.whole("--episode-steps", steps, 1)
    episodes, own = cut_all({"power": power.to_numpy()}, steps)["power"], series.attrs["step"]
    gaps = np.diff(runs(series.isna().to_numpy()))
    kind = unit_named(source.unit or series.attrs["unit"] or "MW").kind
    label, shown = ("power", "MW") if source.installed or source.peak else RANGES[kind]
    tests = len(split_of(episodes, "test")) if len(episodes) else 0
    unit = source.unit or series.attrs["unit"] or f"{why_no_unit(str(series.name))}; taken as MW"
    missing = f"{len(gaps)}, of {gaps.sum():,} values; the longest {gaps.max(initial=0):,}"
    cut = f"{len(episodes)} of {steps} steps of {describe(step)}; {tests} for testing"
    return {
        "column": str(series.name),
        "unit": unit,
        "step": describe(int(own.total_seconds())),
        "span": f"{series.index[0]} to {series.index[-1] + own}",
        "values": f"{series.count():,}, sum {series.sum():.13g}",
        "gaps": missing if len(gaps) else "none",
        label: f"{power.min():.6g} to {power.max():.6g} {shown}, mean {power.mean():.6g}",
        "episodes": cut if tests else f"none: it has no {steps} unbroken steps of {describe(step)}",
        "read as": "; ".join(series.attrs["notes"]) or "rows in order",
    }

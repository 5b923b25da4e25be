"""From the flags to a plant's data: its loads, forecasts, prices and fleet."""

import argparse
import dataclasses
import re
import warnings
from pathlib import Path
from typing import cast

import numpy as np

from aos_gym import data
from aos_gym._cli import file_flags
from aos_gym._cli.data_flags import (
    EPISODE_OPTIONS,
    POWERS,
    PRICES,
    ROLES,
    flag,
    fleet_options,
    given,
)
from aos_gym._core.support import checks
from aos_gym._experiments.scenario import Scenario
from aos_gym.data.datasets.cutting import cut_all
from aos_gym.data.reader.units import doubt_a_price, unit_named
from aos_gym.envs._profile import Arguments, DataStep
from aos_gym.envs.sites.forecasts import KINDS
from aos_gym.envs.sites.tariff import TARIFF_IN_UTC

A_PRICE = re.compile(r"\s*([-+]?[\d.,]+(?:e-?\d+)?)\s*([^\d.,].*/\s*[kKM]Wh)?\s*")


def with_files(flags: argparse.Namespace, base: Scenario) -> Scenario:
    """Read the files that the flags name, and note where each came from."""
    paths, options = file_flags.named_files(flags, base, base.profile.inputs.files)
    for role in (role for role in ("forecast", *PRICES) if role in paths):
        arguments = {name: value for name, value in base.arguments.items() if name != role}
        sources = {name: source for name, source in base.sources.items() if name != role}
        if (value := _in_place_of_a_file(role, paths[role], options[role], base)) is not None:
            arguments[role], _ = value, paths.pop(role)
        base = dataclasses.replace(base.without(role), arguments=arguments, sources=sources)
    arguments = dict(base.arguments)
    if "fleet" in paths:
        step = flags.env_step or base.sources.get("episodes", {}).get("env_step")
        arguments |= _fleet(base, paths["fleet"], step, fleet_options(options["fleet"]))
    if flags.stamps and not paths.keys() & set(ROLES):  # it has only prices that are no files
        raise ValueError("--stamps needs --load or --net-load")
    series = {role: data.Source(paths[role], **options[role]) for role in ROLES if role in paths}
    chosen = _with_series(flags, dataclasses.replace(base, arguments=arguments), series)
    sources = dict(chosen.sources)
    for role, path in paths.items():
        sources[role] = file_flags.source_of(path, options[role])
    return dataclasses.replace(chosen, sources=sources)


def _in_place_of_a_file(
    role: str, text: str, options: Arguments, base: Scenario
) -> str | float | None:
    """A kind of forecast, or one price, such as 0.3 or "30 ct/kWh". None stands for a file."""
    if role == "forecast":
        if text not in KINDS and not Path(text).exists():
            raise ValueError(f"--forecast takes {', '.join(KINDS)} or a file; got {text!r}")
        return text if text in KINDS else None
    if not (match := A_PRICE.fullmatch(text)):
        return None
    try:
        price = float(match[1].replace(",", ".")) * options.get("scale", 1)
    except ValueError:
        raise ValueError(f"{flag(role)} takes a number or a file; got {text!r}") from None
    power = cast(DataStep, base.profile.inputs.step(base.all_arguments)).unit
    if not (stated := match[2] or options.get("unit")):
        if doubt := doubt_a_price(price, power, f"{flag(role)} '{price:g} ct/kWh'"):
            warnings.warn(doubt, stacklevel=1)
        return price
    if (unit := unit_named(stated)).kind != "a price":
        raise ValueError(f"{flag(role)} takes a price, such as ct/kWh or EUR/MWh, and not {unit}")
    return price * unit.to_price(power)


def _fleet(base: Scenario, path: str, step: str | None, options: Arguments) -> Arguments:
    from aos_gym.data.reader.errors import Unsettled

    try:
        return base.profile.inputs.with_fleet(base.all_arguments, path, step, options) or {}
    except Unsettled as error:
        raise error.but(role="fleet") from None


def _with_series(
    flags: argparse.Namespace, base: Scenario, files: "dict[str, data.Source]"
) -> Scenario:
    """Episodes from the files; or a run's own files or the bundled data, cut anew."""
    episodes, own = given(flags, EPISODE_OPTIONS), base.profile.inputs.step(base.all_arguments)
    sources, earlier = dict(base.sources), [role for role in ROLES if role in base.sources]
    if files.keys() & set(POWERS):
        sources = {role: source for role, source in sources.items() if role not in ROLES}
        if left_out := [flag(role) for role in earlier if role not in files]:
            note = f"these files replace all of the run's data, its {' and '.join(left_out)} too"
            warnings.warn(note, stacklevel=1)
        series = _read(files, episodes, own)
    elif not episodes and not files:
        if own and base.series:  # a run's own data
            _require_step(own, sources.get("episodes", {}).get("env_step"), "the run's step")
            if own.unit != sources.get("episodes", {}).get("unit", "MW"):
                raise ValueError(f"the run's data is not in {own.unit}: name its files again")
        return base
    else:
        if episodes:
            note = "these episodes are cut anew, so an agent may have been trained on their hours"
            warnings.warn(note, stacklevel=1)
        if earlier:
            episodes = sources.get("episodes", {}) | episodes
            files = {role: _again(role, sources[role]) for role in earlier} | files
            series = _read(files, episodes, own)
        elif files:
            raise ValueError(f"a file for {flag(next(iter(files)))} needs --load or --net-load")
        else:
            series = _bundled(episodes, None if "net_load" in base.all_arguments else own)
    if own:
        episodes |= {"env_step": f"{round(own.hours * 3600)}s", "unit": own.unit}
    else:  # a plant with no step of its own knows neither the time of day nor the whole load
        series = {"net_load": series["net_load"]}
    return dataclasses.replace(base, series=series, sources=sources | {"episodes": episodes})


def _again(role: str, stored: Arguments) -> "data.Source":
    """A file that a run was trained on."""
    path, options = file_flags.unchanged(role, stored)
    return data.Source(path, **options)


def _bundled(episodes: Arguments, own: DataStep | None) -> dict[str, np.ndarray]:
    if not (own and own.bundled and episodes.keys() == {"episode_steps"}):
        raise ValueError(f"{flag(next(iter(episodes)))} needs --load or --net-load")
    year, steps = len(own.bundled["net_load"]), episodes["episode_steps"]
    steps = year if steps == "all" else checks.whole("--episode-steps", steps, 1, year)
    return cut_all(own.bundled, steps, day=24)


def _read(
    files: "dict[str, data.Source]", episodes: Arguments, own: DataStep | None
) -> dict[str, np.ndarray]:
    from aos_gym.data.reader.episodes import episodes_from
    from aos_gym.data.reader.timeline import describe

    options = dict(episodes)
    if own:
        _require_step(own, episodes.get("env_step"), "--env-step")
        seconds = round(own.hours * 3600)
        options = {"episode_steps": own.episode_steps, **options, "env_step": f"{seconds}s"}
        options |= {"unit": own.unit, "timezone": own.timezone}
    if options.get("episode_steps") == "all":
        options["episode_steps"] = None
    found = episodes_from(files, **options)
    if own and own.has_a_tariff and found.is_in_utc and not files.keys() & {"buy", "price"}:
        warnings.warn(TARIFF_IN_UTC, stacklevel=1)
    for role, step in found.steps.items():
        if own and step != seconds:
            note = f"{files[role].path} has a step of {describe(step)}, and the plant's step_hours"
            warnings.warn(
                f"{note} is {own.hours:g}: it is resampled, conserving energy", stacklevel=1
            )
    return found.series


def _require_step(own: DataStep, step: str | None, what: str) -> None:
    from aos_gym.data.reader.timeline import describe, parse_step

    if step is not None and (seconds := parse_step(what, step)) != round(own.hours * 3600):
        raise ValueError(
            f"{what} is {describe(seconds)}, and the plant's step_hours is {own.hours:g}"
        )

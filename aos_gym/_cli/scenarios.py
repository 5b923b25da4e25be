"""From the flags to a scenario: the environment's arguments, and the files that they name."""

import argparse
import dataclasses
import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym import data
from aos_gym._cli.data_flags import (
    EPISODE_OPTIONS,
    FILES,
    ROLES,
    file_options,
    flag,
    fleet_options,
    given,
    our_id,
    pairs,
)
from aos_gym._experiments.scenario import Scenario
from aos_gym._support import checks
from aos_gym.data._bundled import cut
from aos_gym.envs._profile import DataStep, offered_by, our_ids


def scenario(flags: argparse.Namespace, base: Scenario | None = None) -> Scenario:
    """The scenario that the flags describe, on top of a run's if there is one."""
    base = base or Scenario()
    if (env := our_id(flags.env or base.env)) is None:
        raise ValueError(
            f"unknown --env {flags.env!r}: choose one of {', '.join(our_ids())}. Any other task "
            "can be evaluated with a controller, as --fallback module:callable"
        )
    base = base if env == base.env else Scenario(env)
    arguments = base.arguments | env_arguments(flags)
    for name in arguments.keys() & {"split", "load", "net_load", "forecast_noise", "forecast_bias"}:
        raise ValueError(f"{name} is set by the command and its flags, not by --env-arg")
    chosen = _with_files(flags, dataclasses.replace(base, arguments=arguments))
    doubts = list(chosen.profile.doubts(chosen.make("test").task))
    if chosen.net_load is not None and len(chosen.net_load) == 1:
        doubts.append("the data makes one episode, which is both trained and tested on")
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    return chosen


def env_arguments(flags: argparse.Namespace) -> dict[str, Any]:
    arguments = given(flags, ("penalty", "lookahead", "forecast"))
    for name, text in pairs(flags.env_arg or [], "env_arg").items():
        try:
            arguments[name] = json.loads(text)
        except ValueError:
            raise ValueError(f"--env-arg {name} takes a JSON value, got {text!r}") from None
    return arguments


def _with_files(flags: argparse.Namespace, base: Scenario) -> Scenario:
    """Read the files that the flags name, and note where each came from."""
    paths = given(flags, FILES)
    options = {role: file_options(flags, f"{role}_") for role in FILES}
    for role in options.keys() - paths.keys():
        for name in options[role]:
            raise ValueError(f"{flag(f'{role}_{name}')} needs {flag(role)}")
    if unusable := [role for role in paths if role not in base.profile.files]:
        others = offered_by(lambda profile: unusable[0] in profile.files)
        raise ValueError(f"{flag(unusable[0])} applies to {others}, not {base.env}")

    arguments = dict(base.arguments)
    if "plant" in paths:
        arguments["plant"] = dataclasses.asdict(data.read_plant(paths["plant"]))
    if "fleet" in paths:
        step = flags.env_step or base.sources.get("episodes", {}).get("env_step")
        arguments |= _fleet(base, arguments, paths["fleet"], step, fleet_options(options["fleet"]))
    if flags.stamps:
        if not paths.keys() & set(ROLES):
            raise ValueError("--stamps needs --load or --net-load")
        options |= {role: {"stamps": flags.stamps} | options[role] for role in ROLES}
    series = {role: data.Source(paths[role], **options[role]) for role in ROLES if role in paths}
    chosen = _with_series(flags, dataclasses.replace(base, arguments=arguments), series)
    sources = dict(chosen.sources)
    for role, path in paths.items():
        digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()
        sources[role] = {"path": path, "sha256": digest, **options[role]}
    return dataclasses.replace(chosen, sources=sources)


def _fleet(
    base: Scenario, arguments: dict[str, Any], path: str, step: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    from aos_gym.data._errors import Unsettled

    try:
        return base.profile.with_fleet(arguments, path, step, options)
    except Unsettled as error:
        raise error.of("fleet") from None


def _with_series(flags: argparse.Namespace, base: Scenario, series: dict[str, Any]) -> Scenario:
    """Episodes from the files, or from the bundled data in another length."""
    episodes, own = given(flags, EPISODE_OPTIONS), base.profile.data_step(base.arguments)
    kept = {role: source for role, source in base.sources.items() if role not in ROLES}
    if series:
        net_load, load = _read(series, episodes, own)
    elif not episodes:
        if own and base.net_load is not None:  # a run's own data
            _require_step(own, base.sources.get("episodes", {}).get("env_step"), "the run's step")
        return base
    elif own and own.bundled and episodes.keys() == {"episode_steps"}:
        year, steps = len(own.bundled.load), episodes["episode_steps"]
        steps = year if steps == "all" else checks.whole("--episode-steps", steps, 1, year)
        net_load, load = (cut(values, steps) for values in own.bundled)
        note = "these episodes are cut anew, so an agent may have been trained on their hours"
        warnings.warn(note, stacklevel=1)
    else:
        raise ValueError(f"{flag(next(iter(episodes)))} needs --load or --net-load")
    if own:
        episodes["env_step"] = f"{round(own.hours * 3600)}s"
    sources = kept | {"episodes": episodes}
    return Scenario(base.env, base.arguments, net_load, sources, load if own else None)


def _read(
    series: dict[str, Any], episodes: dict[str, Any], own: DataStep | None
) -> tuple[np.ndarray, np.ndarray | None]:
    from aos_gym.data._episodes import episodes_from
    from aos_gym.data._timeline import describe

    options = dict(episodes)
    if own:
        _require_step(own, episodes.get("env_step"), "--env-step")
        seconds = round(own.hours * 3600)
        options = {"episode_steps": own.episode_steps, **options, "env_step": f"{seconds}s"}
    if options.get("episode_steps") == "all":
        options["episode_steps"] = None
    found = episodes_from(series, **options)
    for role, step in found.steps.items():
        if own and step != seconds:
            note = f"{series[role].path} has a step of {describe(step)}, and the plant's step_hours"
            warnings.warn(
                f"{note} is {own.hours:g}: it is resampled, conserving energy", stacklevel=1
            )
    return found.net_load, found.load


def _require_step(own: DataStep, step: str | None, what: str) -> None:
    from aos_gym.data._timeline import describe, parse_step

    if step is not None and (seconds := parse_step(what, step)) != round(own.hours * 3600):
        raise ValueError(
            f"{what} is {describe(seconds)}, and the plant's step_hours is {own.hours:g}"
        )

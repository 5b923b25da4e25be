"""From the flags to a scenario: the environment's arguments, and the files that they name."""

import argparse
import dataclasses
import hashlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym import data
from aos_gym._cli.data_flags import (
    EPISODE_OPTIONS,
    FILE_OPTIONS,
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
from aos_gym._sites.parts import plain
from aos_gym._support import checks
from aos_gym._support.files import parse_json
from aos_gym.data._bundled import cut_all
from aos_gym.envs._profile import DataStep, offered_by, our_ids

SET_BY_THE_COMMAND = {"split", "load", "net_load", "clock", "forecast_noise", "forecast_bias"}


def scenario(flags: argparse.Namespace, base: Scenario | None = None) -> Scenario:
    """The scenario that the flags describe, on top of a run's if there is one."""
    base = base or Scenario()
    if (env := our_id(flags.env or base.env)) is None:
        raise ValueError(
            f"unknown --env {flags.env!r}: choose one of {', '.join(our_ids())}. Any other task "
            "needs a controller, as --fallback module:callable"
        )
    base = base if env == base.env else Scenario(env)
    arguments = base.arguments | env_arguments(flags)
    for name in arguments.keys() & SET_BY_THE_COMMAND:
        raise ValueError(f"{name} is set by the command and its flags, not by --env-arg")
    chosen = _with_files(flags, dataclasses.replace(base, arguments=arguments))
    doubts = list(chosen.profile.inputs.doubts(chosen.make("test").task) or ())
    if any(len(episodes) == 1 for episodes in chosen.series.values()):
        doubts.append("the data makes one episode, which is both trained and tested on")
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    return chosen


def env_arguments(flags: argparse.Namespace) -> dict[str, Any]:
    arguments = given(flags, ("penalty", "lookahead", "forecast"))
    for name, text in pairs(flags.env_arg or [], "env_arg").items():
        try:
            arguments[name] = parse_json(text)
        except ValueError:
            raise ValueError(f"--env-arg {name} takes a JSON value, got {text!r:.80}") from None
    return arguments


def _with_files(flags: argparse.Namespace, base: Scenario) -> Scenario:
    """Read the files that the flags name, and note where each came from."""
    paths = given(flags, FILES)
    options = {role: file_options(flags, f"{role}_") for role in FILES}
    for role in options.keys() - paths.keys():
        for name in options[role]:
            raise ValueError(f"{flag(f'{role}_{name}')} needs {flag(role)}")
    if unusable := [role for role in paths if role not in base.profile.inputs.files]:
        others = offered_by(lambda profile: unusable[0] in profile.inputs.files)
        raise ValueError(f"{flag(unusable[0])} applies to {others}, not {base.env}")

    arguments = dict(base.arguments)
    if "plant" in paths:
        arguments["plant"] = plain(data.read_plant(paths["plant"]))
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
        sources[role] = {"path": path, "sha256": _digest(path), **options[role]}
    return dataclasses.replace(chosen, sources=sources)


def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _fleet(
    base: Scenario, arguments: dict[str, Any], path: str, step: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    from aos_gym.data._errors import Unsettled

    try:
        return base.profile.inputs.with_fleet(arguments, path, step, options) or {}
    except Unsettled as error:
        raise error.of("fleet") from None


def _with_series(flags: argparse.Namespace, base: Scenario, files: dict[str, Any]) -> Scenario:
    """Episodes from the files; or a run's own files or the bundled data, cut anew."""
    episodes, own = given(flags, EPISODE_OPTIONS), base.profile.inputs.step(base.arguments)
    sources, earlier = dict(base.sources), [role for role in ROLES if role in base.sources]
    if files:
        sources = {role: source for role, source in sources.items() if role not in ROLES}
        if left_out := [flag(role) for role in earlier if role not in files]:
            note = f"these files replace all of the run's data, its {' and '.join(left_out)} too"
            warnings.warn(note, stacklevel=1)
        series = _read(files, episodes, own)
    elif not episodes:
        if own and base.series:  # a run's own data
            _require_step(own, sources.get("episodes", {}).get("env_step"), "the run's step")
        return base
    else:
        if earlier:
            episodes = sources.get("episodes", {}) | episodes
            series = _read({role: _again(role, sources[role]) for role in earlier}, episodes, own)
        else:
            series = _bundled(episodes, own)
        note = "these episodes are cut anew, so an agent may have been trained on their hours"
        warnings.warn(note, stacklevel=1)
    if own:
        episodes["env_step"] = f"{round(own.hours * 3600)}s"
    else:  # a plant with no step of its own knows neither the time of day nor the whole load
        series = {"net_load": series["net_load"]}
    return Scenario(base.env, base.arguments, series, sources | {"episodes": episodes})


def _again(role: str, stored: dict[str, Any]) -> Any:
    """A file that a run was trained on."""
    options = {name: stored[name] for name in FILE_OPTIONS if name in stored}
    if not Path(path := str(stored.get("path"))).is_file() or _digest(path) != stored.get("sha256"):
        raise ValueError(
            f"to cut the run's data anew it must be read again, and {path} is gone or has changed. "
            f"Name the file with {flag(role)}"
        )
    return data.Source(path, **options)


def _bundled(episodes: dict[str, Any], own: DataStep | None) -> dict[str, np.ndarray]:
    if not (own and own.bundled and episodes.keys() == {"episode_steps"}):
        raise ValueError(f"{flag(next(iter(episodes)))} needs --load or --net-load")
    year, steps = len(own.bundled["net_load"]), episodes["episode_steps"]
    steps = year if steps == "all" else checks.whole("--episode-steps", steps, 1, year)
    return cut_all(own.bundled, steps)


def _read(
    files: dict[str, Any], episodes: dict[str, Any], own: DataStep | None
) -> dict[str, np.ndarray]:
    from aos_gym.data._episodes import episodes_from
    from aos_gym.data._timeline import describe

    options = dict(episodes)
    if own:
        _require_step(own, episodes.get("env_step"), "--env-step")
        seconds = round(own.hours * 3600)
        options = {"episode_steps": own.episode_steps, **options, "env_step": f"{seconds}s"}
    if options.get("episode_steps") == "all":
        options["episode_steps"] = None
    found = episodes_from(files, **options)
    for role, step in found.steps.items():
        if own and step != seconds:
            note = f"{files[role].path} has a step of {describe(step)}, and the plant's step_hours"
            warnings.warn(
                f"{note} is {own.hours:g}: it is resampled, conserving energy", stacklevel=1
            )
    return found.series


def _require_step(own: DataStep, step: str | None, what: str) -> None:
    from aos_gym.data._timeline import describe, parse_step

    if step is not None and (seconds := parse_step(what, step)) != round(own.hours * 3600):
        raise ValueError(
            f"{what} is {describe(seconds)}, and the plant's step_hours is {own.hours:g}"
        )

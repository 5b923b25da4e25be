"""Flags that choose an environment, its data and its fleet."""

import argparse
import dataclasses
import hashlib
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym

from aos_gym import data
from aos_gym._experiments.scenario import DEFAULT_ENV, Scenario
from aos_gym.envs._profile import offered_by, our_ids

ROLES = ("load", "wind", "net_load")
FILES = (*ROLES, "fleet")
FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {"action": "append", "metavar": "NAME", "help": "repeat it to sum several"},
    "where": {"action": "append", "metavar": "COLUMN=VALUE", "help": "keep only these rows"},
    "unit": {"metavar": "UNIT", "help": "MW, kW, MWh, m/s...; by default from the header"},
    "peak": {"type": float, "metavar": "MW", "help": "scale to this peak, or a turbine's rating"},
    "step": {"metavar": "15min", "help": "of a file that has no times"},
    "time_column": {"metavar": "NAME", "help": "by default the first, or one in UTC"},
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "if the dates do not show it"},
    "timezone": {"metavar": "ZONE", "help": "of times that have no offset"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "'.' or ','"},
    "encoding": {"metavar": "NAME", "help": "by default UTF-8, UTF-16 or Windows-1252"},
    "sheet": {"metavar": "NAME", "help": "of a workbook"},
}
FLEET_OPTIONS = ("decimal", "encoding", "sheet")
EPISODE_OPTIONS: dict[str, dict[str, Any]] = {
    "episode_steps": {"type": int, "metavar": "N", "help": "default: 384"},
    "env_step": {"metavar": "15min", "help": "the length of a step (default: 15min)"},
    "max_gap": {"metavar": "2h", "help": "the longest gap to fill (default: 2h)"},
    "align": {"choices": ("time", "row"), "help": "how to pair load and wind (default: time)"},
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(flags: argparse.Namespace, names: Iterable[str], prefix: str = "") -> dict[str, Any]:
    values = {name: getattr(flags, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def pairs(texts: list[str], name: str) -> dict[str, str]:
    if bad := [text for text in texts if "=" not in text]:
        raise ValueError(f"{flag(name)} takes NAME=VALUE, got {bad[0]!r}")
    return dict(text.split("=", 1) for text in texts)


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("environment")
    names = ", ".join(gym.spec(env_id).name.lower() for env_id in our_ids())
    group.add_argument("--env", help=f"{names} (default: microgrid)")
    group.add_argument(
        "--env-arg", action="append", metavar="NAME=JSON", help="an argument, such as dimension=3"
    )
    group.add_argument("--fleet", metavar="FILE", help="name, capacity, fuel cost, switching cost")
    group.add_argument("--penalty", type=float, help="for a MW of unmet load a step (default: 3)")
    group.add_argument("--lookahead", type=int, metavar="N", help="forecasts (default: 10, or 23)")
    group.add_argument("--forecast", choices=("perfect", "persistence"), help="of an island")
    group = parser.add_argument_group(
        "your own data",
        "Each --load-... flag also exists as --wind-... and --net-load-...; --fleet-decimal, "
        "--fleet-encoding and --fleet-sheet do too. `aos-gym inspect FILE` shows how a file reads.",
    )
    for role in ROLES:
        group.add_argument(flag(role), metavar="FILE", help="CSV or .xlsx")
    for role in FILES:
        for name in FLEET_OPTIONS if role == "fleet" else FILE_OPTIONS:
            hidden: dict[str, Any] = {} if role == "load" else {"help": argparse.SUPPRESS}
            group.add_argument(flag(f"{role}_{name}"), **FILE_OPTIONS[name] | hidden)
    for name, options in EPISODE_OPTIONS.items():
        group.add_argument(flag(name), **options)


def file_options(flags: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    options = given(flags, FILE_OPTIONS, prefix)
    if "where" in options:
        options["where"] = pairs(options["where"], prefix + "where")
    return options


def our_id(name: str) -> str | None:
    for env_id in our_ids():
        spellings = (env_id, env_id.removeprefix("aos_gym/"), gym.spec(env_id).name)
        if name.lower() in map(str.lower, spellings):
            return env_id
    return None


def scenario(flags: argparse.Namespace, base: Scenario | None = None) -> Scenario:
    """The scenario that the flags describe, on top of a run's if there is one."""
    base = base or Scenario(DEFAULT_ENV)
    if (env := our_id(flags.env or base.env)) is None:
        raise ValueError(
            f"unknown --env {flags.env!r}: choose one of {', '.join(our_ids())}. Any other task "
            "can be evaluated with a controller, as --fallback module:callable"
        )
    base = base if env == base.env else Scenario(env)
    arguments = base.arguments | env_arguments(flags)
    for name in arguments.keys() & {"split", "net_load", "forecast_noise", "forecast_bias"}:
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
    from aos_gym.data._errors import Unsettled

    paths, episodes = given(flags, FILES), given(flags, EPISODE_OPTIONS)
    options = {role: file_options(flags, f"{role}_") for role in FILES}
    for role in options.keys() - paths.keys():
        for name in options[role]:
            raise ValueError(f"{flag(f'{role}_{name}')} needs {flag(role)}")
    if unusable := [role for role in paths if role not in base.profile.files]:
        others = offered_by(lambda profile: unusable[0] in profile.files)
        raise ValueError(f"{flag(unusable[0])} applies to {others}, not {base.env}")

    arguments, net_load, sources = dict(base.arguments), base.net_load, dict(base.sources)
    if "fleet" in paths:
        try:
            fleet = data.read_fleet(paths["fleet"], **options["fleet"])
        except Unsettled as error:
            raise error.of("fleet") from None
        arguments["fleet"] = dataclasses.asdict(fleet)
    if series := {r: data.Source(paths[r], **options[r]) for r in ROLES if r in paths}:
        net_load = data.read_episodes(*map(series.get, ROLES), **episodes)
        sources = {role: source for role, source in sources.items() if role not in ROLES}
        sources["episodes"] = episodes
    elif episodes:
        raise ValueError(f"{flag(next(iter(episodes)))} needs --load or --net-load")
    for role, path in paths.items():
        digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()
        sources[role] = {"path": path, "sha256": digest, **options[role]}
    return Scenario(base.env, arguments, net_load, sources)

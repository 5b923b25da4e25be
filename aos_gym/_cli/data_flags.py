"""Flags that choose an environment, its data and its fleet."""

import argparse
import dataclasses
import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym

from aos_gym import data
from aos_gym.agents._scenario import MICROGRID, Scenario

ROLES = ("load", "wind", "net_load")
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


def given(flags: argparse.Namespace, names: Any, prefix: str = "") -> dict[str, Any]:
    values = {name: getattr(flags, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def pairs(texts: list[str], name: str) -> dict[str, str]:
    if bad := [text for text in texts if "=" not in text]:
        raise ValueError(f"{flag(name)} takes NAME=VALUE, got {bad[0]!r}")
    return dict(text.split("=", 1) for text in texts)


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("environment")
    group.add_argument(
        "--env", help="microgrid (default), datacenter, polyhedral, adversary or smoothed"
    )
    group.add_argument(
        "--env-arg", action="append", metavar="NAME=JSON", help="an argument, such as dimension=3"
    )
    group.add_argument("--fleet", metavar="FILE", help="name, capacity, fuel cost, switching cost")
    group.add_argument("--penalty", type=float, help="for a MW of unmet load a step (default: 3)")
    group.add_argument("--lookahead", type=int, metavar="N", help="forecasts (default: 10)")
    group = parser.add_argument_group(
        "your own data",
        "Each --load-... flag also exists as --wind-... and --net-load-...; --fleet-decimal, "
        "--fleet-encoding and --fleet-sheet do too. `aos-gym inspect FILE` shows how a file reads.",
    )
    for role in ROLES:
        group.add_argument(flag(role), metavar="FILE", help="CSV or .xlsx")
    for role in (*ROLES, "fleet"):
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


def _env_id(name: str) -> str:
    ids = [key for key in gym.registry if key.startswith("aos_gym/")]
    for env_id in ids:
        spellings = (env_id, env_id.removeprefix("aos_gym/"), gym.spec(env_id).name)
        if name.lower() in map(str.lower, spellings):
            return env_id
    raise ValueError(f"unknown --env {name!r}: choose one of {', '.join(ids)}")


def scenario(flags: argparse.Namespace, base: Scenario | None = None) -> Scenario:
    """The scenario that the flags describe, on top of a run's if there is one."""
    from aos_gym.data._errors import Unsettled

    env = _env_id(flags.env) if flags.env else base.env if base else MICROGRID
    base = base if base and base.env == env else Scenario(env)
    arguments = base.arguments | given(flags, ("penalty", "lookahead"))
    for name, text in pairs(flags.env_arg or [], "env_arg").items():
        try:
            arguments[name] = json.loads(text)
        except ValueError:
            raise ValueError(f"--env-arg {name} takes a JSON value, got {text!r}") from None
    if own := {"split", "net_load", "forecast_noise", "forecast_bias"} & set(arguments):
        raise ValueError(f"{own.pop()} is set by the command and its flags, not by --env-arg")

    paths, episodes = given(flags, (*ROLES, "fleet")), given(flags, EPISODE_OPTIONS)
    options = {role: file_options(flags, f"{role}_") for role in (*ROLES, "fleet")}
    for role in options.keys() - paths.keys():
        if options[role]:
            raise ValueError(f"{flag(f'{role}_{next(iter(options[role]))}')} needs {flag(role)}")
    if paths and env != MICROGRID:
        raise ValueError(f"{flag(next(iter(paths)))} applies to the microgrid, not {env}")
    net_load, sources = base.net_load, dict(base.sources)
    if "fleet" in paths:
        try:
            fleet = data.read_fleet(paths["fleet"], **options["fleet"])
        except Unsettled as error:
            raise error.of("fleet") from None
        arguments["fleet"] = dataclasses.asdict(fleet)
    if series := {r: data.Source(paths[r], **options[r]) for r in ROLES if r in paths}:
        net_load = data.read_episodes(*map(series.get, ROLES), **episodes)
        sources = {key: sources[key] for key in sources.keys() & {"fleet"}} | {"episodes": episodes}
    elif episodes:
        raise ValueError(f"{flag(next(iter(episodes)))} needs --load or --net-load")
    for role, path in paths.items():
        digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()
        sources[role] = {"path": path, "sha256": digest, **options[role]}
    chosen = Scenario(env, arguments, net_load, sources)
    _check_sizes(chosen)
    return chosen


def _check_sizes(chosen: Scenario) -> None:
    """Warn of flags that run but are unlikely to mean what the user wants."""
    env = chosen.make("test")
    if chosen.env != MICROGRID:
        return
    fleet, penalty = env.problem.fleet, env.problem.penalty
    if all(f >= penalty * c for f, c in zip(fleet.fuel_cost, fleet.capacity, strict=True)):
        warnings.warn(f"at --penalty {penalty:g}, no unit is worth running", stacklevel=1)
    if (peak := env.net_load.max()) > 2 * sum(fleet.capacity):
        warnings.warn(
            f"the net load reaches {peak:,.0f} MW, and the fleet has {sum(fleet.capacity):,.0f}: "
            "scale the load with --load-peak, or give a --fleet",
            stacklevel=1,
        )
    if chosen.net_load is not None and len(chosen.net_load) == 1:
        warnings.warn(
            "the data makes one episode, which is both trained and tested on", stacklevel=1
        )

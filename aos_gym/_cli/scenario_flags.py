"""From the flags to a scenario: the environment's arguments, and the files that they name."""

import argparse
import dataclasses

from aos_gym import data
from aos_gym._cli import env_flag, plant_flags, signal_flags
from aos_gym._cli.data_flags import (
    given,
    pairs,
)
from aos_gym._core.support.files import parse_json
from aos_gym._experiments import env_names
from aos_gym._experiments.doubts import warn_of_doubts
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._profile import DEFAULT_ENV, Arguments
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.kinds import kind_of
from aos_gym.envs.sites.site import rest_of_a_day

SET_BY_THE_COMMAND = {"split", "load", "net_load", "clock", "history", "forecast_history"}
SET_BY_THE_COMMAND |= {"forecast_noise", "forecast_bias"}


def scenario(flags: argparse.Namespace, base: Scenario | None = None, new: bool = True) -> Scenario:
    """The scenario that the flags describe, on top of a run's if there is one.

    Without a run, a `new` one looks a day ahead at any step.
    """
    plant = data.read_plant(flags.plant) if flags.plant else None
    kind = kind_of(plant)
    usual = base.env if base else kind.env if kind else "anyhome" if flags.site else DEFAULT_ENV
    env_flag.require_named(flags.env, base)
    named = env_names.named(flags.env or usual)
    env = named.env
    if base is None or env != base.env:
        base = named
    else:
        base, new = dataclasses.replace(base, registration=named.registration), False
    arguments = base.arguments | env_arguments(flags)
    env_names.require_ours(base := dataclasses.replace(base, arguments=arguments))
    for name in arguments.keys() & SET_BY_THE_COMMAND:
        raise ValueError(f"{name} is set by the command and its flags, not by --env-arg")
    if kind:
        if "plant" in base.profile.inputs.files and base.built_in not in (kind.env, kind.any_env):
            raise ValueError(f"{flags.plant} is for --env {kind.name}, not {env}")
        base = dataclasses.replace(base, arguments=arguments | {"plant": plain(plant)})
    if base.has_signals:
        chosen = signal_flags.with_signals(flags, base)
    else:
        chosen = plant_flags.with_files(flags, base)
    new &= chosen.profile.inputs.looks_ahead and "lookahead" not in chosen.all_arguments
    if new and (step := chosen.profile.inputs.step(chosen.all_arguments)) and step.hours != 1:
        ahead = {"lookahead": rest_of_a_day(step.hours)}
        chosen = dataclasses.replace(chosen, arguments=ahead | chosen.arguments)
    warn_of_doubts(chosen)
    return chosen


def env_arguments(flags: argparse.Namespace) -> Arguments:
    arguments = given(flags, ("penalty", "lookahead", "site"))
    for name, text in pairs(flags.env_arg or [], "env_arg").items():
        try:
            arguments[name] = parse_json(text)
        except ValueError:
            raise ValueError(f"--env-arg {name} takes a JSON value, got {text!r:.80}") from None
    return arguments

"""From the flags to a scenario: the environment's arguments, and the files that they name."""

import argparse
import dataclasses
import warnings

import numpy as np

from aos_gym import data
from aos_gym._cli import env_flag, plant_flags, signal_flags
from aos_gym._cli.data_flags import (
    given,
    pairs,
)
from aos_gym._core.support.files import parse_json
from aos_gym._experiments import env_names
from aos_gym._experiments.scenario import NOTHING_HELD_OUT, Scenario
from aos_gym.envs._profile import DEFAULT_ENV, Arguments
from aos_gym.envs.problem.task import ProblemTask
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.kinds import kind_of
from aos_gym.envs.sites.site import rest_of_a_day

SET_BY_THE_COMMAND = {"split", "load", "net_load", "clock", "history", "forecast_history"}
SET_BY_THE_COMMAND |= {"forecast_noise", "forecast_bias"}
MOST_TRIED = 10_000  # signals, at which a user's cost is tried at once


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
    tasks = (chosen.make(split).task for split in ("test", "train"))
    doubts = next(filter(None, (list(chosen.profile.inputs.doubts(t) or ()) for t in tasks)), [])
    if not chosen.holds_out("test"):
        doubts.append(NOTHING_HELD_OUT)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    if chosen.registration and isinstance(task := chosen.make("test").task, ProblemTask):
        _try_the_cost(task)
    return chosen


def _try_the_cost(task: ProblemTask) -> None:
    """Price the initial action at the signals, so that most mistakes show before any work."""
    rows = task.series.rows
    distinct = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0)
    places = np.linspace(0, len(distinct) - 1, min(len(distinct), MOST_TRIED)).astype(int)
    for signal in task.series.as_signals(distinct[places]):
        task.prices.hitting(task.prices.reveal(signal), task.prices.start)


def env_arguments(flags: argparse.Namespace) -> Arguments:
    arguments = given(flags, ("penalty", "lookahead", "site"))
    for name, text in pairs(flags.env_arg or [], "env_arg").items():
        try:
            arguments[name] = parse_json(text)
        except ValueError:
            raise ValueError(f"--env-arg {name} takes a JSON value, got {text!r:.80}") from None
    return arguments

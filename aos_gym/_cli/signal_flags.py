"""From the flags to the signals of a `ProblemEnv`: a file of them, their episodes and forecasts."""

import argparse
import dataclasses
import warnings

import numpy as np

from aos_gym import data
from aos_gym._cli import file_flags
from aos_gym._cli.data_flags import EPISODE_OPTIONS, FILE_OPTIONS, flag, given
from aos_gym._core.support import checks
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._profile import Arguments
from aos_gym.envs.problem.series import FORECASTS

READING = ("env_step", "max_gap")  # the options of the episodes that decide how a file is read
OF_PLANTS = ("load_unit", "load_installed", "align", *(f"forecast_{x}" for x in FILE_OPTIONS))


def with_signals(flags: argparse.Namespace, base: Scenario) -> Scenario:
    inputs = base.profile.inputs
    usable = (*inputs.files, "forecast") if inputs.forecasts else inputs.files
    paths, options = file_flags.named_files(flags, base, usable)
    for name in given(flags, EPISODE_OPTIONS) if "load" not in usable else ():
        raise ValueError(f"{flag(name)} does not apply to {base.env}")
    for name in given(flags, OF_PLANTS):
        raise ValueError(f"{flag(name)} is for a plant's files, and {base.env} has signals")

    arguments = dict(base.arguments)
    if "forecast" in paths:
        arguments["forecast"] = checks.choice("--forecast", paths["forecast"], FORECASTS)
    if flags.episode_steps == "all":
        arguments["episode_steps"] = None
    elif flags.episode_steps is not None:
        arguments["episode_steps"] = checks.whole("--episode-steps", flags.episode_steps, 1)
    chosen, reading = dataclasses.replace(base, arguments=arguments), given(flags, READING)

    if "load" in paths:
        return _with_file(chosen, paths["load"], options["load"], reading)
    if reading and "load" in base.sources:  # a run's own file, to be read in another way
        path, stored = file_flags.unchanged("load", base.sources["load"])
        return _with_file(chosen, path, stored, base.sources.get("episodes", {}) | reading)
    for name in reading:
        raise ValueError(f"{flag(name)} needs --load")
    return chosen


def _with_file(base: Scenario, path: str, options: Arguments, reading: Arguments) -> Scenario:
    from aos_gym.data.reader.signals import read_signals

    own = base.own_signals
    width, are_shares = own[0].size, base.profile.inputs.signals_are_shares
    columns = options.get("column", []) if width > 1 else None
    if columns is not None and len(columns) != width:
        raise ValueError(
            f"a signal of {base.env} has {width} numbers, so give --load-column {width} times, in "
            f"their order; got {len(columns)}"
        )
    usual: Arguments = {"peak": 1.0} if are_shares and "scale" not in options else {}
    signals = read_signals(data.Source(path, **usual | options), columns, **reading)
    if are_shares:
        _require_shares(signals, path, base.env)
    if own.dtype.kind == "i":
        signals = _rounded(signals, path, base.env)
    return dataclasses.replace(
        base,
        series={"signals": signals.reshape(-1, *own.shape[1:])},
        sources={"load": file_flags.source_of(path, options), "episodes": reading},
    )


def _require_shares(signals: np.ndarray, path: str, env: str) -> None:
    low, high = np.nanmin(signals), np.nanmax(signals)
    if low < 0 or np.float32(high) > 1:
        raise ValueError(
            f"the load of {env} is a share of its peak, from 0 to 1, and {path} gives {low:g} to "
            f"{high:g}. With no --load-scale or --load-peak it is scaled to a peak of 1"
        )


def _rounded(signals: np.ndarray, path: str, env: str) -> np.ndarray:
    whole = np.rint(signals)
    if count := np.sum(np.abs(whole - signals) > 1e-9):
        note = f"{path}: rounded {count:,} value(s), since the signals of {env} are whole numbers"
        warnings.warn(note, stacklevel=1)
    return whole

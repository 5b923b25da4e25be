"""Run a policy on a real island or home: answer each line of readings with a line of commands."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from aos_gym import data
from aos_gym._cli import data_flags
from aos_gym._core.oracles.imported import Imported
from aos_gym._core.support.files import parse_json
from aos_gym._experiments.env_names import our_id
from aos_gym._live.answers import Answer
from aos_gym.agents._dispatcher import Dispatcher
from aos_gym.agents._live_history import NamedHistory
from aos_gym.agents._stored.run_folder import Run
from aos_gym.envs.sites.kinds import kind_in, kind_of
from aos_gym.envs.sites.plant_file import read_plant

LONGEST_LINE = 2**20
SETTINGS = (
    "forecast",
    "fallback",
    "slack",
    "allowance",
    "max_credit",
    "timeout",
    "dry_run",
    "log",
    "plan",
)
EXAMPLES = """
examples:
  meter | aos-gym dispatch --plant home.toml --state home.json --history meter.csv | inverter
  meter | aos-gym dispatch runs/site --state site.json --log site.log | inverter
  echo '{"time": "2026-01-31T13:00+01:00", "net_load": 0.8, "stored": 3, "buy": 0.3}' |
      aos-gym dispatch --env home --policy mpc --state home.json --dry-run
"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("common flags").add_argument
    add("run", nargs="?", type=Path, help="a run folder; its plant and its guard are used too")
    add("--state", type=Path, required=True, metavar="FILE", help="where the state is kept")
    text = "a run folder, a shipped agent, mpc, stochastic, a rule, or module:callable"
    add("--policy", help=f"{text} (default, in a home: any_home)")
    add("--env", help="island, home or anyhome: what a policy sees, and the default plant")
    add("--plant", metavar="FILE", help="`aos-gym plant` writes an example")
    add("--forecast", metavar="KIND", help="typical or persistence, where a reading brings none")
    text = "of the net load, for a new state: your meter's file, or another state file"
    add("--history", metavar="FILE", help=f"{text}. It takes the options of --load in evaluate")
    for name, options in data_flags.FILE_OPTIONS.items():
        add(data_flags.flag(f"history_{name}"), **options).help = argparse.SUPPRESS
    add("--reading", metavar="JSON", help="answer this one, and read nothing from standard input")
    add("--plan", action="store_true", help="add the next 24 hours' plan to each answer")
    add("--dry-run", action="store_true", help="count what would have happened; command nothing")
    add("--log", type=Path, metavar="FILE", help="add a line at each step, for `aos-gym report`")
    add("--timeout", type=float, metavar="SECONDS", help="for the policy's answer (default: 10)")
    add = parser.add_argument_group(
        "guard", "By default the run's, or else the plant's."
    ).add_argument
    add("--fallback", metavar="NAME")
    for name in ("slack", "allowance"):
        add(f"--{name}", type=float)
    add("--max-credit", type=float, help="default: the allowance")


def _dispatcher(flags: argparse.Namespace) -> Dispatcher:
    policy, plant = flags.policy or flags.run, flags.plant
    env = our_id(flags.env or "")
    kind = kind_in(env) if env else None
    if flags.env and not plant:
        plant = kind.name if kind else ""
    if policy is None:
        if (
            not (kind := kind_of(read_plant(flags.plant)) if flags.plant else kind)
            or not kind.any_env
        ):
            raise ValueError("give a run folder, a --policy, or a home's --plant")
        policy = "any_home"
    if flags.run and flags.policy and not plant:
        plant = Run.open(flags.run).scenario.plant
    if ":" in str(policy) and not Path(policy).is_dir():
        policy = Imported(policy, str(Path.cwd()))
    any_home = kind is not None and env == kind.any_env and ":" in str(flags.policy)
    settings = data_flags.given(flags, SETTINGS)
    settings |= {"plant": plant, "any_home": any_home, "history": _history(flags)}
    return Dispatcher(policy, flags.state, **settings)


def _history(flags: argparse.Namespace) -> NamedHistory:
    """The history that the flags name. The file reader is imported only if it is needed."""
    options = data_flags.file_options(flags, "history_")
    if options and not flags.history:
        raise ValueError(f"{data_flags.flag(f'history_{next(iter(options))}')} needs --history")
    if not options or flags.state.exists():
        return flags.history
    return data.Source(flags.history, **options)


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    """The stream's non-blank lines. A line that is too long is cut, and its rest is dropped."""
    while line := stream.readline(LONGEST_LINE):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(LONGEST_LINE)
        if line.strip():
            yield line


def _answer(dispatcher: Dispatcher, line: bytes) -> Answer:
    try:
        reading = parse_json(line)
    except ValueError as error:
        return {"error": f"the reading is not valid JSON: {error}"}
    try:
        return dispatcher.step(reading)
    except (OSError, ValueError) as error:
        return {"error": getattr(error, "strerror", None) or str(error)}


def run(flags: argparse.Namespace) -> None:
    with _dispatcher(flags) as dispatcher:
        given = None if flags.reading is None else [os.fsencode(flags.reading)]
        for line in given or _lines(sys.stdin.buffer):
            print(json.dumps(_answer(dispatcher, line)), flush=True)

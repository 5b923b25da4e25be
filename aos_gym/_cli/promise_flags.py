"""Flags for any task's own return: the task, a controller to trust, and the promise."""

import argparse
import dataclasses
import itertools

from aos_gym._cli import data_flags, scenario_flags
from aos_gym._cli.data_flags import ONE, SEVERAL
from aos_gym._evaluation import policies
from aos_gym._experiments.guarding import Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.scenario import Scenario
from aos_gym._returns.terms import PROMISES
from aos_gym.agents._stored.run_folder import Run

OWN = ("promise", "best_return", "risk")
OF_COSTS = (
    "guard",
    "delta",
    "gamma",
    "advice_filter",
    "work_limit",
    "max_credit",
    "forecast_noise",
    "forecast_bias",
)


def add_flags(parser: argparse.ArgumentParser, several: bool) -> None:
    add = parser.add_argument_group(
        "any task's own return",
        "With --fallback module:callable, a controller that you trust, --env may be any\n"
        "registered id or module:id. ReturnWrapper then guards, with --slack and --allowance.",
    ).add_argument
    arity = SEVERAL if several else ONE
    choices = PROMISES if several else ("total", "average")
    add("--promise", choices=choices, help="default: average with --best-return, or total", **arity)
    text = "what no episode of the controller's can exceed; 0 where rewards are costs"
    add("--best-return", type=float, metavar="RETURN", help=text)
    add("--risk", type=float, help="that the controller's mean is ever underrated (default: 0.05)")


def is_asked_for(flags: argparse.Namespace, own: Run | None) -> bool:
    """Whether the flags name a controller. If so, those for guards on costs are refused."""
    if ":" not in (flags.fallback or ""):
        if own and isinstance(own.recipe.guarding, Promising):
            raise ValueError(policies.NEEDS_CONTROLLER.format(own.folder))
        for name in data_flags.given(flags, OWN):
            raise ValueError(
                f"{data_flags.flag(name)} needs a controller, as --fallback module:callable"
            )
        return False
    for name in ["study"] if getattr(flags, "study", False) else data_flags.given(flags, OF_COSTS):
        raise ValueError(f"{data_flags.flag(name)} has no meaning with --fallback module:callable")
    return True


def controller(flags: argparse.Namespace) -> policies.Policy:
    """Ask for it before the task, which its module may register."""
    return dataclasses.replace(policies.from_module(flags.fallback), name="the controller")


def task(flags: argparse.Namespace, own: Run | None) -> policies.Venue:
    base = own.scenario if own else Scenario()
    if data_flags.our_id(name := flags.env or base.env):
        return scenario_flags.scenario(flags, base if own and isinstance(base, Scenario) else None)
    for role in data_flags.given(flags, (*data_flags.FILES, *data_flags.EPISODE_OPTIONS)):
        raise ValueError(f"{data_flags.flag(role)} applies to our environments, not {name}")
    stored = base.arguments if OtherTask(name).without_module().env == base.env else {}
    return OtherTask(name, stored | scenario_flags.env_arguments(flags))


def promisings(flags: argparse.Namespace, own: Run | None) -> list[Promising]:
    """Every combination. What no flag sets is as in the run's training, if there is one."""
    usual = Promising("total", 0.05)
    if own and isinstance(own.recipe.guarding, Promising):
        usual = own.recipe.guarding
    promises = flags.promise or [usual.promise if flags.best_return is None else "average"]
    of_average = data_flags.given(flags, ("best_return", "risk"))
    for name in () if "average" in promises else of_average:
        raise ValueError(f"{data_flags.flag(name)} is for --promise average")
    of_average = {"best_return": usual.best_return, "risk": usual.risk or 0.05} | of_average
    grid = promises, flags.slack or [usual.slack], flags.allowance or [usual.allowance]
    return [
        Promising(promise, slack, allowance, **(of_average if promise == "average" else {}))
        for promise, slack, allowance in dict.fromkeys(itertools.product(*grid))
    ]

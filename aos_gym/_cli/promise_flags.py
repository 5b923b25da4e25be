"""Flags for any task's own return: the task, a controller to trust, and the promise."""

import argparse
import dataclasses
import itertools
import warnings
from pathlib import Path

from aos_gym._cli import data_flags, env_flag, scenario_flags
from aos_gym._cli.data_flags import ONE, SEVERAL
from aos_gym._cli.policy_flags import statistics_of
from aos_gym._experiments.env_names import our_id
from aos_gym._experiments.guarding import Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.returns.terms import BY_TURNS, PROMISES
from aos_gym.agents._stored.run_folder import Run
from aos_gym.evaluation import policies

OF_TURNS = ("best_return", "risk", "period", "recovery")
OWN = ("promise", "deviation", "context", *OF_TURNS)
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
    choices = PROMISES if several else ("total", *BY_TURNS)
    text = "default: randomized with --period or --context, average with --best-return, else total"
    add("--promise", choices=choices, help=text, **arity)
    text = "for a plant that never stops: so many steps count as an episode"
    add("--period", type=int, metavar="STEPS", help=text)
    text = "periods that the controller needs to get over the policy's (default: 1 with --period)"
    add("--recovery", type=int, metavar="N", help=text)
    text = "places in the flattened observation, from 0, of what no action can change"
    add("--context", type=int, nargs="+", metavar="PLACE", help=text)
    if not several:
        text = "of a Box's half-range, by which the learner first strays (default: it finds out)"
        add("--deviation", type=float, metavar="SHARE", help=text)
    text = "what no episode of the controller's can exceed; 0 where rewards are costs"
    add("--best-return", type=float, metavar="RETURN", help=text)
    add("--risk", type=float, help="that the controller is ever underrated (default: 0.05)")


def is_asked_for(flags: argparse.Namespace, own: Run | None) -> bool:
    """Whether the flags ask to guard a return. If so, those for guards on costs are refused.

    They do if they name a controller, unless they also name a rule for it to be the fallback of.
    """
    _refuse_a_dot_for_the_colon(flags.fallback or "")
    env_flag.require_named(flags.env, own and own.scenario)
    is_built_in = our_id(flags.env or (own.scenario if own else Scenario()).env)
    has_a_rule = flags.guard or (
        getattr(flags, "resume", False) and own and own.guarding.is_guarded
    )
    names_a_module = ":" in (flags.fallback or "") and not Path(flags.fallback).exists()
    may_be_for_a_rule = has_a_rule and not data_flags.given(flags, OWN)
    if _names_a_zip(flags):  # on our environments it is a rule's fallback, unless a flag says not
        needs_one = data_flags.given(flags, OWN) or (
            own and isinstance(own.recipe.guarding, Promising)
        )
        is_a_controller = bool(needs_one) or not (is_built_in or _is_registered(flags))
    else:
        is_a_controller = names_a_module and not (
            may_be_for_a_rule and (is_built_in or _is_registered(flags))
        )
    if not is_a_controller:
        if own and isinstance(own.recipe.guarding, Promising):
            raise ValueError(policies.NEEDS_CONTROLLER.format(own.folder))
        got = f", and {flags.fallback!r} is none" if flags.fallback else ""
        for name in data_flags.given(flags, OWN):
            raise ValueError(
                f"{data_flags.flag(name)} needs a controller, as --fallback module:callable{got}"
            )
        return False
    for name in ["study"] if getattr(flags, "study", False) else data_flags.given(flags, OF_COSTS):
        hint = (
            ". To make that a rule's fallback, name the rule with --guard"
            if (is_built_in or (own and own.identity)) and not flags.guard
            else ""
        )
        raise ValueError(
            f"{data_flags.flag(name)} has no meaning with --fallback module:callable, which guards "
            f"a task's return{hint}"
        )
    return True


def _refuse_a_dot_for_the_colon(fallback: str) -> None:
    """Otherwise the complaint would be about some other flag, which needs a controller."""
    name, bracket, arguments = fallback.partition("(")
    parts = name.split(".")
    is_dotted = len(parts) > 1 and all(part.isidentifier() for part in parts)
    if is_dotted and parts[-1] not in ("zip", "npz", "py") and not Path(fallback).exists():
        module, _, attribute = name.rpartition(".")
        raise ValueError(
            f"--fallback {fallback} has a dot where it needs a colon, between the module and the "
            f"name: write {module}:{attribute}{bracket}{arguments}"
        )


def _is_registered(flags: argparse.Namespace) -> bool:
    """Whether --env names one of our environments, which the fallback's module may register."""
    if not _names_a_zip(flags):
        policies.from_module(flags.fallback)
    return bool(flags.env) and env_flag.is_ours(flags.env, scenario_flags.env_arguments(flags))


def _names_a_zip(flags: argparse.Namespace) -> bool:
    return (flags.fallback or "").endswith(".zip") and not Path(flags.fallback).is_dir()


def controller(flags: argparse.Namespace, own: Run | None) -> policies.Policy:
    """Ask for it before the task, which its module may register."""
    if _names_a_zip(flags):
        statistics = statistics_of(flags) if hasattr(flags, "vec_normalize") else {}
        path = Path(flags.fallback)
        policy = policies.from_path(path, task(flags, own), statistics.get(flags.fallback))
    else:
        policy = policies.from_module(flags.fallback)
    return dataclasses.replace(policy, name="the controller")


def task(flags: argparse.Namespace, own: Run | None) -> policies.AnyScenario:
    base = own.scenario if own else Scenario()
    if our_id(name := flags.env or base.env):
        return scenario_flags.scenario(flags, base if own and isinstance(base, Scenario) else None)
    for role in data_flags.given(flags, (*data_flags.FILES, *data_flags.EPISODE_OPTIONS)):
        raise ValueError(f"{data_flags.flag(role)} applies to our environments, not {name}")
    stored = base.arguments if OtherTask(name).without_module().env == base.env else {}
    return OtherTask(name, stored | scenario_flags.env_arguments(flags))


def _usual_promise(flags: argparse.Namespace, trained_under: str) -> str:
    if trained_under in BY_TURNS:
        return trained_under
    if flags.period is not None or flags.context is not None:
        return "randomized"
    return trained_under if flags.best_return is None else "average"


def _context(
    flags: argparse.Namespace, usual: Promising, promises: list[str]
) -> tuple[int, ...] | None:
    """The context for the promise "randomized": that of the flag, or else that of the training."""
    if "randomized" not in promises:
        if flags.context is not None:
            raise ValueError(
                f"--context is for --promise randomized, and the promise is {' or '.join(promises)}"
            )
        return None
    if flags.context is not None:
        return tuple(flags.context)
    if isinstance(usual.context, str):
        warnings.warn(
            "the run's context was a function, which no file can hold, so this guard has none. "
            "Name places in the observation with --context",
            stacklevel=1,
        )
        return None
    return usual.context


def promisings(flags: argparse.Namespace, own: Run | None) -> list[Promising]:
    """Every combination. What no flag sets is as in the run's training, if there is one."""
    usual = Promising("total", 0.05)
    if own and isinstance(own.recipe.guarding, Promising):
        usual = own.recipe.guarding
    promises = flags.promise or [_usual_promise(flags, usual.promise)]
    chosen = data_flags.given(flags, OF_TURNS)
    for name in () if {*promises} & {*BY_TURNS} else chosen:
        raise ValueError(f"{data_flags.flag(name)} is for --promise average or randomized")
    of_turns = {name: getattr(usual, name) for name in OF_TURNS} | chosen
    of_turns["risk"] = 0.05 if of_turns["risk"] is None else of_turns["risk"]
    if of_turns["period"] is not None:
        if not {*promises} <= {*BY_TURNS}:
            raise ValueError("with a --period, the promise must be average or randomized")
        of_turns["recovery"] = 1 if of_turns["recovery"] is None else of_turns["recovery"]
    own_settings = {
        "average": of_turns,
        "randomized": of_turns | {"context": _context(flags, usual, promises)},
    }
    grid = promises, flags.slack or [usual.slack], flags.allowance or [usual.allowance]
    return [
        Promising(promise, slack, allowance, **own_settings.get(promise, {}))
        for promise, slack, allowance in dict.fromkeys(itertools.product(*grid))
    ]

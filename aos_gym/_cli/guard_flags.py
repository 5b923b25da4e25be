"""Flags that choose guards."""

import argparse
import itertools
import math
from dataclasses import replace

from aos_gym._cli.data_flags import ONE, SEVERAL, flag
from aos_gym._core.problems.problem import Problem
from aos_gym._core.support import checks
from aos_gym._core.task import Task
from aos_gym._experiments.guarding import GUARDS, Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.engine import FILTERS
from aos_gym._guards.rules import Budget, fitted
from aos_gym.evaluation.policies import FALLBACKS

TUNING = ("delta", "gamma", "slack", "allowance", "max_credit")
CHOICES = ("advice_filter", "fallback", "work_limit")
DEFAULTS: dict[str, dict[str, float | None]] = {
    "none": {},
    "aos": {"delta": 0.1, "gamma": 0.01},
    "budget": dict.fromkeys(("slack", "allowance", "max_credit")),  # the plant's own
    "aobd": {"delta": 0.5},
}


def add_flags(parser: argparse.ArgumentParser, default: str, several: bool) -> None:
    group = parser.add_argument_group("guard")
    arity = SEVERAL if several else ONE
    group.add_argument("--guard", choices=GUARDS, help=f"default: {default}", **arity)
    helps = (
        "of AOS (default: 0.1) and AOBD (0.5)",
        "of AOS (default: 0.01)",
        "of the budget guard (default: 0.05; in a home 0.01)",
        "of the budget guard (default: it scales with the plant, and is 48 on the microgrid)",
        "of the budget guard: what it has left beyond this is written off",
    )
    for name, text in zip(TUNING, helps, strict=True):
        group.add_argument(flag(name), type=float, help=text, **arity)
    group.add_argument("--advice-filter", choices=FILTERS, help="default: smooth")
    group.add_argument(
        "--fallback",
        metavar="NAME",
        help=f"{', '.join(FALLBACKS)}; by default the minimizer, or the plant's own rule for the "
        "budget guard",
    )
    group.add_argument(
        "--work-limit", type=float, metavar="TIME", help="CP-SAT's deterministic time for one solve"
    )


def count(flags: argparse.Namespace, guards: list[str]) -> int:
    """Of the settings that `guardings` would make."""
    sizes = {name: len(set(getattr(flags, name) or [0])) for name in TUNING}
    return sum(math.prod(sizes[name] for name in DEFAULTS[guard]) for guard in set(guards))


def usual_budget(task: Task) -> Budget:
    """The plant's own; or else the allowance is the cost of switching everything."""
    if isinstance(problem := task.problem, Problem):
        return Budget(0.05, problem.switching_cost(problem.domain.low, problem.domain.high))
    return fitted(Budget(), task.oracle("auto"))


def guardings(
    flags: argparse.Namespace,
    scenario: Scenario,
    guards: list[str],
    fitted_to: Guarding | None = None,
) -> list[Guarding]:
    """Every combination of the settings that each guard uses, checked against the environment.

    What no flag sets is as in the guard that was `fitted_to` a run, or else the plant's own.
    """
    env = scenario.make("test")
    if flags.fallback is not None:
        checks.choice("--fallback", flags.fallback, FALLBACKS)
    for name in TUNING:  # also where no guard uses them
        for value in getattr(flags, name) or ():
            if name in ("delta", "gamma"):
                checks.positive(name, value)
            checks.number(name, value, low=0)
    defaults = DEFAULTS | {"budget": vars(usual_budget(env.task))}
    if fitted_to:
        defaults["budget"] = {name: getattr(fitted_to, name) for name in DEFAULTS["budget"]}
    chosen = []
    for guard in guards:
        common = Guarding(guard, work_limit=flags.work_limit)
        if guard in ("aos", "budget"):
            usual = {"aos": env.profile.guards.aos_fallback, "budget": env.task.budget_fallback}
            fallback = flags.fallback or (fitted_to and fitted_to.fallback) or usual[guard]
            common = replace(
                common, fallback=fallback, advice_filter=flags.advice_filter or "smooth"
            )
        grid = {name: getattr(flags, name) or [value] for name, value in defaults[guard].items()}
        for values in itertools.product(*grid.values()):
            chosen.append(replace(common, **dict(zip(grid, values, strict=True))))
            chosen[-1].wrap(env)
    return list(dict.fromkeys(chosen))

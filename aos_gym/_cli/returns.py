"""`evaluate` with a trusted controller: returns on any registered task."""

import argparse
import dataclasses
import itertools
import math
import warnings

from aos_gym._cli import console, data_flags, scenarios
from aos_gym._cli.policy_flags import chosen_policies
from aos_gym._cli.progress import announce, open_store
from aos_gym._evaluation import policies
from aos_gym._experiments.other_task import OtherTask
from aos_gym._support import checks
from aos_gym.agents._run import Run

EPISODES = 100
COST_FLAGS = (
    "guard",
    "delta",
    "gamma",
    "advice_filter",
    "work_limit",
    "forecast_noise",
    "forecast_bias",
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "any task's own return",
        "With --fallback module:callable, a controller that you trust, --env may be any\n"
        "registered id or module:id. ReturnWrapper then guards, with --slack and --allowance.",
    )
    choices = ("total", "episode")
    group.add_argument(
        "--promise", choices=choices, nargs="+", action="extend", help="default: total"
    )


def is_asked_for(flags: argparse.Namespace) -> bool:
    asked = ":" in (flags.fallback or "")
    if flags.promise and not asked:
        raise ValueError("--promise needs a controller, as --fallback module:callable")
    return asked


def _task(flags: argparse.Namespace, own: Run | None) -> policies.Venue:
    if flags.env is None or data_flags.our_id(flags.env):
        return scenarios.scenario(flags, own.scenario if own else None)
    for name in data_flags.given(flags, (*data_flags.FILES, *data_flags.EPISODE_OPTIONS)):
        raise ValueError(f"{data_flags.flag(name)} applies to our environments, not {flags.env}")
    return OtherTask(flags.env, scenarios.env_arguments(flags))


def run(flags: argparse.Namespace) -> None:
    from aos_gym._evaluation import return_report, returns

    for name in ["study"] if flags.study else data_flags.given(flags, COST_FLAGS):
        raise ValueError(f"{data_flags.flag(name)} has no meaning with --fallback module:callable")
    own = Run.open(flags.run) if flags.run else None
    task = _task(flags, own)
    grid = flags.promise or ["total"], flags.slack or [0.05], flags.allowance or [None]
    chosen = chosen_policies(flags, own, task)
    seeds = [checks.whole("--seed", seed, 0) for seed in dict.fromkeys(flags.seed or [0])]
    episodes = checks.whole("--episodes", EPISODES if flags.episodes is None else flags.episodes, 1)
    guards = 1 + math.prod(len(set(values)) for values in grid)
    announce({"policies": len(chosen), "guards": guards, "seeds": len(seeds)}, episodes)
    plan = returns.ReturnSweep(
        task,
        dataclasses.replace(policies.from_module(flags.fallback), name="the controller"),
        chosen,
        [returns.Promising(*values) for values in dict.fromkeys(itertools.product(*grid))],
        seeds,
        episodes,
    )
    for promising in plan.promisings:  # so that nothing is written for a guard that does not fit
        promising.wrap(task.make("test"), plan.controller).close()
    with open_store(flags, "returns", plan.settings, task.sources) as (store, progress):
        results = returns.run(plan, store, progress)
    scores = return_report.summarize(results)
    return_report.write_all(store.folder, plan, results, scores)

    for reason in dict.fromkeys(score.reason for score in scores if score.reason):
        warnings.warn(f"a promise is withheld: {reason}", stacklevel=1)
    print(f"Return on {plan.episodes * len(plan.seeds)} episode(s) of {task.env}\n")
    console.print_table(return_report.HEADINGS, (score.texts() for score in scores))
    print(f"\nWrote results.csv and summary.csv to {store.folder}")
    print(f"Open {store.folder / 'report.html'} for the figure and the certificates.")

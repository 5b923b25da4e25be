"""Measure policies, alone and guarded: against the hindsight optimum, or by any task's return."""

import argparse
import importlib
import itertools
import textwrap
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import cast

from aos_gym._cli import (
    console,
    data_flags,
    env_flag,
    evaluate_returns,
    evaluate_suite,
    guard_flags,
    promise_flags,
    scenario_flags,
    worst_case_flags,
)
from aos_gym._cli.data_flags import SEVERAL
from aos_gym._cli.policy_flags import chosen_policies, kept_policies, own_run
from aos_gym._cli.progress import announce, folder_for, open_store
from aos_gym._experiments import guard_choices
from aos_gym._experiments.guard_choices import Choice
from aos_gym._experiments.guarding import FLAGGED, NO_GUARD, OPTIONS, Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES, Run
from aos_gym.evaluation import guards, policies, store, sweep
from aos_gym.evaluation.methods import methods_of
from aos_gym.evaluation.suites import SUITES
from aos_gym.evaluation.sweep import Sweep
from aos_gym.rules.catalog import COMPARED

# What --study sets, where no other flag does.
STUDY = {
    "delta": [0.1, 0.01, 0.5],
    "gamma": [0.01, 0.1],
    "slack": [0.05, 0.0, 0.2],
    "seed": [0, 1, 2],
}
STUDY_NOISE = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0)
STUDY_BIAS = (-4.0, -3.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 3.0, 4.0)
MOST_TABLES = 6
EXAMPLES = """
examples:
  aos-gym evaluate                                 the built-in policies on the microgrid
  aos-gym evaluate runs/first                      your agent beside them
  aos-gym evaluate --suite homes --policy mine:act one score, beside the baselines'
  aos-gym evaluate --policy ppo --worst-case --forecast-radius 4
  aos-gym evaluate --guard aos "weights(rate=0.1)" "mine:Lead(margin=24)"
  aos-gym evaluate runs/racks --env racks:Racks-v0 on a ProblemEnv that racks.py registers
  aos-gym evaluate --env island --plant site.toml --forecast persistence
  aos-gym evaluate --env home --load load.csv --solar pv.csv --buy 0.30 --sell 0.08
  aos-gym evaluate --env CartPole-v1 --policy mine:policy --fallback mine:controller

Flags that take several values are swept in every combination, up to 20,000.
"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("common flags").add_argument
    add(
        "run",
        nargs="?",
        type=Path,
        help="a run folder, or one of seeds; its data and plant are used too",
    )
    add("--env", help=env_flag.env_help())
    names = ", ".join(policies.BASELINES + SHIPPED_NAMES)
    text = f"{names}, a run folder, module:callable(arguments), or a .zip (which runs pickle)"
    add("--policy", help=f"{text}; default: all built-in ones that fit", **SEVERAL)
    text = f"{', '.join(SUITES)}, or module:name for your own: one score over fixed cases"
    add("--suite", metavar="NAME", help=text)
    add("--out", type=Path, metavar="DIR", help="default: a folder in results/ for these settings")
    add = parser.add_argument_group("more about the sweep").add_argument
    add("--episodes", type=int, metavar="N", help="only the first N; of returns, how many (100)")
    add(
        "--forecast-noise",
        type=float,
        metavar="SIZE",
        help="σ, in the unit of the data (default: 0)",
        **SEVERAL,
    )
    add("--forecast-bias", type=float, metavar="SIZE", help="μ (default: 0)", **SEVERAL)
    add("--seed", type=int, help="default: 0", **SEVERAL)
    text = "the saved VecNormalize of each .zip, in order, or `none`; this runs pickle too"
    add("--vec-normalize", metavar="FILE", help=text, **SEVERAL)
    text = "on the microgrid, also play each policy with its forecasts corrected"
    add("--correct-forecasts", action="store_true", help=text)
    text = "on anyhome, also show your own policy the raw loads and prices"
    add("--raw", action="store_true", help=text)
    text = 'also give each row\'s paired lead over this one, such as mpc or "ppo under budget"'
    add("--against", metavar="NAME", help=text)
    add("--study", action="store_true", help="the paper's whole study: sweep δ, γ, σ and μ")
    add("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--overwrite", action="store_true", help="start anew instead of resuming --out")
    worst_case_flags.add_flags(parser)
    guard_flags.add_flags(parser, " ".join([NO_GUARD, *COMPARED]), several=True)
    promise_flags.add_flags(parser, several=True)
    data_flags.add_flags(parser)


def _guardings(
    flags: argparse.Namespace, own: Run | None, scenario: Scenario, choices: list[Choice]
) -> list[Guarding]:
    """With no guard flags, a run on its own plant is measured under its own guard."""
    if own and (own.scenario.env != scenario.env or own.misfit(scenario.plant)):
        own = None
    fitted = own.guarding if own and own.allowance is not None else None
    chosen = guard_choices.guardings(
        choices, scenario, guard_flags.options(flags, scenario, fitted)
    )
    if own is None or data_flags.given(flags, ("guard", *FLAGGED, *OPTIONS)):
        return chosen
    try:
        trained = guard_flags.as_in_training(flags, own.guarding, scenario)
    except ValueError as error:
        warnings.warn(f"left out the guard that the run was trained under: {error}", stacklevel=1)
        return chosen
    return list({guarding.guard: guarding for guarding in [*chosen, trained]}.values())


def _forecasts(flags: argparse.Namespace, scenario: Scenario) -> list[tuple[float, float]]:
    noises, biases = flags.forecast_noise, flags.forecast_bias
    forecasts = list(itertools.product(noises or [0.0], biases or [0.0]))
    if flags.study and not noises and not biases and scenario.profile.inputs.forecasts:
        forecasts = [(noise, 0.0) for noise in STUDY_NOISE] + [(0.0, bias) for bias in STUDY_BIAS]
    return list(dict.fromkeys(forecasts))


def run(flags: argparse.Namespace) -> None:
    importlib.import_module("matplotlib")  # so that a small install says so before any work
    if flags.suite is not None:
        return evaluate_suite.run(flags)
    if flags.raw:
        flags.env_arg = [*(flags.env_arg or ()), "raw=true"]
    own = own_run(flags)
    if promise_flags.is_asked_for(flags, own):
        return evaluate_returns.run(flags, own)
    with env_flag.clear_failures(flags.env):
        _evaluate(flags, own, _planned(flags, own))


def _planned(flags: argparse.Namespace, own: Run | None) -> Sweep:
    if flags.study:
        for name, values in STUDY.items():
            setattr(flags, name, getattr(flags, name) or values)
    is_new = flags.overwrite or not flags.out or not store.is_older(flags.out)
    scenario = scenario_flags.scenario(flags, cast(Scenario, own.scenario) if own else None, is_new)
    scenario = worst_case_flags.replayed(flags, scenario)
    episodes = sweep.episodes_to_play(scenario, flags.episodes, "--episodes")
    chosen, forecasts = chosen_policies(flags, own, scenario), _forecasts(flags, scenario)
    if flags.correct_forecasts:
        chosen = policies.with_corrected(chosen, scenario)
    elif flags.study and scenario.make("test").task.correctable and not kept_policies(flags):
        networks = [policy for policy in chosen if policy.kind == "network"]
        chosen += policies.with_corrected(networks[:1], scenario)[1:]
    seeds = sweep.checked_seeds("--seed", flags.seed)
    choices = guard_choices.choices_of(
        dict.fromkeys(flags.guard or guards.usual_guards([scenario]))
    )
    sizes = {
        "policies": len(chosen),
        "guards": guard_choices.count(choices, guard_flags.swept(flags)),
    }
    announce(sizes | {"forecast settings": len(forecasts), "seeds": len(seeds)}, episodes)
    forecasts = sweep.checked_forecasts(scenario, forecasts)
    guardings, star = _guardings(flags, own, scenario, choices), chosen[0].name if own else None
    if scenario.slow and episodes > 2:
        what = "a guard that runs a solver" if scenario.has_signals else "a large plant"
        warnings.warn(f"{what} is slow over {episodes} episodes; see --episodes", stacklevel=1)
    return Sweep(scenario, chosen, guardings, forecasts, seeds, episodes, star)


def _evaluate(flags: argparse.Namespace, own: Run | None, plan: Sweep) -> None:
    from aos_gym.evaluation import operator, report, summary
    from aos_gym.evaluation.against import row_named
    from aos_gym.evaluation.headline import headline_of

    scenario, forecasts, settings = plan.scenario, plan.forecasts, plan.settings
    rival = None if flags.against is None else row_named(flags.against, plan)
    # Beside a run, the default policies are only there to compare with.
    searched: Collection[str] = [policy.name for policy in plan.policies]
    if plan.star and not flags.policy:
        searched = methods_of(plan.policies)[plan.star].runs
    searches = worst_case_flags.searches(flags, [plan], searched)
    folder = folder_for(flags, flags.run.resolve().name if own else "sweep", settings)
    with open_store(flags, folder, settings, scenario.sources) as (kept, progress):
        [results] = sweep.run([plan], kept, progress)
        scores, headline = summary.summarize(results), headline_of(plan, results)
        leads = summary.leads(plan, scores, rival) if rival else None
        findings, sections = worst_case_flags.search(searches, kept, progress, folder)
        report.write_all(folder, plan, results, scores, headline, leads, sections)

    if headline:
        print("", *map(textwrap.TextWrapper(100).fill, headline.sentences), "", sep="\n")
        console.print_table(*operator.brief(plan, results, headline.rule), text_columns=1)
        for doubt in headline.doubts:
            warnings.warn(doubt, stacklevel=1)
    episodes = f"{plan.episodes} {scenario.episode_name('test')}(s)"
    for errors in (forecasts if len(forecasts) <= MOST_TABLES else forecasts[:1])[bool(headline) :]:
        where = f"{episodes} of {scenario.env}{scenario.on_forecasts(*errors)}"
        print(f"\nCost over the hindsight optimum, in {where}\n")
        console.print_table(*summary.leaderboard(plan, scores, errors), text_columns=1)
    if any(policy.kind == "stochastic" for policy in plan.policies):
        console.print_paragraphs(
            scenario.profile.benchmark.remarks(scenario.make("test").task) or ()
        )
    fallbacks = [] if headline else [summary.fallbacks_in_words(plan)]
    remarks = [*fallbacks, *summary.remarks(plan, scores), *summary.broken_bounds(results)]
    console.print_paragraphs(filter(None, remarks))
    console.print_leads(leads)
    worst_case_flags.print_findings(flags, findings, folder)
    print(f"\nWrote results.csv, summary.csv and more to {folder}")
    print(f"Open {folder / 'report.html'} for figures, intervals and the certificates.")

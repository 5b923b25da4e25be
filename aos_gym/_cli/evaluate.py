"""Measure policies, alone and guarded: against the hindsight optimum, or by any task's return."""

import argparse
import itertools
import warnings
from pathlib import Path
from typing import Any

from aos_gym._cli import console, data_flags, guard_flags, returns
from aos_gym._cli.policy_flags import chosen_policies
from aos_gym._cli.progress import open_store
from aos_gym._evaluation import policies
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._support import checks
from aos_gym.agents._run import SHIPPED_NAMES, Run

# What --study sets, where no other flag does.
STUDY = {
    "delta": [0.1, 0.01, 0.5],
    "gamma": [0.01, 0.1],
    "slack": [0.05, 0.0, 0.2],
    "seed": [0, 1, 2],
}
STUDY_NOISE = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0)
STUDY_BIAS = (-4.0, -3.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 3.0, 4.0)
LONGEST_TABLE = 80


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("run", nargs="?", type=Path, help="a run folder; its data and fleet are used too")
    add("--out", type=Path, metavar="DIR", help="default: a folder in results/ for these settings")
    names = ", ".join(policies.BASELINES + SHIPPED_NAMES)
    text = f"{names}, a run folder, module:callable, or a .zip (which runs pickle)"
    add("--policy", help=f"{text}; default: all built-in ones that fit", **several)
    text = "the saved VecNormalize of each .zip, in order, or `none`; this runs pickle too"
    add("--vec-normalize", metavar="FILE", help=text, **several)
    add("--forecast-noise", type=float, metavar="MW", help="σ (default: 0)", **several)
    add("--forecast-bias", type=float, metavar="MW", help="μ (default: 0)", **several)
    add("--seed", type=int, help="default: 0", **several)
    add(
        "--episodes",
        type=int,
        metavar="N",
        help="only the first N test episodes; of returns, how many (100)",
    )
    add("--study", action="store_true", help="the paper's whole study: sweep δ, γ, σ and μ")
    add("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--overwrite", action="store_true", help="start anew instead of resuming --out")
    guard_flags.add_flags(parser, "none aos budget", several=True)
    returns.add_flags(parser)
    data_flags.add_flags(parser)


def _guardings(flags: argparse.Namespace, own: Run | None, scenario: Scenario) -> list[Guarding]:
    """With no guard flags, a run is measured under the settings that it was trained with."""
    chosen = guard_flags.guardings(flags, scenario, flags.guard or ["none", "aos", "budget"])
    if own is None or data_flags.given(flags, ("guard", *guard_flags.TUNING, *guard_flags.CHOICES)):
        return chosen
    return list({guarding.guard: guarding for guarding in [*chosen, own.recipe.guarding]}.values())


def _forecasts(flags: argparse.Namespace, scenario: Scenario) -> list[tuple[float, float]]:
    noises, biases = flags.forecast_noise, flags.forecast_bias
    forecasts = list(itertools.product(noises or [0.0], biases or [0.0]))
    if flags.study and not noises and not biases and scenario.profile.forecasts:
        forecasts = [(noise, 0.0) for noise in STUDY_NOISE] + [(0.0, bias) for bias in STUDY_BIAS]
    for forecast in forecasts:
        scenario.make("test", *forecast)
    return list(dict.fromkeys(forecasts))


def run(flags: argparse.Namespace) -> None:
    from aos_gym._evaluation import report, summary, sweep

    if returns.is_asked_for(flags):
        return returns.run(flags)
    if flags.study:
        for name, values in STUDY.items():
            setattr(flags, name, getattr(flags, name) or values)
    own = Run.open(flags.run) if flags.run else None
    scenario = data_flags.scenario(flags, own.scenario if own else None)
    episodes = scenario.make("test").episodes
    if flags.episodes is not None:
        episodes = min(episodes, checks.whole("--episodes", flags.episodes, 1))
    plan = sweep.Sweep(
        scenario,
        chosen_policies(flags, own, scenario),
        _guardings(flags, own, scenario),
        _forecasts(flags, scenario),
        [checks.whole("--seed", seed, 0) for seed in dict.fromkeys(flags.seed or [0])],
        episodes,
    )
    if scenario.slow and episodes > 2:
        warnings.warn(
            f"a large fleet is slow over {episodes} episodes; see --episodes", stacklevel=1
        )

    label = flags.run.resolve().name if own else "sweep"
    with open_store(flags, label, plan.settings, scenario.sources) as (store, progress):
        results = sweep.run(plan, store, progress)
    folder = store.folder
    scores = summary.summarize(results)
    report.write_all(folder, plan, results, scores)

    shown = plan.forecasts if len(scores) <= LONGEST_TABLE else plan.forecasts[:1]
    rows = (score.texts() for forecast in shown for score in summary.leaderboard(scores, forecast))
    print(f"Cost over the hindsight optimum, on {episodes} test episode(s) of {scenario.env}\n")
    console.print_table(summary.HEADINGS, rows)
    print(f"\nWrote results.csv, summary.csv, figure2.png and more to {folder}")
    print(f"Open {folder / 'report.html'} for all figures and the certificates.")

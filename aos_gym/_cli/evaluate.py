"""Measure policies, alone and guarded, against the hindsight optimum on the test episodes."""

import argparse
import dataclasses
import itertools
import warnings
from pathlib import Path
from typing import Any

from aos_gym._cli import console, data_flags, guard_flags
from aos_gym._evaluation import policies
from aos_gym._evaluation.policies import Policy
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._support import checks
from aos_gym._support.version import VERSION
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
    add("--episodes", type=int, metavar="N", help="only the first N test episodes")
    add("--study", action="store_true", help="the paper's whole study: sweep δ, γ, σ and μ")
    add("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--overwrite", action="store_true", help="start anew instead of resuming --out")
    guard_flags.add_flags(parser, "none aos budget", several=True)
    data_flags.add_flags(parser)


def _statistics(flags: argparse.Namespace) -> dict[str, Path]:
    """For each .zip that has them, the file of its normalization statistics."""
    zips, files = (
        [spec for spec in flags.policy or () if spec.endswith(".zip")],
        flags.vec_normalize,
    )
    if files and len(files) != len(zips):
        raise ValueError(
            f"--vec-normalize takes a file, or `none`, for each .zip in --policy: got {len(files)} "
            f"for {len(zips)}"
        )
    return {
        spec: Path(file) for spec, file in zip(zips, files or (), strict=False) if file != "none"
    }


def _policies(flags: argparse.Namespace, own: Run | None, scenario: Scenario) -> list[Policy]:
    chosen = [policies.from_run(own, scenario, own.recipe.algorithm)] if own else []
    statistics = _statistics(flags)
    specs = flags.policy or [*policies.baselines_of(scenario.profile), *scenario.profile.shipped]
    misfits: dict[str, list[str]] = {}
    for spec in specs:
        if spec in SHIPPED_NAMES and (reason := policies.shipped_misfit(spec, scenario)):
            misfits.setdefault(reason, []).append(spec)
    for reason, names in misfits.items():
        warnings.warn(f"skipped the shipped agents ({', '.join(names)}): {reason}", stacklevel=1)
        specs = [spec for spec in specs if spec not in names]
    for spec in dict.fromkeys(specs):
        policy = policies.resolve(spec, scenario, statistics.get(spec))
        while any(policy.name == other.name for other in chosen):
            name = f"shipped_{policy.name}" if spec in SHIPPED_NAMES else f"{policy.name} ({spec})"
            policy = dataclasses.replace(policy, name=name)
        chosen.append(policy)
    if not chosen:
        raise ValueError("none of the policies fits this environment")
    return chosen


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
        _policies(flags, own, scenario),
        _guardings(flags, own, scenario),
        _forecasts(flags, scenario),
        [checks.whole("--seed", seed, 0) for seed in dict.fromkeys(flags.seed or [0])],
        episodes,
    )
    jobs = -1 if flags.jobs in (None, -1) else checks.whole("--jobs", flags.jobs, 1)
    label = flags.run.resolve().name if own else "sweep"
    folder = flags.out or Path("results", f"{label}-{VERSION}-{plan.fingerprint}")
    if scenario.slow and episodes > 2:
        warnings.warn(
            f"a large fleet is slow over {episodes} episodes; see --episodes", stacklevel=1
        )

    with sweep.workers(jobs, flags.scheduler), console.progress_bar() as bar:
        tasks: dict[str, Any] = {}

        def progress(title: str, done: int, total: int) -> None:
            if title not in tasks:
                tasks[title] = bar.add_task(title, total=total)
            bar.update(tasks[title], completed=done)

        results = sweep.run(plan, folder, flags.overwrite, progress)
    scores = summary.summarize(results)
    report.write_all(folder, plan, results, scores)

    shown = plan.forecasts if len(scores) <= LONGEST_TABLE else plan.forecasts[:1]
    rows = (score.texts() for forecast in shown for score in summary.leaderboard(scores, forecast))
    print(f"Cost over the hindsight optimum, on {episodes} test episode(s) of {scenario.env}\n")
    console.print_table(summary.HEADINGS, rows)
    print(f"\nWrote results.csv, summary.csv, figure2.png and more to {folder}")
    print(f"Open {folder / 'report.html'} for all figures and the certificates.")

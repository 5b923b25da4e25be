"""Flags that choose the policies to evaluate."""

import argparse
import dataclasses
import warnings
from pathlib import Path

from aos_gym.agents._stored.run_folder import SHIPPED_NAMES, Run
from aos_gym.evaluation import policies
from aos_gym.evaluation.policies import AnyScenario, Policy


def statistics_of(flags: argparse.Namespace) -> dict[str, Path]:
    """For each .zip that has them, the file of its normalization statistics."""
    specs = [*(flags.policy or ()), flags.fallback or ""]
    zips = [spec for spec in specs if spec.endswith(".zip")]
    files = flags.vec_normalize
    if files and len(files) != len(zips):
        raise ValueError(
            f"--vec-normalize takes a file, or `none`, for each .zip in --policy and --fallback: "
            f"got {len(files)} for {len(zips)}"
        )
    return {
        spec: Path(file) for spec, file in zip(zips, files or (), strict=False) if file != "none"
    }


def _usual_baselines(scenario: AnyScenario) -> list[str]:
    """Those that fit the problem, with a note on each of the others."""
    names, reasons = policies.baselines_of(scenario.profile), policies.left_out(scenario)
    for name in (name for name in names if name in reasons):
        warnings.warn(f"left out the baseline {name}: {reasons[name]}", stacklevel=1)
    return [name for name in names if name not in reasons]


def chosen_policies(
    flags: argparse.Namespace,
    own: Run | None,
    scenario: AnyScenario,
    controller: Policy | None = None,
) -> list[Policy]:
    from aos_gym.evaluation.store import earlier_policies

    chosen = [policies.from_run(own, scenario, own.recipe.algorithm, controller)] if own else []
    statistics = statistics_of(flags)
    specs = flags.policy or [*_usual_baselines(scenario), *scenario.profile.benchmark.shipped]
    if (
        not flags.policy
        and flags.out
        and not flags.overwrite
        and (kept := earlier_policies(flags.out))
    ):
        specs = [spec for spec in specs if spec in kept or f"shipped_{spec}" in kept]
    misfits: dict[str, list[str]] = {}
    for spec in specs:
        if spec in SHIPPED_NAMES and (reason := policies.shipped_misfit(spec, scenario)):
            misfits.setdefault(reason, []).append(spec)
    for reason, names in misfits.items():
        if flags.policy or len(names) == len(
            scenario.profile.benchmark.shipped
        ):  # or else one of them fits
            warnings.warn(
                f"skipped the shipped agents ({', '.join(names)}): {reason}", stacklevel=1
            )
        specs = [spec for spec in specs if spec not in names]
    for spec in dict.fromkeys(specs):
        policy = policies.resolve(spec, scenario, statistics.get(spec), controller)
        while any(policy.name == other.name for other in chosen):
            name = f"shipped_{policy.name}" if spec in SHIPPED_NAMES else f"{policy.name} ({spec})"
            policy = dataclasses.replace(policy, name=name)
        chosen.append(policy)
    if not chosen:
        raise ValueError("none of the policies fits this environment")
    return chosen

"""Flags that choose the policies to evaluate."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from aos_gym.agents._stored.run_folder import Run
from aos_gym.agents._stored.seed_folders import runs_below
from aos_gym.evaluation import lineup, policies
from aos_gym.evaluation.lineup import Entry
from aos_gym.evaluation.policies import AnyScenario, Policy
from aos_gym.evaluation.store import earlier_policies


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


def entries(flags: argparse.Namespace, specs: Iterable[str]) -> list[Entry]:
    statistics = statistics_of(flags)
    given = (Entry(spec, statistics=statistics.get(spec)) for spec in dict.fromkeys(specs))
    return lineup.with_each_seed(given)


def own_run(flags: argparse.Namespace) -> Run | None:
    """The run whose data and plant are used. Of a folder of seeds, that is the first."""
    if flags.run is None:
        return None
    return Run.open(next(iter(runs_below(flags.run).values()), flags.run))


def kept_policies(flags: argparse.Namespace) -> list[str] | None:
    """Those of the sweep to resume, if it is an earlier release's."""
    return earlier_policies(flags.out) if flags.out and not flags.overwrite else None


def chosen_policies(
    flags: argparse.Namespace,
    own: Run | None,
    scenario: AnyScenario,
    controller: Policy | None = None,
) -> list[Policy]:
    first = []
    if own and runs_below(flags.run):
        first = lineup.lined_up(lineup.with_each_seed([Entry(flags.run)]), scenario, (), controller)
    elif own:
        first = [policies.from_run(own, scenario, own.recipe.algorithm, controller)]
    specs = flags.policy or lineup.usual_names(scenario)
    if not flags.policy and (kept := kept_policies(flags)):
        specs = [spec for spec in specs if spec in kept or f"shipped_{spec}" in kept]
    specs = lineup.without_misfits(specs, scenario, asked_for=bool(flags.policy))
    return lineup.lined_up(entries(flags, specs), scenario, first, controller)

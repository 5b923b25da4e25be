"""Choose the policies of an evaluation, and give each a name that no other has."""

import itertools
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES, Run
from aos_gym.agents._stored.seed_folders import runs_below
from aos_gym.evaluation import policies
from aos_gym.evaluation.entries import PolicyEntry, policy_of
from aos_gym.evaluation.policies import AnyScenario, Policy


class Entry(NamedTuple):
    """A policy as the user gave it."""

    given: PolicyEntry
    name: str | None = None  # in place of its own
    statistics: Path | None = None  # of a `.zip` that was trained under `VecNormalize`

    @property
    def text(self) -> str | None:
        """None for an object."""
        return os.fspath(self.given) if isinstance(self.given, str | os.PathLike) else None

    @property
    def folder(self) -> Path | None:
        is_a_path = self.text and self.given not in policies.BASELINES + SHIPPED_NAMES
        return path if is_a_path and (path := Path(str(self.text))).is_dir() else None

    @property
    def run(self) -> Run | None:
        return Run.open(self.folder) if self.folder else None

    def on(self, scenario: AnyScenario, controller: Policy | None = None) -> Policy:
        if isinstance(scenario, Scenario) and not (self.statistics or controller):
            return policy_of(self.given, scenario, self.name)
        policy = policies.resolve(str(self.text), scenario, self.statistics, controller)
        return replace(policy, name=self.name or policy.name)


def with_each_seed(entries: Iterable[Entry]) -> list[Entry]:
    """A folder of seeds stands for the run of each."""
    each_run = []
    for entry in entries:
        runs = runs_below(entry.folder) if entry.folder else {}
        name = entry.name or (entry.folder.resolve().name if entry.folder else None)
        each_run += [Entry(run, f"{name}-{seed}") for seed, run in runs.items()] or [entry]
    return each_run


def usual_names(scenario: AnyScenario) -> list[str]:
    """The baselines that fit the problem, with a note on each other one, and the shipped agents."""
    names, reasons = policies.baselines_of(scenario.profile), policies.left_out(scenario)
    for name in (name for name in names if name in reasons):
        warnings.warn(f"left out the baseline {name}: {reasons[name]}", stacklevel=1)
    return [*(name for name in names if name not in reasons), *scenario.profile.benchmark.shipped]


def without_misfits(names: Iterable[str], scenario: AnyScenario, asked_for: bool) -> list[str]:
    """Skip the shipped agents that do not fit. Say so if they were `asked_for`, or if none fits."""
    misfits: dict[str, list[str]] = {}
    fitting = []
    for name in dict.fromkeys(names):
        if name in SHIPPED_NAMES and (reason := policies.shipped_misfit(name, scenario)):
            misfits.setdefault(reason, []).append(name)
        else:
            fitting.append(name)
    for reason, skipped in misfits.items():
        if asked_for or len(skipped) == len(scenario.profile.benchmark.shipped):
            note = f"skipped the shipped agents ({', '.join(skipped)}): {reason}"
            warnings.warn(note, stacklevel=1)
    return fitting


def lined_up(
    entries: Iterable[Entry],
    scenario: AnyScenario,
    first: Sequence[Policy] = (),
    controller: Policy | None = None,
) -> list[Policy]:
    """The `first` policies, and then one for each entry."""
    chosen = list(first)
    for entry in entries:
        policy, taken = entry.on(scenario, controller), {other.name for other in chosen}
        name = next(name for name in _names_for(policy, entry) if name not in taken)
        chosen.append(replace(policy, name=name))
    if not chosen:
        raise ValueError("none of the policies fits this environment")
    return chosen


def _names_for(policy: Policy, entry: Entry) -> Iterable[str]:
    """Without end, the best first."""
    yield policy.name
    if entry.text in SHIPPED_NAMES:
        yield f"shipped_{policy.name}"
    elif entry.text:
        yield f"{policy.name} ({entry.text})"
    yield from (f"{policy.name} ({number})" for number in itertools.count(2))

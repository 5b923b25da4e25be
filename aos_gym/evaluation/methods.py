"""Join the runs that differ only in their training seed into one method."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from aos_gym.evaluation.policies import Policy

CORRECTED = ", corrected"  # after the name of a policy that is shown corrected forecasts


@dataclass(frozen=True)
class Method:
    """One row of a table: the runs of one recipe, or any single policy."""

    name: str
    short_name: str  # without the number of seeds
    runs: tuple[str, ...]  # the names of its policies, in the order of their seeds
    # Equal for two methods that are made of the same trained agents, such as corrected twins.
    agents: Hashable = None

    @classmethod
    def of_one(cls, name: str) -> "Method":
        return cls(name, name, (name,))

    @property
    def has_seeds(self) -> bool:
        return len(self.runs) > 1

    @property
    def labels(self) -> dict[str, object]:
        """The columns that methods.csv has beside those of a single run."""
        return {"seeds": len(self.runs), "runs": "; ".join(self.runs)}


def methods_of(policies: Iterable[Policy]) -> dict[str, Method]:
    """Each policy's method, under the policy's name. A policy may be given more than once."""
    distinct = {policy.name: policy for policy in policies}
    groups: dict[Hashable, list[Policy]] = {}
    copies: Counter[Hashable] = Counter()
    for policy in distinct.values():
        key: Hashable = policy.name
        if training := policy.training:
            # A second run with the same seed is no new draw, so it is kept apart from the first.
            copies[training, policy.corrected] += 1
            key = training.method, policy.corrected, copies[training, policy.corrected]
        groups.setdefault(key, []).append(policy)
    methods = _named_apart([_method(runs) for runs in groups.values()])
    by_run = {run: method for method in methods for run in method.runs}
    return {name: by_run[name] for name in distinct}


def _method(runs: list[Policy]) -> Method:
    first = runs[0]
    if len(runs) == 1 or first.training is None:
        return Method.of_one(first.name)
    seeds = {run.name: run.training.seed for run in runs if run.training}
    stems = {_without_seed(name.removesuffix(CORRECTED), seed) for name, seed in seeds.items()}
    shared = stems.pop() if len(stems) == 1 else ""
    short_name = (shared or first.training.algorithm) + (CORRECTED if first.corrected else "")
    return Method(
        f"{short_name} ({len(runs)} seeds)",
        short_name,
        tuple(sorted(seeds, key=seeds.__getitem__)),
        agents=(first.training.method, *sorted(seeds.values())),
    )


def _without_seed(name: str, seed: int) -> str:
    """Names such as "long-2", "long_s2" and "long-seed2" give "long", and "seed2" gives nothing."""
    return re.sub(rf"(?:(?:^|[-_ .])(?:seed|run|s)?[-_ =]?)?0*{seed}$", "", name)


def _named_apart(methods: list[Method]) -> list[Method]:
    """Where two methods would have one name, each also names its first run."""
    names = Counter(method.name for method in methods)
    return [
        replace(method, name=f"{method.name[:-1]}, as {method.runs[0].removesuffix(CORRECTED)})")
        if method.has_seeds and names[method.name] > 1
        else method
        for method in methods
    ]

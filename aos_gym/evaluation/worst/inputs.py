"""Which scenarios can be searched, and how their changed inputs are played."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._searchable import Inputs, Searchable
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.sites.forecasts import Range


def searchable(scenario: Scenario) -> Searchable:
    """The test episodes of a scenario; or a ValueError that says why they cannot be searched."""
    env = scenario.make("test")
    found = scenario.profile.benchmark.searchable(env)
    if found is None and not scenario.has_signals:
        why = (
            "adapts to its player" if env.task.adaptive else "has a battery, which makes that slow"
        )
        raise ValueError(
            "the worst case is searched on the microgrid or on a ProblemEnv, as it needs the "
            f"optimum of thousands of episodes. {scenario.env} {why}"
        )
    if found is None or not scenario.batched:
        raise ValueError(
            f"the search plays many episodes at once, and {scenario.env} has no batched form. That "
            "needs signals that are numbers, and a class that keeps our own `step` and `reset`"
        )
    return found


@dataclass(frozen=True, eq=False)
class OnInputs:
    """Stands where a scenario does, so that `play` plays these inputs."""

    searchable: Searchable
    inputs: Inputs
    batched = True

    @cached_property
    def _single(self) -> TaskEnv:
        return cast(TaskEnv, self.searchable.single(self.inputs))

    def make(self, split: str, noise: Range, bias: Range) -> TaskEnv:
        return self._single

    def make_batch(self, size: int, split: str, noise: Range, bias: Range) -> BatchEnv:
        return cast(BatchEnv, self.searchable.batch(self.inputs, size))

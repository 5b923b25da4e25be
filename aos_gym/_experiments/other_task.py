"""Someone else's registered task, or one that was trained on as an object."""

import os
import sys
from dataclasses import dataclass, field, replace
from typing import ClassVar

import gymnasium as gym

from aos_gym._experiments.scenario import Sources
from aos_gym.envs._profile import Arguments, Benchmark, Guards, Profile


@dataclass(frozen=True, eq=False)
class OtherTask:
    """Stands where a `Scenario` does, when returns are guarded."""

    env: str  # an id, or module:id
    arguments: Arguments = field(default_factory=dict)
    folder: str = field(default_factory=os.getcwd)  # in which a worker finds the module

    profile: ClassVar[Profile] = Profile(guards=Guards(()), benchmark=Benchmark(("random",)))
    sources: ClassVar[Sources] = {}
    plant: ClassVar[None] = None

    def make(self, split: str) -> gym.Env:
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        try:
            return gym.make(self.env, disable_env_checker=True, **self.arguments)
        except Exception as error:  # a task's own code may raise anything
            hint = "" if ":" in self.env else " If a module registers it, pass --env module:id"
            raise ValueError(f"cannot make --env {self.env}: {error}{hint}") from None

    def without_module(self) -> "OtherTask":
        """As a run stores it, since no file may name code to import."""
        return replace(self, env=self.env.rpartition(":")[2])

    def describe(self) -> dict[str, object]:
        return {"env": self.env, "arguments": self.arguments}

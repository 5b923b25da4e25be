"""What to train or evaluate on, and under which guard, as plain values that can be stored."""

import dataclasses
import hashlib
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym import _checks, wrappers
from aos_gym._commitment import EXACT_UNITS
from aos_gym._fleet import Fleet
from aos_gym._solvers.cpsat import CpSat
from aos_gym.data._bundled import split_of

MICROGRID, ADVERSARY = "aos_gym/Microgrid-v0", "aos_gym/Adversary-v0"
ONE_EPISODE = (ADVERSARY, "aos_gym/Smoothed-v0")
GUARDS = ("none", "aos", "budget", "aobd")


@dataclass(frozen=True, eq=False)
class Scenario:
    env: str = MICROGRID
    arguments: dict[str, Any] = field(default_factory=dict)  # of the environment, as in JSON
    net_load: np.ndarray | None = None  # the user's episodes, before they are split
    sources: dict[str, Any] = field(default_factory=dict)  # the files behind these

    def _arguments(self, split: str, noise: Any, bias: Any) -> dict[str, Any]:
        arguments = dict(self.arguments)
        if self.env not in ONE_EPISODE:
            arguments["split"] = split
        if self.env != MICROGRID:
            if np.any(noise) or np.any(bias):
                raise ValueError(f"forecast noise and bias apply to the microgrid, not {self.env}")
            return arguments
        if isinstance(arguments.get("fleet"), dict):
            arguments["fleet"] = Fleet(**arguments["fleet"])
        if self.net_load is not None:
            arguments["net_load"] = split_of(self.net_load, split)
        return arguments | {"forecast_noise": noise, "forecast_bias": bias}

    def make(self, split: str, noise: Any = 0.0, bias: Any = 0.0) -> Any:
        try:
            env = gym.make(
                self.env, disable_env_checker=True, **self._arguments(split, noise, bias)
            )
        except TypeError as error:  # Gymnasium appends every argument, the data included
            raise ValueError(f"{self.env}: {str(error).partition(' was raised')[0]}") from None
        return env.unwrapped

    def make_batch(self, size: int, split: str, noise: Any, bias: Any, **more: Any) -> Any:
        return gym.make_vec(self.env, size, **self._arguments(split, noise, bias), **more)

    @property
    def slow(self) -> bool:
        """Whether the fleet is so large that each step and each optimum needs a solver."""
        return self.env == MICROGRID and len(self.make("test").problem.fleet) > EXACT_UNITS

    def describe(self) -> dict[str, Any]:
        loads = self.net_load
        digest = (
            None if loads is None else hashlib.sha256(loads.astype("<f8").tobytes()).hexdigest()
        )
        return {
            "env": self.env,
            "arguments": self.arguments,
            "net_load_shape": None if loads is None else loads.shape,
            "net_load_sha256": digest,
        }


@dataclass(frozen=True)
class Guarding:
    """A guard and its settings. Those that it does not use are None."""

    guard: str = "none"
    delta: float | None = None
    gamma: float | None = None
    slack: float | None = None
    allowance: float | None = None
    advice_filter: str | None = None
    fallback: str | None = None
    work_limit: float | None = None

    @property
    def solver(self) -> Any:
        return "auto" if self.work_limit is None else CpSat(self.work_limit)

    def wrap(self, env: Any, **options: Any) -> Any:
        if _checks.choice("guard", self.guard, GUARDS) == "none":
            return env
        if self.guard == "aobd":
            return wrappers.AOBDWrapper(env, self.delta or 0.0, **options)
        kinds: Any = wrappers.vector if isinstance(env, gym.vector.VectorEnv) else wrappers
        wrapper = kinds.AOSWrapper if self.guard == "aos" else kinds.BudgetWrapper
        settings = dataclasses.asdict(self) | {"guard": None, "work_limit": None}
        given = {key: value for key, value in settings.items() if value is not None}
        return wrapper(env, solver=self.solver, **given, **options)

    def __str__(self) -> str:
        symbols = {"delta": "δ", "gamma": "γ", "slack": "slack", "allowance": "allowance"}
        values = ((symbol, getattr(self, key)) for key, symbol in symbols.items())
        return " ".join([self.guard, *(f"{s}={v:g}" for s, v in values if v is not None)])

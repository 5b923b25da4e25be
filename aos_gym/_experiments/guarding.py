"""A guard and its settings, as plain values that can be stored."""

import dataclasses
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import gymnasium as gym

from aos_gym import wrappers
from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.support import checks
from aos_gym._guards.returns.terms import BY_TURNS

GUARDS = ("none", "aos", "budget", "aobd")
Labels: TypeAlias = dict[str, str | float | None]  # what tells a row of results from the others
Env = TypeVar("Env", gym.Env, gym.vector.VectorEnv)


@dataclass(frozen=True)
class Guarding:
    """Settings that the guard does not use are None."""

    guard: str = "none"
    delta: float | None = None
    gamma: float | None = None
    slack: float | None = None
    allowance: float | None = None
    advice_filter: str | None = None
    fallback: str | None = None
    work_limit: float | None = None
    max_credit: float | None = None

    @property
    def labels(self) -> Labels:
        """The last is left out where it is not set, as in older results."""
        fields = list(dataclasses.asdict(self).items())
        return dict(fields[:-1] if self.max_credit is None else fields)

    @property
    def solver(self) -> SolverChoice:
        return "auto" if self.work_limit is None else CpSat(self.work_limit)

    def wrap(self, env: Env, reward: str = "executed") -> Env:
        if checks.choice("guard", self.guard, GUARDS) == "none":
            return env
        settings = dataclasses.asdict(self) | {"guard": None, "work_limit": None}
        options = {key: value for key, value in settings.items() if value is not None}
        if self.guard != "aobd":
            options["solver"] = self.solver
        name = {"aos": "AOSWrapper", "budget": "BudgetWrapper", "aobd": "AOBDWrapper"}[self.guard]
        module = wrappers.vector if isinstance(env, gym.vector.VectorEnv) else wrappers
        return getattr(module, name)(env, reward=reward, **options)

    def __str__(self) -> str:
        symbols = {"delta": "δ", "gamma": "γ", "slack": "slack", "allowance": "allowance"}
        symbols["max_credit"] = "max_credit"
        values = ((symbol, getattr(self, key)) for key, symbol in symbols.items())
        return " ".join([self.guard, *(f"{s}={v:g}" for s, v in values if v is not None)])


@dataclass(frozen=True)
class Promising:
    """The settings of a `ReturnWrapper`; with the promise "none", no guard."""

    promise: str = "none"
    slack: float | None = None
    allowance: float | None = None
    best_return: float | None = None  # only under the promises by turns, as are the next
    risk: float | None = None
    period: int | None = None
    recovery: int | None = None

    @property
    def labels(self) -> Labels:
        """What has no meaning or is not set is left out, as in older results."""
        labels = dataclasses.asdict(self)
        left_out = [name for name in ("period", "recovery") if labels[name] is None]
        left_out += [] if self.promise in BY_TURNS else ["best_return", "risk"]
        return {name: value for name, value in labels.items() if name not in left_out}

    def wrap(self, env: gym.Env, controller: Controller, seed: int = 0) -> gym.Env:
        if self.promise == "none":
            return env
        settings = {key: value for key, value in vars(self).items() if value is not None}
        return wrappers.ReturnWrapper(env, controller, seed=seed, **settings)

    def __str__(self) -> str:
        names = ("slack", "allowance", "period", "recovery")
        values = ((name, getattr(self, name)) for name in names)
        return " ".join([self.promise, *(f"{k}={v:g}" for k, v in values if v is not None)])

"""A guard and its settings, as plain values that can be stored."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias, TypeVar

import gymnasium as gym

from aos_gym import wrappers
from aos_gym._core.oracles.fallbacks import Adviser, Controller
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.support.calls import Call, arguments_text, call_text, is_literal
from aos_gym._core.support.snapshot import Snapshot
from aos_gym._core.support.user_code import UserCode
from aos_gym._guards.returns.terms import BY_TURNS, PromiseTerms
from aos_gym.rules import AOBD, Rule
from aos_gym.rules.catalog import BUILT_IN, built, rule_class

NO_GUARD = "none"
# The settings that have a flag and a column of their own, whichever rule they belong to.
FLAGGED = ("delta", "gamma", "slack", "allowance", "max_credit")
OPTIONS = ("advice_filter", "fallback", "work_limit")
SYMBOLS = {"delta": "δ", "gamma": "γ"}
Labels: TypeAlias = dict[str, str | float | None]  # what tells a row of results from the others
Env = TypeVar("Env", gym.Env, gym.vector.VectorEnv)


class FallbackPolicy(Protocol):
    """A policy that serves as a guard's fallback, where that is none of the plant's own rules."""

    @property
    def checksum(self) -> str: ...

    @property
    def foreign(self) -> bool:
        """Whether it is the user's code, which may keep state."""

    @property
    def is_unverified(self) -> bool:
        """Whether it may have changed since an earlier evaluation, though its checksum has not."""

    def as_fallback(self, env: Any, seeds: Sequence[int], solver: SolverChoice) -> Controller:
        """For this bare environment, which has a copy for each seed."""


@dataclass(frozen=True)
class Guarding:
    """A rule by its name, with its settings and the guard's options. Unused ones are None."""

    guard: str = NO_GUARD  # or a built-in rule's name, "module:Class", or an object's class
    delta: float | None = None
    gamma: float | None = None
    slack: float | None = None
    allowance: float | None = None
    advice_filter: str | None = None
    fallback: str | None = None
    work_limit: float | None = None
    max_credit: float | None = None
    settings: str | None = None  # the rule's other settings, as they stand between brackets
    # What `guard` and `fallback` name, if the user has given those to this very call. These are
    # never stored, so a name that is read from a file stays a label.
    rule_code: UserCode | Snapshot | None = field(default=None, compare=False)
    fallback_policy: FallbackPolicy | None = field(default=None, compare=False)

    @classmethod
    def of(cls, guard: str, arguments: Mapping[str, Any], **options: Any) -> "Guarding":
        """From the arguments of the rule's constructor."""
        flagged = {
            name: value
            for name, value in arguments.items()
            if name in FLAGGED and type(value) in (int, float)
        }
        others = {name: value for name, value in arguments.items() if name not in flagged}
        return cls(guard, **flagged, settings=arguments_text(others) or None, **options)

    @classmethod
    def from_labels(cls, stored: Mapping[str, Any]) -> "Guarding":
        """From a file, which cannot supply the fields that hold code."""
        guarding = cls(**stored, rule_code=None, fallback_policy=None)  # type: ignore[misc]
        return cls.of(guarding.guard, guarding.arguments, **guarding.options)

    @property
    def options(self) -> dict[str, Any]:
        """The guard's own, which are no settings of its rule."""
        return {name: getattr(self, name) for name in OPTIONS}

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the rule's constructor."""
        flagged = {name: value for name in FLAGGED if (value := getattr(self, name)) is not None}
        return flagged | Call.parse(f"rule({self.settings or ''})").keywords

    @property
    def is_guarded(self) -> bool:
        return self.guard != NO_GUARD

    @property
    def is_a_label(self) -> bool:
        """Whether it names a user's rule that cannot be made, since the name came from a file."""
        return self.is_guarded and self.guard not in BUILT_IN and self.rule_code is None

    @property
    def as_flag(self) -> str:
        """What `--guard` takes to make this rule."""
        return call_text(self.guard, self.arguments)

    def rule(self) -> Rule:
        if self.is_a_label:
            raise ValueError(
                f"a run keeps its rule as a label, and imports nothing: pass --guard "
                f'"{self.as_flag}"'
            )
        if isinstance(self.rule_code, Snapshot):
            return self.rule_code.load()
        if self.rule_code is not None:
            self.rule_code.load()
        return built(rule_class(self.guard), self.arguments)

    @property
    def depends_on_the_seed(self) -> bool:
        if not self.is_guarded:
            return False
        return self.fallback_policy is not None or not self.rule().deterministic

    @property
    def fits_a_batch(self) -> bool:
        """AOBD searches for a point of its own, so it guards one copy at a time."""
        return not (self.is_guarded and isinstance(self.rule(), AOBD))

    @property
    def labels(self) -> Labels:
        """As it is stored. The last two are left out where they are not set, as in older files."""
        names = [each.name for each in dataclasses.fields(self) if each.compare]
        unset = [name for name in ("max_credit", "settings") if getattr(self, name) is None]
        return {name: getattr(self, name) for name in names if name not in unset}

    @property
    def checksums(self) -> Labels:
        """Of the user's files that it depends on, so that an old result is not taken for new."""
        sources = {"rule_checksum": self.rule_code, "fallback_checksum": self.fallback_policy}
        return {name: source.checksum for name, source in sources.items() if source is not None}

    @property
    def solver(self) -> SolverChoice:
        return "auto" if self.work_limit is None else CpSat(self.work_limit)

    def wrap(
        self,
        env: Env,
        reward: str = "executed",
        seeds: Sequence[int] | None = None,
        observe_guard: bool = False,
    ) -> Env:
        """`seeds` has one for each copy, and matters only to a fallback that is random."""
        if not self.is_guarded:
            return env
        options: dict[str, Any] = {"reward": reward, "observe_guard": observe_guard}
        if self.advice_filter is not None or self.fallback is not None:
            options |= {"advice_filter": self.advice_filter or "smooth", "solver": self.solver}
            options["fallback"] = self.fallback
        if self.fallback_policy is not None:
            seeds = seeds or range(getattr(env, "num_envs", 1))
            controller = self.fallback_policy.as_fallback(env.unwrapped, seeds, self.solver)
            options["fallback"] = Adviser(controller, str(self.fallback))
        elif ":" in (self.fallback or ""):  # the wrapper would import this name from a file
            raise ValueError(
                "a run keeps its fallback as a label, and imports nothing: pass --fallback "
                f'"{self.fallback}"'
            )
        module: Any = wrappers.vector if isinstance(env, gym.vector.VectorEnv) else wrappers
        return module.GuardWrapper(env, self.rule(), **options)

    def __str__(self) -> str:
        def shown(value: object) -> str:
            return f"{value:g}" if isinstance(value, float) else repr(value)

        settings = (f"{SYMBOLS.get(name, name)}={shown(x)}" for name, x in self.arguments.items())
        return " ".join([self.guard, *settings])


def default_arguments(kind: type[Rule]) -> dict[str, object]:
    """The defaults of a rule's constructor, as far as they can be written in a label."""
    parameters = inspect.signature(kind).parameters.values()
    return {
        p.name: p.default for p in parameters if p.default is not None and is_literal(p.default)
    }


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
    # Only under "randomized": places in the flattened observation, or the words "a function".
    context: tuple[int, ...] | str | None = None

    def __post_init__(self) -> None:
        if self.context is not None and not isinstance(self.context, str):
            object.__setattr__(self, "context", tuple(self.context))  # JSON and flags give a list

    @classmethod
    def of(cls, terms: PromiseTerms) -> "Promising":
        settings: dict[str, Any] = vars(terms) | {"context": terms.named_context}
        return cls(**settings)

    @property
    def context_label(self) -> str | None:
        """The context as one piece of text, with its places as `--context` takes them."""
        return " ".join(map(str, self.context)) if isinstance(self.context, tuple) else self.context

    @property
    def labels(self) -> Labels:
        """What has no meaning or is not set is left out, as in older results."""
        labels = dataclasses.asdict(self) | {"context": self.context_label}
        left_out = [name for name in ("period", "recovery", "context") if labels[name] is None]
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
        settings = [f"{name}={value:g}" for name, value in values if value is not None]
        if self.context is not None:
            settings.append(f"context={self.context_label}")
        return " ".join([self.promise, *settings])

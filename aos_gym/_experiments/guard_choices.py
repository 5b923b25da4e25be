"""The guard that a user chooses: a rule, completed with what is usual on the environment."""

import inspect
import itertools
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from aos_gym._core.support import objects
from aos_gym._core.support.calls import Call, is_literal, settings_of
from aos_gym._core.support.snapshot import Snapshot
from aos_gym._core.support.user_code import UserCode
from aos_gym._experiments.guarding import (
    FLAGGED,
    NO_GUARD,
    FallbackPolicy,
    Guarding,
    default_arguments,
)
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.checked_rule import extended
from aos_gym.rules import Rule, catalog
from aos_gym.rules.budget import Default
from aos_gym.rules.extended import ExtendedRule


@dataclass(frozen=True)
class Options:
    """What holds for all the guards of a sweep. None stands for what is usual."""

    fallback: str | None = None
    fallback_policy: FallbackPolicy | None = None  # what `fallback` names, if no rule of a plant
    advice_filter: str | None = None
    work_limit: float | None = None
    # For some of the settings in `FLAGGED`, the values to try in each rule that has that setting.
    swept: Mapping[str, Sequence[float]] = field(default_factory=dict)
    fitted: Guarding | None = None  # a run's guard, whose settings replace the usual ones


class Choice(NamedTuple):
    """A rule and the settings that the user has chosen for it, or no guard."""

    name: str
    kind: type[Rule] | None = None  # None for no guard
    given: dict[str, object] = {}  # noqa: RUF012
    code: UserCode | Snapshot | None = None  # of a rule of the user's own

    @classmethod
    def of(cls, guard: object) -> "Choice":
        """From None, a `Rule`, or a text such as "weights(rate=0.1)"."""
        if isinstance(guard, Rule):
            return cls._of_rule(guard)
        if not isinstance(guard, str | None):
            is_a_class = isinstance(guard, type) and issubclass(guard, Rule)
            hint = ". Call the class, to make a rule" if is_a_class else ""
            raise TypeError(f"a guard is None, a Rule or a rule's name; got {guard!r:.80}{hint}")
        if guard is None or guard == NO_GUARD:
            return cls(NO_GUARD)
        call = Call.parse(guard)
        code = UserCode.here(call.name) if ":" in call.name else None
        kind = catalog.rule_class(call.name)
        return cls(call.name, kind, catalog.given_settings(call, kind), code)

    @classmethod
    def _of_rule(cls, rule: Rule) -> "Choice":
        kind, settings = type(rule), settings_of(rule)
        chosen = {k: x for k, x in settings.items() if not isinstance(x, Default | None)}
        if catalog.is_built_in(rule):
            return cls(kind.name, kind, chosen)
        labels = {name: _label(value) for name, value in chosen.items()}
        return cls(kind.__name__, kind, labels, Snapshot(rule))

    def swept(self, values: Mapping[str, Sequence[float]]) -> dict[str, Sequence[float]]:
        """The values of each setting that this rule has, and that was not given with it."""
        takes = inspect.signature(self.kind).parameters if self.kind else {}
        names = (name for name in FLAGGED if name in takes and name not in self.given)
        return {name: values[name] for name in names if values.get(name)}


def choices_of(guards: Iterable[object]) -> list[Choice]:
    """Rule objects that have the same name and settings may still differ, so they are numbered."""
    choices: list[Choice] = []
    for guard in guards:
        choice = first = Choice.of(guard)
        numbers = itertools.count(2)
        while isinstance(choice.code, Snapshot) and _has_the_labels_of(choice, choices):
            choice = choice._replace(name=f"{first.name} ({next(numbers)})")
        choices.append(choice)
    return choices


def _has_the_labels_of(choice: Choice, others: Sequence[Choice]) -> bool:
    return any((choice.name, choice.given) == (other.name, other.given) for other in others)


def _label(setting: object) -> object:
    """The setting itself if a label can hold it, or else its type and a checksum."""
    if is_literal(setting):
        return setting
    checksum = zlib.crc32(repr(objects.checksum(setting)).encode())
    return f"{type(setting).__name__} {checksum:08x}"


def count(choices: Sequence[Choice], swept: Mapping[str, Sequence[float]]) -> int:
    """Of the settings that `guardings` would make."""
    return sum(math.prod(len(set(x)) for x in each.swept(swept).values()) for each in choices)


def guardings(choices: Sequence[Choice], scenario: Scenario, options: Options) -> list[Guarding]:
    """Every combination of the settings that each guard uses, checked against the environment."""
    env, chosen = scenario.make("test"), []
    for choice in choices:
        if choice.kind is None:
            chosen.append(Guarding(work_limit=options.work_limit))
            continue
        usual, swept = _usual_arguments(choice.kind, scenario), choice.swept(options.swept)
        if options.fitted and options.fitted.guard == choice.name:
            usual |= options.fitted.arguments
        for values in itertools.product(*swept.values()):
            arguments = usual | dict(zip(swept, values, strict=True)) | choice.given
            guarding = Guarding.of(
                choice.name, arguments, work_limit=options.work_limit, rule_code=choice.code
            )
            if (needs := extended(guarding.rule())).takes_options:
                own = env.task.own_fallback if needs.prefers_own_fallback else None
                guarding = replace(
                    guarding,
                    advice_filter=options.advice_filter or "smooth",
                    fallback=options.fallback or own or env.profile.guards.usual_fallback,
                    fallback_policy=options.fallback_policy,
                )
            guarding.wrap(env)
            chosen.append(guarding)
    return list(dict.fromkeys(chosen))


def _usual_arguments(kind: type[Rule], scenario: Scenario) -> dict[str, object]:
    if not issubclass(kind, ExtendedRule):
        return default_arguments(kind)
    task = scenario.make("test").task
    return default_arguments(kind) | kind.usual_settings(task.problem, task.oracle("auto"))

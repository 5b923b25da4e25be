"""Flags that choose guards."""

import argparse
import inspect
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aos_gym._cli.data_flags import ONE, SEVERAL, flag
from aos_gym._cli.policy_flags import statistics_of
from aos_gym._core.support import checks
from aos_gym._core.support.calls import Call
from aos_gym._core.support.user_code import UserCode
from aos_gym._experiments.guarding import FLAGGED, NO_GUARD, Guarding, default_arguments
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.checked_rule import extended
from aos_gym._guards.engine import FILTERS
from aos_gym._guards.task_guard import require_fit
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES
from aos_gym.evaluation import policies
from aos_gym.rules import Rule, catalog
from aos_gym.rules.extended import ExtendedRule

FLAG_HELP = {
    "max_credit": "credit beyond this is written off",
    "slack": "0.01 in a home",
    "allowance": "it scales with the plant",
}


def add_flags(parser: argparse.ArgumentParser, default: str, several: bool) -> None:
    add = parser.add_argument_group("guard").add_argument
    arity = SEVERAL if several else ONE
    names = ", ".join([NO_GUARD, *catalog.BUILT_IN])
    text = f'{names} or module:Class, with any settings as in "weights(rate=0.1)"'
    add("--guard", metavar="RULE", help=f"{text}; default: {default}", **arity)
    for name in FLAGGED:
        add(flag(name), type=float, help=_help_for(name), **arity)
    add("--advice-filter", choices=FILTERS, help="default: smooth")
    text = f"{', '.join(policies.FALLBACKS)}, or any policy that evaluate's --policy takes"
    add("--fallback", metavar="POLICY", help=f"{text}; default: the plant's, for each rule")
    add(
        "--work-limit", type=float, metavar="TIME", help="CP-SAT's deterministic time for one solve"
    )


def _help_for(setting: str) -> str:
    """The built-in rules that have this setting, with their defaults."""
    owners = []
    for name, kind in catalog.BUILT_IN.items():
        if parameter := inspect.signature(kind).parameters.get(setting):
            owners.append(
                name + (f" (default: {parameter.default:g})" if parameter.default else "")
            )
    return "; ".join([f"of {' and '.join(owners)}", *filter(None, [FLAG_HELP.get(setting)])])


class Choice(NamedTuple):
    """One value of --guard."""

    name: str
    kind: type[Rule] | None = None  # None for no guard
    given: dict[str, object] = {}  # noqa: RUF012
    code: UserCode | None = None  # of a rule of the user's own

    @classmethod
    def parse(cls, text: str) -> "Choice":
        if text == NO_GUARD:
            return cls(text)
        call = Call.parse(text)
        code = UserCode.here(call.name) if ":" in call.name else None
        kind = catalog.rule_class(call.name)
        return cls(call.name, kind, catalog.given_settings(call, kind), code)

    def swept(self, flags: argparse.Namespace) -> dict[str, list[float]]:
        """The values of each flag that sets one of this rule's settings. Brackets come first."""
        takes = inspect.signature(self.kind).parameters if self.kind else {}
        names = (name for name in FLAGGED if name in takes and name not in self.given)
        return {name: getattr(flags, name) for name in names if getattr(flags, name)}


def choices(texts: Sequence[str]) -> list[Choice]:
    return [Choice.parse(text) for text in dict.fromkeys(texts)]


def usual_guards(scenarios: Sequence[Scenario]) -> list[str]:
    """No guard, and those of the usual rules that fit all these scenarios."""

    def fits(name: str) -> bool:
        try:
            for scenario in scenarios:
                require_fit(scenario.make("test").task, catalog.rule_from(name))
        except ValueError:
            return False
        return True

    return [NO_GUARD, *filter(fits, catalog.COMPARED)]


def count(flags: argparse.Namespace, guards: list[Choice]) -> int:
    """Of the settings that `guardings` would make."""
    return sum(math.prod(len(set(x)) for x in each.swept(flags).values()) for each in guards)


def guardings(
    flags: argparse.Namespace,
    scenario: Scenario,
    guards: list[Choice],
    fitted_to: Guarding | None = None,
) -> list[Guarding]:
    """Every combination of the settings that each guard uses, checked against the environment.

    What no flag sets is as in the guard that was `fitted_to` a run, or else the plant's own.
    """
    for name in FLAGGED:  # also where no guard uses them
        for value in getattr(flags, name) or ():
            if name in ("delta", "gamma"):
                checks.positive(name, value)
            checks.number(name, value, low=0)
    if fitted_to and not flags.fallback:
        _refuse_stored_code(fitted_to)
    fallback = flags.fallback or (fitted_to and fitted_to.fallback)
    statistics = statistics_of(flags) if hasattr(flags, "vec_normalize") else {}
    policy = fallback_policy(fallback, scenario, statistics.get(fallback)) if fallback else None
    env, chosen = scenario.make("test"), []
    for choice in guards:
        if choice.kind is None:
            chosen.append(Guarding(work_limit=flags.work_limit))
            continue
        usual, swept = _usual_arguments(choice.kind, scenario), choice.swept(flags)
        if fitted_to and fitted_to.guard == choice.name:
            usual |= fitted_to.arguments
        for values in itertools.product(*swept.values()):
            arguments = usual | dict(zip(swept, values, strict=True)) | choice.given
            guarding = Guarding.of(
                choice.name, arguments, work_limit=flags.work_limit, rule_code=choice.code
            )
            if (needs := extended(guarding.rule())).takes_options:
                own = env.task.own_fallback if needs.prefers_own_fallback else None
                guarding = replace(
                    guarding,
                    advice_filter=flags.advice_filter or "smooth",
                    fallback=fallback or own or env.profile.guards.usual_fallback,
                    fallback_policy=policy,
                )
            guarding.wrap(env)
            chosen.append(guarding)
    return list(dict.fromkeys(chosen))


def _usual_arguments(kind: type[Rule], scenario: Scenario) -> dict[str, object]:
    if not issubclass(kind, ExtendedRule):
        return default_arguments(kind)
    task = scenario.make("test").task
    return default_arguments(kind) | kind.usual_settings(task.problem, task.oracle("auto"))


def fallback_policy(
    name: str, scenario: Scenario, statistics: Path | None = None
) -> policies.Policy | None:
    """None for one of a plant's own rules, which a guard works out from the exact state."""
    if reason := policies.left_out(scenario).get(name):
        raise ValueError(f"--fallback {name} does not fit {scenario.env}: {reason}")
    if name in policies.FALLBACKS:
        return None
    try:
        if name in SHIPPED_NAMES and (reason := policies.shipped_misfit(name, scenario)):
            raise ValueError(f"the shipped agents such as {name} do not fit: {reason}")
        policy = policies.resolve(name, scenario, statistics, None)
    except ValueError as error:
        raise ValueError(f"--fallback: {error}") from None
    if not policy.clock or (not policy.foreign and scenario.arguments.get("raw")):
        raise ValueError(
            f"--fallback {name} needs other observations than this environment shows. Leave out "
            "any --raw, or train it again"
        )
    return policy


def as_in_training(flags: argparse.Namespace, stored: Guarding, scenario: Scenario) -> Guarding:
    """A run's guard. Any code that its labels name must be named by the flags again."""
    if stored.is_a_label:
        named = [each for each in choices(flags.guard or ()) if each.name == stored.guard]
        stored = replace(stored, rule_code=named[0].code if named else None)
        stored.rule()  # which says what to pass
    if stored.fallback is None:
        return stored
    if flags.fallback != stored.fallback:
        _refuse_stored_code(stored)
    return replace(stored, fallback_policy=fallback_policy(stored.fallback, scenario))


def _refuse_stored_code(stored: Guarding) -> None:
    if stored.fallback and policies.names_code(stored.fallback):
        raise ValueError(
            "a run keeps its fallback as a label, and loads no code: pass --guard "
            f'"{stored.as_flag}" --fallback "{stored.fallback}"'
        )

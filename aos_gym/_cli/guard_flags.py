"""Flags that choose guards."""

import argparse
import inspect
from dataclasses import replace

from aos_gym._cli.data_flags import ONE, SEVERAL, flag
from aos_gym._cli.policy_flags import statistics_of
from aos_gym._core.support import checks
from aos_gym._experiments.guard_choices import Options, choices_of
from aos_gym._experiments.guarding import FLAGGED, NO_GUARD, Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.engine import FILTERS
from aos_gym.evaluation import policies
from aos_gym.evaluation.guards import fallback_policy
from aos_gym.rules import catalog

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


def swept(flags: argparse.Namespace) -> dict[str, list[float]]:
    """The values of each flag that sets a rule's setting."""
    return {name: getattr(flags, name) or [] for name in FLAGGED}


def options(
    flags: argparse.Namespace, scenario: Scenario, fitted: Guarding | None = None
) -> Options:
    """What no flag sets is as in the guard that was `fitted` to a run, or else the plant's own."""
    for name, values in swept(flags).items():  # also where no guard uses them
        for value in values:
            if name in ("delta", "gamma"):
                checks.positive(name, value)
            checks.number(name, value, low=0)
    if fitted and not flags.fallback:
        _refuse_stored_code(fitted)
    fallback = flags.fallback or (fitted.fallback if fitted else None)
    statistics = statistics_of(flags) if hasattr(flags, "vec_normalize") else {}
    policy = fallback_policy(fallback, scenario, statistics.get(fallback)) if fallback else None
    return Options(fallback, policy, flags.advice_filter, flags.work_limit, swept(flags), fitted)


def as_in_training(flags: argparse.Namespace, stored: Guarding, scenario: Scenario) -> Guarding:
    """A run's guard. Any code that its labels name must be named by the flags again."""
    if stored.is_a_label:
        named = [each for each in choices_of(flags.guard or ()) if each.name == stored.guard]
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

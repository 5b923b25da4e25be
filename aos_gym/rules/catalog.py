"""Rules by name, as in "weights(rate=0.1)" or "mine:Lead(margin=24)"."""

import sys

from aos_gym._core.support.calls import Call, call_text, imported, is_literal, settings_of
from aos_gym.rules.aobd import AOBD
from aos_gym.rules.aos import AOS
from aos_gym.rules.base import Rule
from aos_gym.rules.budget import Budget
from aos_gym.rules.doubling import Doubling
from aos_gym.rules.weights import Weights

BUILT_IN: dict[str, type[Rule]] = {
    rule.name: rule for rule in (AOS, Budget, AOBD, Doubling, Weights)
}
DEFAULT = AOS  # of a `Guard` that is given no rule
COMPARED = (AOS.name, Budget.name)  # by an evaluation that is given no --guard
# Short headings for tables. Any other rule's heading is its name and its settings.
HEADINGS = {AOS.name: "with AOS", Budget.name: "budget guard", AOBD.name: "with AOBD"}
# What the column `guard` of a suite's scores.csv holds in place of a heading.
STORED_HEADINGS = {HEADINGS[Budget.name]: "guarded"}


def is_built_in(rule: Rule) -> bool:
    return type(rule) in BUILT_IN.values()


def rule_class(name: str) -> type[Rule]:
    """A built-in rule, or "module:Class", which is imported. Never pass a name from a file."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if ":" not in name:
        raise ValueError(
            f"unknown rule {name!r}: give one of {', '.join(BUILT_IN)}, or your own as module:Class"
        )
    found = imported(name)
    if not (isinstance(found, type) and issubclass(found, Rule)):
        raise ValueError(f"{name} is not a subclass of aos_gym.rules.Rule, but {found!r:.80}")
    return found


def built(kind: type[Rule], settings: dict[str, object]) -> Rule:
    try:
        return kind(**settings)
    except Exception as error:  # a user's constructor may raise anything
        cause = error if isinstance(error, ValueError) else repr(error)
        raise ValueError(f"cannot make {call_text(kind.__name__, settings)}: {cause}") from error


def given_settings(call: Call, kind: type[Rule]) -> dict[str, object]:
    try:
        return dict(call.bound_to(kind))
    except ValueError as error:
        hint = ". A rule's settings are the fields of a @dataclass, each with a type"
        raise ValueError(f"{error}{'' if call.name in BUILT_IN else hint}") from None


def rule_from(text: str) -> Rule:
    call = Call.parse(text)
    kind = rule_class(call.name)
    return built(kind, given_settings(call, kind))


def text_of(rule: Rule) -> str | None:
    """What `rule_from` turns into an equal rule, if there is such a text."""
    kind, settings = type(rule), settings_of(rule)
    if not all(map(is_literal, settings.values())):
        return None
    if is_built_in(rule):
        return call_text(kind.name, settings)
    if getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is not kind:
        return None
    text = call_text(f"{kind.__module__}:{kind.__qualname__}", settings)
    try:
        return text if settings_of(rule_from(text)) == settings else None
    except ValueError:  # its constructor takes other arguments than its settings
        return None

"""Find the row of an evaluation that a user names, such as "mpc" or "ppo under budget"."""

import re
from typing import NamedTuple

from aos_gym._experiments.guarding import NO_GUARD, SYMBOLS, Guarding, Promising
from aos_gym.evaluation.methods import Method, methods_of
from aos_gym.evaluation.return_sweep import ReturnSweep
from aos_gym.evaluation.sweep import Sweep

UNDER = " under "
SETTING = re.compile(r"(\w+) *= *(\([^()]*\)|\[[^][]*\]|[^ ,()]+)")


class Row(NamedTuple):
    method: Method
    guard: Guarding | Promising
    place: int  # of the guard, among those of this method

    @property
    def is_guarded(self) -> bool:
        return str(self.guard) != NO_GUARD

    def __str__(self) -> str:
        return f"{self.method.name}{UNDER}{self.guard}" if self.is_guarded else self.method.name


def row_named(name: str, plan: Sweep | ReturnSweep) -> Row:
    """It needs no results, so call it before any work. For a suite, pass its first case's sweep."""
    rows, name = _rows(plan), name.strip()
    found = [row for row in rows if str(row) == name] or _matching(name, rows)
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(f'"{row}"' for row in found)
        raise ValueError(f'cannot compare against "{name}", which could be any of {choices}')
    policies = ", ".join(dict.fromkeys(f'"{row.method.name}"' for row in rows))
    guards = ", ".join(dict.fromkeys(f'"{row.guard}"' for row in rows if row.is_guarded))
    hint = f'. For a guarded row, add "{UNDER.strip()}" and one of {guards}' if guards else ""
    raise ValueError(
        f'cannot compare against "{name}": no row has that name. The policies are {policies}{hint}'
    )


def _rows(plan: Sweep | ReturnSweep) -> list[Row]:
    methods = dict.fromkeys(methods_of(plan.policies).values())
    if isinstance(plan, Sweep):
        return [Row(m, guard, i) for m in methods for i, guard in enumerate(plan.guardings)]
    promisings = [Promising(), *plan.promisings]
    rows = [Row(m, guard, i) for m in methods for i, guard in enumerate(promisings)]
    return [Row(Method.of_one(plan.controller.name), Promising(), 0), *rows]


def _matching(name: str, rows: list[Row]) -> list[Row]:
    if own := _of_policy(name, rows):
        return [row for row in own if not row.is_guarded] or own
    policy, _, guard = name.rpartition(UNDER)
    return [row for row in _of_policy(policy.strip(), rows) if _describes(guard, str(row.guard))]


def _of_policy(name: str, rows: list[Row]) -> list[Row]:
    """A method also answers to its name without the number of seeds, and to each run's."""
    exact = [row for row in rows if row.method.name == name]
    return exact or [row for row in rows if name in (row.method.short_name, *row.method.runs)]


def _describes(given: str, guard: str) -> bool:
    """Whether it has the guard's rule, and only settings that the guard has too."""
    (rule, settings), (own_rule, own_settings) = _parsed(given), _parsed(guard)
    return rule.lower() == own_rule.lower() and settings.items() <= own_settings.items()


def _parsed(guard: str) -> tuple[str, dict[str, str]]:
    """Both "aos δ=0.1" and "aos(delta=.10)" give "aos" and {"δ": "0.1"}."""
    settings = {SYMBOLS.get(name, name): _usual_form(x) for name, x in SETTING.findall(guard)}
    return SETTING.sub("", guard).strip(" ,()"), settings


def _usual_form(value: str) -> str:
    try:
        return f"{float(value):g}"
    except ValueError:
        return value.strip("'\"")

"""What an operator asks of a sweep: money saved against each rule, and how the plant ran."""

import functools
from typing import Any

from aos_gym._evaluation.summary import Table, shown_name
from aos_gym._evaluation.sweep import Results, Sweep
from aos_gym._experiments.play import play
from aos_gym._experiments.scenario import Scenario
from aos_gym._support.text import amount
from aos_gym.agents._baselines import fallback_alone


def table(sweep: Sweep, results: Results) -> Table | None:
    """Totals at the first forecast setting and seed; None where the plant tells no operations."""
    cells = [(cell, result) for cell, result in sweep.headline(results) if "operations" in result]
    if not cells:
        return None
    profile, task, lines = sweep.scenario.profile, sweep.scenario.make("test").task, []
    rules = {name: sum(_rule_costs(sweep, name, results)) for name in profile.guards.fallbacks}
    for cell, result in cells:
        cost = sum(row["cost"] for row in result["rows"])
        savings = {f"saved on {name}": _saving(cost, own) for name, own in rules.items()}
        names = {"policy": shown_name(sweep, cell.policy.name), "guard": cell.guarding.guard}
        if [each.guard for each in sweep.guardings].count(cell.guarding.guard) > 1:
            names["guard"] = str(cell.guarding)
        sums = {
            key: sum(own[key] for own in result["operations"]) for key in result["operations"][0]
        }
        lines.append(
            names
            | {"cost": amount(cost, *rules.values())}
            | savings
            | (profile.benchmark.operator_table(task, sums) or {})
        )
    return Table(list(lines[0]), [list(line.values()) for line in lines])


def rows(sweep: Sweep, results: Results) -> list[dict[str, Any]]:
    """For each cell and episode, the money and the plant's own figures."""
    if not (cells := [pair for pair in results if "operations" in pair[1]]):
        return []
    rules = {
        name: _rule_costs(sweep, name, results) for name in sweep.scenario.profile.guards.fallbacks
    }
    forecast = sweep.scenario.make("test").task.forecast
    return [
        cell.labels
        | {"episode": i, **sums, "forecast": forecast, "cost": row["cost"]}
        | {"max_credit": cell.guarding.max_credit}
        | {f"saved_on_{name}": costs[i] - row["cost"] for name, costs in rules.items()}
        for cell, result in cells
        for i, (row, sums) in enumerate(zip(result["rows"], result["operations"], strict=True))
    ]


def _saving(cost: float, rule: float) -> str:
    return amount(rule - cost, rule) + (f" ({(rule - cost) / abs(rule):z.1%})" if rule else "")


def _rule_costs(sweep: Sweep, name: str, results: Results) -> list[float]:
    """Of each episode."""
    for cell, result in results:
        if (cell.policy.kind, cell.guarding.guard) == (name, "none"):
            return [row["cost"] for row in result["rows"]]
    return _played(sweep.scenario, name, sweep.episodes)


@functools.lru_cache(maxsize=4)
def _played(scenario: Scenario, name: str, episodes: int) -> list[float]:
    traces = play(
        scenario, lambda env, _: fallback_alone(env, name, "auto"), "test", range(episodes)
    )
    return [trace.cost for trace in traces]

"""What an operator asks of a sweep: money saved against each rule, and how the plant ran."""

import numpy as np

from aos_gym._core.support.text import amount
from aos_gym._experiments.exposure import share_of
from aos_gym._experiments.guarding import Guarding, Labels
from aos_gym.agents._baselines.rules import rule_costs
from aos_gym.evaluation import bootstrap
from aos_gym.evaluation.methods import Method, methods_of
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.summary import guard_names, shown_name
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.evaluation.table import Table


def _by_method(sweep: Sweep, results: Results) -> dict[tuple[Method, Guarding], list[Result]]:
    """The result of each of a method's runs, at the first forecast setting and seed."""
    methods, groups = methods_of(sweep.policies), dict[tuple[Method, Guarding], list[Result]]()
    for cell, result in sweep.headline(results):
        groups.setdefault((methods[cell.policy.name], cell.guarding), []).append(result)
    return groups


def table(sweep: Sweep, results: Results) -> Table:
    """Totals at the first forecast setting and seed. A method has the mean of its runs' totals."""
    profile, task, lines = sweep.scenario.profile, sweep.scenario.make("test").task, []
    rules = {name: sum(costs_of_rule(sweep, name, results)) for name in profile.guards.fallbacks}
    for (method, guarding), runs in _by_method(sweep, results).items():
        cost = _mean_total(runs)
        savings = {f"saved on {name}": share_of(own - cost, own) for name, own in rules.items()}
        guard = guard_names(sweep)[sweep.guardings.index(guarding)]
        names = {"policy": shown_name(sweep, method.name), "guard": guard}
        episodes = [episode for run in runs for episode in run["operations"]]
        sums = {key: sum(episode[key] for episode in episodes) / len(runs) for key in episodes[0]}
        lines.append(
            names
            | {"cost": amount(cost, *rules.values())}
            | savings
            | (profile.benchmark.operator_table(task, sums) or {})
        )
    return Table(list(lines[0]), [list(line.values()) for line in lines])


def total(result: Result) -> float:
    return sum(row["cost"] for row in result["rows"])


def _mean_total(runs: list[Result]) -> float:
    return sum(map(total, runs)) / len(runs)


def brief(sweep: Sweep, results: Results, rule: str) -> Table:
    """A row for each method, the cheapest first: its cost, and what it saves under each guard.

    Above them stands the best plan in hindsight, which no policy can beat.
    """
    rule_cost = costs_of_rule(sweep, rule, results)
    theirs, lines = sum(rule_cost), dict[str, list[str]]()
    costs: dict[str, float] = {}
    for (method, _), runs in _by_method(sweep, results).items():
        name = shown_name(sweep, method.name)
        cost = costs.setdefault(name, _mean_total(runs))
        saved = share_of(theirs - _mean_total(runs), theirs)
        if method.has_seeds:
            saved += _interval_of_saving(method, runs, rule_cost)
        lines.setdefault(name, [name, amount(cost, theirs)]).append(saved)
    first, *others = guard_names(sweep)
    headings = ["policy", "cost", f"saved on {rule}, {first}", *others]
    best = sum(row["optimum"] for row in sweep.headline(results)[0][1]["rows"])
    hindsight = ["(hindsight)", amount(best, theirs), share_of(theirs - best, theirs)]
    rows = [lines[name] for name in sorted(costs, key=costs.__getitem__)]
    return Table(headings, [hindsight + [""] * len(others), *rows])


def _interval_of_saving(method: Method, runs: list[Result], rule_cost: list[float]) -> str:
    """The text that follows a method's saving: its 95% interval over seeds and episodes."""
    savings = [np.subtract(rule_cost, [row["cost"] for row in run["rows"]]) for run in runs]
    totals = [bootstrap.of_totals(lambda saved: saved, saving) for saving in savings]
    if (interval := bootstrap.over_seeds(totals, method.agents).interval()) is None:
        return ""
    low, high = (amount(end, sum(rule_cost)) for end in interval)
    return f", from {low} to {high}"


def rows(sweep: Sweep, results: Results) -> list[Labels]:
    """For each cell and episode, the money and the plant's own figures."""
    if not (cells := [pair for pair in results if "operations" in pair[1]]):
        return []
    rules = {
        name: costs_of_rule(sweep, name, results)
        for name in sweep.scenario.profile.guards.fallbacks
    }
    forecast = sweep.scenario.make("test").task.forecast
    return [
        cell.labels
        | {"episode": i, **sums, "forecast": forecast, "cost": row["cost"]}
        | {"max_credit": cell.guarding.max_credit, "settings": cell.guarding.settings}
        | {f"saved_on_{name}": costs[i] - row["cost"] for name, costs in rules.items()}
        for cell, result in cells
        for i, (row, sums) in enumerate(zip(result["rows"], result["operations"], strict=True))
    ]


def costs_of_rule(sweep: Sweep, name: str, results: Results) -> list[float]:
    """What a fallback costs alone in each episode. It is one of the plant's rules, or a policy."""
    for cell, result in results:
        if cell.guarding.fallback_policy is not None and cell.guarding.fallback == name:
            return [row["fallback_cost"] for row in result["rows"]]
        if cell.policy.name == cell.policy.kind == name and not cell.guarding.is_guarded:
            return [row["cost"] for row in result["rows"]]
    return rule_costs(sweep.scenario, name, "test", sweep.episodes)

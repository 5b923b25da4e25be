"""Ratios to the optimum, with their uncertainty."""

from dataclasses import dataclass, field

import numpy as np

from aos_gym._core.solvers.optimum import how_to_be_exact
from aos_gym._core.support.text import count
from aos_gym._experiments.guarding import NO_GUARD, Guarding
from aos_gym.envs.problem.task import ProblemTask
from aos_gym.evaluation import bootstrap
from aos_gym.evaluation.against import Row
from aos_gym.evaluation.bootstrap import Estimate, Interval
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.leads import Lead, Leads
from aos_gym.evaluation.methods import Method, methods_of
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.evaluation.table import STAR, Table, interval_text
from aos_gym.rules import catalog

HEADINGS = ("policy", "guard", "σ", "μ", "ratio", "95% interval", "worst episode")
ALONE = "alone"  # the heading of a policy with no guard


@dataclass(frozen=True)
class Score:
    """Total cost over total optimum. Where the optimum is only bounded, so is the ratio."""

    method: Method
    guarding: Guarding
    forecast: tuple[float, float]  # noise σ and bias μ
    over_upper: Estimate = field(repr=False)  # the cost over the best plan that was found
    over_lower: Estimate = field(repr=False)  # and over the optimum's lower bound
    cost: Estimate = field(repr=False)  # of a mean episode
    worst_ratio: float
    worst_episode: int

    @property
    def policy(self) -> str:
        return self.method.name

    @property
    def ratio(self) -> float:
        return self.over_upper.value

    @property
    def ratio_at_most(self) -> float:
        return self.over_lower.value

    @property
    def is_infinite(self) -> bool:
        """Whether the cost is, as when a forbidden action was played."""
        return self.cost.value == np.inf

    @property
    def interval(self) -> Interval | None:
        least, most = self.over_upper.interval("nearest"), self.over_lower.interval("nearest")
        if least is None or most is None:
            return None
        if self.method.has_seeds and self.ratio == self.ratio_at_most:
            return max(least[0], min(self.ratio, 1)), most[1]  # nothing beats the optimum
        return least[0], most[1]

    @property
    def labels(self) -> dict[str, object]:
        guard = {**Guarding().labels, "max_credit": None} | self.guarding.labels
        guard.pop("settings", None)  # a newer column, which stands after the figures
        noise, bias = self.forecast
        return {"policy": self.policy, **guard, "forecast_noise": noise, "forecast_bias": bias}

    def row(self) -> dict[str, object]:
        low, high = self.interval or (None, None)
        return self.labels | {
            "ratio": self.ratio,
            "ratio_at_most": self.ratio_at_most,
            "interval_low": low,
            "interval_high": high,
            "worst_ratio": self.worst_ratio,
            "worst_episode": self.worst_episode,
            "settings": self.guarding.settings,
        }

    @property
    def ratio_text(self) -> str:
        if self.ratio == np.inf:
            return "infinite" if self.is_infinite else "none"
        if self.ratio_at_most == np.inf:  # the optimum's lower bound is 0
            return f"at least {self.ratio:.3f}"
        bounded = f" to {self.ratio_at_most:.3f}" if self.ratio_at_most != self.ratio else ""
        return f"{self.ratio:.3f}{bounded}"

    def texts(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        is_known = self.worst_ratio < np.inf or self.ratio == np.inf
        return (
            self.policy,
            str(self.guarding),
            *(f"{value:g}" for value in self.forecast),
            self.ratio_text,
            "{:.3f}–{:.3f}".format(*interval) if (interval := self.interval) else "",
            f"{self.worst_ratio:.3f} (#{self.worst_episode})" if is_known else "unknown",
        )


def _ratio(cost: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """Infinite where there is none, since the optimum costs nothing or earns."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimum, 1.0, np.where(optimum < 0, np.inf, cost / optimum))


def summarize(results: Results) -> list[Score]:
    """A score for each method, guard and forecast."""
    methods = methods_of(cell.policy for cell, _ in results)
    groups: dict[tuple[Method, Guarding, tuple[float, float]], dict[str, Score]] = {}
    for score in of_each_run(results):
        key = methods[score.policy], score.guarding, score.forecast
        groups.setdefault(key, {})[score.policy] = score
    return [
        _of_method(method, [runs[name] for name in method.runs])
        for (method, *_), runs in groups.items()
    ]


def of_each_run(results: Results) -> list[Score]:
    """A score for each policy, guard and forecast. The evaluation's seeds are averaged."""
    groups: dict[tuple[str, Guarding, float, float], Results] = {}
    for cell, result in results:
        key = cell.policy.name, cell.guarding, cell.noise, cell.bias
        groups.setdefault(key, []).append((cell, result))
    return [_score(seeds) for seeds in groups.values()]


def _score(seeds: Results) -> Score:
    costs, uppers, lowers = (
        np.array([[row[name] for row in result["rows"]] for _, result in seeds], float)
        for name in ("cost", "optimum", "optimum_lower")
    )
    cost, upper, lower = costs.mean(axis=0), uppers.mean(axis=0), lowers.mean(axis=0)
    (cell, _), worst = seeds[0], _ratio(costs, lowers).max(axis=0)
    return Score(
        method=Method.of_one(cell.policy.name),
        guarding=cell.guarding,
        forecast=(cell.noise, cell.bias),
        over_upper=bootstrap.of_totals(_ratio, cost, upper),
        over_lower=bootstrap.of_totals(_ratio, cost, lower),
        cost=bootstrap.of_mean(cost),
        worst_ratio=float(worst.max()),
        worst_episode=int(worst.argmax()),
    )


def _of_method(method: Method, runs: list[Score]) -> Score:
    """The mean over its runs, with the worst episode of any."""
    worst = max(runs, key=lambda run: run.worst_ratio)
    return Score(
        method=method,
        guarding=worst.guarding,
        forecast=worst.forecast,
        over_upper=bootstrap.over_seeds([run.over_upper for run in runs], method.agents),
        over_lower=bootstrap.over_seeds([run.over_lower for run in runs], method.agents),
        cost=bootstrap.over_seeds([run.cost for run in runs], method.agents),
        worst_ratio=worst.worst_ratio,
        worst_episode=worst.worst_episode,
    )


def leads(sweep: Sweep, scores: list[Score], against: Row) -> Leads:
    """At each forecast setting. They are in money where the optimum may cost nothing, or earn."""
    has_ratios = all(
        np.isfinite(score.over_upper.resampled).all() for score in scores if not score.is_infinite
    )
    guards, found = dict(zip(sweep.guardings, guard_names(sweep), strict=True)), []
    for forecast in sweep.forecasts:
        rows = ranked(scores, forecast)
        rival = next(s for s in rows if (s.method, s.guarding) == (against.method, against.guard))
        for score in (score for score in rows if score is not rival):
            lead = rival.over_upper - score.over_upper if has_ratios else rival.cost - score.cost
            shown = {"policy": shown_name(sweep, score.policy), "guard": guards[score.guarding]}
            if len(sweep.forecasts) > 1:
                shown |= {"σ": f"{forecast[0]:g}", "μ": f"{forecast[1]:g}"}
            labels = score.labels | {"settings": score.guarding.settings}
            found.append(Lead(shown, labels, lead.value, lead.interval()))
    unit = "cost over the optimum" if has_ratios else "cost an episode"
    return Leads(str(against), unit, found)


def ranked(scores: list[Score], forecast: tuple[float, float]) -> list[Score]:
    """One forecast setting's scores: the best policy first, its guards in the order given."""
    shown = [score for score in scores if score.forecast == forecast]
    first = {score.policy: score.ratio for score in reversed(shown)}
    return sorted(shown, key=lambda score: (first[score.policy], score.policy))


def shown_name(sweep: Sweep, name: str) -> str:
    """Of a policy or a method. The user's own run has a star, and so has its method."""
    own = methods_of(sweep.policies).get(sweep.star or "")
    return f"{STAR}{name} (yours)" if own and name in (sweep.star, own.name) else name


def guard_names(sweep: Sweep) -> list[str]:
    """A short heading where a rule has one and stands once; else its name and its settings."""
    short = {NO_GUARD: ALONE, **catalog.HEADINGS}
    kinds = [each.guard for each in sweep.guardings]
    return [
        short.get(each.guard, str(each)) if kinds.count(each.guard) == 1 else str(each)
        for each in sweep.guardings
    ]


def fallbacks_in_words(sweep: Sweep) -> str:
    """Which guards have which fallback, since a table's headings do not say. Empty for no guard."""
    guards: dict[str, dict[str, None]] = {}
    for each in sweep.guardings:
        if each.fallback is not None:
            guards.setdefault(each.fallback, {})[each.guard] = None
    parts = (f"{fallback} for {', '.join(names)}" for fallback, names in guards.items())
    return f"The fallback is {'; and '.join(parts)}." if guards else ""


def broken_bounds(results: Results) -> list[str]:
    """For each policy and guard that has broken a bound: where, and the first such bound."""
    found: dict[tuple[str, Guarding], list[tuple[Cell, str, str]]] = {}
    for cell, result in results:
        for episode, reasons in result.get("broken", {}).items():
            found.setdefault((cell.policy.name, cell.guarding), []).append(
                (cell, episode, reasons[0])
            )
    return [
        f"{policy} under {guarding} broke a bound in {count(len(places), 'episode')}. In episode "
        f"{places[0][1]} of seed {places[0][0].seed}: {places[0][2]}"
        for (policy, guarding), places in found.items()
    ]


def remarks(sweep: Sweep, scores: list[Score]) -> list[str]:
    """What a reader must know about the ratios that are means, are infinite, or are ranges."""
    texts = []
    if any(score.method.has_seeds for score in scores):
        texts.append(
            "A row of several seeds is the mean of those runs, with a 95% interval over seeds and "
            "episodes."
        )
    if any(score.is_infinite for score in scores):
        texts.append("A cost is infinite where a forbidden action was played.")
    is_bounded = any(score.ratio != score.ratio_at_most for score in scores)
    if is_bounded and isinstance(task := sweep.scenario.make("test").task, ProblemTask):
        advice = how_to_be_exact(task.problem)
        texts.append(f"The optimum is only bounded, so each ratio is a range. {advice}")
    return texts


def leaderboard(sweep: Sweep, scores: list[Score], forecast: tuple[float, float]) -> Table:
    """A row for each method, the best first, and a column for each guard."""
    rows: dict[str, list[str]] = {}
    for score in ranked(scores, forecast):
        text = score.ratio_text
        if score.method.has_seeds and score.interval:
            text += f" ({interval_text(score.interval)})"
        rows.setdefault(score.policy, [shown_name(sweep, score.policy)]).append(text)
    guards = [str(each) if each.is_guarded else ALONE for each in sweep.guardings]
    return Table(["policy", *guards], list(rows.values()))

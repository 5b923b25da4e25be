"""Ratios to the optimum, with their uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_gym._core.solvers.optimum import how_to_be_exact
from aos_gym._core.support.text import count
from aos_gym._experiments.guarding import NO_GUARD, Guarding
from aos_gym.envs.problem.task import ProblemTask
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.rules import catalog

RESAMPLES = 2_000
HEADINGS = ("policy", "guard", "σ", "μ", "ratio", "95% interval", "worst episode")
ALONE = "alone"  # the heading of a policy with no guard
NO_FIGURES = ("policy", "guarding", "is_infinite")  # the fields of a score that are no columns
STAR = "* "  # before the name of the user's own agent


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Score:
    """Total cost over total optimum. Where the optimum is only bounded, so is the ratio."""

    policy: str
    guarding: Guarding
    forecast_noise: float
    forecast_bias: float
    ratio: float
    ratio_at_most: float
    interval_low: float | None  # None for a single episode
    interval_high: float | None
    worst_ratio: float
    worst_episode: int
    is_infinite: bool  # whether the cost is, as when a forbidden action was played

    @property
    def forecast(self) -> tuple[float, float]:
        return self.forecast_noise, self.forecast_bias

    def row(self) -> dict[str, object]:
        guarding = self.guarding
        figures = {name: x for name, x in vars(self).items() if name not in NO_FIGURES}
        labels = {**Guarding().labels, "max_credit": None} | guarding.labels
        labels.pop("settings", None)  # a newer column, which stands last
        return {"policy": self.policy, **labels, **figures, "settings": guarding.settings}

    @property
    def ratio_text(self) -> str:
        if self.ratio == np.inf:
            return "infinite" if self.is_infinite else "none"
        bounded = f" to {self.ratio_at_most:.3f}" if self.ratio_at_most != self.ratio else ""
        return f"{self.ratio:.3f}{bounded}"

    def texts(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        return (
            self.policy,
            str(self.guarding),
            *(f"{value:g}" for value in self.forecast),
            self.ratio_text,
            f"{self.interval_low:.3f}–{self.interval_high:.3f}" if self.interval_low else "",
            f"{self.worst_ratio:.3f} (#{self.worst_episode})",
        )


def _ratio(cost: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """Infinite where there is none, since the optimum costs nothing or earns."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimum, 1.0, np.where(optimum < 0, np.inf, cost / optimum))


def summarize(results: Results) -> list[Score]:
    """A score for each policy, guard and forecast. Seeds are averaged, and episodes resampled."""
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
    picks = np.random.default_rng(0).integers(len(cost), size=(RESAMPLES, len(cost)))

    def quantile(optimum: np.ndarray, share: float) -> float | None:
        resampled = _ratio(cost[picks].sum(axis=1), optimum[picks].sum(axis=1))
        return float(np.quantile(resampled, share, method="nearest")) if len(cost) > 1 else None

    (cell, _), worst = seeds[0], _ratio(costs, lowers).max(axis=0)
    return Score(
        policy=cell.policy.name,
        guarding=cell.guarding,
        forecast_noise=cell.noise,
        forecast_bias=cell.bias,
        ratio=float(_ratio(cost.sum(), upper.sum())),
        ratio_at_most=float(_ratio(cost.sum(), lower.sum())),
        interval_low=quantile(upper, 0.025),
        interval_high=quantile(lower, 0.975),
        worst_ratio=float(worst.max()),
        worst_episode=int(worst.argmax()),
        is_infinite=bool(np.isposinf(cost).any()),
    )


def ranked(scores: list[Score], forecast: tuple[float, float]) -> list[Score]:
    """One forecast setting's scores: the best policy first, its guards in the order given."""
    shown = [score for score in scores if score.forecast == forecast]
    first = {score.policy: score.ratio for score in reversed(shown)}
    return sorted(shown, key=lambda score: (first[score.policy], score.policy))


def shown_name(sweep: Sweep, policy: str) -> str:
    return f"{STAR}{policy} (yours)" if policy == sweep.star else policy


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
    """What a reader must know about the ratios that are infinite, or are ranges."""
    texts = []
    if any(score.is_infinite for score in scores):
        texts.append("A cost is infinite where a forbidden action was played.")
    is_bounded = any(score.ratio != score.ratio_at_most for score in scores)
    if is_bounded and isinstance(task := sweep.scenario.make("test").task, ProblemTask):
        advice = how_to_be_exact(task.problem)
        texts.append(f"The optimum is only bounded, so each ratio is a range. {advice}")
    return texts


def leaderboard(sweep: Sweep, scores: list[Score], forecast: tuple[float, float]) -> Table:
    """A row for each policy, the best first, and a column for each guard."""
    rows: dict[str, list[str]] = {}
    for score in ranked(scores, forecast):
        rows.setdefault(score.policy, [shown_name(sweep, score.policy)]).append(score.ratio_text)
    guards = [str(each) if each.is_guarded else ALONE for each in sweep.guardings]
    return Table(["policy", *guards], list(rows.values()))

"""Ratios to the optimum, with their uncertainty."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from aos_gym._evaluation.sweep import Results
from aos_gym.agents._scenario import Guarding

RESAMPLES = 2_000
HEADINGS = ("policy", "guard", "σ", "μ", "ratio", "95% interval", "worst episode")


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

    @property
    def forecast(self) -> tuple[float, float]:
        return self.forecast_noise, self.forecast_bias

    def row(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        return {"policy": fields.pop("policy"), **fields.pop("guarding"), **fields}

    def texts(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        bounded = f" to {self.ratio_at_most:.3f}" if self.ratio_at_most != self.ratio else ""
        return (
            self.policy,
            str(self.guarding),
            *(f"{value:g}" for value in self.forecast),
            f"{self.ratio:.3f}{bounded}",
            f"{self.interval_low:.3f}–{self.interval_high:.3f}" if self.interval_low else "",
            f"{self.worst_ratio:.3f} (#{self.worst_episode})",
        )


def _ratio(cost: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimum, 1.0, cost / optimum)


def summarize(results: Results) -> list[Score]:
    """A score for each policy, guard and forecast. Seeds are averaged, and episodes resampled."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for cell, result in results:
        columns = [[row[k] for row in result["rows"]] for k in ("cost", "optimum", "optimum_lower")]
        groups.setdefault((cell.policy.name, cell.guarding, cell.noise, cell.bias), []).append(
            columns
        )
    scores = []
    for key, seeds in groups.items():
        costs, uppers, lowers = np.array(seeds, float).swapaxes(0, 1)
        cost, upper, lower = (x.mean(axis=0) for x in (costs, uppers, lowers))
        picks = np.random.default_rng(0).integers(len(cost), size=(RESAMPLES, len(cost)))
        ends = [
            np.quantile(_ratio(cost[picks].sum(1), optimum[picks].sum(1)), q, method="nearest")
            for optimum, q in ((upper, 0.025), (lower, 0.975))
        ]
        worst = _ratio(costs, lowers).max(axis=0)
        ratios = [float(_ratio(cost.sum(), optimum.sum())) for optimum in (upper, lower)]
        interval = [float(end) if len(cost) > 1 else None for end in ends]
        fields: list[Any] = [*key, *ratios, *interval, float(worst.max()), int(worst.argmax())]
        scores.append(Score(*fields))
    return scores


def leaderboard(scores: list[Score], forecast: tuple[float, float]) -> list[Score]:
    """One forecast setting's scores: the best policy first, its guards in the order given."""
    shown = [score for score in scores if score.forecast == forecast]
    first = {score.policy: score.ratio for score in reversed(shown)}
    return sorted(shown, key=lambda score: (first[score.policy], score.policy))

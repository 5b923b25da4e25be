"""The paper's lower bounds, as adversaries to run against any player.

A player is a function from a `Round` to its action, an array. Every game starts at the origin.
The adversary of Theorem 3.4 is the environment `aos_gym/Adversary-v0`.

>>> blind = lambda now: now.advice
>>> two_steps(blind, delta=0.1).ratio
10.0
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.support import checks

__all__ = ["Outcome", "Round", "memoryless", "squared_switching", "two_steps"]


@dataclass(frozen=True, eq=False)
class Round:
    """What a player is shown."""

    hitting_cost: Callable[[np.ndarray], float]
    minimizer: np.ndarray
    advice: np.ndarray
    previous: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """The player's cost beside that of a rival sequence, which is at least the optimum."""

    cost: float
    rival_cost: float
    attacked: str  # "robustness" if the player trusted the advice, "consistency" if not

    @property
    def ratio(self) -> float:
        """The player's ratio to the optimum is at least this."""
        return self.cost / self.rival_cost if self.rival_cost else math.inf


Player = Callable[[Round], ArrayLike]


class _Game:
    def __init__(self, player: Player, dimension: int, power: int = 1) -> None:
        self.player, self.power = player, power
        self.rounds: list[Round] = []
        self.path = [np.zeros(dimension)]

    def play(
        self, cost: Callable[[np.ndarray], float], minimizer: ArrayLike, advice: ArrayLike
    ) -> np.ndarray:
        now = Round(cost, np.array(minimizer, float), np.array(advice, float), self.path[-1].copy())
        action = checks.finite("the player's action", self.player(now)).ravel()
        if action.shape != now.previous.shape:
            raise ValueError(f"the player's action must have shape {now.previous.shape}")
        self.rounds.append(now)
        self.path.append(action)
        return action

    def outcome(self, trusted: bool) -> Outcome:
        def cost(path: list[np.ndarray]) -> float:
            moves = np.linalg.norm(np.diff([self.path[0], *path], axis=0), axis=1)
            hitting = sum(now.hitting_cost(x) for now, x in zip(self.rounds, path, strict=True))
            return float(hitting + (moves**self.power).sum() / self.power)

        rivals = [[now.minimizer for now in self.rounds], [now.advice for now in self.rounds]]
        best = min(map(cost, [*rivals, self.path[:1] * len(self.rounds)]))
        return Outcome(cost(self.path[1:]), best, "robustness" if trusted else "consistency")


def two_steps(player: Player, delta: float = 0.1) -> Outcome:
    """Theorem 3.10, on a line: the ratio is at least 1/(2δ), or above 1 + δ on perfect advice."""
    checks.number("delta", checks.positive("delta", delta), 0, 0.5)
    game = _Game(player, 1)
    trusted = bool(game.play(lambda x: 2 * delta * abs(x[0] - 1), [1], [1])[0] >= 0.5)
    target = 0 if trusted else 1
    game.play(lambda x: abs(x[0] - target), [target], [target])
    return game.outcome(trusted)


def memoryless(player: Player, alpha: float = 0.01, steps: int = 30) -> Outcome:
    """Theorem 3.8, in the plane: one situation, turned and scaled so that it recurs.

    A player without memory answers it alike each time. Its ratio then grows without bound, or
    tends to at least about 1/√(8α) on perfect advice.
    """
    checks.number("alpha", checks.positive("alpha", alpha), 0, 0.25)
    game, trusted, height = _Game(player, 2), False, math.sqrt(2 * alpha)
    # Complex numbers are points. The valley through the minimizer and the advice has steep sides.
    here, minimizer = 0j, complex(alpha / 2 - 1, -height)
    advice = complex(math.sqrt(1 - 2 * alpha), -height)
    for _ in range(checks.whole("steps", steps, 1, 500)):
        along = (advice - minimizer) / abs(advice - minimizer)

        def cost(x: np.ndarray, origin: complex = minimizer, along: complex = along) -> float:
            z = (complex(*x) - origin) / along
            return alpha * abs(z.real) + 1e4 * abs(z.imag)

        there = complex(*game.play(cost, *([z.real, z.imag] for z in (minimizer, advice))))
        trusted = abs(there - minimizer) > abs(here - minimizer)
        pivot = minimizer if trusted else advice
        turn = (there - pivot) / (here - pivot)
        here, minimizer, advice = there, *(pivot + (z - pivot) * turn for z in (minimizer, advice))
    return game.outcome(trusted)


def squared_switching(
    player: Player, alpha: float = 0.1, beta: float = 100.0, steps: int = 50
) -> Outcome:
    """Lemma A.1, with switching cost (a − b)²/2.

    The ratio is infinite, or on perfect advice tends to (1 + √(1 + 4/α)) / (2 + 2/β) at least.
    """
    alpha, beta = checks.positive("alpha", alpha), checks.positive("beta", beta)
    steps = checks.whole("steps", steps, 2, 1000)
    # The advice is optimal if the last cost pulls toward 1.
    system = (2 + alpha) * np.eye(steps) - np.eye(steps, k=1) - np.eye(steps, k=-1)
    system[-1, -1] = 1 + beta
    advice = np.linalg.solve(system, beta * np.eye(steps)[-1])
    game = _Game(player, 1, power=2)
    moves = [game.play(lambda x: alpha * x[0] ** 2 / 2, [0], [step]) for step in advice[:-1]]
    target = 0 if np.any(moves) else 1
    game.play(lambda x: beta * (x[0] - target) ** 2 / 2, [target], advice[-1:])
    return game.outcome(trusted=not target)

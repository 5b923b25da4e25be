"""The inside of each of our environments, and all that a guard's wrapper knows about them."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from aos_gym._guards.general import oracle_for
from aos_gym._guards.oracle import Oracle
from aos_gym._problems.domain import Action
from aos_gym._problems.prices import F, P, Prices
from aos_gym._problems.problem import Signal
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.optimum import Optimum
from aos_gym._support.arithmetic import Amount

Bill: TypeAlias = dict[str, Amount]  # a step's `hitting_cost`, `switching_cost`, and their items


class Labels(NamedTuple):
    """For a drawing of an episode."""

    demand: str = "minimizer"
    level: str = "action"
    unit: str = ""


def no_episode(ended: bool) -> ResetNeeded:
    when = "after the episode's end" if ended else "before reset()"
    return ResetNeeded(f"step() was called {when}: call reset() to start an episode")


class Task(Generic[P, F]):
    """Episodes of a problem, played by one copy or by a batch in step.

    An observation is some features of the step, followed by the previous action.
    """

    observation_space: spaces.Box  # of one copy, as is the next
    action_space: spaces.Space
    labels = Labels()
    budget_fallback = "minimizer"  # the budget guard's default

    def __init__(self, prices: Prices[P, F], episodes: int, steps: int) -> None:
        self.problem, self.prices = prices.problem, prices
        self.episodes, self.steps = episodes, steps
        self.t, self.previous = -1, prices.start
        self._shown: P | None = None
        # For a guard to check its books by: all steps ever played, and the latest one's costs.
        self.steps_played = 0
        self.bill: Bill = {}

    # What each task states for itself.

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        """Lay out an episode for each copy."""
        raise NotImplementedError

    @property
    def signal(self) -> Signal:
        """What reveals the hitting cost of the coming step."""
        raise NotImplementedError

    def observe(self, previous: P) -> np.ndarray:
        """The coming step, as seen by someone whose last action was `previous`."""
        raise NotImplementedError

    def optimum(self, episode: int) -> Optimum:
        raise NotImplementedError

    def demand(self, episode: int) -> np.ndarray:
        """The line that the episode's actions chase."""
        raise NotImplementedError

    def level(self, actions: np.ndarray) -> np.ndarray:
        """One number to draw for each action."""
        return actions.reshape(len(actions), -1)[:, 0]

    def charge(self, point: P) -> Bill:
        """The coming step's hitting cost, and any items of it."""
        return {"hitting_cost": self.prices.hitting(self.prices.reveal(self.signal), point)}

    def oracle(self, solver: SolverChoice) -> Oracle:
        """A guard's oracle, which takes this task's signals and shares its kind of point."""
        return oracle_for(self.problem, solver)

    # Playing.

    def begin(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Start an episode in each copy, and return the first observation."""
        self.prepare(episodes, rngs)
        self.t, self.previous, self._shown = 0, self.prices.start, None
        return self.observe(self.previous)

    def show(self, previous: P) -> None:
        """Have the next step's observation show this, instead of the action that is played."""
        self._shown = previous

    def advance(self, action: Action) -> tuple[np.ndarray, Bill]:
        """Play one step, and return the next observation and the costs."""
        shown, self._shown = self._shown, None
        if not 0 <= self.t < self.steps:
            raise no_episode(ended=self.t > 0)
        point = self.prices.encode(action)
        move = self.prices.distance(point, self.previous)
        bill = self.charge(point)
        bill["switching_cost"] = move
        self.t, self.previous = self.t + 1, point
        self.steps_played, self.bill = self.steps_played + 1, bill
        return self.observe(point if shown is None else shown), bill

"""The inside of each of our environments, and all that a guard's wrapper knows about them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from aos_gym._core.oracles.general import oracle_for
from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import Actions, F, P, Prices, S
from aos_gym._core.problems.problem import AnyProblem, Problem, Signal
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support.arithmetic import Amount

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

Bill: TypeAlias = dict[str, Amount]  # a step's `hitting_cost`, `switching_cost`, and their items


class Captions(NamedTuple):
    """The labels in a drawing of an episode."""

    demand: str = "minimizer"
    level: str = "action"
    unit: str = ""
    one_scale: bool = True  # whether the demand and the level can share an axis


def no_episode(ended: bool) -> ResetNeeded:
    when = "after the episode's end" if ended else "before reset()"
    return ResetNeeded(f"step() was called {when}: call reset() to start an episode")


class Task(Generic[P, S]):
    """Episodes of a problem, played by one copy or by a batch of copies in lockstep.

    An observation is some features of the step, followed by the state that the last action left.
    """

    observation_space: spaces.Box  # both spaces are those of a single copy
    action_space: spaces.Space
    labels = Captions()
    own_fallback = "minimizer"  # the best of the plant's own rules, which the budget guard uses
    adaptive = False  # whether later costs, and so the optimum, depend on what has been played
    # How many forecasts `CorrectForecasts` may correct. They follow the observation's first value.
    correctable = 0
    forecast: str | None = None  # the kind of forecast that the observations hold
    is_a_replay = False  # whether its episodes are the inputs that a search has saved
    held_out = True  # false if it is known that its test episodes are its training episodes

    def __init__(
        self, problem: AnyProblem, prices: Actions[P], origin: S, episodes: int, steps: int
    ) -> None:
        self.problem, self.prices, self.episodes, self.steps = problem, prices, episodes, steps
        self.t, self.previous, self.state, self.origin = -1, prices.start, origin, origin
        # A guard may set `shown`, which the next observation then shows in place of the real state.
        self.shown: S | None = None
        # A guard checks its totals against all steps ever played, and the last step's costs.
        self.steps_played = 0
        self.bill: Bill = {}

    # The methods that each task implements.

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        """Lay out an episode for each copy."""
        raise NotImplementedError

    @property
    def signal(self) -> Signal:
        """The signal that reveals the hitting cost of the coming step."""
        raise NotImplementedError

    def observe(self, state: S) -> np.ndarray:
        """The observation of the coming step, with the plant in this state."""
        raise NotImplementedError

    def move(self, point: P) -> tuple[S, Bill]:
        """Where the coming step would lead with this action, and at what cost."""
        raise NotImplementedError

    def optimum(self, episode: int) -> Optimum:
        raise NotImplementedError

    def demand(self, episode: int) -> np.ndarray:
        """The series that the episode's actions should follow, such as the net load."""
        raise NotImplementedError

    def level(self, actions: np.ndarray) -> np.ndarray:
        """One number to draw for each action."""
        return actions.reshape(len(actions), -1)[:, 0]

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        """Draw the episode, as far as these actions have played it."""
        axes = figure.subplots()
        axes.plot(self.demand(episode), color="0.4", linewidth=1, label=self.labels.demand)
        levels = self.level(actions) if len(actions) else actions
        axes.step(range(len(levels)), levels, where="mid", label=self.labels.level)
        axes.set(xlabel="step", ylabel=self.labels.unit)
        axes.legend(loc="upper right")

    def operations(self, episode: int, actions: np.ndarray) -> dict[str, float]:
        """The figures that a plant's operator wants to know, each summed over the episode."""
        return {}

    def price_risk(self, episode: int) -> float:
        """The most that prices outside their range can add to the budget guard's bound."""
        return 0.0

    def worked_out(self) -> list[np.ndarray]:
        """Arrays that are slow to compute, and are the same for every policy."""
        return []

    def recall(self, worked_out: list[np.ndarray]) -> None:
        """Adopt the arrays that `worked_out` returned in another process."""

    def require_no_earning(self, rule_name: str) -> None:
        """Refuse this rule if a step of these episodes could earn, or a price leaves its range."""

    def oracle(self, solver: SolverChoice) -> Oracle:
        """A guard's oracle, which takes this task's signals and shares its points and states."""
        return oracle_for(self.problem, solver)

    # Playing.

    def begin(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Start an episode in each copy, and return the first observation."""
        self.prepare(episodes, rngs)
        self.t, self.previous, self.state, self.shown = 0, self.prices.start, self.origin, None
        return self.observe(self.state)

    def advance(self, action: Action) -> tuple[np.ndarray, Bill]:
        """Play one step, and return the next observation and the costs."""
        shown, self.shown = self.shown, None
        if not 0 <= self.t < self.steps:
            raise no_episode(ended=self.t > 0)
        point = self.prices.encode(action)
        self.state, self.bill = self.move(point)
        self.previous = point
        self.t += 1
        self.steps_played += 1
        return self.observe(self.state if shown is None else shown), self.bill


class MetricTask(Task[P, P], Generic[P, F]):
    """The task of a smoothed problem, whose state is simply the last action."""

    problem: Problem
    prices: Prices[P, F]

    def __init__(self, problem: Problem, prices: Prices[P, F], episodes: int, steps: int) -> None:
        super().__init__(problem, prices, prices.start, episodes, steps)

    def charge(self, point: P) -> Bill:
        """The coming step's hitting cost, and any items of it."""
        return {"hitting_cost": self.prices.hitting(self.prices.reveal(self.signal), point)}

    def move(self, point: P) -> tuple[P, Bill]:
        switching = self.prices.distance(point, self.previous)
        bill = self.charge(point)
        bill["switching_cost"] = switching
        return point, bill

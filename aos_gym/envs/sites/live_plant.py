"""What a kind of plant offers a dispatcher."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import Signal
from aos_gym.data.datasets.cutting import Series
from aos_gym.envs.sites.battery import Storage
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.planning import GridPlanner
from aos_gym.envs.sites.plant import Plant
from aos_gym.envs.sites.record import Record
from aos_gym.envs.sites.site import Site

Commands: TypeAlias = dict[str, float | bool | list[float] | list[bool] | None]


class LivePlant(Oracle[P, F, S], Protocol[P, F, S]):
    """One plant's oracle, with what it takes to run the real thing."""

    battery: Storage
    size: float  # a power that its load cannot exceed by far

    @property
    def plant(self) -> Plant: ...

    def energy(self, state: S, /) -> float: ...

    def measured(self, state: S, energy: float, waited: int, running: list[bool] | None, /) -> S:
        """The state with the measured `energy` and `running` units.

        `waited` is the number of steps that have passed without the model knowing of them.
        """

    def signal(self, load: float, prices: Series, /) -> Signal:
        """A step's signal. `prices` start at the present, and run as far as they are known."""
        return load

    def tracking(self, target: Trajectory[P, S], /) -> P:
        """The plain action that follows `target`, and is safe on any load."""

    def commands(self, f: F, state: S, point: P, /) -> Commands:
        """An action as a person or an inverter needs it."""

    def outlook(self, site: Site, /) -> Outlook:
        """The site's `Outlook`, just as the plant's environment builds it."""

    def any_observation(self, record: Record, now: int, state: S, /) -> np.ndarray:
        """The observation, in the environment that shows any plant of its kind alike."""
        raise TypeError("this kind of plant has no such environment")

    def stochastic(self, seen: np.ndarray, /) -> Action:
        """The action of the planner `stochastic`, on an observation from `any_observation`."""
        raise TypeError("this kind of plant has no such planner")

    def expected(
        self,
        record: Record,
        now: int,
        state: S,
        point: P,
        policy: Callable[[np.ndarray], Action],
        /,
    ) -> list[dict[str, float]]:
        """Each step of the next day, if the load were as expected. The first plays `point`."""
        raise TypeError("this kind of plant has no such planner")

    def trust(self, record: Record, now: int, /) -> float:
        """The weight that the planner gives to the user's forecast."""
        return 0.0

    def shown(self, state: S, /) -> ArrayLike:
        """The numbers with which an observation ends."""

    def planner(self, lookahead: int, /) -> GridPlanner:
        """The planner that MPC uses."""

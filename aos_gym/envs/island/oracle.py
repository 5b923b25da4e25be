"""What the oracles of one island and of a batch share. Points are bit masks."""

import dataclasses
from abc import abstractmethod
from collections.abc import Hashable

import numpy as np

from aos_gym._core.oracles.oracle import Fallback
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.bits import Mask
from aos_gym._core.problems.prices import P
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.objective import Solver
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount
from aos_gym.envs.island.cases import Cheapest
from aos_gym.envs.island.model import Model, OwnState, State, Timers
from aos_gym.envs.island.options import Options
from aos_gym.envs.island.plant import Island, usual_allowance
from aos_gym.envs.island.prices import Stepping
from aos_gym.envs.sites.oracle import PlantOracle

ENUMERATED, MOST_ENUMERATED = 8, 12  # generators, by default and on request


class Moment:
    """A step's net load, and what has been worked out for it."""

    def __init__(self, load: Amount) -> None:
        self.load = load
        self.options: dict[Hashable, Options] = {}  # from each state that was searched
        self.tracked: tuple[OwnState, Mask] | None = None  # where the advice stood, and its action


def solver_for(model: Model, choice: SolverChoice) -> Solver | None:
    """None stands for enumeration."""
    if choice == "enumerate":
        checks.whole("the number of generators to enumerate", model.size, 1, MOST_ENUMERATED)
    if not isinstance(choice, str):
        return choice
    return CpSat() if choice == "cpsat" or (choice == "auto" and model.size > ENUMERATED) else None


class IslandOracle(Stepping[P, Timers], PlantOracle[P, Moment, State[Timers]]):
    usual_fallback = "cycle_charging"

    @property
    def plant(self) -> Island:
        return self.model.plant

    @property
    def usual_allowance(self) -> float:
        return usual_allowance(self.plant)

    @abstractmethod
    def search(
        self, f: Moment, own: State[Timers], aim: Trajectory[P, State[Timers]] | Cheapest
    ) -> Found[P]:
        """Track a trajectory, or make this step cheapest with the charge bit clear."""

    @abstractmethod
    def _unit_reserve(self, own: Timers, other: Timers) -> Amount: ...

    def advance(
        self, f: Moment, trajectory: Trajectory[P, State[Timers]], point: P
    ) -> Trajectory[P, State[Timers]]:
        timers, units, flow = self.play(f.load, trajectory.state, point)
        cost, state = flow.hitting + units.start_cost, State(timers, flow.energy)
        return Trajectory(
            point, state, trajectory.total + cost, flow.hitting, units.start_cost, cost
        )

    def minimize(self, f: Moment, own: Trajectory[P, State[Timers]], spare: P) -> Found[P]:
        return self.search(f, own.state, Cheapest.OF_ALL)

    def track(
        self,
        f: Moment,
        own: Trajectory[P, State[Timers]],
        target: Trajectory[P, State[Timers]],
        spare: P,
    ) -> Found[P]:
        return self.search(f, own.state, target)

    def follow(
        self, f: Moment, own: Trajectory[P, State[Timers]], target: Trajectory[P, State[Timers]]
    ) -> Trajectory[P, State[Timers]]:
        return self.advance(f, own, self.search(f, own.state, target).point)

    def reserve(
        self, own: Trajectory[P, State[Timers]], other: Trajectory[P, State[Timers]]
    ) -> Amount:
        stored = self.model.energy_reserve(self, own.state.energy, other.state.energy)
        return stored + self._unit_reserve(own.state.timers, other.state.timers)

    def own_fallbacks(self) -> dict[str, Fallback[P, Moment, State[Timers]]]:
        return {"load_following": _Rule(self, 0), "cycle_charging": _Rule(self, self.charge_bit)}

    def stored_state(self, state: State[Timers]) -> object:
        return dataclasses.asdict(state)


class _Rule:
    """The cheapest units, starts included, that leave the least load unmet; then the charge bit."""

    first_memory: np.ndarray | None = None

    def __init__(self, oracle: IslandOracle, charge_bit: int) -> None:
        self._oracle, self._charge_bit = oracle, charge_bit

    def step(self, f: Moment, own: Trajectory, *_: object) -> Found:
        found = self._oracle.search(f, own.state, Cheapest.THAT_SERVES)
        return Found(found.point | self._charge_bit, found.error, found.failed)

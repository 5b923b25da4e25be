"""What the oracles of plants with a battery share."""

from abc import abstractmethod

from aos_gym._core.oracles.oracle import Facts, Oracle
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support.arithmetic import Amount
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.plant import Plant


class PlantOracle(Oracle[P, F, S]):
    forbids = False
    origin: S

    @property
    @abstractmethod
    def plant(self) -> Plant: ...

    def first_trajectory(self) -> Trajectory[P, S]:
        return Trajectory(self.start, self.origin)

    def gap(self, a: Trajectory[P, S], b: Trajectory[P, S]) -> Amount:
        return self.maximum(self.reserve(a, b), self.reserve(b, a))

    def facts(self) -> Facts:
        return {"stateful": True, "priced": True} if self.priced else {"stateful": True}

    def identity(self) -> dict[str, object]:
        return plain(self.plant)

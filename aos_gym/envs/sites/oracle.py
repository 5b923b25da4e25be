"""What the oracles of plants with a battery share."""

from abc import abstractmethod

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support.arithmetic import Amount
from aos_gym._guards.ledger import Trail
from aos_gym._guards.settings import Facts
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.plant import Plant


class PlantOracle(Oracle[P, F, S]):
    forbids = False
    origin: S

    @property
    @abstractmethod
    def plant(self) -> Plant: ...

    def first_trail(self) -> Trail[P, S]:
        return Trail(self.start, self.origin)

    def gap(self, a: Trail[P, S], b: Trail[P, S]) -> Amount:
        return self.maximum(self.reserve(a, b), self.reserve(b, a))

    def facts(self) -> Facts:
        return {"stateful": True, "priced": True} if self.priced else {"stateful": True}

    def identity(self) -> dict[str, object]:
        return plain(self.plant)

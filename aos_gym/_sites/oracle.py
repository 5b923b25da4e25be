"""What the oracles of plants with a battery share."""

from typing import Any, Generic

from aos_gym._guards.ledger import Trail
from aos_gym._guards.oracle import Oracle
from aos_gym._problems.prices import F, P
from aos_gym._sites.parts import plain
from aos_gym._support.arithmetic import Amount


class PlantOracle(Oracle[P, F], Generic[P, F]):
    forbids = False
    model: Any
    origin: Any

    def first_trail(self) -> Trail[P]:
        return Trail(self.start, self.origin)

    def gap(self, a: Trail[P], b: Trail[P]) -> Amount:
        return self.maximum(self.reserve(a, b), self.reserve(b, a))

    def facts(self) -> dict[str, object]:
        return {"stateful": True} | ({"priced": True} if self.priced else {})

    def identity(self) -> dict[str, object]:
        return plain(self.model.plant)

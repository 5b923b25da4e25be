"""A guard over many microgrids that step together."""

from itertools import repeat
from typing import Any

import numpy as np

from aos_gym._certificate import Certificate, certify
from aos_gym._fleet import DispatchProblem
from aos_gym._guard import Guard
from aos_gym._ledger import Ledger
from aos_gym._oracles import Oracle
from aos_gym._oracles.batch import BatchOracle


class BatchGuard(Guard):
    """The same guard with an oracle that answers in arrays."""

    def __init__(self, *args: Any, net_load: np.ndarray, size: int, **kwargs: Any) -> None:
        self._loads, self._size = net_load, size
        super().__init__(*args, **kwargs)

    def _make_oracle(self, solver: Any) -> Oracle:
        assert isinstance(self._problem, DispatchProblem)
        return BatchOracle(self._problem, solver, self._loads, self._size)

    def _net_load(self, f: Any) -> Any:
        return f[0]

    def certificates(self) -> list[Certificate]:
        settings = self._settings()
        columns = (
            field.tolist() if isinstance(field, np.ndarray) else repeat(field, self._size)
            for field in self._ledger._replace(lead=None)
        )
        return [certify(settings, Ledger._make(row)) for row in zip(*columns, strict=True)]

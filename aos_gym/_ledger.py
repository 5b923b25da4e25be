"""A guard's whole state, and its JSON form."""

import math
from typing import Any, NamedTuple

import numpy as np

from aos_gym import _checks
from aos_gym._oracles import UNMEASURED, Oracle


class Ledger(NamedTuple):
    """Its size does not grow with time. In a batch, most fields are arrays."""

    # The last point of each trajectory. `decided` differs from `executed` only while held.
    executed: Any
    decided: Any
    proposal: Any
    advice: Any
    fallback: Any
    rule: Any  # the rule's own state
    lead: Any  # the work function's
    steps: int = 0
    following: Any = True
    gap: Any = 0.0  # d(advice, fallback)
    paid: Any = 0.0
    decided_cost: Any = 0.0
    proposal_cost: Any = 0.0
    advice_cost: Any = 0.0
    fallback_cost: Any = 0.0
    switches: Any = 0
    advice_steps: Any = 0
    solver_failures: Any = 0
    alpha: Any = math.inf
    diameter: Any = 0.0
    filter_error: Any = 0.0
    fallback_error: Any = 0.0
    lipschitz: Any = 0.0


POINTS = Ledger._fields[:5]


def to_plain(ledger: Ledger, oracle: Oracle) -> dict[str, Any]:
    points = {name: oracle.decode(getattr(ledger, name)) for name in POINTS}
    return {**ledger._asdict(), **points, "rule": ledger.rule._asdict()}


def from_plain(stored: dict[str, Any], start: Ledger, oracle: Oracle) -> Ledger:
    """Rebuild a ledger, checking each field against its like in `start`."""

    def scalar(name: str, value: Any, like: Any) -> Any:
        if isinstance(like, bool):
            if not isinstance(value, bool):
                raise ValueError(f"{name} must be true or false, got {value!r}")
            return value
        if isinstance(like, int):
            return _checks.whole(name, value, 0)
        low = UNMEASURED if name == "alpha" else 0
        return math.inf if value == "inf" else _checks.number(name, value, low)

    def restore(name: str, like: Any) -> Any:
        value = stored[name]
        if name in POINTS:
            return oracle.encode(value, name)
        if name == "rule":
            return like._make(scalar(k, value[k], v) for k, v in like._asdict().items())
        if name == "lead":
            return None if like is None else _checks.finite(name, value).reshape(np.shape(like))
        return scalar(name, value, like)

    return Ledger._make(restore(name, like) for name, like in start._asdict().items())

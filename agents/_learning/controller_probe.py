"""Tell a run's controller from another by what it does, since no file may hold its code."""

import contextlib
from typing import TypeAlias

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support.values import pack, snapshot, unpack
from aos_gym._guards.returns.controller import Trusted

OTHER_CONTROLLER = (
    "this is not the controller that the run was begun with: {}. The guard's accounts and the "
    "agent are that one's. Resume with it, or begin a new run"
)
MOST_STEPS, MOST_BYTES = 1_000, 400_000
Shown: TypeAlias = list[list[Observation]]  # the first steps of some of its turns


def probe_of(controller: Trusted, turns: Shown) -> object:
    """For JSON. None if the controller acts by chance, or what it sees cannot be stored."""
    with contextlib.suppress(Exception):  # it is the user's code, on observations that it has seen
        steps = min(MOST_STEPS, MOST_BYTES // len(str(pack(turns[0][0])))) // len(turns)
        shown = [turn[: max(steps, 1)] for turn in turns]
        actions = _actions(controller, shown)
        if _agree(actions, _actions(controller, shown)):
            return pack((shown, actions))
    return None


def fits_probe(controller: Trusted, probe: object) -> bool:
    shown, actions = unpack(probe)
    return _agree(actions, _actions(controller, shown))


def _actions(controller: Trusted, shown: Shown) -> list[np.ndarray]:
    actions, controller = [], controller.fork()
    for turn in shown:
        controller.reset()
        actions += [np.ravel(controller(snapshot(seen))).astype(float) for seen in turn]
    controller.reset()
    return actions


def _agree(ours: list[np.ndarray], theirs: list[np.ndarray]) -> bool:
    """But for rounding, which differs between processors."""
    return np.allclose(ours, theirs, rtol=1e-4, atol=1e-5 * np.abs(ours).max())

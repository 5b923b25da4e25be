"""Tell a run's controller from another by what it does, since no file may hold its code."""

import contextlib
from typing import TypeAlias

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support.values import pack, snapshot, unpack
from aos_gym._guards.returns.controller import Trusted

OTHER_CONTROLLER = (
    "this is not the controller that the run was begun with: {}. The guard's totals and the "
    "agent are that one's. Resume with it, or begin a new run"
)
MOST_STEPS, MOST_BYTES = 1_000, 400_000
# The first observations of some of the controller's turns.
Shown: TypeAlias = list[list[Observation]]


def probe_of(controller: Trusted, turns: Shown) -> object:
    """Record the controller's actions on these observations, in a form that JSON can store.

    Returns None if the controller acts at random, or if its observations cannot be stored.
    """
    # The controller is the user's code, and may raise anything.
    with contextlib.suppress(Exception):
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
    """Whether the actions are equal up to rounding, which differs between processors."""
    return np.allclose(ours, theirs, rtol=1e-4, atol=1e-5 * np.abs(ours).max())

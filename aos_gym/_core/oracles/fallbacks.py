"""The fallbacks that every problem has. A plant's oracle may offer more."""

import contextlib
import copy
import functools
import inspect
import math
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from aos_gym._core.oracles.oracle import Fallback, Observation, Oracle
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support.seeding import episode_seed

T = TypeVar("T")
Controller: TypeAlias = Callable[[Observation], Action]


class Adviser:
    """A controller with a name for certificates. In a batch it takes all observations at once."""

    def __init__(self, controller: Controller, name: str = "controller") -> None:
        self.controller, self.name = controller, name

    def __call__(self, seen: Observation) -> Action:
        return self.controller(seen)

    def reset(self) -> None:
        reset_controller(self.controller)


def name_of(fallback: str | Controller) -> str:
    if isinstance(fallback, Adviser):
        return fallback.name
    return "controller" if callable(fallback) else fallback


class Minimizer(Generic[P, F, S]):
    """The paper's fallback: the action with the least hitting cost."""

    first_memory: np.ndarray | None = None

    def __init__(self, oracle: Oracle[P, F, S]) -> None:
        self.oracle = oracle

    def step(
        self, f: F, own: Trajectory[P, S], memory: np.ndarray | None, spare: P, seen: Observation
    ) -> Found[P]:
        return self.oracle.minimize(f, own, spare)


class Controlled(Minimizer[P, F, S]):
    """The user's controller. Where its action is forbidden, the minimizer is played instead."""

    def __init__(self, oracle: Oracle[P, F, S], controller: Controller) -> None:
        self.oracle, self.controller = oracle, controller

    def step(
        self, f: F, own: Trajectory[P, S], memory: np.ndarray | None, spare: P, seen: Observation
    ) -> Found[P]:
        point = self.oracle.encode(self.controller(seen), "the fallback controller's action")
        if not self.oracle.forbids:
            return Found(point)
        is_forbidden, where = (
            self.oracle.advance(f, own, point).hitting == math.inf,
            self.oracle.where,
        )
        if not np.count_nonzero(is_forbidden):
            return Found(point)
        best = self.oracle.minimize(f, own, spare)
        return Found(
            point=where(is_forbidden, best.point, point),
            error=where(is_forbidden, best.error, 0.0),
            failed=where(is_forbidden, best.failed, False),
        )


def fallback_for(oracle: Oracle[P, F, S], choice: str | Controller) -> Fallback[P, F, S]:
    if callable(choice):
        return Controlled(oracle, choice)
    offered: dict[str, Fallback[P, F, S]] = {
        "minimizer": Minimizer(oracle),
        **oracle.own_fallbacks(),
    }
    if not isinstance(choice, str) or choice not in offered:
        raise ValueError(
            f"on this task, fallback must be {', '.join(map(repr, offered))} or your own "
            f"controller; got {choice!r}. A dispatch rule needs a fleet of its own kind"
        )
    return offered[choice]


def _reset_of(controller: object) -> Callable[[], object] | None:
    """The controller's `reset`, if it needs no arguments. In an evaluation it may take a seed."""
    if not callable(reset := getattr(controller, "reset", None)):
        return None
    try:
        if (seed := episode_seed()) is not None and "seed" in inspect.signature(reset).parameters:
            reset = functools.partial(reset, seed=seed)
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return None
    return reset


def reset_controller(controller: object) -> None:
    if reset := _reset_of(controller):
        reset()


def own_copy(controller: T) -> T:
    """A copy of a controller that keeps state, which is one that has a `reset`.

    A controller that keeps none, or that cannot be copied, is returned as it is.
    """
    if _reset_of(controller):
        with contextlib.suppress(Exception):
            return copy.deepcopy(controller)
    return controller

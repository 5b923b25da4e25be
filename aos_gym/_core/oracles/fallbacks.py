"""The fallbacks that every problem has. A plant's oracle may offer more."""

import contextlib
import copy
import inspect
import math
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from aos_gym._core.oracles.oracle import Fallback, Observation, Oracle
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import F, P, S
from aos_gym._guards.ledger import Found, Shadows, Trail

T = TypeVar("T")
Controller: TypeAlias = Callable[[Observation], Action]


class Minimizer(Generic[P, F, S]):
    """The paper's: the action with the least hitting cost."""

    first_lead: np.ndarray | None = None

    def __init__(self, oracle: Oracle[P, F, S]) -> None:
        self.oracle = oracle

    def step(self, f: F, last: Shadows[P, S], proposal: P, seen: Observation) -> Found[P]:
        return self.oracle.minimize(f, last.fallback, proposal)


class Controlled(Minimizer[P, F, S]):
    """The user's controller, whose forbidden actions give way to the minimizer."""

    def __init__(self, oracle: Oracle[P, F, S], controller: Controller) -> None:
        self.oracle, self.controller = oracle, controller

    def step(self, f: F, last: Shadows[P, S], proposal: P, seen: Observation) -> Found[P]:
        point = self.oracle.encode(self.controller(seen), "the fallback controller's action")
        if self.oracle.forbids and self.oracle.advance(f, last.fallback, point).hitting == math.inf:
            return super().step(f, last, proposal, seen)
        return Found(point)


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


def standing_at(trail: Trail[P, S], lead: np.ndarray | None = None) -> Shadows[P, S]:
    """Every shadow at one trail: at the start, or to ask a fallback that plays by itself."""
    here = trail.point
    return Shadows(trail, trail, trail, 0.0, Found(here), falling_back=Found(here, lead=lead))


def _reset_of(controller: object) -> Callable[[], object] | None:
    """Its `reset`, if it has one that needs no arguments."""
    if not callable(reset := getattr(controller, "reset", None)):
        return None
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return None
    return reset


def reset_controller(controller: object) -> None:
    if reset := _reset_of(controller):
        reset()


def own_copy(controller: T) -> T:
    """One with a `reset` keeps state, and is copied if it can be. If not, an audit will tell."""
    if _reset_of(controller):
        with contextlib.suppress(Exception):
            return copy.deepcopy(controller)
    return controller

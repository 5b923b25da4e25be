"""An island's best action by CP-SAT, where there are too many to try.

Which units run settles the output only through a clip, and the cost is not convex across it. So the
choice is split into cases by where the clip falls. In each, the cost is a `StructuredCost` of the
units' bits.
"""

import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.bits import Mask, to_mask
from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import Constraint, Hinge, Linear, StructuredCost, Term
from aos_gym._core.solvers.objective import Goal, Solver, solve
from aos_gym._core.support.arithmetic import Scalars
from aos_gym.envs.island.model import Model, OwnState


class Cheapest(enum.Enum):
    """Which sets of units a search for the cheapest step may choose from."""

    OF_ALL = enum.auto()  # as the paper's minimizer does, for which a blackout may beat a start
    THAT_SERVES = enum.auto()  # those that leave the least load unmet


class Shortlist(NamedTuple):
    masks: list[Mask]  # the best action of each case
    lower: float  # a bound on the value of any action
    failed: bool


def shortlist(
    solver: Solver, model: Model, load: float, state: OwnState, aim: OwnState | Cheapest
) -> Shortlist:
    """For the least cost plus reserve to a state, or for the least cost uncharged."""
    question = _Question(model, load, state, None if isinstance(aim, Cheapest) else aim)
    masks, lower, failed = [], math.inf, False
    domain = Domain(np.array(state.timers) > 0, 1, np.int8)
    for charging, terms in question.cases(may_shed=aim is not Cheapest.THAT_SERVES):
        cost = StepCost(Problem(domain, StructuredCost(*question.of_units, *terms), L1(0)), None)
        answer = solve(solver, Goal(cost, (), [domain.low, domain.high]))
        if answer.value < math.inf:
            masks.append(to_mask(np.append(answer.point, charging)))
        lower = min(lower, answer.value - answer.gap if answer.gap < math.inf else 0.0)
        failed = failed or (answer.failed and answer.gap > 0)  # a case may prove to be empty
    return Shortlist(masks, lower, failed)


class _Question:
    def __init__(self, model: Model, load: float, state: OwnState, target: OwnState | None) -> None:
        self.model, self.load, self.tracks = model, load, target is not None
        self.give, self.take = map(float, model.battery.limits(Scalars, state.energy))
        self.behind = float(target.energy - state.energy) if target else -math.inf
        timers = np.array(state.timers)
        on, off = (model.timers_after(timers, np.full(model.size, bit)) for bit in (True, False))
        fixed = model.hours * model.idle + model.start * (timers < 0)
        self.of_units = [Linear(fixed)]
        if target is not None:
            if_on, if_off = (model.unit_reserves(x, np.array(target.timers)) for x in (on, off))
            self.of_units.append(Linear(if_on - if_off, if_off.sum()))

    def cases(self, may_shed: bool) -> Iterator[tuple[bool, list[Term]]]:
        """The charge bit, and the terms of the cost that hold while the case's constraints do."""
        model, zero = self.model, np.zeros(self.model.size)
        least, most = self.load - self.give, self.load + self.take  # what the units may be asked
        flat_out = Linear(model.hours * model.marginal * model.capacity)
        if least > 0:  # too little capacity: the battery gives all that it can, and load is unmet
            too_little = Constraint(
                model.capacity, -math.inf if may_shed else least - model.negligible, least
            )
            unmet = Hinge(-model.capacity, least, model.hours * model.plant.penalty)
            yield False, [too_little, flat_out, unmet, *self._battery(zero, least)]
        if least < model.minimum.sum():  # the units' minimum is more than is asked
            too_much = Constraint(model.minimum, low=least)
            lowest = Linear(model.hours * model.marginal * model.minimum)
            yield False, [too_much, lowest, *self._battery(model.minimum, 0)]
        if 0 < least <= model.capacity.sum():
            yield False, self._meeting(least)
        if self.tracks and most > max(least, 0):
            between = Constraint(model.capacity, least, most)
            yield True, [between, flat_out, *self._battery(model.capacity, 0)]
            if most <= model.capacity.sum():
                yield True, self._meeting(most)

    def _meeting(self, output: float) -> list[Term]:
        """The units make just this. Each adds its rise in marginal cost on what is left for it."""
        model, cheaper = self.model, 0.0
        terms: list[Term] = [
            Constraint(model.minimum, high=output),
            Constraint(model.capacity, output),
            Linear(model.hours * model.marginal * model.minimum),
        ]
        made = model.minimum.copy()
        for i in model.merit_order:
            terms.append(Hinge(-made, output, model.hours * (model.marginal[i] - cheaper)))
            made[i], cheaper = model.capacity[i], model.marginal[i]
        return [*terms, *self._battery(np.zeros(model.size), output)]

    def _battery(self, row: np.ndarray, offset: float) -> list[Term]:
        """Its wear and its part of the reserve, while the units make row·x + offset."""
        battery, hours, value = self.model.battery, self.model.hours, self.model.energy_value
        drains, fills = hours / battery.discharge_efficiency, hours * battery.charge_efficiency

        def short_of(output: float, weight: float) -> Hinge:
            return Hinge(-row, output - offset, weight)

        terms: list[Term] = [short_of(self.load, hours * battery.wear_cost)]
        if self.behind > 0:  # it must charge to catch up with the target, as far as it can
            needed = min(self.behind / fills, self.take)
            terms.append(Linear(0.0, value * max(self.behind - fills * needed, 0)))
            terms += [short_of(self.load + needed, value * fills)]
            terms += [short_of(self.load, value * (drains - fills))]
        elif self.tracks:  # it may give its lead away for nothing
            terms.append(short_of(self.load + self.behind / drains, value * drains))
        return terms

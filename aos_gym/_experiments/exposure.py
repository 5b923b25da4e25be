"""A plant's exposure under the budget guard: what it saves, and the most that it can lose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_gym._core.support.text import amount
from aos_gym._core.task import Task
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.engine import Engine
from aos_gym.rules import Budget

YEAR = 8_760  # hours
# The share of a policy's lead that a guard may take back before a note says so. The share for other
# rules is larger, since they may take a share of the whole cost.
MUCH_FOR_A_BUDGET, MUCH_FOR_OTHERS = 0.1, 0.25
DWARFING = 0.5  # an allowance above this share of the rule's cost in an episode gets a note


def has_exposure(guarding: Guarding) -> bool:
    """Whether this module applies: it is the budget guard, over one of the plant's own rules."""
    return guarding.guard == Budget.name and guarding.fallback_policy is None


class Replayed(NamedTuple):
    guarded: np.ndarray  # each step's cost, as [allowance, episode, step]
    alone: np.ndarray  # the unguarded proposals' costs, as [episode, step]
    rule: np.ndarray  # the fallback rule's costs, as [episode, step]


def replay(
    scenario: Scenario,
    split: str,
    episodes: Sequence[int],
    proposals: np.ndarray,
    guarding: Guarding,
    allowances: np.ndarray,
    capped: bool = False,
) -> Replayed:
    """Guard proposals[episode, step] under each allowance, all in one batch.

    A policy proposes the same under any guard, since it is shown its own state. If `capped`, each
    allowance is its own `max_credit` too.
    """
    envs = scenario.make_batch(len(allowances) * len(episodes), split, 0.0, 0.0)
    envs.reset(seed=0, options={"episode": list(episodes) * len(allowances)})
    task, rule = envs.task, Budget(guarding.slack or 0.0, 0.0, guarding.max_credit)
    settings = guarding.advice_filter or "smooth", guarding.fallback or task.own_fallback
    engine = Engine(task.oracle(guarding.solver), rule, *settings, copies=envs.num_envs)
    each = allowances.repeat(len(episodes))  # the rule's arithmetic also takes an array
    vars(engine.rule).update({"allowance": each} | ({"max_credit": each} if capped else {}))
    costs = np.empty((3, len(each), task.steps))
    for task.t, actions in enumerate(proposals.swapaxes(0, 1)):
        state = engine.plan(task.signal, np.tile(actions, (len(allowances), 1)), None)
        engine.keep(state)
        trajectories = state.executed, state.proposal, state.fallback
        costs[..., task.t] = [trajectory.cost for trajectory in trajectories]
    guarded, alone, rule_costs = costs.reshape(3, len(allowances), len(episodes), -1)
    return Replayed(guarded, alone[0], rule_costs[0])


@dataclass(frozen=True)
class Exposure:
    """The costs of a guarded policy and of its fallback rule, and the bound between them.

    `guarded` and `rule` hold each step's cost, as [episode, step]. Each episode has its own
    allowance. `added` maps the cause of each further term of the bound to that term's value after
    each step, also as [episode, step].
    """

    guarding: Guarding
    guarded: np.ndarray
    rule: np.ndarray
    step_hours: float
    added: dict[str, np.ndarray]

    @property
    def floor(self) -> np.ndarray:
        """The lower bound on the saving so far at each step, with episodes laid end to end."""
        at_risk = (self.guarding.slack or 0.0) * np.abs(self.rule)
        at_risk[:, 0] += self.guarding.allowance or 0.0
        for term in self.added.values():
            at_risk += np.diff(term, prepend=0)
        return -at_risk.cumsum()

    def saving(self) -> str:
        """As in "saved 1,804 (1.2%) against cycle_charging"."""
        rule = float(self.rule.sum())
        saved = rule - float(self.guarded.sum())
        verb = "saved" if saved >= 0 else "LOST"
        return f"{verb} {share_of(abs(saved), rule)} against {self.guarding.fallback}"

    def worst_case(self, span: str) -> str:
        """A sentence that names every term of the bound, and their sum over this `span`."""
        guarding, each = self.guarding, " an episode" if len(self.rule) > 1 else ""
        size = float(np.abs(self.rule).sum())
        pays = "pays and earns" if (self.rule < 0).any() else "pays"
        terms = [
            f"{100 * (guarding.slack or 0):g}% of what {guarding.fallback} {pays}",
            f"an allowance of {amount(guarding.allowance or 0.0, size)}{each}",
        ]
        for cause, term in self.added.items():
            if most := float(term.max()):
                terms.append(f"{'up to ' if each else ''}{amount(most, size)}{each} for {cause}")
        total = amount(-float(self.floor[-1]), size)
        return f"Whatever it does, it can lose at most {', plus '.join(terms)}: {total} {span}."

    def in_a_year(self) -> str:
        """A sentence on the worst loss in a year, with the allowance and each added term once."""
        guarding, size = self.guarding, float(np.abs(self.rule).mean()) * YEAR / self.step_hours
        once = (guarding.allowance or 0.0) + sum(float(x.max()) for x in self.added.values())
        most = amount((guarding.slack or 0.0) * size + once, size)
        return f"Running for a whole year at these loads and prices, it could lose {most}."

    def doubts(self) -> Iterator[str]:
        allowance, size = self.guarding.allowance or 0.0, np.abs(self.rule).sum() / len(self.rule)
        if allowance > DWARFING * size:
            yield (
                f"the allowance, {amount(allowance)}, dwarfs what {self.guarding.fallback} costs "
                f"in an episode, {amount(size)}, so a bad policy is stopped late. A smaller "
                "--allowance risks less, and may take back more of a good one's saving"
            )


def price_terms(task: Task, episodes: int) -> dict[str, np.ndarray]:
    """What prices can add to the bound in each of the first episodes, for `Exposure`."""
    risks = np.array([task.price_risk(episode) for episode in range(episodes)])
    return {"prices outside price_range": np.repeat(risks[:, None], task.steps, axis=1)}


def share_of(value: float, whole: float) -> str:
    return amount(value, whole) + (f" ({value / abs(whole):z.1%})" if whole else "")


def taken_back(policy: str, guarding: Guarding, rule: float, alone: float, guarded: float) -> str:
    """What to say if a guard takes much of a policy's lead over its fallback. Costs are totals."""
    is_a_budget = guarding.guard == Budget.name
    lead, much = rule - alone, MUCH_FOR_A_BUDGET if is_a_budget else MUCH_FOR_OTHERS
    if lead <= 0.002 * abs(rule) or guarded - alone <= much * lead:
        return ""
    remedy = "Try other settings" if guarding.delta is None else "Lower --delta"
    if is_a_budget:
        remedy = (
            "In some episodes it risks more than the allowance, "
            f"{amount(guarding.allowance or 0)}, before that pays off. Raise --allowance"
        )
    return (
        f"the guard {guarding.guard} takes back {(guarded - alone) / lead:.0%} of the lead that "
        f"{policy} has over {guarding.fallback}. {remedy}, or choose a better --fallback"
    )

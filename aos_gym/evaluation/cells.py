"""One cell of a sweep: a policy, under a guard, on every test episode."""

import contextlib
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support.values import pack, unpack
from aos_gym._experiments.exposure import has_exposure
from aos_gym._experiments.guarding import Guarding, Labels
from aos_gym._experiments.play import Agent, OurEnv, Player, play
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.bounds import BROKEN, BrokenBoundWarning
from aos_gym._guards.certificate import Certificate, describe
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.agents._stored.network import Network
from aos_gym.envs._batch import BatchEnv
from aos_gym.evaluation.fresh import fresh
from aos_gym.evaluation.policies import BLIND, Policy
from aos_gym.evaluation.results import Certified, Figures, Prepared, Result, Solved, Worst
from aos_gym.evaluation.store import key_of
from aos_gym.evaluation.users_fallback import FallbackFailed
from aos_gym.rules import RuleError

DRAWN_STEPS = 672  # a week of quarter-hours
CERTIFIED = (
    "proposal_cost",
    "advice_cost",
    "fallback_cost",
    "switches",
    "advice_steps",
    "alpha",
    "diameter",
    "epsilon",
    "solver_failures",
)
COLUMNS = (
    "policy",
    *Guarding().labels,
    "forecast_noise",
    "forecast_bias",
    "seed",
    "episode",
    "cost",
    "optimum",
    "optimum_lower",
    "eta",
    *CERTIFIED,
    "format_version",
    "overridden_steps",
    "max_credit",
    "settings",
    "expected_cost",
)


@dataclass(frozen=True, eq=False)
class Cell:
    policy: Policy
    guarding: Guarding
    noise: float
    bias: float
    seed: int

    @property
    def labels(self) -> Labels:
        forecast = {"forecast_noise": self.noise, "forecast_bias": self.bias, "seed": self.seed}
        return {"policy": self.policy.name, **self.guarding.labels, **forecast}

    @property
    def reads_forecasts(self) -> bool:
        return self.policy.kind not in BLIND or self.guarding.fallback_policy is not None

    @property
    def observes_guard(self) -> bool:
        """Whether the policy is shown the guard's state, so that its proposals depend on it."""
        return isinstance(self.policy.source, Network) and self.policy.source.sees_guard

    @property
    def runs_users_code(self) -> bool:
        """Such code may keep state, so it plays one episode at a time."""
        fallback = self.guarding.fallback_policy
        return self.policy.foreign or (fallback is not None and fallback.foreign)

    @property
    def is_unverified(self) -> bool:
        """Whether its policy, its fallback or its rule may have changed without our knowing."""
        policies = self.policy, self.guarding.fallback_policy
        has_own_rule = self.guarding.rule_code is not None
        return has_own_rule or any(each.is_unverified for each in policies if each)

    def is_a_plan(self, scenario: Scenario) -> bool:
        """Whether its proposals are kept, and replayed under each guard."""
        is_mpc_alone = self.policy.kind == "mpc" and not self.guarding.is_guarded
        return is_mpc_alone and scenario.profile.benchmark.plans_once

    @property
    def key(self) -> str:
        """Cells that must come out alike share a key, and are played once."""
        labels, policy = self.labels | self.guarding.checksums, self.policy
        if not self.reads_forecasts:
            labels |= {"forecast_noise": 0.0, "forecast_bias": 0.0}
        is_random = policy.kind == "random" or policy.foreign or self.guarding.depends_on_the_seed
        if labels["forecast_noise"] == 0 and not is_random:
            labels["seed"] = 0
        return key_of(labels)


class PolicyFailed(ValueError):
    """The user's own policy has raised an error."""


def prepare(scenario: Scenario) -> Prepared:
    return Prepared(arrays=pack(scenario.make("test").task.worked_out()))


def solve_episode(scenario: Scenario, episode: int) -> Solved:
    optimum = scenario.make("test").optimum(episode)
    return Solved(actions=optimum.actions, cost=optimum.cost, lower=optimum.lower)


def _replaying(proposals: np.ndarray) -> Player:
    """Proposals that were made before, as [episode, step]: in a batch, or one episode at a time."""
    episodes = iter(proposals)

    def player(env: OurEnv, _: Sequence[int]) -> Agent:
        steps = iter(proposals.swapaxes(0, 1) if isinstance(env, BatchEnv) else next(episodes))
        return Acting(lambda _: next(steps))

    return player


@contextlib.contextmanager
def playing(cell: Cell) -> Iterator[None]:
    """Inside, the cell's code is `fresh`, and an error of the user's policy is a `PolicyFailed`."""
    try:
        with fresh(cell.policy, cell.guarding, seed=cell.seed):
            yield
    except (Exception, SystemExit) as error:
        if not cell.policy.foreign or isinstance(error, RuleError | FallbackFailed):
            raise
        raise PolicyFailed(f"the policy {cell.policy.name} failed: {error!r}") from error


def play_cell(
    scenario: Scenario,
    cell: Cell,
    optima: list[Optimum | None],
    recorded: object = None,
    prepared: object = None,
) -> Result:
    """A row for each episode, the first episode to draw, and the worst one's certificate.

    An optimum of None depends on the play, and is found after it. MPC proposes the same under any
    guard, so its `recorded` proposals may stand in for it. What is `prepared` is of `prepare`.
    """
    # Made before `playing`, so that it is not made of reloaded modules.
    task = scenario.make("test").task
    if prepared:
        task.recall(unpack(prepared))

    def player(env: OurEnv, seeds: Sequence[int]) -> Agent:
        return cell.policy.agent(env, seeds, cell.guarding.solver)

    with playing(cell):
        traces = play(
            cell.policy.scenario_for(scenario),
            _replaying(unpack(recorded)) if recorded else player,
            "test",
            range(len(optima)),
            guarding=cell.guarding,
            noise=cell.noise,
            bias=cell.bias,
            seed=cell.seed,
            batched=not cell.runs_users_code and len(optima) > 1,
            corrected=cell.policy.corrected and not recorded,
            observe_guard=cell.observes_guard,
        )
    rows: list[Figures] = []
    certificates = []
    for episode, (trace, known) in enumerate(zip(traces, optima, strict=True)):
        optimum = known or trace.task.optimum(episode)
        eta = trace.eta(optimum.actions, optimum.cost)
        row = {"episode": episode, "cost": trace.cost} | ({} if eta is None else {"eta": eta})
        rows.append(row | {"optimum": optimum.cost, "optimum_lower": optimum.lower})
        if trace.certificate is not None:
            certificates.append(trace.certificate.with_optimum(optimum.cost, eta, optimum.lower))
            names = *CERTIFIED, "overridden_steps", "expected_cost"
            rows[-1] |= {name: getattr(trace.certificate, name) for name in names}
    first = traces[0]
    changed = first.steps.proposed != first.steps.executed
    result: Result = {
        "rows": rows,
        "demand": first.task.demand(0).round(4),
        "levels": first.task.level(first.steps.executed).round(4),
        "overridden": np.flatnonzero(changed.reshape(len(changed), -1).any(axis=1)).tolist(),
    }
    operations = [t.task.operations(i, t.steps.executed) for i, t in enumerate(traces)]
    if all(operations):
        result["operations"] = operations
        result["first_actions"] = first.steps.executed[:DRAWN_STEPS]
    tries_allowances = all(operations) and has_exposure(cell.guarding) and scenario.batched
    if (tries_allowances and not cell.observes_guard) or cell.is_a_plan(scenario):
        result["proposals"] = pack(np.array([trace.steps.proposed for trace in traces]))
    if certificates:
        result.update(_certified(certificates))  # type: ignore[typeddict-item]
    return result


def _certified(certificates: list[Certificate]) -> Certified:
    """Check the bounds of every episode. The worst has a broken one, or else the highest ratio."""
    # A warning in a worker would be lost, so the command tells of what is broken.
    with warnings.catch_warnings(action="ignore", category=BrokenBoundWarning):
        broken = [
            [
                reason
                for bound in each.bounds.values()
                if (reason := bound.reason or "").startswith(BROKEN)
            ]
            for each in certificates
        ]
        episode = max(
            range(len(broken)), key=lambda i: (bool(broken[i]), certificates[i].ratio or 0)
        )
        worst = certificates[episode]
        shown: Worst = {
            "episode": episode,
            "text": describe(worst),
            "data": json.loads(worst.to_json()),
        }
    if not any(broken):
        return {"worst": shown}
    return {"worst": shown, "broken": {str(i): found for i, found in enumerate(broken) if found}}

"""A rule of the user's own gets all that ours get."""

import copy
import dataclasses
import math
import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import ISLAND, MICROGRID, island, microgrid, play

from aos_gym import L1, DispatchProblem, Domain, Guard, Problem, agents
from aos_gym.envs._profile import our_ids
from aos_gym.rules import AOS, Budget, Doubling, Formula, Rule, RuleError, Weights, where
from aos_gym.wrappers import (
    AOSWrapper,
    BudgetWrapper,
    CorrectForecasts,
    GuardWrapper,
    LearnerView,
    ReturnWrapper,
    vector,
)

RNG = np.random.default_rng(0)
# By turns the proposals beat the minimizer and lose to it, so that a rule changes sides.
IS_WRONG = np.arange(200) % 60 < 15
LOADS = np.where(IS_WRONG, 8, 5 + 4 * np.sin(np.arange(200) / 1.5))
PROPOSALS = np.where(IS_WRONG[:, None], 0, [1, 1, 1, 1, 0, 0]) ^ (RNG.random((200, 6)) < 0.02)


class Ahead(NamedTuple):
    behind: float
    following: bool


@dataclasses.dataclass(frozen=True)
class LeadOnArrays(Rule):
    margin: float = 48.0
    takes_arrays = True

    def start(self):
        return Ahead(0.0, True)

    def decide(self, state, step):
        behind, cost = state.behind, step.advice_cost
        cost -= step.fallback_cost  # in place, which must not reach the guard's own figures
        behind += cost
        behind = np.clip(behind, 0, self.margin)
        following = where(state.following, behind < self.margin, behind == 0)
        return following, Ahead(behind, following)


class OwnBudget(Rule):
    """The budget guard, from the public figures alone."""

    def start(self):
        return ()

    def decide(self, state, step):
        assert step.paid <= step.paid_with_advice
        return step.paid_with_advice + step.reserve <= 1.05 * step.fallback_total + 48, state


class Coin(Rule):
    """It returns flags at first, and probabilities later."""

    def start(self):
        return (0,)

    def decide(self, state, step):
        return (True if state[0] < 3 else 1 / (1 + state[0] % 4)), (state[0] + 1,)


@pytest.fixture(
    params=["lead", LeadOnArrays(24), OwnBudget(), Coin(), Doubling(), Weights(0.02)], ids=str
)
def rule(request, lead):
    return lead(24) if request.param == "lead" else request.param


def modes(infos):
    return [info["following"] for info in infos]


@pytest.mark.parametrize("env_id", [MICROGRID, ISLAND])
def test_a_rule_decides_the_same_alone_and_in_a_batch(rule, env_id):
    data = {"net_load": [LOADS, LOADS / 2]} if env_id == MICROGRID else {}
    envs = vector.GuardWrapper(gym.make_vec(env_id, 3, **data), rule)
    proposals = PROPOSALS[:160, : envs.single_action_space.n]
    batch = play(envs, np.stack([proposals] * 3, axis=1), seed=5)
    for i, run in enumerate(envs.certificates()):
        env = GuardWrapper(gym.make(env_id, **data), rule)
        assert modes(play(env, proposals, seed=5 + i)) == [info["following"][i] for info in batch]
        alone = env.certificate()
        assert (run.cost, run.switches) == (pytest.approx(alone.cost), alone.switches)
        assert run.expected_cost == pytest.approx(alone.expected_cost)
    assert any(run.switches for run in envs.certificates())


def test_a_rule_decides_the_same_after_a_save_and_a_load(rule):
    guard = Guard(DispatchProblem(), rule, seed=3)
    for load, proposal in zip(LOADS, PROPOSALS, strict=True):
        resumed = Guard(DispatchProblem(), rule)
        resumed.load_json(guard.to_json())
        assert guard.step(load, proposal)[1:] == resumed.step(load, proposal)[1:]
        assert guard.to_json() == resumed.to_json()
    assert guard.certificate() == resumed.certificate() and guard.certificate().switches > 1
    for each in (guard, resumed):  # the next episode's draw is saved too
        each.reset()
    assert guard.engine.draws.number == resumed.engine.draws.number or rule.deterministic


def test_the_forms_of_one_rule_agree(lead):
    def decisions(rule, **options):
        return modes(
            play(GuardWrapper(microgrid(net_load=LOADS), rule, **options), PROPOSALS, seed=1)
        )

    assert decisions(lead(24)) == decisions(LeadOnArrays(24))
    assert decisions(OwnBudget(), fallback="work_function") == decisions(Budget())
    assert decisions(AOS()) == modes(play(AOSWrapper(microgrid(net_load=LOADS)), PROPOSALS, seed=1))
    assert decisions("budget") == modes(
        play(BudgetWrapper(microgrid(net_load=LOADS)), PROPOSALS, seed=1)
    )


def test_a_rule_is_given_the_figures_that_the_manual_describes():
    steps = []

    class Watch(Rule):
        def start(self):
            return ()

        def decide(self, state, step):
            steps.append([getattr(step, each.name) for each in dataclasses.fields(step)])
            return len(steps) == 1, state

    problem = Problem(Domain(0, 9, int), lambda target, x: abs(x - target), L1(2))
    guard = Guard(problem, Watch(), advice_filter="none")
    assert [guard.step(*given).action for given in [(1, 4), (2, 7)]] == [4, 2]
    #                 costs   totals  gaps   paid, with the advice, reserve
    assert steps == [[11, 2, 11, 2, 6, 0, 0, 11, 6], [11, 2, 22, 4, 10, 6, 11, 22, 10]]


@pytest.mark.parametrize("env_id", our_ids())
def test_every_rule_runs_wherever_aos_does(env_id, lead):
    arguments = {"site": "house13-tariff", "split": "test"} if "AnyHome" in env_id else {}
    bare = gym.make(env_id, **arguments)
    bare.action_space.seed(0)
    for rule in (AOS(), lead(), Doubling(), Weights()):
        env = GuardWrapper(bare, rule)
        env.reset(seed=0)
        paid = -sum(env.step(bare.action_space.sample())[1] for _ in range(2))
        run = env.certificate()
        assert run.cost == pytest.approx(paid) and "BROKEN" not in str(run)


def test_a_false_bound_is_broken_and_a_true_one_holds(lead):
    class Boastful(lead):
        def bounds(self, run):
            claims = {"number": run.fallback_total, "formula": Formula(1, "fallback", 1)}
            return super().bounds(run) | claims | {"conditional": "it needs luck"}

    run = play(GuardWrapper(microgrid(), Boastful(24)), np.ones((384, 6)), seed=0)[-1][
        "certificate"
    ]
    with pytest.warns(RuntimeWarning, match=r"BROKEN.*Boastful\(margin=24\) claims a false bound"):
        bounds, text = run.bounds, str(run)
    best = min(run.advice_cost, run.fallback_cost)
    assert bounds["lead"].value == pytest.approx((2 + run.diameter / 12) * best + 24 + run.diameter)
    assert [name for name, bound in bounds.items() if bound.holds] == ["lead"]
    assert text.count("BROKEN") == 2 and "withheld: it needs luck" in text
    assert text.startswith("Certificate of Boastful (margin 24,")


def answering(answer, arrays=False):
    """A rule that gives this answer at its third step."""

    class Faulty(Rule):
        takes_arrays = arrays

        def start(self):
            return Ahead(0.0, True)

        def decide(self, state, step):
            count = state.behind
            count += 1
            return answer() if np.max(count) == 3 else (True, Ahead(count, True))

    return Faulty()


FAULTS = [
    (lambda: 1 / 0, r"decide raised ZeroDivisionError.*, in line \d+ of test_own_rule.py"),
    (lambda: None, "must return a pair"),
    (lambda: True, "must return a pair"),
    (lambda: ((0, 0), True), "its choice first"),
    (lambda: ("advice", (0, 0)), "as its choice, and returned 'advice'"),
    (lambda: (None, (0, 0)), "as its choice"),
    (lambda: (1.5, (0, 0)), "as its choice"),
    (lambda: (2, (0, 0)), "as its choice"),
    (lambda: (math.nan, (0, 0)), "as its choice"),
    (lambda: (np.ones(7, bool), (0, 0)), "as its choice"),
    (lambda: (True, [0, 0]), "cannot be saved, as it is a list"),
    (lambda: (True, Ahead(math.nan, True)), "cannot be saved, as it holds NaN"),
    (lambda: (True, Ahead("far", True)), "cannot be saved"),
    (lambda: (True, Ahead(None, True)), "cannot be saved"),
    (lambda: (True, Ahead([1.0], True)), "cannot be saved"),
    (lambda: (True, Ahead(10**90, True)), "cannot be saved"),
    (lambda: (True, (0,)), "a state with the fields behind, following"),
]


@pytest.mark.parametrize(("answer", "cause"), FAULTS)
@pytest.mark.parametrize("form", ["single", "each copy", "arrays"])
def test_a_faulty_rule_is_named_and_nothing_advances(answer, cause, form):
    rule, action = answering(answer, form == "arrays"), np.ones(6)
    if form == "single":
        env = GuardWrapper(microgrid(), rule)
    else:
        env, action = vector.GuardWrapper(gym.make_vec(MICROGRID, 2), rule), np.ones((2, 6))
    play(env, [action] * 2, seed=0)
    before = repr(env.guard.engine.state)
    for _ in range(2):
        with pytest.raises(RuleError, match=rf"the rule Faulty\(\) failed: .*{cause}"):
            env.step(action)
    assert repr(env.guard.engine.state) == before and env.unwrapped.task.t == 2


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"start": Rule.start}, "start raised NotImplementedError"),
        ({"start": lambda _: 0.0}, "start returned a state that cannot be saved, as it is a float"),
        ({"start": lambda _: ({},)}, "start returned a state that cannot be saved"),
        ({"decide": Rule.decide}, "needs a method decide"),
        ({"decide": lambda *_: (0.5, ()), "deterministic": True}, "says that it is deterministic"),
        ({"bounds": lambda _, run: run.optimum + 1}, "bounds raised TypeError"),
        ({"bounds": lambda *_: 3.0}, "bounds must return a dict"),
        ({"bounds": lambda *_: {"a": math.nan}}, "bounds must return a dict"),
        ({"bounds": lambda *_: {"a": None}}, "bounds must return a dict"),
        ({"bounds": lambda *_: {"a": Formula(2, "rival")}}, "bounds must return a dict"),
    ],
)
def test_each_method_is_checked(methods, cause):
    with pytest.raises(RuleError, match=f"the rule Odd.* failed: .*{cause}"):
        guard = Guard(DispatchProblem(), type("Odd", (OwnBudget,), methods)())
        guard.step(3.0, [0] * 6)
        str(guard.certificate())


def test_a_rule_that_keeps_state_on_itself_is_pointed_out():
    class Counting(OwnBudget):
        count = 0

        def decide(self, state, step):
            self.count += 1
            return self.count < 5, state

    guard = Guard(DispatchProblem(), Counting())
    guard.step(3.0, [0] * 6)
    with pytest.warns(UserWarning, match="Counting has changed its own attribute 'count'"):
        guard.certificate()


def test_what_is_no_rule_is_refused(lead):
    with pytest.raises(TypeError, match=r"not the class: pass Lead\(\)"):
        GuardWrapper(microgrid(), lead)
    with pytest.raises(TypeError, match="subclass of its Rule"):
        Guard(DispatchProblem(), object())


def test_a_subclass_that_decides_for_itself_is_called_for_each_copy():
    class Impatient(AOS):
        def decide(self, state, step):
            return (False, state) if step.gap > 16 else super().decide(state, step)

    assert (Impatient.name, Impatient.takes_arrays, Impatient.deterministic) == (
        "Impatient",
        False,
        False,
    )
    envs = vector.GuardWrapper(gym.make_vec(MICROGRID, 2), Impatient())
    assert len(play(envs, np.ones((5, 2, 6)), seed=0)) == 5


def test_settings_may_have_any_name_and_value_and_a_changed_one_is_refused():
    @dataclasses.dataclass(frozen=True)
    class Named(OwnBudget):
        penalty: float = 1
        hold: str = "tight"
        curve: object = math.sqrt
        inner: Rule = AOS()  # noqa: RUF009

    guard = Guard(DispatchProblem(), Named())
    guard.step(3.0, [1] * 6)
    assert guard.certificate().settings["hold"] == "proposal" and "hold 'tight'" in str(
        guard.certificate()
    )
    Guard(DispatchProblem(), Named()).load_json(guard.to_json())
    for changed in ({"penalty": 2}, {"hold": "loose"}, {"inner": AOS(0.2)}):
        with pytest.raises(ValueError, match=f"other settings: .*{next(iter(changed))} was"):
            Guard(DispatchProblem(), Named(**changed)).load_json(guard.to_json())
    with pytest.raises(ValueError, match="guard was 'Named', now 'aos'"):
        Guard(DispatchProblem()).load_json(guard.to_json())


def test_a_guard_is_copied_in_mid_episode_and_its_certificate_pickles_without_the_class(rule):
    env = GuardWrapper(microgrid(), rule)
    play(env, PROPOSALS[:40])
    twin = copy.deepcopy(env)
    for action in PROPOSALS[40:]:
        assert env.step(action)[1] == twin.step(action)[1]
    assert str(pickle.loads(pickle.dumps(env.certificate()))) == str(twin.certificate())


def test_a_spec_names_public_paths_and_rebuilds_the_rule(rule, rules_module):
    assert gym.make(GuardWrapper(microgrid(), rule).spec).guard.engine.rule.name == rule.name
    rules_module()
    for named in (Weights(0.1), Budget(max_credit=3), "mine:Lead(24)"):
        env = LearnerView(GuardWrapper(CorrectForecasts(microgrid()), named))
        text = env.spec.to_json()
        assert "._" not in text and "aos_gym.wrappers:GuardWrapper" in text
        again = gym.make(EnvSpec.from_json(text))
        assert again.env.guard.engine.rule == env.env.guard.engine.rule


@pytest.mark.parametrize(
    "inner", [BudgetWrapper, lambda env: ReturnWrapper(env, lambda _: np.ones(6, np.int8))]
)
def test_a_guard_outside_another_is_refused_when_it_is_built(inner):
    with pytest.raises(ValueError, match="cannot stand outside another"):
        AOSWrapper(gym.wrappers.RecordEpisodeStatistics(inner(microgrid())))
    with pytest.raises(ValueError, match=r"cannot stand outside another \(AOSWrapper\)"):
        vector.BudgetWrapper(vector.AOSWrapper(gym.make_vec(MICROGRID, 2)))


def test_an_agent_as_the_fallback_pays_what_it_would_alone():
    agent, bare = agents.load("imitation_island"), island()
    seen, alone = bare.reset(seed=0)[0], 0.0
    for _ in range(30):
        seen, reward, *_ = bare.step(agent.predict(seen)[0])
        alone -= reward
    env = GuardWrapper(island(), Weights(), fallback=agent)
    envs = vector.GuardWrapper(gym.make_vec(ISLAND, 2), Weights(), fallback=agent)
    play(env, np.ones((30, 4)), seed=0)
    play(envs, np.ones((30, 2, 4)), seed=0)
    totals = [run.fallback_cost for run in (env.certificate(), envs.certificates()[0])]
    assert totals == pytest.approx([alone] * 2)

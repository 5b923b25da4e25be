"""How a learner sees a problem that it has been told nothing about."""

import re

import gymnasium as gym
import numpy as np
import pytest
from problem.problems import DISTANCES, LOAD, PROBLEMS, STEPS, make, servers, squared_miss

from aos_gym import L1, Domain, Problem
from aos_gym.envs import ProblemEnv, ProblemVectorEnv
from aos_gym.envs.problem.fingerprint import fingerprint, misfit
from aos_gym.envs.problem.view import ProblemView
from aos_gym.wrappers import LearnerView, vector


def test_the_features_choices_and_reward_of_the_servers_by_hand():
    problem = servers()
    problem = Problem(problem.domain, problem.hitting_cost, problem.switching_cost, [2, 0, 1])
    # The servers carry 6. Two of the next six loads are below that, and all others above.
    loads = [20, 0, 20, 0, 20, 20, 20] + [20] * 6
    env = LearnerView(ProblemEnv(problem, loads, forecast="perfect"))
    features, _ = env.reset()
    assert env.action_space == gym.spaces.MultiDiscrete([5, 5, 5])
    # Down and then up, for each kind. The second kind cannot go down.
    short = np.array([-3 / 3, 0, -13 / 20, 3 / 3, 6.3 / 8, 13 / 20])
    ample = np.array([1 / 3, 0, 3 / 20, -1 / 3, -1.7 / 8, -3 / 20])
    spans = [short, (ample + short) / 2, (ample + 3 * short) / 4, short, short, short]
    assert features == pytest.approx([*np.arcsinh(spans).ravel(), 2 / 13, 0, 1 / 13], abs=1e-6)

    _, reward, _, _, info = env.step([0, 3, 4])  # by −3 as far as it goes, by 1, and by 3
    assert env.unwrapped.task.previous.tolist() == [0, 1, 4]
    paid = (1.7 + 12 + 4 * 2) + (2 * 3 + 8 + 3 * 20)
    assert info["hitting_cost"] + info["switching_cost"] == pytest.approx(paid)
    assert reward == pytest.approx((15 - paid) / (15 * 11 / 13))


def test_it_needs_few_evaluations_of_the_cost_among_far_too_many_actions():
    calls = []
    problem = Problem(
        Domain([0] * 12, 50, int), lambda *x: calls.append(x) or squared_miss(*x), L1()
    )
    env = LearnerView(ProblemEnv(problem, LOAD[:4]), shape_reward=False)
    env.reset()
    calls.clear()
    env.step(np.full(12, 4))
    assert 0 < len(calls) <= 26 * (1 + 2 * 12)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("continuous", [False, True])
def test_a_batch_is_seen_as_single_copies_are_and_no_choice_is_forbidden(name, continuous):
    problem, signals = PROBLEMS[name]
    settings = {"episode_steps": STEPS, "season": 5, "forecast_noise": 9}
    envs = ProblemVectorEnv(2, problem=problem, signals=signals, **settings)
    envs = vector.LearnerView(envs, continuous)
    env = LearnerView(make(name, **settings), continuous)
    assert envs.reset(seed=0)[0][1] == pytest.approx(env.reset(seed=1)[0])
    envs.action_space.seed(0)
    for _ in range(STEPS):
        choices = envs.action_space.sample()
        (seen, rewards, *_), (own, reward, *_) = envs.step(choices), env.step(choices[1])
        assert seen[1] == pytest.approx(own, abs=1e-6) and rewards[1] == pytest.approx(reward)
        assert np.isfinite(rewards).all() and np.abs(seen).max() < 10


def test_in_a_full_cache_a_move_to_add_an_item_is_its_best_swap():
    def misses(rates, kept):
        return np.inf if kept.sum() > 2 else rates @ (1 - kept)

    problem = Problem(Domain([0] * 4, 1, int), misses, L1(2), initial_action=[1, 1, 0, 0])
    env = LearnerView(ProblemEnv(problem, [[3.0, 1, 9, 2]] * 3, lookahead=0))
    savings = np.sinh(env.reset()[0][:8])
    # To drop each item, and then to add each. The second item is the one to give way.
    assert savings == pytest.approx([-3 / 2, -1 / 2, 0, 0, 0, 0, (9 - 1) / 4, (2 - 1) / 4])
    env.step([2, 2, 3, 3])  # only one more fits
    assert env.unwrapped.task.previous.tolist() == [1, 0, 1, 0]


def test_how_unordered_actions_are_numbered_does_not_matter():
    def played(order):
        distances = (DISTANCES * [1, 1.1, 1.2, 1.3, 1.4, 1.5])[:, order]  # so that none tie
        problem = Problem(
            Domain(0, 5, int),
            lambda users, site: distances[users, site],
            lambda a, b: DISTANCES[order[a], order[b]],
            initial_action=order.index(0),
        )
        env = LearnerView(ProblemEnv(problem, PROBLEMS["no order"][1], season=7))
        env.reset()
        steps = [env.step(choice % env.action_space.n) for choice in range(20)]
        return np.array([[*seen, reward] for seen, reward, *_ in steps])

    assert played([0, 1, 2, 3, 4, 5]) == pytest.approx(played([3, 5, 0, 2, 1, 4]), abs=1e-5)


def test_the_view_is_free_of_the_unit_of_a_real_action():
    def features(unit):
        problem = Problem(Domain(0, 40 * unit), lambda y, x: abs(x - y) / unit, L1(5 / unit))
        env = LearnerView(ProblemEnv(problem, unit * LOAD[:STEPS], forecast="perfect"))
        env.reset()
        return np.array([env.step(choice)[0] for choice in (8, 8, 5, 1)])

    assert features(1) == pytest.approx(features(1e4), abs=1e-4)


def test_a_choices_regret_is_what_holding_it_and_rejoining_the_plan_would_cost():
    env = ProblemEnv(Problem(Domain(0, 9, int), lambda y, x: abs(x - y), L1(1.5)), [3, 3, 9, 3])
    view, plan = ProblemView(env.task), env.optimum().actions
    seen = [env.reset()[0], *(env.step(action)[0] for action in plan[:-1])]
    [regrets] = view.regrets(plan[None], np.array([seen]))
    scale = 1.5  # no least cost is above zero, so it is that of a move by one
    # From 0, by −3, −1, 0, 1 and 3. Coming a step late loses what that step misses.
    assert regrets[0, 0] * scale == pytest.approx([3, 3, 3, 2, 0])
    # At the last step, a move from 3 is paid for once, and misses.
    assert regrets[3, 0] * scale == pytest.approx([7.5, 2.5, 0, 2.5, 7.5])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"domain": Domain(0, 9, int)}, r"high was \[8.0\], now \[9.0\]"),
        ({"hitting_cost": lambda y, x: 2 + (x - y) ** 2}, "a hitting cost that was"),
        ({"switching_cost": L1(3)}, "a switching cost that was"),
        ({"initial_action": 2}, "the initial action was"),
        ({"hitting_cost": lambda y, x: y[0]}, "its cost fails"),
    ],
)
def test_another_problem_is_told_apart_and_other_signals_are_not(change, cause):
    parts = {"domain": Domain(0, 8, int), "hitting_cost": squared_miss, "switching_cost": L1(2)}
    stored = fingerprint(ProblemEnv(Problem(**parts), LOAD).task)
    assert misfit(stored, ProblemEnv(Problem(**parts), [1.0, 2.0]).task) is None
    assert re.search(cause, misfit(stored, ProblemEnv(Problem(**parts | change), LOAD).task))

"""A user's own problem as an environment: episodes, observations, guards and the batch."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from ortools.sat.python import cp_model
from problem.problems import LOAD, PROBLEMS, STEPS, make, servers, squared_miss
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from aos_gym import L1, Constraint, Domain, Guard, Hinge, Linear, Problem, StructuredCost
from aos_gym.agents import MPC
from aos_gym.envs import ProblemEnv, ProblemVectorEnv
from aos_gym.rules import AOBD, AOS, Budget, Doubling, Weights
from aos_gym.wrappers import GuardWrapper, vector

every_problem = pytest.mark.parametrize("name", PROBLEMS)
ANY = Problem(Domain(0, 3, int), squared_miss, L1())


def spec_of(name, **settings):
    problem, signals = PROBLEMS[name]
    given = {"problem": problem, "signals": signals, "episode_steps": STEPS, **settings}
    return EnvSpec("Own-v0", ProblemEnv, kwargs=given)


def observations(env, episode=0, seed=0):
    seen = [env.reset(seed=seed, options={"episode": episode})[0]]
    seen += [env.step(env.problem.initial_action)[0] for _ in range(env.task.steps)]
    return np.array(seen)


# The checkers want a finite reward for any action, and Stable-Baselines3's a bounded space.
@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - {"a constraint", "an open plane"}))
@pytest.mark.filterwarnings("ignore::UserWarning:(gymnasium|stable_baselines3)")
def test_both_checkers(name):
    env = gym.make(spec_of(name, forecast_noise=1))
    check_env(env.unwrapped)
    sb3_check_env(env)


def test_episodes_are_cut_from_the_first_signal_and_every_fourth_is_for_testing():
    def firsts(split):
        env = ProblemEnv(ANY, np.arange(27), episode_steps=3, split=split)
        return [observations(env, episode)[0, 0] for episode in range(env.episodes)]

    assert firsts("test") == [9, 21]
    assert firsts("train") == [0, 3, 6, 12, 15, 18, 24]
    assert firsts("validation") == [15] and firsts("fit") == [0, 3, 6, 12, 18, 24]
    whole = ProblemEnv(ANY, np.arange(27), split="test")
    assert (whole.episodes, len(observations(whole)), whole.task.held_out) == (1, 28, False)


def test_an_observation_has_the_signal_its_forecasts_the_past_and_the_previous_action():
    def seen(step, **settings):
        env = ProblemEnv(ANY, 100 + np.arange(16), 8, lookahead=4, **settings)
        return (observations(env)[step, :-1] - 100).tolist()

    assert seen(5) == [5, *(5, 5, 5, 5), *(4, 3, 2, 1)]
    assert seen(5, season=3) == [5, *(3, 4, 5, 3), *(4, 3, 2, 1)]
    assert seen(1, season=4) == [1, *(1, 1, 0, 1), *(0, 1, 1, 1)]
    assert seen(5, forecast="perfect")[:5] == [5, 6, 7, 7, 7]
    assert seen(5, forecast=100 - np.arange(16))[:5] == [5, -6, -7, -7, -7]
    assert seen(5, forecast="perfect", forecast_bias=10) == [5, *(16, 17, 17, 17), *(4, 3, 2, 1)]
    env = ProblemEnv(ANY, [[1, 2], [3, 4]], lookahead=1, forecast="perfect")
    env.reset()
    assert env.step(2)[0].tolist() == [3, 4, 3, 4, 1, 2, 2]


@pytest.mark.parametrize("season", [1, 2, 5, 12, 50])
def test_by_default_nothing_shown_depends_on_the_future(season):
    changed = np.where(np.arange(len(LOAD)) > 30, LOAD + 1, LOAD)
    before, after = (observations(ProblemEnv(ANY, x, season=season)) for x in (LOAD, changed))
    assert (before[:31] == after[:31]).all() and (before[31] != after[31]).any()


def test_noise_is_seeded_and_falls_on_the_forecasts_alone():
    clean, noisy = (ProblemEnv(ANY, LOAD, forecast_noise=noise) for noise in (0, 2))
    errors = observations(noisy) - observations(clean)
    assert errors[:, 1:13].std() == pytest.approx(2, rel=0.1)
    assert not errors[:, 0].any() and not errors[:, 13:].any()
    assert (observations(noisy) == observations(noisy)).all()
    assert (observations(noisy) != observations(noisy, seed=1)).any()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"signals": []}, "signals is empty"),
        ({"signals": [[1, 2], [3]]}, "rows differ in length"),
        ({"signals": [1, np.nan, 3]}, r"finite, got nan at index \[1\]"),
        ({"signals": [1, None]}, "finite, got nan"),
        ({"signals": ["a", "b"]}, "signals must be numbers"),
        ({"signals": np.ones((2, 2, 2))}, r"shape \(steps,\) or \(steps, numbers\)"),
        ({"signals": [1, 2], "episode_steps": 3}, "too few signals .* 2, and episode_steps is 3"),
        ({"episode_steps": 0}, "episode_steps must be a whole number"),
        ({"forecast": [1, 2]}, "forecast has shape"),
        ({"forecast": "typical"}, "forecast must be one of"),
        ({"season": 0}, "season must be"),
        ({"split": "all"}, "split must be one of"),
        ({"problem": squared_miss}, "problem must be an aos_gym.Problem"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ProblemEnv(**{"problem": ANY, "signals": LOAD} | settings)


@every_problem
def test_playing_the_optimum_costs_the_optimum(name):
    env = make(name)
    env.reset(options={"episode": 1})
    best = env.optimum()
    assert -sum(env.step(action)[1] for action in best.actions) == pytest.approx(best.cost)
    assert best.exact or name == "a line"


@pytest.mark.parametrize("name", ["servers", "no order", "a line"])
def test_rendering_shows_the_play(name):
    env = make(name, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    for action in env.optimum().actions[:3]:
        env.step(action)
    assert (env.render() != before).any()


@every_problem
@pytest.mark.parametrize("rule", [AOS(), Budget(), Doubling(5), Weights()], ids=repr)
def test_every_rule_guards_it_and_a_batch_plays_as_single_copies_do(name, rule):
    envs = vector.GuardWrapper(gym.make_vec(spec_of(name, forecast_noise=1), 3), rule)
    singles = [GuardWrapper(make(name, season=1, forecast_noise=1), rule) for _ in range(3)]
    seen, _ = envs.reset(seed=5)
    assert np.array_equal(seen, [env.reset(seed=5 + i)[0] for i, env in enumerate(singles)])
    envs.action_space.seed(0)
    for _ in range(STEPS):
        proposals = envs.action_space.sample()
        seen, rewards, _, _, info = envs.step(proposals)
        for i, env in enumerate(singles):
            own_seen, reward, _, _, own = env.step(proposals[i])
            assert np.array_equal(own["executed_action"], info["executed_action"][i])
            assert np.array_equal(own_seen, seen[i]) and reward == pytest.approx(rewards[i])
    for together, env in zip(envs.certificates(), singles, strict=True):
        alone = env.certificate()
        assert np.isfinite(alone.cost) and together.cost == pytest.approx(alone.cost)
        assert (together.alpha, together.epsilon) == pytest.approx((alone.alpha, alone.epsilon))
        assert "BROKEN" not in str(alone)


def test_the_budget_guards_defaults_suit_the_problem():
    def defaults(name):
        env = GuardWrapper(make(name), Budget())
        return [env.certificate().settings[key] for key in ("allowance", "fallback")]

    assert defaults("servers") == [13 * (3 + 8 + 20), "work_function"]
    assert defaults("many servers") == [50 * 3 * 78, "minimizer"]
    assert defaults("an open plane") == [48, "minimizer"]


def test_aobd_guards_a_line():
    env = GuardWrapper(make("a line"), AOBD())
    env.reset(seed=0)
    infos = [env.step(0.0)[4] for _ in range(STEPS)]
    run = infos[-1]["certificate"].with_optimum(env.unwrapped.optimum().cost)
    assert run.bounds["robustness"].holds and run.cost < run.proposal_cost / 2


@pytest.mark.parametrize("name", ["servers", "cheap switches", "a constraint"])
def test_each_filter_and_minimizer_is_the_best_of_all_actions(name):
    """The guard's shortcuts, against every action priced by the cost's own definition."""
    env = make(name)
    problem, oracle = env.problem, env.task.oracle("auto")
    points, rng = problem.domain.codec.points, np.random.default_rng(0)
    for signal in env.task.signals(0) + env.task.signals(1):
        f = oracle.reveal(signal)
        costs = f.table()
        assert costs[7] == pytest.approx(problem.hitting_cost(signal, points[7]))
        for anchor, proposal in points[rng.integers(len(points), size=(4, 2))]:
            moves = (problem.switching_cost.weights * abs(points - x) for x in (anchor, proposal))
            values = costs + sum(moves).sum(axis=1)
            found = oracle.filter(f, anchor, proposal, anchor)
            assert values[problem.domain.codec.index(found.point)] == pytest.approx(values.min())
            assert f(oracle.minimizer(f, anchor, anchor).point) == pytest.approx(costs.min())


def test_cp_sat_finds_the_minimizers_and_a_few_solves_cover_many_loads(monkeypatch):
    solves, solve = [], cp_model.CpSolver.solve
    monkeypatch.setattr(cp_model.CpSolver, "solve", lambda *args: solves.append(1) or solve(*args))
    cost = StructuredCost(Linear([1.01, 1.7]), Hinge([-1, -2], lambda load: load, weight=4))
    problem = Problem(Domain([0, 0], 3, int), cost, L1(3))
    loads = np.random.default_rng(0).uniform(0, 9, 1000)
    env, plain = GuardWrapper(ProblemEnv(problem, loads), AOS()), Guard(problem, solver="enumerate")
    env.reset(seed=0)
    for load in loads:
        env.step([0, 0])
        plain.step(load, [0, 0])
    assert 9 < len(solves) < 200 and env.certificate().fallback_error < 1e-4
    assert env.certificate().fallback_cost == pytest.approx(plain.certificate().fallback_cost)


def test_in_a_batch_the_minimizer_stands_in_for_a_controllers_forbidden_action():
    def controller(observation):
        return np.array([0, 5])  # which covers a load of 25

    envs = gym.make_vec(spec_of("a constraint"), 3)
    envs = vector.GuardWrapper(envs, Budget(), fallback=controller)
    single = GuardWrapper(make("a constraint"), Budget(), fallback=controller)
    envs.reset(seed=0), single.reset(seed=1)
    for _ in range(STEPS):
        envs.step(np.zeros((3, 2))), single.step([0, 0])
    assert np.isfinite([run.cost for run in envs.certificates()]).all()
    assert envs.certificates()[1].fallback_cost == single.certificate().fallback_cost


def test_a_registered_batch_refuses_bad_actions_and_survives_copying():
    envs = ProblemVectorEnv(2, problem=servers(), signals=LOAD, episode_steps=STEPS)
    envs = vector.GuardWrapper(envs, Budget())
    envs.reset(seed=0)
    good = np.array([[1, 2, 3], [3, 2, 1]])
    for cause, bad in {
        "shape": good[0],
        "1 is out of range": good * [[1], [9]],
        "whole": good / 2,
    }.items():
        with pytest.raises(ValueError, match=cause):
            envs.step(bad)
    envs.step(good)
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    expected = envs.step(good)[1]
    assert all((twin.step(good)[1] == expected).all() for twin in twins)


def test_copies_with_wrappers_of_their_own_are_not_taken_for_a_native_batch():
    envs = gym.make_vec(
        spec_of("servers"), 2, wrappers=[lambda env: gym.wrappers.TimeLimit(env, 3)]
    )
    with pytest.raises(TypeError, match="need a native batch"):
        vector.GuardWrapper(envs, AOS())


@pytest.mark.parametrize("name", ["servers", "a constraint", "no order", "an open plane"])
def test_mpc_begins_the_best_plan_for_its_forecasts(name):
    problem, signals = PROBLEMS[name]
    env = ProblemEnv(problem, signals[:8], forecast="perfect", lookahead=7)
    first = MPC(env).predict(env.reset()[0])[0]
    from_there = Problem(problem.domain, problem.hitting_cost, problem.switching_cost, first)
    rest = ProblemEnv(from_there, signals[1:8]).optimum()
    assert rest.cost - env.step(first)[1] == pytest.approx(env.optimum().cost, rel=1e-5)


def test_mpc_meets_a_constraint_that_float32_would_round_away():
    cost = StructuredCost(Linear([1]), Constraint([1], low=lambda load: load))
    env = ProblemEnv(Problem(Domain([0.0], 99.0), cost, L1(0.1)), LOAD[:STEPS])
    seen, planner = env.reset()[0], MPC(env)
    for _ in range(STEPS):
        seen, reward, *_ = env.step(planner.predict(seen)[0])
        assert np.isfinite(reward)

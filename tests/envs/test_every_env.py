import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import paid, play, prefix_optima
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper

IDS = [name for name in gym.registry if name.startswith("aos_gym/")]


STACKS = [(name, w) for name in IDS for w in (None, AOSWrapper, BudgetWrapper)]
STACKS.remove(("aos_gym/AnyHome-v0", AOSWrapper))  # its exports earn


stacks = pytest.mark.parametrize(
    ("name", "wrapper"), [*STACKS, ("aos_gym/DataCenter-v0", AOBDWrapper)]
)


def make(name, wrapper, **arguments):
    env = gym.make(name, **arguments)
    return wrapper(env) if wrapper else env


def rollout(env, steps=2):
    env.action_space.seed(1)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


@stacks
@pytest.mark.filterwarnings(
    "ignore:.*different from the unwrapped", "ignore:.*symmetric and normal"
)
def test_both_checkers(name, wrapper):
    env = make(name, wrapper)
    check_env(env if wrapper else env.unwrapped)
    sb3_check_env(env)
    assert env.observation_space.dtype == np.float32


@stacks
def test_one_seed_fixes_the_stack_even_mid_episode(name, wrapper):
    env = make(name, wrapper, **({"forecast_noise": 1} if "Microgrid" in name else {}))
    first, second = ((env.reset(seed=3), rollout(env)) for _ in range(2))
    assert data_equivalence(first, second, exact=True)


@stacks
def test_copies_and_rebuilt_stacks_go_on_alike(name, wrapper):
    env = make(name, wrapper)
    rebuilt = gym.make(env.spec)
    for each in (env, rebuilt):
        each.reset(seed=0)
        rollout(each, 1)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), rebuilt]
    expected = rollout(env, 1)
    assert all(data_equivalence(rollout(twin, 1), expected, exact=True) for twin in twins)


@stacks
def test_steps_outside_an_episode_and_bad_actions_change_nothing(name, wrapper):
    env, clean = make(name, wrapper), make(name, wrapper)
    good = env.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(good)
    env.reset(seed=0)
    clean.reset(seed=0)
    bad = {"shape": np.zeros(40), "finite": good * np.nan, "range": good * 0 + 99, "numbers": "on"}
    for cause, action in bad.items():
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    truncated = False
    while not truncated:
        observation, reward, terminated, truncated, info = env.step(good)
        assert reward == clean.step(good)[1] == pytest.approx(-paid([info]))
        assert observation in env.observation_space and not terminated
    with pytest.raises(gym.error.ResetNeeded, match="after the episode's end"):
        env.step(good)


@pytest.mark.parametrize("name", IDS)
def test_rendering_shows_the_play(name):
    env = gym.make(name, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    rollout(env)
    assert before.dtype == np.uint8 and before.shape[2] == 3 and (env.render() != before).any()


@pytest.mark.parametrize("name", [name for name in IDS if "Adversary" not in name])
def test_playing_the_optimum_costs_the_optimum(name):
    env = gym.make(name)
    optimum = env.unwrapped.optimum(0)
    assert optimum.exact or ("Island" in name and optimum.cost < 1.02 * optimum.lower)
    assert paid(play(env, optimum.actions, options={"episode": 0})) == pytest.approx(optimum.cost)


@pytest.mark.parametrize("name", ["aos_gym/Polyhedral-v0", "aos_gym/DataCenter-v0"])
def test_no_path_on_a_fine_grid_beats_a_continuous_optimum(name):
    env = gym.make(name, **({"dimension": 1} if "Poly" in name else {})).unwrapped
    problem = env.problem
    grid = np.linspace(problem.domain.low, problem.domain.high, 401)
    hitting = [problem.hitting_cost(signal, grid) for signal in env.task.signals(0)]
    distances = problem.switching_cost.weights * np.abs(grid - grid.T)
    on_grid = prefix_optima(hitting, distances, np.abs(grid).argmin())[-1]
    assert 0.98 * on_grid < env.optimum(0).cost <= on_grid


def test_the_polyhedral_cost_is_polyhedral_and_not_convex_and_earns_the_alpha_bound():
    env = AOSWrapper(gym.make("aos_gym/Polyhedral-v0", dimension=3))
    cost, zero = env.unwrapped.problem.hitting_cost, np.zeros(3)
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    assert (cost(zero, points) >= cost(zero, zero) + 1.2 * np.abs(points).sum(axis=1)).all()
    assert (cost(zero, points / 2) > (cost(zero, points) + cost(zero, zero)) / 2).any()
    run = play(env, points[:96], seed=0)[-1]["certificate"]
    assert run.epsilon == 0
    assert run.cost <= run.with_optimum(env.unwrapped.optimum().cost).bounds["alpha"].value


def test_a_black_box_on_a_continuous_space_gets_bounds():
    costs = [lambda x, v=v: 1 + 3 * np.abs(x - v).sum() for v in (0.5, -0.5)]
    env = gym.make(
        "aos_gym/Smoothed-v0", hitting_costs=costs, action_space=gym.spaces.Box(-1, 1, (2,))
    )
    optimum = env.unwrapped.optimum()
    assert not optimum.exact and optimum.lower <= 5 and optimum.cost == pytest.approx(5, abs=1e-3)

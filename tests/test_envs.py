import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import microgrid, paid, play, prefix_optima
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import aos_gym
from aos_gym import theory
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper

IDS = [name for name in gym.registry if name.startswith("aos_gym/")]
STACKS = [(name, w) for name in IDS for w in (None, AOSWrapper, BudgetWrapper)]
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
    assert optimum.exact
    assert paid(play(env, optimum.actions, options={"episode": 0})) == pytest.approx(optimum.cost)


@pytest.mark.parametrize("name", ["aos_gym/Polyhedral-v0", "aos_gym/DataCenter-v0"])
def test_no_path_on_a_fine_grid_beats_a_continuous_optimum(name):
    env = gym.make(name, **({"dimension": 1} if "Poly" in name else {})).unwrapped
    problem = env.problem
    grid = np.linspace(problem.domain.low, problem.domain.high, 401)
    hitting = [problem.hitting_cost(signal, grid) for signal in env._signals[0]]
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


def test_microgrid_observation_and_itemized_costs():
    env = microgrid(net_load=[5, 1, 2], lookahead=3, forecast_bias=0.5)
    assert env.reset()[0].tolist() == [5, 1.5, 2.5, 2.5, 0, 0, 0, 0, 0, 0]
    observation, reward, *_, info = env.step(np.array([1.0, 1, 0, 0, 0, 0]))
    assert observation.tolist() == [1, 2.5, 2.5, 2.5, 1, 1, 0, 0, 0, 0]
    items = [info[key] for key in ("fuel_cost", "shortfall_cost", "switching_cost", "unmet_load")]
    assert items == [2.2, 3, 16, 1] and reward == -21.2


def test_forecast_noise_is_fresh_and_spares_the_present():
    env = microgrid(net_load=np.zeros(500), forecast_noise=2)
    env.reset(seed=0)
    seen = np.array([env.step(np.zeros(6))[0] for _ in range(500)])
    assert not seen[:, 0].any() and seen[:, 1:11].std() == pytest.approx(2, rel=0.05)
    assert abs(np.corrcoef(seen[1:, 1], seen[:-1, 2])[0, 1]) < 0.15


def test_splits_do_not_overlap():
    rows = {
        split: {row.tobytes() for row in microgrid(split=split).unwrapped.net_load}
        for split in ("train", "test", "fit", "validation")
    }
    assert not rows["train"] & rows["test"] and not rows["fit"] & rows["validation"]
    assert rows["fit"] | rows["validation"] == rows["train"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"net_load": [1, np.nan]}, "net_load must be finite.*index"),
        ({"net_load": []}, "not be empty"),
        ({"net_load": [[1], [1, 2]]}, "regular array"),
        ({"net_load": [1e30]}, "net_load in MW"),
        ({"split": "dev"}, "split must be one of"),
        ({"forecast_noise": -1}, "forecast_noise"),
        ({"penalty": 0}, "penalty must be positive"),
        ({"lookahead": 1.5}, "lookahead"),
    ],
)
def test_bad_microgrid_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        microgrid(**arguments)


def test_bad_fleets_episodes_and_tables():
    with pytest.raises(ValueError, match="capacity has shape"):
        aos_gym.Fleet([1, 2], [1, 2, 3])
    with pytest.raises(ValueError, match="capacity must be positive"):
        aos_gym.Fleet(0)
    with pytest.raises(ValueError, match="episode must be a whole number from 0 to 21"):
        microgrid(split="test").reset(options={"episode": 22})
    with pytest.raises(ValueError, match="every action is forbidden at step 1"):
        gym.make("aos_gym/Smoothed-v0", hitting_costs=[[1, 2], [np.inf, np.inf]])


def follow(env):
    observation, truncated, infos = env.reset()[0], False, []
    while not truncated:
        observation, _, _, truncated, info = env.step(int(observation[0]))
        infos.append(info)
    return infos


@pytest.mark.parametrize(("alpha", "delta", "t"), [(0.5, 0.5, 5), (0.4, 0.5, 10), (1, 0.2, 3)])
def test_the_adversary(alpha, delta, t):
    env = gym.make("aos_gym/Adversary-v0", alpha=alpha, delta=delta, steps=t)
    blind = paid(follow(env))
    minimizer = env.unwrapped.problem.switching_cost(0, 1)
    assert env.unwrapped.optimum().cost == minimizer == 1
    assert blind == pytest.approx(theory.lower_lp(alpha, delta, t) * minimizer)
    for own_delta in (delta, 2 * delta):
        run = follow(AOSWrapper(env, own_delta))[-1]["certificate"]
        bounds = run.with_optimum(env.unwrapped.optimum().cost).bounds
        assert all(run.cost <= bounds[name].value for name in ("alpha", "advice", "diameter"))


@pytest.mark.parametrize("leaves", range(5))
def test_the_adversary_punishes_leaving(leaves):
    env, advice = gym.make("aos_gym/Adversary-v0"), list(range(2, 3 + leaves))
    cost = paid(play(env, [*advice[:-1], 1, advice[-1]]))
    alone = paid(play(env, advice))
    assert cost >= 1.5 * alone - 1e-9

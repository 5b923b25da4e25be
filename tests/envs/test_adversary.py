import gymnasium as gym
import pytest
from helpers import paid, play

from aos_gym import theory
from aos_gym.wrappers import AOSWrapper


def make(name, wrapper, **arguments):
    env = gym.make(name, **arguments)
    return wrapper(env) if wrapper else env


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

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import microgrid, paid, play
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

from aos_gym import agents
from aos_gym.wrappers import AOSWrapper, BudgetWrapper

RANDOM = np.random.default_rng(0).integers(2, size=(384, 6))


def episode(env, agent):
    """The proposals made, and the last info."""
    observation, proposals, truncated = env.reset(seed=5)[0], [], False
    while not truncated:
        proposals.append(agent.predict(observation)[0].tolist())
        observation, _, _, truncated, info = env.step(proposals[-1])
    return proposals, info


def test_the_policy_acts_as_it_would_alone():
    env, agent = microgrid(forecast_bias=-4), agents.load("imitation")
    alone = episode(env, agent)[0]
    proposals, info = episode(AOSWrapper(env), agent)
    assert proposals == alone != episode(AOSWrapper(env, previous_action="executed"), agent)[0]
    assert info["certificate"].proposal_cost == pytest.approx(paid(play(env, alone, seed=5)))


def test_a_controller_as_fallback_acts_as_it_would_alone():
    env = microgrid()
    mpc = agents.MPC(env)
    guarded = BudgetWrapper(env, fallback=lambda observation: mpc.predict(observation)[0])
    cost = play(guarded, RANDOM, seed=5)[-1]["certificate"].fallback_cost
    assert cost == pytest.approx(paid(play(env, episode(env, mpc)[0], seed=5)))


def test_observation_wrappers_inside_see_the_proposal():
    env = microgrid(net_load=[0, 0])
    env = AOSWrapper(gym.wrappers.TransformObservation(env, lambda o: -o, env.observation_space))
    env.reset()
    observation, *_, info = env.step(np.ones(6))
    assert (observation[-6:] == -1).all() and not info["executed_action"].any()


def test_rewards_are_the_plants_unless_asked():
    infos = play(Monitor(AOSWrapper(microgrid())), RANDOM, seed=0)
    assert -infos[-1]["episode"]["r"] == pytest.approx(infos[-1]["certificate"].cost)
    infos = play(Monitor(AOSWrapper(microgrid(), reward="proposal")), RANDOM, seed=0)
    assert -infos[-1]["episode"]["r"] == pytest.approx(paid(play(microgrid(), RANDOM, seed=0)))


def test_the_guards_state_can_be_observed():
    env = AOSWrapper(microgrid(), observe_guard=True)
    assert env.reset(seed=0)[0][-3:].tolist() == [1, 0, 0]
    for action in RANDOM:
        observation, *_, info = env.step(action)
        assert observation in env.observation_space
        assert observation[-3] == (info["following"] == "advice")


def test_the_spec_keeps_every_argument():
    env = AOSWrapper(
        microgrid(), 0.3, 0.2, "ftp", "work_function", query_every=2, reward="proposal"
    )
    assert gym.make(env.spec).guard.to_json() == env.guard.to_json()


@pytest.mark.parametrize("hold", ["proposal", "decision"])
def test_frugal_use_asks_the_policy_only_at_queries(hold):
    executed = []

    class Spy(gym.Wrapper):
        def step(self, action):
            executed.append(action.tolist())
            return super().step(action)

    env = AOSWrapper(Spy(microgrid()), query_every=5, hold=hold)
    env.reset(seed=0)
    steps = [env.step(action) for action in RANDOM[:77]]
    run = steps[-1][4]["certificate"]
    assert run.steps == len(executed) == 384
    assert run.cost == pytest.approx(-sum(s[1] for s in steps)) == paid(s[4] for s in steps)
    held = [action == executed[t // 5 * 5] for t, action in enumerate(executed)]
    assert all(held) == (hold == "decision")


@pytest.mark.slow
def test_subprocesses():
    envs = SubprocVecEnv([lambda: AOSWrapper(gym.make("aos_gym:aos_gym/Microgrid-v0"))] * 2)
    envs.seed(0)
    envs.reset()
    infos = [envs.step(np.array([action, action], np.float32))[3][0] for action in RANDOM]
    envs.close()
    assert (
        infos[-1]["certificate"] == play(AOSWrapper(microgrid()), RANDOM, seed=0)[-1]["certificate"]
    )


def test_ctrl_c_still_raises_after_a_solve():
    code = """
import aos_gym, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
aos_gym.Guard(aos_gym.DispatchProblem()).step(3.0, [0] * 6)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("caught")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "caught\n"


class Swapped(gym.Wrapper):
    def step(self, action):
        return super().step(1 - action)


class WarmedUp(gym.Wrapper):
    def reset(self, **arguments):
        info = super().reset(**arguments)[1]
        return super().step(np.ones(6))[0], info


@pytest.mark.parametrize(
    ("inner", "cause"),
    [
        (gym.wrappers.MaxAndSkipObservation, "played 4 steps for the guard's one"),
        (Swapped, "where the guard expected"),
        (WarmedUp, "where the guard expected"),
    ],
)
def test_steps_that_the_guard_did_not_count_are_refused(inner, cause):
    env = AOSWrapper(inner(microgrid()))
    env.reset(seed=0)
    with pytest.raises(ValueError, match=f"{cause}.*query_every"):
        env.step(np.zeros(6))
    assert env.certificate().steps == 0
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(6))


def test_frugal_use_adds_up_only_our_own_costs():
    class Metered(gym.Wrapper):
        def step(self, action):
            *rest, info = super().step(action)
            return *rest, info | {"total_cost": 7.0}

    bare = microgrid(net_load=[2.0] * 3)
    [info] = play(AOSWrapper(Metered(bare), query_every=3), [[1, 0, 0, 0, 0, 0]])
    assert (info["total_cost"], info["fuel_cost"], info["hitting_cost"]) == (7, 3, 3)
    env = AOSWrapper(Metered(gym.make("CartPole-v1")), fallback=lambda _: 0, query_every=3)
    assert play(env, [0], seed=0)[0]["total_cost"] == 7

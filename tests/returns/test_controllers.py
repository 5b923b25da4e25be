"""Controllers and tasks as other libraries make them."""

from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from returns.worlds import World, operate, usual

from aos_gym.agents._stored.layers import Layer, Layers
from aos_gym.agents._stored.residual import Beside, ResidualAgent
from aos_gym.wrappers import ReturnWrapper


class Integrator:
    def __init__(self):
        self.reset()

    def reset(self):
        self.sum = 0.0

    def __call__(self, seen):
        self.sum += seen[0]
        return np.float32([self.sum, 0])


def test_guards_that_are_given_one_controller_each_have_its_state_to_themselves():
    shared = Integrator()
    envs = [ReturnWrapper(World(), shared, promise="randomized", period=9) for _ in range(3)]
    for env in envs:
        env.reset()
    played = [[env.step(usual(0))[4]["executed_action"][0] for env in envs] for _ in range(2)]
    assert played == [[10] * 3, [20] * 3]


def test_an_agent_keeps_a_controller_for_each_copy_of_the_task():
    beside = Beside(World.observation_space, World.action_space)
    silent = Layers([Layer(np.zeros((2, 4)), np.zeros(2), "none")])
    agent = ResidualAgent(np.zeros(2), np.ones(2), silent, beside).around(Integrator())
    seen = np.float32([[1, 0], [5, 0]])
    agent.predict(seen)
    assert agent.predict(seen, episode_start=np.array([False, True]))[0][:, 0].tolist() == [2, 5]
    agent.reset()
    assert agent.predict(seen[0])[0][0] == 1


def test_the_controller_starts_anew_after_the_policys_periods():
    env = ReturnWrapper(World(), Integrator(), 0, 1e9, "randomized", period=1, seed=0)
    _, infos = operate(env, usual, 200)
    takeovers = [
        now["executed_action"][0]
        for before, now in pairwise(infos)
        if (before["following"], now["following"]) == ("advice", "fallback")
    ]
    assert set(takeovers) == {10}


class OnlyTheAction:
    def predict(self, observations, deterministic=None):
        return [[1.0, 0.0]]


class NoOptions:
    def predict(self, observation):
        return 1.0, 0.0


@pytest.mark.parametrize("controller", [OnlyTheAction(), NoOptions()])
def test_a_predict_that_returns_only_the_action(controller):
    task = gym.wrappers.TransformAction(World(), np.ravel, World.action_space)
    (env := ReturnWrapper(task, controller, promise="randomized", period=5)).reset()
    assert np.ravel(env.step(usual(0))[4]["executed_action"]).tolist() == [1, 0]


@pytest.mark.slow
def test_a_policy_of_stable_baselines_is_a_controller():
    from stable_baselines3 import A2C

    model = A2C("MlpPolicy", "CartPole-v1", seed=0)
    env = ReturnWrapper(gym.make("CartPole-v1"), model.policy, promise="randomized")
    seen, _ = env.reset(seed=0)
    assert env.step(0)[4]["executed_action"] == model.predict(seen, deterministic=True)[0]


@pytest.mark.filterwarnings("ignore:the guard's promise is withheld")
def test_a_reward_in_a_list_counts_and_a_vector_names_its_way_out():
    def guarded(shape):
        task = gym.wrappers.TransformReward(World(), lambda reward: np.full(shape, reward))
        (env := ReturnWrapper(task, usual, promise="average", best_return=99)).reset()
        return env

    (env := guarded(1)).step(usual(0))
    assert env.certificate().plant_return == env.unwrapped.alone[0]
    with pytest.raises(ValueError, match=r"must be one number.*TransformReward"):
        (env := guarded(2)).step(usual(0))
    assert "needs no twin" not in env.certificate().reason


def test_a_part_of_the_observation_that_is_no_number_is_left_to_the_controller():
    mission = gym.spaces.Space()
    space = gym.spaces.Dict(image=gym.spaces.Box(0, 1, (2,)), mission=mission)
    with pytest.warns(UserWarning, match="does not see the observation's 'mission'"):
        beside = Beside(space, gym.spaces.Discrete(2))
    assert beside.flat({"image": np.ones(2), "mission": "go"}).tolist() == [1, 1]
    with pytest.raises(ValueError, match="TransformObservation"):
        Beside(mission, gym.spaces.Discrete(2))

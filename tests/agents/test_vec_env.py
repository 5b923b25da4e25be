import gymnasium as gym
import numpy as np
from helpers import MICROGRID, assert_same, microgrid
from stable_baselines3.common.vec_env import DummyVecEnv

from aos_gym import wrappers
from aos_gym.agents import SB3VecEnv


def test_the_sb3_adapter_equals_dummy_vec_env():
    arguments = {"net_load": np.random.default_rng(0).uniform(0, 9, (3, 4))}
    envs = gym.make_vec(MICROGRID, 2, autoreset_mode="SameStep", **arguments)
    ours = SB3VecEnv(wrappers.vector.AOSWrapper(envs))
    theirs = DummyVecEnv([lambda: wrappers.AOSWrapper(microgrid(**arguments))] * 2)
    assert ours.seed(4) == theirs.seed(4)
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(1).integers(2, size=(9, 2, 6)).astype(np.float32):
        (*mine, infos), (*expected, wanted) = ours.step(actions), theirs.step(actions)
        assert_same(mine, expected)
        assert_same(ours.reset_infos, theirs.reset_infos)
        assert_same([{"TimeLimit.truncated": False} | info for info in infos], wanted)

"""`SB3VecEnv.set_options`, for all copies or for some."""

import gymnasium as gym
import pytest
from helpers import MICROGRID, assert_same, microgrid
from stable_baselines3.common.vec_env import DummyVecEnv

from aos_gym.agents import SB3VecEnv
from aos_gym.wrappers import vector


def first_step(envs, options):
    envs.seed(4)
    envs.set_options(options)
    return envs.reset(), [info["episode_index"] for info in envs.reset_infos]


@pytest.mark.parametrize("options", [[{}, {"episode": 3}], [{"episode": 3}, {}], {"episode": 3}])
def test_each_copy_gets_its_own_options_as_in_dummy_vec_env(options):
    ours = SB3VecEnv(vector.AOSWrapper(gym.make_vec(MICROGRID, 2, autoreset_mode="SameStep")))
    assert_same(first_step(ours, options), first_step(DummyVecEnv([microgrid] * 2), options))


def test_separate_copies_take_only_the_same_options():
    envs = SB3VecEnv(gym.vector.SyncVectorEnv([microgrid] * 2, autoreset_mode="SameStep"))
    assert first_step(envs, {"episode": 3})[1] == [3, 3]
    with pytest.raises(ValueError, match="the same options"):
        first_step(envs, [{}, {"episode": 3}])

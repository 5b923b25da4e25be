import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import ISLAND, MICROGRID, assert_same, island, microgrid
from stable_baselines3.common.env_checker import check_env

from aos_gym import Fleet
from aos_gym.wrappers import AOSWrapper, LearnerView, vector


def test_a_choice_changes_how_many_units_run_in_merit_order():
    fleet = Fleet([2, 4, 2, 2], [3, 2, 1.5, 9], 1)
    env = LearnerView(AOSWrapper(microgrid(fleet=fleet, net_load=[7] * 9)), shape_reward=False)
    env.reset()
    proposed = [env.step(choice)[4]["proposed_action"].tolist() for choice in (3, 3, 2, 4, 0, 6, 5)]
    one, two, three = [0, 1, 0, 0], [0, 1, 1, 0], [1, 1, 1, 0]
    assert proposed == [one, two, two, [1] * 4, two, three, two]


def test_what_is_seen_does_not_depend_on_the_units_of_power_and_money():
    def steps(power, money):
        fleet = Fleet(2 * power, np.array([1, 1.5, 2]) * money, 8 * money)
        loads = np.array([1, 5, 3, 0.5]) * power
        env = LearnerView(microgrid(fleet=fleet, penalty=3 * money / power, net_load=loads))
        env.reset()
        return np.concatenate([np.append(*env.step(choice)[:2]) for choice in (6, 3, 1)])

    assert steps(100, 1e-3) == pytest.approx(steps(1, 1), abs=1e-5)


def test_on_an_island_no_choice_leaves_load_unmet_that_is_worth_meeting():
    for choice in range(16):
        env = LearnerView(island(net_load=[1.2]))
        env.reset()
        assert env.step(choice)[4]["unmet_load"] == 0


@pytest.mark.parametrize("name", [MICROGRID, ISLAND])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("continuous", [False, True])
def test_a_batch_equals_single_environments(name, mode, continuous):
    loads = np.random.default_rng(0).uniform(-1, 2, (3, 4))

    def single():
        return LearnerView(
            AOSWrapper(gym.make(name, net_load=loads), reward="proposal"), continuous
        )

    check_env(gym.make(single().spec))
    singles = SyncVectorEnv([single] * 2, autoreset_mode=mode)
    batch = vector.AOSWrapper(
        gym.make_vec(name, 2, autoreset_mode=mode, net_load=loads), reward="proposal"
    )
    batch = vector.LearnerView(batch, continuous)
    assert_same(batch.reset(seed=0), singles.reset(seed=0))
    batch.action_space.seed(0)
    for actions in (batch.action_space.sample() for _ in range(11)):
        ours, theirs = batch.step(actions), singles.step(actions)
        assert np.allclose(ours[0], theirs[0], atol=1e-6) and np.allclose(ours[1], theirs[1])
        assert_same(ours[4].get("executed_action", 0), theirs[4].get("executed_action", 0))


def test_refusals():
    for env in (
        gym.make("CartPole-v1"),
        gym.make("aos_gym/DataCenter-v0"),
        gym.wrappers.FlattenObservation(AOSWrapper(microgrid(), observe_guard=True)),
    ):
        with pytest.raises(ValueError, match="needs a microgrid, an island"):
            LearnerView(env)
    env = LearnerView(microgrid())
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset()
    for action, cause in ((7, "below 7"), (0.5, "whole number"), ([0] * 6, "shape")):
        with pytest.raises(ValueError, match=cause):
            env.step(action)

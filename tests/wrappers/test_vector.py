import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import MICROGRID, assert_same, microgrid, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import wrappers
from aos_gym.agents import SB3VecEnv


def keep_going(observation):
    return observation[-1] != (observation[0] > np.arange(len(observation) - 3))


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "advice_filter": st.sampled_from(["ftp", "none"]),
        "fallback": st.sampled_from(["minimizer", "work_function", keep_going]),
        "solver": st.just("enumerate"),
        "reward": st.just("proposal"),
        "previous_action": st.just("executed"),
        "observe_guard": st.just(True),
        "query_every": st.just(3),
        "hold": st.just("decision"),
    },
)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("guard", [None, "AOSWrapper", "BudgetWrapper"])
@settings(max_examples=15)
@given(seeds, st.sampled_from([1, 4, 6, 9]), OPTIONS)
def test_a_batch_equals_single_environments(mode, guard, seed, units, options):
    rng = np.random.default_rng(seed)
    arguments = {
        "fleet": random_fleet(rng, units, uniform=seed % 2),
        "net_load": rng.uniform(-1, 2 * units, (4, 7)),
        "forecast_noise": (0, seed % 3),
        "lookahead": 2,
    }

    def single():
        env = microgrid(**arguments)
        return getattr(wrappers, guard)(env, **options) if guard else env

    singles = SyncVectorEnv([single] * 3, autoreset_mode=mode)
    batch = gym.make_vec(MICROGRID, 3, autoreset_mode=mode, **arguments)
    batch = getattr(wrappers.vector, guard)(batch, **options) if guard else batch
    assert_same(batch.reset(seed=seed), singles.reset(seed=seed))
    for t, actions in enumerate(rng.integers(2, size=(20, 3, units))):
        batch = pickle.loads(pickle.dumps(batch)) if t == 9 else batch
        step = batch.step(actions)
        assert_same(step, singles.step(actions))
        if mode == AutoresetMode.DISABLED and step[3].all():
            with pytest.raises(gym.error.ResetNeeded):
                batch.step(actions)
            assert_same(*(envs.reset(options={"reset_mask": step[3]}) for envs in (batch, singles)))


def test_a_batch_of_a_fleet_wider_than_a_machine_word():
    rng = np.random.default_rng(0)
    arguments = {"fleet": random_fleet(rng, 70), "net_load": [60, 90]}
    batch = wrappers.vector.AOSWrapper(gym.make_vec(MICROGRID, 2, **arguments))
    singles = SyncVectorEnv([lambda: wrappers.AOSWrapper(microgrid(**arguments))] * 2)
    assert_same(batch.reset(seed=0), singles.reset(seed=0))
    for actions in rng.integers(2, size=(2, 2, 70)):
        assert_same(batch.step(actions), singles.step(actions))


def test_refusals_change_nothing():
    envs = wrappers.vector.AOSWrapper(gym.make_vec(MICROGRID, 2))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 6)))
    envs.reset(seed=0)
    envs.step(np.ones((2, 6)))
    before = envs.certificates()
    for actions, cause in (
        (np.zeros(6), "shape"),
        ([[0] * 6, [np.nan] * 6], "action 1 must be finite"),
    ):
        with pytest.raises(ValueError, match=cause):
            envs.step(actions)
    with pytest.raises(ValueError, match="resets all its copies together"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    assert envs.certificates() == before and envs.unwrapped.task.t == 1
    with pytest.raises(TypeError, match="one by one"):
        wrappers.vector.AOSWrapper(gym.make_vec("CartPole-v1", 2))
    with pytest.raises(TypeError, match=r"wrappers\.vector"):
        wrappers.AOSWrapper(envs)
    with pytest.raises(ValueError, match="SameStep"):
        SB3VecEnv(envs)


def test_a_batch_that_repeats_steps_is_refused():
    class Twice(gym.vector.VectorWrapper):
        def step(self, actions):
            super().step(actions)
            return super().step(actions)

    envs = wrappers.vector.BudgetWrapper(Twice(gym.make_vec(MICROGRID, 2)))
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="played 2 steps"):
        envs.step(np.zeros((2, 6)))

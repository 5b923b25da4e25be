"""The estimate of the saving must not flatter the policy."""

import gymnasium as gym
import numpy as np
import pytest

from aos_gym.wrappers import ReturnWrapper


class Errand(gym.Env):
    """Ten steps. Each costs 1, and the last 20 more. An action is added to the step's reward."""

    observation_space = gym.spaces.Discrete(11)
    action_space = gym.spaces.Box(-9, 9, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        self.t = 0
        return 0, {}

    def step(self, action):
        self.t += 1
        return self.t, action[0] - 1 - 20 * (self.t == 10), self.t == 10, False, {}


def guarded(promise, context=None, seed=0):
    terms = {"allowance": 5000, "promise": promise, "best_return": -25, "context": context}
    return ReturnWrapper(Errand(), lambda _: np.zeros(1), seed=seed, **terms)


def with_cuts(env):
    """The policy gains 1 a step, but in half its episodes it loses 6 a step and is stopped.

    Returns its true saving.
    """
    rng, saved = np.random.default_rng(0), 0.0
    for _ in range(150):
        env.reset()
        gain = rng.choice([1.0, -6.0])
        for step in range(10):
            played = env.step(np.array([gain]))[4]["executed_action"][0]
            saved += played
            if played < 0 and step == 3:
                break
    env.reset()
    return saved


@pytest.mark.parametrize(("promise", "context"), [("average", None), ("randomized", float)])
def test_episodes_that_a_reset_cuts_short_count_in_the_saving(promise, context):
    env, resumed = guarded(promise, context), guarded(promise, context)
    saved = with_cuts(env)
    resumed.load_json(env.to_json())
    assert saved < -300 and resumed.certificate().saving == pytest.approx(saved, rel=0.05)


def test_they_count_without_bias_where_a_coin_corrects_the_forecast():
    envs = [guarded("randomized", seed=seed) for seed in range(30)]
    saved, estimated = np.mean([(with_cuts(env), env.certificate().saving) for env in envs], axis=0)
    assert saved < -300 and estimated == pytest.approx(saved, rel=0.35), (saved, estimated)


def test_the_interval_is_printed_as_approximate_with_what_it_rests_on():
    env = guarded("average")
    for _ in range(9):
        env.reset()
        for _ in range(10):
            env.step(np.ones(1))
    assert (
        "at approximately 95%. That rests on 5 measured episodes, and can miss rare good episodes "
        "of the controller's"
    ) in str(env.certificate())

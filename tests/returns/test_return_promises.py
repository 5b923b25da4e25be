"""Both promises on random small decision processes, with the returns added up here."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym.wrappers import ReturnWrapper

STATES, ACTIONS = 6, 3


class Process(gym.Env):
    observation_space, action_space = gym.spaces.Discrete(STATES), gym.spaces.Discrete(ACTIONS)

    def __init__(self, seed, slip):
        rng, self.slip = np.random.default_rng(seed), slip
        self.after = rng.integers(STATES, size=(STATES, ACTIONS))
        self.rewards = rng.normal(size=(STATES, ACTIONS)) * rng.choice([0.1, 1, 20], (STATES, 1))
        self.ends = rng.random((STATES, ACTIONS)) < 0.15
        self.control = rng.integers(ACTIONS, size=STATES).item

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.t = int(self.np_random.integers(STATES)), 0
        return self.state, {}

    def step(self, action):
        slips = self.np_random.random() < self.slip
        move = self.state, self.np_random.integers(ACTIONS) if slips else action
        self.state, self.t = int(self.after[move]), self.t + 1
        return self.state, self.rewards[move], bool(self.ends[move]), self.t == 12, {}


def hostile(style, process, rng):
    return {
        "random": lambda state: rng.integers(ACTIONS),
        "worst": lambda state: process.rewards[state].argmin(),
        "quitting": lambda state: (process.ends[state] - 1e-3 * process.rewards[state]).argmax(),
        # Builds up a lead, and then spends it.
        "turncoat": lambda state: (process.rewards[state] * (1 if process.t < 4 else -1)).argmax(),
    }[style]


def episode(env, policy, seed, steps=99):
    """The rewards, and whether each step's proposal was accepted."""
    (state, _), rewards, accepted = env.reset(seed=seed), [], []
    for _ in range(steps):
        state, reward, terminated, truncated, info = env.step(policy(state))
        rewards.append(reward)
        accepted.append(info.get("following") == "advice")
        if terminated or truncated:
            break
    return np.array(rewards), np.array(accepted)


styles = pytest.mark.parametrize("style", ["random", "worst", "quitting", "turncoat"])
settings_of_the_floor = (st.sampled_from([0, 0.05, 0.5]), st.sampled_from([0, 3]))


@styles
@settings(max_examples=25)
@given(seeds, st.sampled_from([0, 0.3]), *settings_of_the_floor)
def test_the_total_loses_at_most_one_episode(style, seed, slip, slack, allowance):
    rng, process, apart = np.random.default_rng(seed), Process(seed, slip), Process(seed, slip)
    env = ReturnWrapper(process, process.control, slack, allowance)
    earned = safe = size = loss = 0.0
    for own_seed in range(15):
        steps = 99 if own_seed % 4 else 3  # every fourth episode is cut short by a reset
        rewards, accepted = episode(env, hostile(style, process, rng), own_seed, steps)
        cut_short = "step() was called" not in _why_no_step(env)
        theirs, _ = episode(apart, apart.control, own_seed, len(rewards) if cut_short else 99)
        for t, was_accepted in enumerate(accepted):  # the rule itself
            floor = safe + theirs[:t].sum() - slack * (size + np.abs(theirs[:t]).sum()) - allowance
            margin = earned + rewards[:t].sum() - floor
            assert was_accepted == (margin >= 0) or abs(margin) < 1e-9
            loss = max(theirs[t:].sum() - rewards[t:].sum(), 0) if was_accepted else loss
        earned, safe, size = earned + rewards.sum(), safe + theirs.sum(), size + abs(theirs).sum()
        floor, run = safe - slack * size - allowance - loss, env.certificate()
        assert earned >= floor - 1e-9 and run.holds
        assert (run.plant_return, run.twin_return, run.floor) == pytest.approx(
            (earned, safe, floor)
        )


def _why_no_step(env):
    with pytest.raises((gym.error.ResetNeeded, ValueError)) as refusal:
        env.step(-1)
    return str(refusal.value)


@styles
@settings(max_examples=12)
@given(seeds, *settings_of_the_floor)
def test_every_episode_ends_at_or_above_its_floor(style, seed, slack, allowance):
    rng, process, apart = np.random.default_rng(seed), Process(seed, 0), Process(seed, 0)
    env = ReturnWrapper(process, process.control, slack, allowance, promise="episode")
    for own_seed in range(6):
        rewards, _ = episode(env, hostile(style, process, rng), own_seed)
        theirs, _ = episode(apart, apart.control, own_seed)
        floor, run = theirs.sum() - slack * abs(theirs).sum() - allowance, env.certificate()
        assert rewards.sum() >= floor - 1e-9 and run.holds and run.looked_ahead
        assert (run.plant_return, run.floor) == pytest.approx((rewards.sum(), floor))


@settings(max_examples=10)
@given(seeds)
def test_a_process_with_chance_is_refused_the_promise_of_each_episode(seed):
    with pytest.raises(ValueError, match="change with its random generator"):
        ReturnWrapper(Process(seed, 0.3), lambda _: 0, promise="episode")

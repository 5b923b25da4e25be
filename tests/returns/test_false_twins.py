"""A twin that is not like the plant never yields "holds" below the true floor."""

import types
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym.wrappers import ReturnWrapper

promises = pytest.mark.parametrize("promise", ["total", "episode"])


class Line(gym.Env):
    """Ten steps. A step to the right earns the `wage`, and one to the left nothing."""

    observation_space, action_space = spaces.Box(-99, 99, (1,)), spaces.Discrete(2)

    def __init__(self, wage=1.0):
        self.wage, self.x = wage, 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = self.x = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.t, self.x = self.t + 1, self.x + 2 * int(action) - 1
        return np.float32([self.x]), self.earn(action), False, self.t == 10, {}

    def earn(self, action):
        return self.wage * action


def right(_):
    return 1


def left(_):
    return 0


def returns(env, policy, episodes):
    totals = []
    for seed in range(episodes):
        (seen, _), ended = env.reset(seed=seed), False
        totals.append(0.0)
        while not ended:
            seen, reward, terminated, truncated, _ = env.step(policy(seen))
            totals[-1], ended = totals[-1] + reward, terminated or truncated
    return totals


def paid_for_position():
    inner = Line()
    return gym.wrappers.TransformReward(inner, lambda _: inner.unwrapped.x)


@promises
def test_a_wrapper_that_reads_the_task_reads_the_twin_in_the_twin(promise):
    env = ReturnWrapper(paid_for_position(), right, 0, 0, promise)
    earned, run = returns(env, left, 5), env.certificate()
    assert run.holds and run.twin_return == (5 * 55 if promise == "total" else 55)
    assert earned[-1] == 55 and run.audited_episodes


class Drawn(Line):
    metadata = {"render_modes": ["rgb_array"], "render_fps": 1}  # noqa: RUF012
    render_mode = "rgb_array"

    def render(self):
        return np.full((1, 1, 3), 100 + self.x, np.uint8)


def test_a_rendered_observation_is_the_twins_own():
    def controller(pixels):
        return int(pixels[0, 0, 0] < 104)

    def make():
        return gym.wrappers.AddRenderObservation(Drawn())

    env = ReturnWrapper(make(), controller, 0, 0)
    returns(env, left, 4)
    run = env.certificate()
    assert run.holds and run.twin_return == sum(returns(make(), controller, 4))


class Lucky(Line):
    def __init__(self):
        super().__init__()
        self.earn = lambda action: action + self.np_random.random()


def test_the_guard_does_not_use_up_the_plants_luck():
    env = ReturnWrapper(Lucky(), right)
    assert returns(env, right, 3) == returns(Lucky(), right, 3) and env.certificate().holds


class Pickled(Line, gym.utils.EzPickle):
    def __init__(self):
        Line.__init__(self, wage=-1.0)
        gym.utils.EzPickle.__init__(self)


@promises
@pytest.mark.parametrize("when", ["before", "after", "through the guard"])
def test_what_is_set_by_hand_reaches_the_twin(promise, when):
    task = Pickled() if when == "before" else Line(wage=-1.0)
    if when == "before":
        task.wage = 20.0
    env = ReturnWrapper(task, right, 0, 0, promise)
    if when == "after":
        task.wage = 20.0
    if when == "through the guard":
        env.set_wrapper_attr("wage", 20.0)
    earned, run = returns(env, left, 5), env.certificate()
    assert run.holds and sum(earned) >= 4 * 200
    assert run.twin_return == (1000 if promise == "total" else 200)


class Coin:
    def __init__(self):
        self.rng = np.random.default_rng()


class Tossing(Line):
    """Guess the coin, whose generator lies one object down."""

    def reset(self, *, seed=None, options=None):
        self.coin = Coin()
        self.coin.rng = np.random.default_rng(seed)
        return super().reset(seed=seed)

    def earn(self, action):
        return float(action == self.coin.rng.integers(2))


def test_a_generator_one_object_down_is_not_foreseen():
    with pytest.raises(ValueError, match=r"is random.*promise='average'"):
        ReturnWrapper(Tossing(), right, promise="episode")


class Windows(Line):
    resets = 0

    def reset(self, *, seed=None, options=None):
        self.resets += 1
        self.wage = float(self.resets)
        return super().reset(seed=seed)


def test_a_task_that_moves_on_at_each_reset_is_not_called_random():
    with pytest.raises(ValueError, match="next data window") as refusal:
        ReturnWrapper(Windows(), right, promise="episode")
    assert "is random" not in str(refusal.value)
    env = ReturnWrapper(Windows(), right)
    assert returns(env, right, 9) == [10.0 * n for n in range(1, 10)] and env.certificate().holds


def test_a_time_limit_outside_the_guard_withholds_the_promise_of_each_episode():
    guard = ReturnWrapper(Line(), right, promise="episode")
    with pytest.warns(UserWarning, match="TimeLimit belongs inside the guard"):
        returns(gym.wrappers.TimeLimit(guard, 4), right, 2)
    assert not guard.certificate().holds


class Endless(Line):
    def step(self, action):
        return *super().step(action)[:3], False, {}


def test_a_time_limit_round_an_unregistered_task_is_honoured():
    env = ReturnWrapper(gym.wrappers.TimeLimit(Endless(), 10_050), right, promise="episode")
    env.reset(seed=0)
    assert env.certificate().twin_return == 10_050


class Model:
    def predict(self, seen, deterministic=False):
        return np.array(1), None


@pytest.mark.parametrize(
    ("controller", "cause"),
    [(Model().predict, "returned the pair"), (lambda _: 2, "the controller's action")],
)
def test_a_controllers_bad_action_is_named(controller, cause):
    with pytest.raises(ValueError, match=cause):
        returns(ReturnWrapper(Line(), controller), right, 1)


def test_an_agent_with_predict_is_a_controller():
    env = ReturnWrapper(Line(), Model(), 0, 0)
    assert returns(env, left, 2)[1] == 10 and env.certificate().holds


def test_the_audit_needs_no_agreement_and_grows_rare():
    env = ReturnWrapper(Line(), right, allowance=1e9, twin=lambda: Shifted(0, 0.5))
    with pytest.warns(UserWarning, match=r"pass twin=.*promise='average'"):
        returns(env, left, 1)
    env = ReturnWrapper(Line(), right, allowance=1e9)
    returns(env, left, 400)
    assert env.certificate().audited_episodes == 24 and "24 episodes" in str(env.certificate())


def test_a_fault_where_the_plant_has_not_been_is_an_assumption_until_it_goes_there():
    env = ReturnWrapper(Line(), right, twin=lambda: Shifted(1, -0.5))
    returns(env, left, 1)
    assert "where the plant has not been" in env.certificate().assumes
    with pytest.warns(UserWarning, match="came apart"):
        returns(env, right, 1)


class Shifted(Line):
    """Like the plant, but for one action's reward."""

    def __init__(self, action, by):
        super().__init__()
        self.earn = lambda own: own + by * (own == action)


class Maze(gym.Env):
    """A random process, which a `fault` changes throughout."""

    observation_space, action_space = spaces.Discrete(5), spaces.Discrete(3)

    def __init__(self, seed, fault=None, size=0.0):
        rng = np.random.default_rng(seed)
        self.after, self.rewards = rng.integers(5, size=(5, 3)), rng.normal(size=(5, 3))
        self.control, self.steps, self.luck = self.rewards.argmax(axis=1).item, 8, 0
        if fault == "rewards":
            self.rewards = self.rewards - size * (0.1 + rng.random((5, 3)))
        if fault == "scale":
            self.rewards = self.rewards / (1 + size)
        if fault == "moves":
            self.after = (self.after + rng.integers(1, 5, (5, 3))) % 5
        if fault == "length":
            self.steps = int(rng.choice([2, 5, 12]))
        if fault == "luck":
            self.luck = 1

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed + self.luck)
        self.state, self.t = int(self.np_random.integers(5)), 0
        return self.state, {}

    def step(self, action):
        move, self.t = (self.state, action), self.t + 1
        self.state = int(self.after[move])
        return self.state, self.rewards[move], False, self.t == self.steps, {}


@settings(max_examples=150)
@given(
    seeds,
    st.sampled_from(["total", "episode"]),
    st.sampled_from(["rewards", "scale", "moves", "length", "luck"]),
    st.sampled_from([0.3, 5]),
    st.sampled_from(["worst", "random", "contrary"]),
)
def test_no_wrong_twin_yields_holds_below_the_true_floor(seed, promise, fault, size, style):
    plant, rng = Maze(seed), np.random.default_rng(seed)
    policy = {
        "worst": lambda state: plant.rewards[state].argmin(),
        "random": lambda state: rng.integers(3),
        "contrary": lambda state: (plant.control(state) + 1) % 3,
    }[style]
    env = ReturnWrapper(plant, plant.control, 0, 1, promise, twin=lambda: Maze(seed, fault, size))
    safe = np.array(returns(Maze(seed), plant.control, 12))
    worst_loss, earned = 8 * np.ptp(plant.rewards), []
    for episode in range(12):
        with warnings.catch_warnings(action="ignore"):
            (seen, _), total, ended = env.reset(seed=episode), 0.0, False
            while not ended:
                seen, reward, _, ended, info = env.step(policy(seen))
                total += reward
        earned.append(total)
        if promise == "total":
            short = safe[: episode + 1].sum() - sum(earned) - worst_loss
        else:
            short = safe[episode] - total
        assert short <= 1 + 1e-9 or not info["certificate"].holds


class Configured(Line):
    def __init__(self):
        super().__init__()
        self.config = types.SimpleNamespace(price=1.0, log=lambda: None)
        self.table = np.ones(5_000)

    def earn(self, action):
        return self.config.price * self.table[4_000] * action


CHANGES = {
    "a nested value": lambda task: setattr(task.config, "price", 3.0),
    "a new array": lambda task: setattr(task, "table", np.full(5_000, 3.0)),
    "an array in place": lambda task: task.table.__setitem__(4_000, 3.0),
}


@promises
@pytest.mark.parametrize("change", CHANGES)
def test_what_is_set_deep_in_the_task_reaches_the_twin(promise, change):
    env = ReturnWrapper(Configured(), right, 0, 0, promise)
    returns(env, right, 50)
    CHANGES[change](env.unwrapped)
    earned, run = returns(env, left, 3), env.certificate()
    assert run.holds and earned[-1] == 30 and run.twin_return == (590 if promise == "total" else 30)


@pytest.mark.parametrize("change", CHANGES)
def test_a_deep_change_in_mid_episode_is_audited_at_once(change):
    env = ReturnWrapper(Configured(), right, allowance=1e9)
    returns(env, right, 50)
    returns(env, lambda _: CHANGES[change](env.unwrapped) or 0, 1)
    with pytest.warns(UserWarning, match="came apart"):
        returns(env, lambda seen: int(seen[0] < 0), 1)

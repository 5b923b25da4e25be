"""`Residual`, through which any learner starts at a controller."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker

from aos_gym.wrappers import LearnerView, Residual, ReturnWrapper

ZERO = np.zeros(1, np.float32)


class Clock(gym.Env):
    """Shows the number of steps since its reset, and notes what is played. Action 1 costs least."""

    observation_space = spaces.Box(0, 1e6, (1,))

    def __init__(self, actions=None, ends_at=None):
        self.action_space = actions or spaces.Box(0, 8, (1,))
        self.ends_at, self.played = ends_at, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.now = 0
        return np.float32([0]), {}

    def step(self, action):
        self.now += 1
        self.played.append(action)
        cost = 1 + float(np.abs(action - 1).sum())
        return np.float32([self.now]), -cost, self.now == self.ends_at, False, {}


class Counter:
    """Its action is 1, and a thousandth for each time that it was asked since its reset."""

    def __init__(self):
        self.asked = 0

    def reset(self):
        self.asked = 0

    def __call__(self, seen):
        self.asked += 1
        return np.float32([1 + self.asked / 1000])


def times_asked(observation):
    return round((observation[-1] - 1) * 1000)


def damper(seen):
    return -0.5 * seen[2:]


def test_it_shows_the_controllers_action_and_plays_a_correction_of_it():
    task = Clock(spaces.Box(np.float32([[0, -1]]), np.float32([[8, 1]])))
    env = Residual(task, lambda seen: np.float32([[7, -0.5]]), scale=0.5)
    assert env.action_space == spaces.Box(-1, 1, (1, 2))
    assert env.reset()[0].tolist() == [0, 7, -0.5]
    for action in ([0, 0], [-1, 1], [0.25, -0.5], [1, -1], [-9, 9]):
        assert env.step([action])[0] in env.observation_space
    wanted = [[7, -0.5], [5, 0], [7.5, -0.75], [8, -1], [5, 0]]
    assert [action[0].tolist() for action in task.played] == wanted


def test_other_observations_are_flattened_and_stay_in_their_space():
    task = gym.wrappers.TransformObservation(
        Clock(),
        lambda seen: {"day": 1, "time": seen},
        spaces.Dict(day=spaces.Discrete(3), time=Clock.observation_space),
    )
    env = Residual(task, lambda seen: seen["time"] + 99)
    assert (seen := env.reset()[0]).tolist() == [0, 1, 0, 0, 8] and seen in env.observation_space


def test_a_controller_with_state_is_copied_reset_and_asked_once_for_each_observation():
    env = Residual(Clock(ends_at=3), original := Counter())
    with pytest.raises(gym.error.ResetNeeded):
        env.step(ZERO)
    for _ in range(2):
        seen = [env.reset()[0]]
        for rejected in ([np.nan], [0, 0], "up"):
            with pytest.raises((TypeError, ValueError), match="action"):
                env.step(rejected)
        seen += [env.step(ZERO)[0] for _ in range(3)]
        assert [*map(times_asked, seen)] == [1, 2, 3, 3]  # a terminal observation needs no action
    assert original.asked == 0 and len(env.unwrapped.played) == 6


def test_an_agents_recurrent_state_is_carried_and_reset():
    class Recurrent:
        def predict(self, seen, state=(0,), deterministic=True):
            return np.float32(state), (state[0] + 1,)

    env = Residual(Clock(), Recurrent())
    assert [env.reset()[0][1], env.step(ZERO)[0][1], env.reset()[0][1]] == [0, 1, 0]


@pytest.mark.filterwarnings("ignore:with a period")
def test_with_a_period_the_controller_forgets_only_when_another_has_had_the_plant():
    controller, seen_cases = Counter(), set()
    terms = {"promise": "randomized", "period": 2, "max_steps": 2, "seed": 0, "allowance": 100}
    env = Residual(LearnerView(ReturnWrapper(Clock(), controller, **terms)), controller)
    env.reset(seed=0)
    for _ in range(300):
        last, _, _, truncated, _ = env.step(ZERO)
        if truncated:
            first, _ = env.reset()
            seen_cases.add(runs_on := bool(first[0] == last[0]))
            assert times_asked(first) == (times_asked(last) if runs_on else 1)
    assert seen_cases == {False, True}
    assert times_asked(env.reset(seed=1)[0]) == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Residual(gym.make("CartPole-v1"), damper), "needs actions in a Box"),
        (lambda: Residual(Clock(spaces.Box(0, np.inf, (1,))), damper), "no finite range"),
        (lambda: Residual(Clock(), damper, scale=0), "scale"),
        (lambda: Residual(Clock(), 3), "controller must be a function"),
        (lambda: Residual(Clock(), lambda _: [1, 2]).reset(), "the controller's action"),
        (lambda: Residual(gym.make_vec("Pendulum-v1"), damper), "before vectorizing"),
    ],
)
def test_what_does_not_fit_is_refused(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_passes_both_checkers():
    check_env(Residual(gym.make("Pendulum-v1"), damper), skip_render_check=True)
    env_checker.check_env(Residual(gym.make("Pendulum-v1"), damper))


def test_copies_go_on_alike_and_independently():
    env = Residual(Clock(), Counter())
    env.reset()
    env.step(ZERO)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert [times_asked(each.step(ZERO)[0]) for each in copies] == [3, 3, 3]


def test_its_spec_makes_it_again(mine):
    mine("def damper(seen): return -0.5 * seen[2:]")
    env, named = (Residual(gym.make("Pendulum-v1"), x, 0.2) for x in (damper, "mine:damper"))
    assert env.spec.additional_wrappers[-1].entry_point == "aos_gym.wrappers:Residual"
    outcomes = []
    for each in (env, gym.make(env.spec), gym.make(EnvSpec.from_json(named.spec.to_json()))):
        each.reset(seed=0)
        outcomes.append(each.step(ZERO + 1)[0].tolist())
    assert outcomes == [outcomes[0]] * 3


def test_through_a_guard_a_learner_that_adds_nothing_plays_the_controller():
    task = gym.wrappers.TimeLimit(Clock(), 3)
    guarded = ReturnWrapper(task, controller := Counter(), promise="average", best_return=0)
    env = Residual(LearnerView(guarded), controller, scale=0.5)
    for _ in range(4):
        env.reset()
        for _ in range(3):
            assert env.step(ZERO)[4]["following"] == "advice"
    episodes = np.reshape(task.unwrapped.played, (-1, 3))
    assert len(episodes) > 4 and np.allclose(episodes, [1.001, 1.002, 1.003])

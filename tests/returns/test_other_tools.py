"""The return guard beside Stable-Baselines3, vector environments, masks and settings files."""

import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from aos_gym import AnyChange
from aos_gym._guards.returns import turns
from aos_gym._guards.returns.masks import task_mask
from aos_gym.wrappers import BudgetWrapper, LearnerView, ReturnWrapper, vector

pytestmark = pytest.mark.filterwarnings("ignore:with a period")
PERIOD = 4


class Heating(gym.Env):
    """It never stops. A step costs 10 under action 0, 7 under action 1 and 15 under action 2."""

    observation_space, action_space = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(3)
    resets = steps = 0

    def shown(self):
        info = {"action_mask": np.int8([1, 1, self.steps % 2]), "steps": self.steps}
        return self.np_random.random(1, np.float32), info

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.resets, self.steps, self.options = self.resets + 1, 0, options
        return self.shown()

    def step(self, action):
        self.steps += 1
        seen, info = self.shown()
        return seen, (-10.0, -7.0, -15.0)[action], False, False, info


def view(env, promise="randomized", **options):
    options |= {"seed": 0} if promise == "randomized" else {"best_return": 0}
    return LearnerView(ReturnWrapper(env, lambda _: 0, promise=promise, period=PERIOD, **options))


def finish(env, action):
    """Play to the end of the stretch, and return its length and its last info."""
    for steps in range(1, 2000):
        *_, truncated, info = env.step(action)
        if truncated:
            return steps, info
    raise AssertionError("the stretch has no end")


class Always:
    def __init__(self, action):
        self.action = action

    def predict(self, seen, state=None, **_):
        return np.full(len(seen), self.action), state


def test_the_view_warns_once_that_its_returns_do_not_rank_policies():
    env = view(Heating())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env.reset()
        env.step(2)
        assert not caught
        for _ in range(3):
            assert "episode" not in finish(env, 2)[1]
            env.reset()
    (warning,) = caught
    assert "do not rank policies" in str(warning.message) and warning.filename == __file__


@pytest.mark.parametrize("promise", ["randomized", "average"])
def test_with_a_monitor_inside_evaluate_policy_returns_the_mean_of_a_period(promise):
    def wrap(env):
        return gym.wrappers.TransformReward(view(env, promise, max_steps=50), within_time)

    def within_time(reward):
        assert next(clock, None), "evaluate_policy does not return"
        return reward

    for action, cost in ((1, 7), (2, 15)):
        clock, envs = iter(range(1, 1000)), make_vec_env(Heating, wrapper_class=wrap)
        assert evaluate_policy(Always(action), envs, 3) == (-PERIOD * cost, 0)


def test_a_stretch_that_the_guard_would_never_end_ends_with_a_period():
    env = view(Heating(), "average", max_steps=10, allowance=1e9)
    for _ in range(2):
        env.reset()
        assert finish(env, 1)[0] == 12
    assert env.unwrapped.resets == 1


def test_a_reset_of_the_view_shows_copies_of_the_tasks_latest_info():
    env = view(Heating())
    plant = env.unwrapped
    for _ in range(3):
        seen, info = env.reset()
        assert info.keys() == {"action_mask", "steps"} and info["steps"] == plant.steps > 0
        expected = seen.copy()
        seen[:], info["action_mask"][:] = 5, 0
        seen, info = env.reset()
        assert seen == expected and info["action_mask"].tolist() == [1, 1, plant.steps % 2]
        finish(env, 2)[1]["terminal_observation"] = seen  # as a vector environment does


def test_a_seed_resets_the_plant_within_a_stretch_and_is_ignored_aloud_after_one():
    env = view(Heating())
    plant = env.unwrapped
    env.reset(seed=0)
    env.step(1)
    assert env.reset(seed=5)[0] == Heating().reset(seed=5)[0] and plant.resets == 2
    env.reset(options={"day": 3})
    assert plant.options == {"day": 3} and plant.resets == 3
    finish(env, 2)
    with pytest.warns(UserWarning, match="seed and the options of this reset are ignored"):
        env.reset(seed=6)
    assert plant.resets == 3


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("promise", ["randomized", "average"])
def test_the_view_passes_gymnasiums_check(promise):
    task = gym.make(EnvSpec("Heating-v0", Heating, disable_env_checker=True))
    check_env(view(task, promise), skip_render_check=True)


def test_a_long_wait_gives_the_guards_reason(monkeypatch):
    env = view(Heating())
    monkeypatch.setattr(turns, "QUIET_SECONDS", 1e-9)
    monkeypatch.setattr(env.env.guard, "why_waiting", lambda: "The plant is noisy")
    with pytest.warns(UserWarning, match=r"remain\. The plant is noisy$"):
        env.reset()


class Doors(gym.Env):
    """Door 0 pays most. The door just used is shut, and only the mask in `info` tells."""

    observation_space, action_space = gym.spaces.Discrete(1), gym.spaces.Discrete(3)

    def flags(self):
        return np.int8(np.arange(3) != self.shut)

    def info(self):
        return {"action_mask": self.flags()}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.shut, self.steps = 0, 0
        return 0, self.info()

    def step(self, action):
        reward = -100.0 if action == self.shut else 3.0 - action
        self.shut, self.steps = int(action), self.steps + 1
        return 0, reward, self.steps == 6, False, self.info()


class DoorsWithAMethod(Doors):
    def info(self):
        return {}

    def action_masks(self):
        assert self.steps < 6, "there is no mask after the end"
        return self.flags()


class FirstOpen:
    """Alone it plays 1, 0, 1, 0, 1, 0, and earns 15."""

    def predict(self, seen, deterministic=False, action_masks=None):
        return 0 if action_masks is None else int(np.argmax(action_masks)), None


@pytest.mark.parametrize("task", [Doors, DoorsWithAMethod])
@pytest.mark.parametrize("promise", ["total", "episode", "randomized", "average"])
def test_a_controller_gets_the_mask_of_the_task_that_it_plays_in(task, promise):
    options = {"best_return": 18} if promise == "average" else {}
    env, played = ReturnWrapper(task(), FirstOpen(), promise=promise, **options), 0
    for _ in range(8):
        env.reset()
        for _ in range(6):
            _, reward, *_, info = env.step(2)
            if info["following"] == "fallback":
                played += 1
                assert reward > 0
    certificate = env.certificate()
    assert played > 5 and certificate.holds
    if promise == "total":
        assert (certificate.twin_return, certificate.allowance) == (8 * 15, 3 * 15)
    elif promise == "episode":
        assert certificate.twin_return == 15
    else:
        assert certificate.controller_mean == 15


def test_a_trial_goes_on_with_the_mask_that_the_proposal_leaves():
    env = ReturnWrapper(Doors(), FirstOpen(), 0, 1, "episode")
    env.reset()
    assert env.step(2)[4]["following"] == "advice"  # 2, 0, 1, 0, 1, 0 earns 14


@pytest.mark.parametrize("task", [Doors, DoorsWithAMethod])
@pytest.mark.parametrize("promise", ["total", "episode"])
def test_a_masked_episode_resumes(task, promise):
    plant = task()
    env, resumed = (ReturnWrapper(plant, FirstOpen(), 0, 0, promise) for _ in range(2))
    env.reset()
    env.step(1)
    env.step(0)
    resumed.load_json(env.to_json())
    for _ in range(4):
        resumed.step(0)
    assert resumed.certificate().holds and resumed.certificate().twin_return == 15


def test_the_audit_finds_a_twin_with_other_masks():
    class Stricter(Doors):
        def flags(self):
            return super().flags() * np.int8([1, 1, 0])

    env = ReturnWrapper(Doors(), FirstOpen(), twin=Stricter)
    env.reset()
    with pytest.warns(UserWarning, match="the twin and the plant came apart"):
        env.step(1)


def test_a_fallback_on_declared_costs_gets_the_mask():
    class LastOpen:
        def predict(self, seen, action_masks=None):
            shown.append(action_masks.tolist())
            return int(np.flatnonzero(action_masks)[-1])

    shown, costs = [], {"hitting_cost": lambda _, a: 1.0, "switching_cost": AnyChange()}
    env = BudgetWrapper(Doors(), fallback=LastOpen(), action_mask=True, **costs)
    env.reset()
    played = env.step(1)[4]["executed_action"]
    env.step(0)
    assert shown == [[False, True, True], [door != played for door in range(3)]]


def test_masks_are_flat_booleans():
    by_coordinate = {"action_mask": (np.int8([1, 0]), np.int8([0, 1, 1]))}
    assert task_mask(Doors(), by_coordinate).tolist() == [True, False, False, True, True]
    assert task_mask(Doors(), {}) is None
    with pytest.raises(ValueError, match="action mask must be a flag for each action"):
        task_mask(Doors(), {"action_mask": {"door": 1}})


class Valve(gym.Env):
    observation_space = gym.spaces.Discrete(1)

    def __init__(self, space):
        self.action_space = space

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return 0, 0.0, False, False, {}


@pytest.mark.parametrize(
    ("space", "first", "second", "expected"),
    [
        (gym.spaces.Box(0, 2, (1,)), np.array([1]), np.float32([0.5]), [[1], [0.5]]),
        (gym.spaces.Box(0, 2, (1,)), 1, [0.5], [[1], [0.5]]),
        (gym.spaces.Dict(a=gym.spaces.Box(0, 2, (1,))), {"a": 1}, {"a": [0.5]}, [[1], [0.5]]),
        (gym.spaces.Discrete(3), True, 2, [1, 2]),
    ],
)
def test_a_vector_environment_logs_each_action_as_it_was_played(space, first, second, expected):
    def maker(action):
        return lambda: ReturnWrapper(Valve(space), lambda _: action, promise="randomized")

    envs = gym.vector.SyncVectorEnv([maker(first), maker(second)])
    envs.reset()
    executed = envs.step(envs.action_space.sample())[4]["executed_action"]
    assert (executed["a"] if isinstance(executed, dict) else executed).tolist() == expected


def test_a_proposal_in_whole_numbers_is_reported_as_floats():
    env = ReturnWrapper(Valve(gym.spaces.Box(0, 2, (1,))), lambda _: 0, promise="randomized")
    env.reset()
    assert env.step([1])[4]["proposed_action"].dtype == np.float32


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    (tmp_path / "by_name.py").write_text(
        "import gymnasium as gym\n"
        "def push(seen, side=1): return side\n"
        "def all_on(seen): return [1] * 6\n"
        "def cart(steps): return gym.make('CartPole-v1', max_episode_steps=steps)\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("by_name", None)


def rebuilt(env):
    return gym.make(EnvSpec.from_json(env.spec.to_json()))


@pytest.mark.usefixtures("users_module")
def test_a_controller_and_a_twin_may_be_named_and_the_spec_is_then_json():
    task = gym.make("CartPole-v1", max_episode_steps=3)
    env = rebuilt(ReturnWrapper(task, "by_name:push(side=0)", twin="by_name:cart(3)"))
    assert env.guard.controller(None) == 0
    env.reset(seed=0)
    assert env.certificate().allowance == 9


@pytest.mark.usefixtures("users_module")
def test_the_other_guards_take_a_named_controller():
    options = {"fallback": "by_name:all_on", "slack": 0.1}
    named = rebuilt(BudgetWrapper(gym.make("aos_gym/Microgrid-v0"), **options))
    batch = vector.BudgetWrapper(gym.make_vec("aos_gym/Microgrid-v0", 1), **options)
    given = BudgetWrapper(gym.make("aos_gym/Microgrid-v0"), 0.1, fallback=lambda _: [1] * 6)
    for env in (named, batch, given):
        env.reset(seed=0)
        env.step(np.zeros(env.action_space.shape, int))
    assert named.certificate() == given.certificate()
    assert batch.certificates()[0].fallback_cost == pytest.approx(given.certificate().fallback_cost)


@pytest.mark.usefixtures("users_module")
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fallback": "by_name:absent"}, ValueError, "cannot import by_name:absent"),
        ({"fallback": "push"}, TypeError, "fallback must be a function"),
        ({"twin": "cart"}, TypeError, "module:callable"),
        ({"twin": "by_name:gym"}, ValueError, "neither a function nor a class"),
    ],
)
def test_a_wrong_name_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        ReturnWrapper(gym.make("CartPole-v1"), **{"fallback": "by_name:push"} | arguments)

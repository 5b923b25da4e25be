"""ReturnWrapper as users meet it: twins, traps, saved state and bad input."""

import copy
import json
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.monitor import Monitor

from aos_gym import info_to_json
from aos_gym.wrappers import ReturnWrapper

promises = pytest.mark.parametrize("promise", ["total", "episode"])


def balance(seen):
    return int(seen[2] + seen[3] > 0)


def cartpole():
    return gym.make("CartPole-v1", max_episode_steps=40)


def run(env, policy, episodes=1, seed=0):
    """Every step's results. Only the first reset has a seed."""
    steps = []
    for episode in range(episodes):
        (seen, _), ended = env.reset(seed=None if episode else seed), False
        while not ended:
            steps.append(env.step(policy(seen)))
            seen, ended = steps[-1][0], any(steps[-1][2:4])
    return steps


class Walk(gym.Env):
    """Five steps along a line. A step to the right earns 1, and one to the left costs 1."""

    observation_space, action_space = spaces.Box(-9, 9, (1,)), spaces.Discrete(2)

    def __init__(self, luck=lambda env, action: 0):
        self.luck = luck

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.x = 0, np.array([(options or {}).get("x", 0)], np.float32)
        return self.x, {}

    def step(self, action):
        self.t += 1
        self.x += 2 * action - 1  # in place, as some tasks do
        return self.x, 2 * action - 1 + self.luck(self, action), False, self.t == 5, {}


def right(_):
    return 1


def left(_):
    return 0


@promises
@pytest.mark.filterwarnings("ignore:.*different from the unwrapped", "ignore:.*Box observation")
def test_it_is_a_gymnasium_environment_that_copies_and_rebuilds(promise):
    env = ReturnWrapper(cartpole(), balance, promise=promise)
    check_env(copy.deepcopy(env), skip_render_check=True)
    rebuilt = gym.make(env.spec)
    for each in (env, rebuilt):
        each.reset(seed=1)
        each.step(0)
    others = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), rebuilt]
    expected = env.step(1), run(env, left, 3, seed=None)
    for other in others:
        assert data_equivalence((other.step(1), run(other, left, 3, seed=None)), expected, True)
    assert env.certificate().holds


def test_the_default_allowance_is_three_of_the_controllers_episodes():
    env = ReturnWrapper(Walk(), right)
    assert env.certificate().allowance is None
    steps = run(env, left, 4)
    # Each proposal loses 2. They are accepted while that is within 15 and 5% of the twin's sum.
    assert [step[4]["following"] for step in steps[:9]] == ["advice"] * 8 + ["fallback"]
    last = steps[-1][4]["certificate"]
    assert (last.allowance, last.plant_return, last.twin_return, last.overridden_steps) == (
        15,
        4,
        20,
        12,
    )
    assert "40.0% of 20 steps" in str(last) and json.loads(last.to_json())["holds"]


@promises
def test_options_reach_the_twin_and_any_spaces_will_do(promise):
    env = gym.wrappers.TransformAction(
        Walk(), lambda a: int(a["say"] == "r"), spaces.Dict(say=spaces.Text(1))
    )
    env = gym.wrappers.TransformObservation(
        env, lambda x: (x, {"far": x[0] > 2}), env.observation_space
    )
    env = ReturnWrapper(env, lambda _: {"say": "r"}, 0, 0, promise)
    env.reset(seed=0, options={"x": 3})
    executed = [env.step({"say": "l"})[4]["executed_action"]["say"] for _ in range(5)]
    assert executed[1:] == ["r"] * 4 and env.certificate().holds


def test_the_twin_keeps_what_was_set_by_hand_and_writes_no_logs(tmp_path):
    bare = cartpole()
    bare.unwrapped.gravity = 25
    env = ReturnWrapper(Monitor(bare, str(tmp_path / "log")), balance)
    run(env, balance, 3)
    assert env.certificate().holds
    assert len((tmp_path / "log.monitor.csv").read_text().splitlines()) == 2 + 3


def test_a_task_that_cannot_be_copied_is_remade_or_needs_a_factory():
    def locked(env):
        env.unwrapped.lock = threading.Lock()
        return env

    assert run(ReturnWrapper(locked(cartpole()), balance), balance)[-1][4]["certificate"].holds
    with pytest.raises(ValueError, match="Pass twin="):
        ReturnWrapper(locked(Walk()), right)
    assert run(ReturnWrapper(locked(Walk()), right, twin=Walk), right)[-1][4]["certificate"].holds
    walk = Walk()
    with pytest.raises(ValueError, match="a new environment each time"):
        ReturnWrapper(walk, right, twin=lambda: walk)
    with pytest.raises(ValueError, match="other spaces"):
        ReturnWrapper(walk, right, twin=cartpole)


class Pacer:
    """Keeps state: it goes right at two steps in three."""

    def __init__(self):
        self.calls = 0

    def __call__(self, _):
        self.calls += 1
        return int(self.calls % 3 > 0)


class ResettingPacer(Pacer):
    def reset(self):
        self.calls = 0


@promises
def test_a_controller_with_a_reset_may_keep_state(promise):
    env = ReturnWrapper(Walk(), ResettingPacer(), 0, 0, promise)
    last = run(env, left, 3)[-1][4]["certificate"]
    assert last.holds and last.twin_return == (9 if promise == "total" else 3)


@promises
@pytest.mark.parametrize("fault", ["state", "chance", "insides"])
def test_a_controller_that_differs_in_the_twin_is_named(promise, fault):
    walk, rng = Walk(), np.random.default_rng(0)
    controller = {
        "state": Pacer(),
        "chance": lambda _: rng.integers(2),
        "insides": lambda _: walk.t % 2,
    }
    env = ReturnWrapper(walk, controller[fault], 0, 0, promise)
    with pytest.warns(UserWarning, match="withheld: the controller chose another action") as told:
        run(env, left, 6)
    assert "reads the real environment's insides" in env.certificate().reason
    assert sum("withheld" in str(each.message) for each in told) == 1


def globally(env, action):
    return np.random.rand()


def test_a_global_generator_is_named():
    env = ReturnWrapper(Walk(globally), right)
    with pytest.warns(UserWarning, match="global random generator"):
        assert not run(env, right)[-1][4]["certificate"].holds
    with pytest.raises(ValueError, match="global random generator"):
        ReturnWrapper(Walk(globally), right, promise="episode")


def test_chance_is_refused_and_mere_use_of_a_generator_is_not():
    with pytest.raises(ValueError, match=r"FrozenLake.*is random.*promise='total'"):
        ReturnWrapper(gym.make("FrozenLake-v1"), right, promise="episode")
    lake = gym.make("FrozenLake-v1", is_slippery=False)
    assert run(ReturnWrapper(lake, right, promise="episode"), left)[-1][4]["certificate"].holds


def test_chance_that_probing_misses_is_not_foreseen_and_is_named():
    def gamble(env, action):
        return env.np_random.normal() if action == 0 and env.x[0] > 5 else 0

    env = ReturnWrapper(Walk(gamble), right, allowance=20, promise="episode")
    env.reset(seed=0, options={"x": 8})
    with pytest.warns(UserWarning, match="random after all"):
        env.step(0)
    assert not env.certificate().holds


def test_a_controller_that_never_ends_an_episode_hangs_nothing():
    def edge(cell):
        return 0 if cell == 36 else 1 if cell < 35 else 2

    cliff = gym.make("CliffWalking-v1")
    with pytest.warns(UserWarning, match="did not end an episode within 50 steps"):
        last = run(ReturnWrapper(cliff, left, max_steps=50), edge)[-1][4]["certificate"]
    assert not last.holds and last.twin_return == -63
    with pytest.raises(ValueError, match="TimeLimit"):
        ReturnWrapper(cliff, left, promise="episode", max_steps=50).reset(seed=0)


def test_a_reward_that_is_no_number_stops_the_policy():
    env = ReturnWrapper(Walk(lambda env, action: 0 if action else np.nan), right)
    with pytest.warns(UserWarning, match="reward was nan"):
        steps = run(env, left)
    assert [step[4]["executed_action"] for step in steps] == [0, 1, 1, 1, 1]
    assert json.loads(info_to_json(steps[-1][4]))["certificate"]["plant_return"] == "-inf"
    env.load_json(env.to_json())


@promises
def test_saved_state_resumes_at_any_step(promise, tmp_path):
    def make(inner):
        return ReturnWrapper(inner, balance, 0.1, None if promise == "total" else 5, promise)

    env, ended, rng = (
        make(gym.make("CartPole-v1", max_episode_steps=25)),
        True,
        np.random.default_rng(0),
    )
    env.reset(seed=0)
    for action in (rng.random(70 if promise == "episode" else 400) < 0.1).astype(int):
        if ended or rng.random() < 0.2:
            env.save(tmp_path / "state.json")
            resumed = make(copy.deepcopy(env.env))
            resumed.load(tmp_path / "state.json")
        if ended:
            assert data_equivalence(env.reset(), resumed.reset(), exact=True)
        step = env.step(action)
        assert data_equivalence(step, resumed.step(action), exact=True)
        ended = any(step[2:4])
    assert resumed.to_json() == env.to_json() and env.certificate().overridden_steps


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:50], "not valid JSON"),
        (lambda text: text.replace('"slack": 0.05', '"slack": 0.5'), "slack was 0.5"),
        (lambda text: text.replace('"plant": ', '"plant": "x", "_": '), "damaged"),
        (lambda text: text.replace('"tuple"', '"set"'), "damaged"),
    ],
)
def test_a_bad_state_is_refused_and_nothing_is_lost(change, cause):
    env = ReturnWrapper(Walk(), right)
    env.reset(seed=0)
    text = change(env.to_json())
    env.step(0)
    before = env.to_json()
    with pytest.raises(ValueError, match=cause):
        env.load_json(text)
    assert env.to_json() == before


@promises
def test_bad_steps_change_nothing(promise):
    env = ReturnWrapper(
        gym.make("Pendulum-v1", max_episode_steps=2), lambda _: np.zeros(1), promise=promise
    )
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        env.step([0.0])
    env.reset(seed=0)
    before = env.to_json()
    for action, cause in (([np.nan], "finite"), ([0, 0], "shape"), ("on", "numbers")):
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    assert env.to_json() == before
    env.step([9.0])  # which this task clips for itself
    env.step([0.0])
    with pytest.raises(gym.error.ResetNeeded, match="after the episode's end"):
        env.step([0.0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fallback": "minimizer"}, "fallback must be a function"),
        ({"slack": -1}, "slack must be at least 0"),
        ({"allowance": np.inf}, "allowance must be a finite"),
        ({"promise": "step"}, "'total', 'episode'"),
        ({"twin": Walk()}, "twin must be a function"),
        ({"max_steps": 0}, "max_steps must be"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ReturnWrapper(Walk(), **{"fallback": right} | arguments)


class Shared(gym.Wrapper):
    """Part of its state is in a store that a copy made in mid-episode goes on sharing."""

    class Store(list):
        def __deepcopy__(self, _):
            return self if self else Shared.Store()

    def reset(self, **options):
        self.pushes = Shared.Store([0.0])
        return super().reset(**options)

    def step(self, action):
        seen, reward, *rest = super().step(action)
        self.pushes[0] += float(action[0])
        return seen, reward - abs(self.pushes[0]) / 100, *rest


@pytest.mark.parametrize(("wrap", "copies"), [(lambda env: env, True), (Shared, False)])
@pytest.mark.filterwarnings("ignore:Shared will also run")
def test_a_trial_on_a_copy_decides_as_a_replay_does(wrap, copies):
    def make():
        return wrap(gym.make("Pendulum-v1", max_episode_steps=80))

    def played(**options):
        env = ReturnWrapper(make(), lambda seen: -seen[2:] / 8, 0, promise="episode", **options)
        actions, proposals = [], np.random.default_rng(0).uniform(-2, 2, (80, 1)).astype("f")
        for seed in range(2):
            env.reset(seed=seed)
            actions += [env.step(each)[4]["executed_action"].item() for each in proposals]
        run = env.certificate()
        assert run.holds and 0 < run.overridden_steps < run.steps
        return actions, env.guard._lookahead._copies_from < 70

    assert played() == (played(twin=make)[0], copies)

"""SAC, and a user's hyperparameters, in the learner that starts at a controller."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_same
from stable_baselines3.common.callbacks import BaseCallback

from aos_gym._experiments.guarding import Promising
from aos_gym.agents._learning.from_controller import FromController
from aos_gym.agents._stored.run_folder import Recipe
from aos_gym.wrappers import ReturnWrapper

pytestmark = pytest.mark.slow
SMALL = {"net_arch": [16], "batch_size": 32, "learning_starts": 50}
MINE = """
import gymnasium as gym
class Aim(gym.Env):
    # Five shots at a target that is shown.
    observation_space = action_space = gym.spaces.Box(-1, 1, (1,))
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.target = 0, self.np_random.uniform(-0.4, 0.4, 1).astype("f")
        return self.target, {}
    def step(self, action):
        self.t += 1
        return self.target.copy(), -float(abs(action - self.target)[0]), False, self.t == 5, {}
if "Aim-v0" not in gym.registry:
    gym.register("Aim-v0", Aim)
def high(seen):
    return seen + 0.4
def left(seen):
    return 0
"""


@pytest.fixture(autouse=True)
def module(mine):
    mine(MINE)
    yield
    gym.registry.pop("Aim-v0", None)


@pytest.fixture
def learner_of(tmp_path):
    def make(algorithm, resumed_at=0, **hyperparams):
        env = ReturnWrapper(gym.make("mine:Aim-v0"), "mine:high", promise="average", best_return=0)
        promising = Promising.of(env.guard.terms)
        recipe = Recipe(algorithm, 999, 0, (0, 0), (0, 0), promising, hyperparams=hyperparams)
        return FromController(env, recipe, tmp_path / "guard.json", resumed_at)

    return make


def test_sac_learns_resumes_and_runs_without_torch(cli):
    task = ("--env", "mine:Aim-v0", "--fallback", "mine:high", "--out", "run")
    settings = ("--deviation", 0.3, "--hyperparams", *(f"{k}={v}" for k, v in SMALL.items()))
    cli("train", *task, "--algorithm", "sac", "--steps", 300, *settings)
    text = cli("train", *task, "--resume", "--steps", 700)
    assert "The agent alone beats the controller" in text
    assert len(np.load("run/checkpoint.npz")["replay:actions"]) == 700
    code = """
import sys, mine, numpy as np
from aos_gym import agents
action, _ = agents.load("run", controller=mine.high).predict(np.float32([0.1]))
print(abs(action[0] - 0.1) < 0.3, "torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "True",
        "False",
    ]


def test_sac_starts_at_the_controller_and_its_replayed_actions_stay_true(learner_of):
    (learner := learner_of("sac", **SMALL | {"learning_starts": 999})).begin()
    first_reach = (nudges := learner.beside.departures).reach
    learner.learn(250, lambda: True)
    assert learner.network().act(np.float32([0.1]), np.float32([0.5])) == 0.5
    assert nudges.reach >= 4 * first_reach
    replayed = learner.state()
    misses = 0.4 + replayed["replay:actions"].ravel() * nudges.reach
    assert replayed["replay:rewards"].ravel() == pytest.approx(-misses, abs=1e-5)
    assert replayed["replay:actions"][-50:].std() < 0.4  # uniform ones would have 0.58


def test_a_checkpoint_holds_all_of_sac_even_when_its_buffer_is_full(learner_of):
    (learner := learner_of("sac", **SMALL, buffer_size=40)).begin()
    learner.learn(70, lambda: True)
    (resumed := learner_of("sac", 70, **SMALL, buffer_size=40)).restore(learner.state())
    assert_same(resumed.state(), learner.state())
    assert resumed.model.log_ent_coef.item() != pytest.approx(np.log(0.01))
    seen, safe = np.float32([0.1]), np.float32([0.5])
    shown = learner.beside.features(seen, safe, learner.shift, learner.scale)
    wanted = learner.beside.departures.action(
        learner.model.predict(shown, deterministic=True)[0], safe
    )
    assert resumed.network().act(seen, safe) == pytest.approx(wanted) != safe


@pytest.mark.parametrize(("algorithm", "more"), [("ppo", {"n_steps": 10}), ("sac", {})])
def test_both_take_hyperparameters_and_a_callback(learner_of, algorithm, more):
    class Counting(BaseCallback):
        def _on_step(self):
            return True

    learner = learner_of(algorithm, net_arch=[7], gamma=0.5, batch_size=10, **more)
    learner.callback.callbacks.append(counting := Counting())
    learner.begin()
    learner.learn(20, lambda: True)
    assert (learner.model.gamma, counting.n_calls) == (0.5, 20)
    assert [len(layer.biases) for layer in learner.network().layers] == [7, 1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--algorithm sac", "sac needs actions in a Box"),
        ("--hyperparams n_envs=4", "n_envs must be 1"),
        ("--hyperparams use_sde=True", "use_sde is for actions in a Box"),
    ],
)
def test_what_does_not_fit_is_refused_before_anything_is_written(cli, tmp_path, flags, cause):
    task = ("--env", "CartPole-v1", "--fallback", "mine:left", "--out", "run")
    assert cause in cli("train", *task, *flags.split(), code=2)
    assert not (tmp_path / "run").exists()

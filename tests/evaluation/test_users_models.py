"""Models of Stable-Baselines3 and sb3-contrib go into an evaluation as they were trained."""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from aos_gym import L1, Domain, Hinge, Linear, Problem, StructuredCost
from aos_gym._experiments.guarding import Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym.agents._stored import sb3_zip
from aos_gym.envs import ProblemEnv
from aos_gym.evaluation import evaluate, policies, return_sweep
from aos_gym.rules import Budget
from aos_gym.wrappers import BudgetWrapper, LearnerView, Residual

pytestmark = pytest.mark.slow
MINE = """
import gymnasium as gym, numpy as np
class Doors(gym.Env):
    # One door of three is open, and the observation does not say which.
    observation_space, action_space = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(3)
    def reset(self, *, seed=None, options=None):
        self.t = 0
        return np.zeros(1, "f"), {}
    def action_masks(self):
        return np.arange(3) == self.t % 3
    def step(self, action):
        reward, self.t = float(self.action_masks()[action]), self.t + 1
        return np.zeros(1, "f"), reward, False, self.t == 6, {}
if "Doors-v0" not in gym.registry:
    gym.register("Doors-v0", Doors)
def first(seen):
    return 0
class Ramp:
    def reset(self):
        self.torque = -2.0
    def __call__(self, seen):
        self.torque += 0.2
        return np.float32([self.torque])
ramp = Ramp()
"""
PENDULUM = ("--env", "Pendulum-v1", "--env-arg", "max_episode_steps=9")
DAYS = np.random.default_rng(0).uniform(-1, 3, (8, 24))  # episodes of net load


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch, mine, no_pictures):
    monkeypatch.chdir(tmp_path)
    mine(MINE)
    yield
    gym.registry.pop("Doors-v0", None)


def racks(split="train"):
    cost = StructuredCost(Linear([1, 1.7]), Hinge([-1, -2], offset=lambda load: load, weight=4))
    problem = Problem(Domain([0, 0], 6, int), cost, L1([3, 8]))
    load = 9 + 8 * np.sin(np.arange(400) / 3)
    return ProblemEnv(problem, load, episode_steps=20, lookahead=4, split=split)


def plant(name, **arguments):
    return lambda split="train": gym.make(f"aos_gym/{name}-v0", split=split, **arguments)


def untrained(algorithm, env, policy="MlpPolicy"):
    """Its weights are large, so that its actions depend on what it sees."""
    model = algorithm(policy, env, seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    return model


def by_hand(env, model, normalize=lambda seen: seen, **reset):
    """The return of an episode, through the very wrappers that the model was trained with."""
    (seen, _), state, total, ended = env.reset(**reset), None, 0.0, False
    while not ended:
        action, state = model.predict(normalize(seen), state, deterministic=True)
        seen, reward, terminated, truncated, _ = env.step(action)
        total, ended = total + reward, terminated or truncated
    return total


def costs_by_hand(make, model, continuous=False, **more):
    env = LearnerView(make("test"), continuous, shape_reward=False)
    return [-by_hand(env, model, options={"episode": episode}, **more) for episode in range(2)]


def returns(cli, *flags, policy="model"):
    cli("evaluate", *flags, "--episodes", 2, "--jobs", 1, "--out", "out", "--overwrite")
    rows = pd.read_csv("out/results.csv")
    return rows[(rows.policy == policy) & (rows.promise == "none")]["return"].tolist()


@pytest.mark.filterwarnings("ignore:nothing is held out")
@pytest.mark.parametrize(
    ("make", "algorithm", "policy"),
    [
        (plant("Microgrid"), sb3.PPO, "MlpPolicy"),
        (plant("Microgrid", net_load=DAYS), sb3.SAC, "MlpPolicy"),
        (plant("Microgrid", net_load=DAYS), sb3_contrib.RecurrentPPO, "MlpLstmPolicy"),
        (plant("Microgrid", net_load=DAYS), sb3_contrib.MaskablePPO, "MlpPolicy"),
        (plant("Island", net_load=DAYS), sb3_contrib.QRDQN, "MlpPolicy"),
        (plant("Home", net_load=DAYS, buy=0.3, sell=0.1), sb3.DQN, "MlpPolicy"),
        (racks, sb3.A2C, "MlpPolicy"),
        (racks, sb3.SAC, "MlpPolicy"),
    ],
)
def test_a_model_of_the_view_pays_what_it_pays_through_the_view(make, algorithm, policy):
    continuous = algorithm is sb3.SAC
    model = untrained(algorithm, LearnerView(make(), continuous), policy)
    model.save("model.zip")
    rows = evaluate([model, "model.zip"], [None], make(), episodes=2)
    assert rows.cost.tolist() == pytest.approx(2 * costs_by_hand(make, model, continuous))


def test_the_statistics_of_vec_normalize_apply_to_the_views_features(cli):
    make = plant("Microgrid")
    envs = VecNormalize(DummyVecEnv([lambda: LearnerView(make())]))
    envs.obs_rms.mean += 1
    (model := untrained(sb3.A2C, envs)).save("model.zip")
    envs.save("model.pkl")
    wanted = costs_by_hand(make, model, normalize=envs.normalize_obs)
    assert wanted != costs_by_hand(make, model)
    assert evaluate([model], [None], episodes=2).cost.tolist() == pytest.approx(wanted)
    flags = ("--guard", "none", "--episodes", 2, "--jobs", 1, "--out", "out")
    cli("evaluate", "--policy", "model.zip", "--vec-normalize", "model.pkl", *flags)
    assert pd.read_csv("out/results.csv").cost.tolist() == pytest.approx(wanted)


def test_a_zip_is_a_rules_fallback_and_is_opened_once_unless_it_changes(monkeypatch):
    make, opened, open_model = plant("Microgrid"), [], sb3_zip._open_model
    monkeypatch.setattr(
        sb3_zip, "_open_model", lambda path: opened.append(path) or open_model(path)
    )
    for count, algorithm in enumerate((sb3.A2C, sb3.DQN), 1):
        (model := untrained(algorithm, LearnerView(BudgetWrapper(make())))).save("model.zip")
        rows = evaluate(["random"], [Budget()], fallback="model.zip", episodes=2)
        assert rows.fallback_cost.tolist() == pytest.approx(costs_by_hand(make, model))
        assert len(opened) == count


def test_a_model_of_residual_gets_its_scale_and_a_fresh_controller(cli):
    env = Residual(gym.make("Pendulum-v1", max_episode_steps=9), "mine:ramp", scale=0.3)
    (model := untrained(sb3.SAC, env)).save("model.zip")
    wanted = [by_hand(env, model, seed=seed) for seed in range(2)]
    flags = ("--policy", "model.zip", "--fallback", "mine:ramp")
    assert returns(cli, *PENDULUM, *flags) == pytest.approx(wanted)
    assert "through Residual" in cli(
        "evaluate", "--env", "MountainCarContinuous-v0", *flags, code=2
    )
    with pytest.raises(ValueError, match="needs its controller"):
        policies.from_path(Path("model.zip"), OtherTask("Pendulum-v1"))


@pytest.mark.parametrize("normalized", [False, True])
def test_maskable_ppo_gets_the_tasks_masks(cli, normalized):
    envs = VecNormalize(DummyVecEnv([lambda: gym.make("mine:Doors-v0")]))
    untrained(sb3_contrib.MaskablePPO, envs if normalized else envs.venv).save("model.zip")
    envs.save("model.pkl")
    flags = ("--env", "mine:Doors-v0", "--fallback", "mine:first", "--policy", "model.zip")
    assert returns(cli, *flags, "--vec-normalize", "model.pkl" if normalized else "none") == [6, 6]


def test_a_recurrent_zip_is_the_controller_of_a_tasks_return():
    task = OtherTask("Pendulum-v1", {"max_episode_steps": 9})
    env = task.make("test")
    (model := untrained(sb3_contrib.RecurrentPPO, env, "MlpLstmPolicy")).save("model.zip")
    controller, random = policies.from_path(Path("model.zip"), task), policies.Policy("r", "random")
    guards = [Promising("average", 0.05, best_return=0, risk=0.05)]
    sweep = return_sweep.ReturnSweep(task, controller, [random], guards, [0], episodes=2)
    wanted = [by_hand(env, model, seed=seed) for seed in range(2)]
    alone, _, guarded = sweep.series  # the guard's first episodes are the controller's
    for series in (alone, guarded):
        rows = return_sweep.play_series(sweep, series)["rows"]
        assert [row["return"] for row in rows] == pytest.approx(wanted)
    assert sweep.settings["controller"][0] == "model.zip"


def test_refusals_name_the_missing_package_or_the_views_spaces(cli, monkeypatch):
    sb3.A2C("MlpPolicy", "CartPole-v1").save("other.zip")
    assert "Discrete(7) through LearnerView" in cli("evaluate", "--policy", "other.zip", code=2)
    sb3_contrib.MaskablePPO("MlpPolicy", "CartPole-v1").save("model.zip")
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    assert "pip install sb3-contrib" in cli("evaluate", "--policy", "model.zip", code=2)

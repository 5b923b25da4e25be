"""Training on anyone's task, from its controller."""

import json
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces
from helpers import ROOT

from aos_gym import agents
from aos_gym._experiments.guarding import Promising
from aos_gym.agents._learning.from_controller import FromController
from aos_gym.agents._stored.run_folder import Recipe
from aos_gym.wrappers import ReturnWrapper

pytestmark = pytest.mark.slow
MINE = """
import gymnasium as gym, numpy as np
class Aim(gym.Env):
    # Five shots at a target that is shown. The controller always aims a little high.
    observation_space = action_space = gym.spaces.Box(-1, 1, (1,))
    def __init__(self, shots=5):
        self.shots = shots
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.target = 0, self.np_random.uniform(-0.4, 0.4, 1).astype("f")
        return self.target, {}
    def step(self, action):
        self.t += 1
        return self.target, -float(abs(action - self.target)[0]), False, self.t == self.shots, {}
if "Aim-v0" not in gym.registry:
    gym.register("Aim-v0", Aim)
def high(seen):
    return seen + 0.4
def exact(seen):
    return seen
def other(seen):
    return seen + 0.3
same = lambda seen: 0.4 + seen
def broken(seen):
    return {}["key"]
"""
TASK = ("--env", "mine:Aim-v0", "--fallback", "mine:high")


@pytest.fixture(autouse=True)
def module(mine):
    mine(MINE)
    yield
    gym.registry.pop("Aim-v0", None)


def totals(folder):
    return json.loads((folder / "guard.json").read_text())["books"]


@pytest.mark.parametrize("promise", [("--best-return", 0), ()], ids=["average", "total"])
def test_train_resume_and_evaluate(cli, tmp_path, promise):
    text = cli("train", *TASK, *promise, "--steps", 6_000, "--out", "run")
    before, curve = totals(tmp_path / "run"), pd.read_csv("run/curve.csv")
    assert "The agent alone beats the controller" in text and "The price:" in text
    assert f"guard {'average' if promise else 'total'}" in text and "holds" in text
    assert curve.controller_return.iloc[-1] == pytest.approx(-2, abs=0.02)
    assert "mine:" not in json.dumps(
        json.loads((tmp_path / "run/run.json").read_text())["scenario"]
    )

    assert "pass it as --fallback" in cli("train", "--resume", "--out", "run", code=2)
    again = ("train", "--resume", "--out", "run", "--fallback", "mine:high")
    assert "slack was 0.05" in cli(*again, "--slack", 0.5, code=2)
    refusal = cli(*again[:-1], "mine:other", code=2)
    assert "not the controller that the run was begun with" in refusal
    assert totals(tmp_path / "run") == before
    cli(*again[:-1], "mine:same", "--steps", 7_000)
    after = totals(tmp_path / "run")
    assert after["steps"] > before["steps"] + 1_000 and after["plant"] < before["plant"]
    assert pd.read_csv("run/curve.csv")[: len(curve)].equals(curve)

    assert "pass it as --fallback" in cli("evaluate", "run", code=2)
    cli("evaluate", "run", "--fallback", "mine:high", "--episodes", 20, "--out", "out", "--jobs", 1)
    means = pd.read_csv("out/results.csv").groupby(["policy", "promise"])["return"].mean()
    assert means["ppo", "none"] > -1.2 and ("ppo", "average" if promise else "total") in means
    assert (tmp_path / "out/training.png").exists()
    other = ("--env", "CartPole-v1", "--fallback", "mine:high")
    assert "does not fit CartPole-v1" in cli("evaluate", "run", *other, code=2)

    with pytest.raises(ValueError, match="pass it as controller="):
        agents.load("run")
    agent = agents.load("run", controller=sys.modules["mine"].high)
    assert agent.predict(np.zeros((3, 1)))[0] == pytest.approx(np.zeros((3, 1)), abs=0.25)


@pytest.mark.usefixtures("no_pictures")
def test_a_plant_that_never_stops(cli):
    endless = (*TASK, "--env-arg", "shots=-1", "--out", "run")
    assert "(--period N)" in cli("train", *endless, code=2)
    text = cli("train", *endless, "--period", 5, "--steps", 3_000, "--deviation", 0.3)
    assert "promise randomized" in text and "The agent alone beats the controller" in text
    assert "more periods each" in text and "saving" in text
    flags = ("--fallback", "mine:high", "--episodes", 60, "--out", "out", "--jobs", 1)
    assert "60 period(s) of 5 steps" in cli("evaluate", "run", *flags)
    results = pd.read_csv("out/results.csv")
    means = results.groupby(["policy", "promise"])["return"].mean()
    assert set(results.steps) == {5} and set(results.recovery.dropna()) == {1}
    assert means["ppo", "none"] > means["ppo", "randomized"] > means["the controller", "none"]


def test_on_an_action_with_no_range_the_controller_gives_the_scale(tmp_path):
    task = Any(BOX, spaces.Box(0, np.inf, (1,)))
    env = ReturnWrapper(task, lambda _: np.float32([500]), 0, 0, "average", best_return=0)
    recipe = Recipe("ppo", 1, 0, (0, 0), (0, 0), Promising(), deviation=0.3)
    (learner := FromController(env, recipe, tmp_path / "guard.json", 0)).begin()
    learner.network().save(tmp_path / "agent.npz")
    nudges = agents.load(tmp_path / "agent.npz", controller=abs).beside.departures
    assert nudges.action(np.array([3.0]), [500]) == 2_000 and nudges.code([500]) == 0


def test_an_agent_that_is_no_better_is_called_so(cli):
    flags = ("--env", "mine:Aim-v0", "--fallback", "mine:exact", "--allowance", 1e6)
    text = cli("train", *flags, "--steps", 1, "--out", "run")
    assert "is WORSE than the controller" in text and "To train on" in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--env CartPole-v1", "needs a controller"),
        ("--best-return 0", "--best-return needs a controller"),
        ("--env mine:Aim-v0 --fallback mine:high --algorithm dqn", "only ppo"),
        ("--env mine:Aim-v0 --fallback mine:high --promise average", "needs best_return"),
        ("--env mine:Aim-v0 --fallback mine:high --risk 0.1", "--risk is for --promise average"),
        ("--env mine:Aim-v0 --fallback mine:high --promise total --period 3", "--period is for"),
        ("--env mine:Aim-v0 --fallback mine:high --deviation 0", "deviation must be positive"),
        ("--env mine:Aim-v0 --fallback mine:high --guard aos", "--guard has no meaning"),
        ("--env mine:Aim-v0 --fallback mine:high --best-return -9", "above best_return"),
        ("--env mine:Aim-v0 --fallback mine:broken --best-return 0", "controller failed: KeyError"),
        ("--env CartPole-v1 --fallback mine:high --best-return 500", "the controller's action"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(cli, tmp_path, flags, cause):
    assert cause in cli("train", *flags.split(), "--out", "run", code=2)
    assert not (tmp_path / "run").exists()


def test_a_hopeless_debt_stops_training_and_keeps_the_books(cli, tmp_path):
    flags = ("--env", "mine:Aim-v0", "--fallback", "mine:exact", "--out", "run")
    assert "can never be repaid" in cli("train", *flags, code=2)
    assert totals(tmp_path / "run")["plant"] < 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_an_interrupted_run_resumes_with_its_totals(cli, tmp_path, how):
    command = [sys.executable, ROOT / "train.py", *TASK, "--best-return", "0", "--out", "run"]
    with subprocess.Popen(
        [*command, "--steps", "25000"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        curve = tmp_path / "run/curve.csv"
        while process.poll() is None and not (curve.exists() and len(pd.read_csv(curve)) > 1):
            time.sleep(0.05)
        process.send_signal(how)
        text = process.communicate()[0]
    assert "Traceback" not in text
    assert how == signal.SIGKILL or ("--resume --out run --fallback" in text and "price" in text)
    before, reached = totals(tmp_path / "run"), pd.read_csv(curve).steps.iloc[-1]
    cli("train", *TASK, "--out", "run", "--resume", "--steps", reached + 1)
    assert (
        totals(tmp_path / "run")["steps"] > before["steps"] + 1_000 and before["steps"] >= reached
    )


class Any(gym.Env):
    def __init__(self, observations, actions):
        self.observation_space, self.action_space = observations, actions

    def reset(self, *, seed=None, options=None):
        self.t = 0
        return self.observation_space.sample(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.t += 1
        return self.observation_space.sample(), 0.0, self.t == 50, False, {}


BOX = spaces.Box(-1, 3, (2, 2))


@pytest.mark.parametrize(
    ("observations", "actions"),
    [
        (spaces.Discrete(3, start=-1), spaces.Discrete(4, start=2)),
        (spaces.Dict([("z", BOX), ("a", spaces.Discrete(2))]), spaces.MultiBinary([2, 2])),
        (spaces.Tuple([spaces.MultiBinary(2), spaces.Text(3)]), BOX),
        (spaces.MultiDiscrete([2, 3]), spaces.MultiDiscrete([3, 1, 4], start=[1, 0, -2])),
        (spaces.Box(0, 255, (3,), np.uint8), spaces.Box(0, 9, (1,), np.int64)),
        (spaces.OneOf([BOX, spaces.Discrete(2)]), spaces.Box(-np.inf, np.inf, (1,))),
    ],
    ids=str,
)
def test_on_any_spaces_it_starts_at_the_controller_and_saves_whole(observations, actions, tmp_path):
    actions.seed(0)
    observations.seed(0)
    usual = actions.sample()
    env = ReturnWrapper(Any(observations, actions), lambda _: usual, 0, 0, "average", best_return=0)
    recipe = Recipe("ppo", 1024, 0, (0, 0), (0, 0), Promising())
    learner = FromController(env, recipe, tmp_path / "guard.json", 0)
    learner.begin()
    seen = [observations.sample() for _ in range(300)]
    shown = np.array(
        [learner.beside.features(x, usual, learner.shift, learner.scale) for x in seen]
    )
    sampled = learner.model.predict(shown)[0]
    if isinstance(actions, spaces.Box):
        assert sampled.std() == pytest.approx(0.3, abs=0.05) and abs(sampled.mean()) < 0.1
    else:
        agrees = [
            np.array_equal(learner.beside.departures.action(x, usual), usual) for x in sampled
        ]
        assert np.mean(agrees) == pytest.approx(0.85, abs=0.1)

    learner.learn(1024, lambda: True)
    learner.network().save(tmp_path / "agent.npz")
    agent = agents.load(tmp_path / "agent.npz", controller=lambda _: usual)
    for x, choice in zip(
        seen[:20], learner.model.predict(shown, deterministic=True)[0], strict=False
    ):
        expected = learner.beside.departures.action(choice, usual)
        assert np.allclose(agent.predict(x)[0], expected, atol=1e-4)


def test_in_python_on_an_object(tmp_path):
    import mine

    def guarded():
        return ReturnWrapper(mine.Aim(), mine.high, promise="average", best_return=0)

    env = guarded()
    agent, summary = agents.train(env, 6_000, out=tmp_path / "run")
    assert summary.beats_controller and summary.certificate == env.certificate()
    assert summary.episodes + 2 * summary.trial_episodes <= env.certificate().episodes
    assert summary.price == pytest.approx(summary.episodes / summary.learner_episodes, rel=0.01)
    assert summary.controller_return == pytest.approx(-2 * summary.episodes, rel=0.01)
    saved = agents.load(tmp_path / "run", controller=mine.high)
    assert saved.predict(np.zeros(1))[0] == agent.predict(np.zeros(1))[0]
    with pytest.raises(ValueError, match="already exists"):
        agents.train(env, out=tmp_path / "run")
    _, later = agents.train(guarded(), 7_000, out=tmp_path / "run", resume=True)
    assert later.episodes > env.certificate().episodes
    with pytest.raises(ValueError, match="takes a ReturnWrapper"):
        agents.train(mine.Aim())
    nested = Any(BOX, spaces.Dict(a=BOX))
    with pytest.raises(ValueError, match="Flatten them"):
        agents.train(ReturnWrapper(nested, lambda _: None, promise="average", best_return=0))

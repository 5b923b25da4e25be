"""Training from a controller: its curve, its seed, a plant's context, and a task's action mask."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces
from returns.worlds import World, usual

from aos_gym import agents
from aos_gym._experiments.guarding import Promising
from aos_gym._guards.returns.randomized import Randomized
from aos_gym.agents._learning.from_controller import FromController
from aos_gym.agents._learning.same_turns import SameTurns
from aos_gym.agents._learning.training_plant import TrainingPlant
from aos_gym.agents._stored.residual import Choices
from aos_gym.agents._stored.run_folder import Recipe, Run
from aos_gym.wrappers import ReturnWrapper

pytestmark = pytest.mark.slow


class Spring(gym.Env):
    """The cost of a day falls from 40 to 10 over 1,200 days, whatever the action."""

    observation_space, action_space = spaces.Box(0, 99, (2,)), spaces.Discrete(2)
    day = 0

    def cost(self):
        return max(40 - self.day / 40, 10)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return np.float32([self.cost(), 0]), {}

    def step(self, action):
        reward = -self.cost() + self.np_random.uniform(-1, 1)
        self.day += 1
        return np.float32([self.cost(), 0]), reward, False, False, {}


def spring(**terms):
    return ReturnWrapper(Spring(), lambda _: 0, promise="randomized", period=1, **terms)


def test_with_seasons_the_curve_compares_the_same_days(tmp_path):
    agents.train(spring(), 1_100, out=tmp_path / "run")
    curve = pd.read_csv(tmp_path / "run/curve.csv").dropna()
    assert curve.learner_return.iloc[-1] == pytest.approx(-10, abs=1)
    assert np.allclose(curve.controller_return, curve.learner_return, atol=1)


class Lottery(gym.Env):
    """One step, which earns the episode's luck and the action."""

    observation_space, action_space = spaces.Box(0, 100, (1,)), spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.luck = np.float32([self.np_random.integers(100)])
        return self.luck, {}

    def step(self, action):
        return self.luck, float(self.luck[0] + action), True, False, {}


def test_with_a_twin_the_curve_has_its_return_on_the_learners_episodes(tmp_path):
    plant = TrainingPlant(ReturnWrapper(Lottery(), lambda _: 0), tmp_path / "guard.json")
    same_turns = SameTurns(plant.guard)
    for seeds in (range(3), range(3, 8)):
        list(plant.turns.controllers_turn(99))
        lucks = []
        for seed in seeds:
            lucks.append(plant.next_episode(seed)[0])
            same_turns.add(plant.turns.step(2)[1])
        assert same_turns.close() == pytest.approx((np.mean(lucks) + 2, np.mean(lucks)))


def test_under_average_the_curve_has_the_controllers_recent_turns(tmp_path):
    world = World(episode=1)
    env = ReturnWrapper(world, usual, 0.05, 1e5, "average", best_return=12, recovery=0)
    plant = TrainingPlant(env, tmp_path / "guard.json")
    same_turns = SameTurns(plant.guard)

    def stretch(controllers_turns):
        for _ in range(controllers_turns):
            list(plant.turns.controllers_turn(None))
        plant.next_episode(None)
        same_turns.add(plant.turns.step(usual(None))[1])
        return same_turns.close()[1]

    assert stretch(6) == pytest.approx(np.mean(world.alone[:6]))
    assert stretch(2) == stretch(0) == pytest.approx(np.mean(world.alone[7:9]))


def test_the_same_seed_gives_the_same_run():
    first, second = (agents.train(spring(), 1, seed=3).summary for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("context", "stored"), [([0], (0,)), (lambda seen: seen[:1], "a function")], ids=["places", "f"]
)
def test_the_run_folder_keeps_the_context(tmp_path, context, stored):
    agents.train(spring(context=context), 1, out=tmp_path / "run")
    assert Run.open(tmp_path / "run").recipe.guarding.context == stored
    with pytest.raises(ValueError, match="context was"):
        agents.train(spring(), out=tmp_path / "run", resume=True)


def test_a_long_wait_is_explained_once(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(Randomized, "why_waiting", lambda _: "the reason")

    def warnings_after(loss, turns):
        env = ReturnWrapper(World(), usual, 0.05, 300, "randomized", period=1, seed=0)
        plant = TrainingPlant(env, tmp_path / "guard.json")
        for _ in range(turns):
            plant.next_episode(None)
            plant.turns.step(np.float32([-loss, 0]))
        return [str(each.message) for each in recwarn]

    assert warnings_after(loss=0, turns=10) == []
    assert warnings_after(loss=200, turns=5) == ["the reason"]


class Masked(gym.Env):
    """Two of four actions are forbidden at each step, and the observation does not show which."""

    observation_space, action_space = spaces.Discrete(1), spaces.Discrete(4)
    forbidden = 0

    def draw(self):
        self.mask = self.np_random.permutation(np.int8([0, 0, 1, 1]))
        return {"action_mask": self.mask}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return 0, self.draw()

    def step(self, action):
        self.t, self.forbidden = self.t + 1, self.forbidden + (not self.mask[action])
        return 0, -1.0, False, self.t == 7, self.draw()


class LastAllowed:
    def predict(self, seen, action_masks=None):
        return 3 if action_masks is None else np.flatnonzero(action_masks)[-1]


@pytest.mark.parametrize("period", [None, 3])
def test_neither_the_learner_nor_its_agent_plays_a_forbidden_action(tmp_path, period):
    env = ReturnWrapper(task := Masked(), LastAllowed(), promise="randomized", period=period)
    _, summary = agents.train(env, 1, out=tmp_path / "run")
    assert task.forbidden == 0 and summary.trial_episodes > 0

    agent = agents.load(tmp_path / "run", controller=LastAllowed())
    assert agent.predict(np.zeros(4, int), action_masks=np.eye(4))[0].tolist() == [0, 1, 2, 3]
    with pytest.warns(UserWarning, match="as action_masks="):
        agent.predict(0)
    with pytest.raises(ValueError, match="a row for each of the 3"):
        agent.predict(np.zeros(3, int), action_masks=np.ones(4))


def test_a_forbidden_choice_costs_the_learner_and_not_the_plant(tmp_path):
    env = ReturnWrapper(task := Masked(), LastAllowed(), promise="randomized", seed=0)
    recipe = Recipe("ppo", 1, 0, (0, 0), (0, 0), Promising())
    [lessons] = FromController(env, recipe, tmp_path / "guard.json", 0).model.env.venv.envs
    lessons.reset(seed=0)
    assert lessons.step(np.array([task.mask.argmax()]))[1] == -1
    assert lessons.step(np.array([task.mask.argmin()]))[1] == -2
    assert env.certificate().plant_return == -env.certificate().steps


def test_a_forbidden_value_gives_way_to_the_controllers_or_the_first_allowed():
    choices = Choices(spaces.MultiDiscrete([3, 3, 3, 3], start=[10] * 4))
    mask = np.array([[1, 1, 1], [0, 1, 1], [0, 1, 0], [0, 0, 0]], bool).ravel()
    assert choices.action(np.zeros(4, int), [12] * 4, mask).tolist() == [10, 12, 11, 12]
    with pytest.warns(UserWarning, match="needs 12 flags"):
        assert choices.action(np.zeros(4, int), [12] * 4, mask[:4]).tolist() == [10] * 4


PLANT = f"""
import gymnasium as gym
gym.register("Spring-v0", "{__name__}:Spring")
def off(seen):
    return 0
"""


def test_the_commands_keep_the_context(cli, mine, tmp_path, no_pictures):
    mine(PLANT)
    task = ("--env", "mine:Spring-v0", "--fallback", "mine:off")
    train = ("train", *task, "--period", 1, "--steps", 1, "--out", "run")
    assert "only places 0 to 1" in cli(*train, "--context", 2, code=2)
    assert "names a place twice" in cli(*train, "--context", 1, 1, code=2)
    assert "--context is for" in cli(*train, "--context", 0, "--promise", "average", code=2)
    assert "context=0 1" in cli(*train, "--context", 0, 1)
    assert "context was [0, 1], now [1]" in cli(*train, "--resume", "--context", 1, code=2)
    assert "context=0 1" in cli(*train, "--resume")

    cli("evaluate", "run", *task, "--episodes", 9, "--jobs", 1, "--out", "out")
    last = json.loads((tmp_path / "out/certificates.json").read_text())["last"][0]
    assert last["certificate"]["context"] == [0, 1]
    for name in ("results", "summary"):
        assert set(pd.read_csv(f"out/{name}.csv").context.dropna()) == {"0 1"}

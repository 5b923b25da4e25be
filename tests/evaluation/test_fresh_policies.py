"""A policy's result depends on no earlier play, is reset in each episode, and follows the seed."""

import random
import sys

import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

pytestmark = pytest.mark.usefixtures("no_pictures")

SHORT = ("--env", "polyhedral", "--env-arg", "steps=8", "--env-arg", "dimension=1")
SHORT += ("--episodes", 2)
# Each policy drifts with the number of times that it has been asked.
REMEMBERING = """
import gymnasium as gym
import numpy as np

import mine_memory

asked = []

def drift(memory):
    memory.append(1)
    return np.array([min(len(memory) / 100, 1)], np.float32)

def in_module(observation):
    return drift(asked)

def in_other_module(observation):
    return drift(mine_memory.asked)

def in_late_import(observation):
    import mine_late
    return drift(mine_late.asked)

class InClass:
    asked = []
    def __call__(self, observation):
        return drift(self.asked)

class Agent:
    def __init__(self):
        self.asked = []
    def reset(self):
        self.asked = []
    def act(self, observation, gain=1):
        return gain * drift(self.asked)
    __call__ = act

agent = Agent()
"""
RANDOM = """
import random
import numpy as np

def pythons(observation):
    return np.array([random.random()], np.float32)

def numpys(observation):
    return np.random.rand(1).astype(np.float32)

class Seeded:
    def reset(self, seed=None):
        self.rng = np.random.default_rng(seed)
    def __call__(self, observation):
        return self.rng.random(1, np.float32)
"""


@pytest.fixture
def results(cli):
    def run(*flags, jobs=1, short=SHORT):
        cli("evaluate", *short, *flags, "--jobs", jobs, "--out", "out", "--overwrite")
        return pd.read_csv("out/results.csv")

    return run


@pytest.fixture
def remembering(mine, tmp_path):
    helpers = ("mine_memory", "mine_late")
    for name in helpers:
        (tmp_path / f"{name}.py").write_text("asked = []")
    mine(REMEMBERING)
    yield
    for name in helpers:
        sys.modules.pop(name, None)


@pytest.mark.usefixtures("remembering")
def test_no_state_of_the_users_modules_reaches_the_next_cell(results):
    names = ("in_module", "in_other_module", "in_late_import", "InClass()")
    rows = results("--policy", *(f"mine:{x}" for x in names), "--guard", "none", "--seed", 0, 1)
    first, second = (rows.query(f"episode == {episode}").cost for episode in (0, 1))
    assert len(first) == 8 and first.nunique() == second.nunique() == 1
    assert sys.modules["mine"].asked == [], "the caller's own module has not played"


@pytest.mark.usefixtures("remembering")
def test_a_fallback_and_a_controller_start_afresh_too(results):
    flags = ("--policy", "minimizer", "--fallback", "mine:in_other_module", "--seed", 0, 1)
    rows = results(*flags, "--guard", "budget")
    assert rows.groupby("episode").fallback_cost.nunique().tolist() == [1, 1]

    flags = ("--policy", "mine:in_other_module", "--fallback", "mine:in_other_module")
    task = ("--env", "Pendulum-v1", "--env-arg", "max_episode_steps=8", "--episodes", 2)
    alone = results(*flags, short=task).query("promise == 'none'")
    assert len(alone) == 4 and alone.groupby("episode")["return"].nunique().tolist() == [1, 1]


@pytest.mark.usefixtures("remembering")
def test_a_method_is_reset_with_its_object(results):
    names = ("mine:agent", "mine:agent.act", "mine:agent.act(gain=1)")
    rows = results("--policy", *names, "--guard", "none")
    assert rows.groupby("episode").cost.nunique().tolist() == [1, 1]
    alone = rows.cost[:2].tolist()
    rows = results("--policy", "minimizer", "--guard", "budget", "--fallback", "mine:agent.act")
    assert rows.fallback_cost.tolist() == pytest.approx(alone)


def test_the_seed_reaches_a_random_policy_and_leaves_the_callers_generators(results, mine):
    mine(RANDOM)
    flags = ("--policy", "mine:pythons", "mine:numpys", "mine:Seeded()", "--seed", 0, 1)
    flags += ("--guard", "none", "budget", "--fallback", "mine:Seeded()")
    before = random.getstate(), np.random.get_state()[1].tolist()
    rows = results(*flags)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    assert rows.equals(results(*flags))
    assert rows.query("guard == 'none'").cost.nunique() == 3 * 2 * 2
    guarded = rows.query("guard == 'budget'")
    assert guarded.fallback_cost.nunique() == 2 * 2
    assert (guarded.fallback_cost != guarded.proposal_cost).all()


@pytest.mark.slow
def test_one_process_and_two_agree_on_a_module_that_also_has_the_task_and_the_rule(results, mine):
    mine(
        RANDOM
        + """
import gymnasium as gym
from aos_gym import L1, Domain, Problem
from aos_gym.envs import ProblemEnv
from aos_gym.rules import Rule

class Own(ProblemEnv):
    pass

problem = Problem(Domain(0, 9, int), lambda target, x: abs(x - target), L1(1.5))
settings = dict(problem=problem, signals=np.arange(64) % 7, episode_steps=8)
gym.register("Fresh-v0", Own, kwargs=settings)
asked = []

def act(observation):
    asked.append(1)
    return (len(asked) // 5 + random.randrange(2)) % 10

class Follow(Rule):
    def start(self):
        return ()
    def decide(self, state, step):
        return True, state
"""
    )
    flags = ("--policy", "mine:act", "mpc", "--guard", "none", "mine:Follow", "--seed", 0, 1)
    task = ("--env", "mine:Fresh-v0")
    get_reusable_executor().shutdown()  # its workers may have another test's module
    try:
        assert results(*flags, short=task).equals(results(*flags, jobs=2, short=task))
    finally:
        get_reusable_executor().shutdown()
        sys.modules["mine"].gym.registry.pop("Fresh-v0")

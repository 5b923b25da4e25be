"""Input at the limits gets an answer or a refusal, and never a traceback or a stall."""

import dataclasses
import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import ROOT, island

from aos_gym import Budget, Guard, agents, data
from aos_gym.wrappers import AOSWrapper, ReturnWrapper

HUGE = "9" * 400
PLANT = island().unwrapped.problem


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("energy = 5", f"energy = {HUGE}", "energy must be a finite number"),
        ("energy = 5", "energy = 1e-320", "energy is too small"),
        ("capacity = 0.4", "capacity = 1e-320", "capacity is too small"),
        ("energy = 5", f"energy = {'[' * 5000}{']' * 5000}", "nested too deeply"),
    ],
    ids=["huge", "tiny", "tiny capacity", "nested"],
)
def test_a_plant_file(cli, tmp_path, old, new, cause):
    (tmp_path / "site.toml").write_text(cli("plant").replace(old, new))
    assert cause in cli("evaluate", "--env", "island", "--plant", "site.toml", code=2)


@pytest.mark.parametrize("name", ["max_episode_steps", "num_envs"])
def test_gymnasiums_own_arguments(cli, name):
    text = cli("evaluate", "--env", "island", "--env-arg", f"{name}=5", code=2)
    assert f"{name} is Gymnasium's argument" in text


def test_a_huge_number_in_a_guards_state():
    guard = Guard(PLANT, Budget())
    with pytest.raises(ValueError, match="damaged"):
        guard.load_json(guard.to_json().replace('"paid": 0.0', f'"paid": {HUGE}'))


def test_a_huge_number_in_an_agent(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/v2/island-run/agent.npz", tmp_path)
    arrays = dict(np.load(path))
    header = str(arrays["header"]).replace('"energy": 5.0', f'"energy": {HUGE}')
    np.savez(path, **arrays | {"header": header})
    with pytest.raises(ValueError, match="damaged"):
        agents.load(path)


class Treadmill(gym.Env):
    observation_space = action_space = spaces.Discrete(2)
    steps = 0

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        self.steps += 1
        assert self.steps < 1000, "the guard is replaying without end"
        return 0, 0.0, False, False, {}


def test_a_return_state_of_endless_steps():
    env = ReturnWrapper(Treadmill(), lambda _: 0, allowance=1)
    env.reset(seed=0)
    env.step(0)
    stored = json.loads(env.to_json())
    episode = stored["episode"]["tuple"]
    episode[3] = episode[-1]["tuple"][0] = 10**12
    with pytest.raises(ValueError, match="damaged"):
        env.load_json(json.dumps(stored))


@pytest.mark.slow
def test_the_optimum_under_a_minimum_run_of_a_year(monkeypatch):
    from aos_gym.envs.island import optimum

    def sparse_enough(*arguments, constraints, **program):
        assert constraints.A.nnz < 400_000
        return solve(*arguments, constraints=constraints, **program)

    solve = optimum.bound_program
    monkeypatch.setattr(optimum, "bound_program", sparse_enough)
    units = [dataclasses.replace(unit, minimum_run=8760) for unit in PLANT.generators]
    plant = dataclasses.replace(PLANT, generators=units)
    best = island(plant=plant, net_load=data.bundled_island()[:700]).unwrapped.optimum()
    assert 0 < best.lower <= best.cost


def test_a_mask_for_a_dict_inside_a_tuple():
    class Masked(Treadmill):
        action_space = spaces.Tuple([spaces.Discrete(2), spaces.Dict(a=spaces.Discrete(3))])

        def action_masks(self):
            return np.int8([0, 1]), {"a": np.int8([0, 0, 1])}

    costs = {"hitting_cost": lambda seen, action: 0.0, "switching_cost": lambda a, b: float(a != b)}
    env = AOSWrapper(Masked(), action_mask=True, **costs)
    env.reset()
    assert env.step((0, {"a": 0}))[4]["executed_action"] == (1, {"a": 2})

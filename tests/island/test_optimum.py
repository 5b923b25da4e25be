"""The island's lower bound, on many short steps."""

import dataclasses

import numpy as np

from aos_gym.envs.island import optimum
from aos_gym.envs.island.model import Model
from aos_gym.envs.island.plant import OUESSANT


def test_merging_short_steps_keeps_the_bound_true_and_near(monkeypatch):
    model = Model(dataclasses.replace(OUESSANT, step_hours=1 / 12))
    loads = 0.6 + np.sin(np.arange(603) / 40)
    monkeypatch.setattr(optimum, "MOST_BRANCHED_ENTRIES", 0)
    whole = optimum._lower_bound(model, loads, 1e4)
    monkeypatch.setattr(optimum, "LONG_PROGRAM", 100)
    assert 0.9 * whole < optimum._lower_bound(model, loads, 1e4) < whole

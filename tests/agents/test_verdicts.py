"""What training may claim from its validation episodes."""

import numpy as np
import pytest

from aos_gym._core.support.intervals import is_shown
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents import load
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.agents._learning.guard_fitting import fit
from aos_gym.agents._stored.run_folder import Recipe

GUARDING = Guarding("budget", slack=0.01, allowance=1.8, fallback="self_consumption")
RECIPE = Recipe("imitation", 1, 0, (0, 0), (0, 0), GUARDING, fits_allowance=True)


@pytest.mark.parametrize("episodes", [1, 2, 7])
def test_chance_is_seldom_shown_to_be_a_lead(episodes):
    noise = np.random.default_rng(0).normal(size=(400, episodes, 168))
    assert sum(map(is_shown, noise)) < 32 and all(map(is_shown, noise + 0.6))


def test_an_allowance_is_fitted_only_to_a_clear_saving():
    agent, home = load("imitation_home"), Scenario("aos_gym/Home-v0")
    clear = fit(home, RECIPE, GUARDING, agent)
    assert clear.is_fitted and clear.exposure.guarding.allowance != 1.8

    def timid(seen):
        return agent.predict(seen)[0] * [0.01, 0] + [0, 1]

    tiny = fit(home, RECIPE, GUARDING, Acting(timid))
    assert 0 < 1 - tiny.alone / tiny.exposure.rule.sum() < 0.003
    assert not tiny.is_fitted and tiny.exposure.guarding.allowance == 1.8


@pytest.mark.slow
def test_a_lead_in_one_episode_of_several_is_not_announced(cli, monkeypatch):
    from aos_gym.agents._learning.in_simulation import InSimulation

    def barely_dearer(learner):
        costs = learner.costs_of(load("run"))
        costs[0, 0] += 0.01
        return "self_consumption", costs

    monkeypatch.setattr(InSimulation, "rival", barely_dearer)
    text = cli("train", "--env", "home", "--algorithm", "imitation", "--steps", 1, "--out", "run")
    assert "NOT shown to be better" in text and "beats" not in text and "To train on" in text

"""An agent and its guard, on a plant that they were not made for."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import home
from live.plants import RealHome, at, reading

from aos_gym import Battery, Home
from aos_gym.agents._stored.run_folder import SHIPPED

USUAL = Home(Battery(6.4, 5, 0.95, 0.95))
SERIES = home(split="test").unwrapped.task.site.series


@pytest.fixture
def fitted_run(tmp_path):
    shutil.copytree(SHIPPED / "imitation_home", tmp_path / "run")
    record = json.loads((tmp_path / "run/run.json").read_text())
    (tmp_path / "run/run.json").write_text(json.dumps(record | {"fitted_allowance": 0.123}))
    return tmp_path / "run"


def saving(live, scale, per_hour):
    """In a week of the bundled home's, where the plant and its load are `scale` times as large."""
    loads, prices = (SERIES[name][9].repeat(per_hour) for name in ("net_load", "buy"))
    real = RealHome()
    for t, (load, price) in enumerate(zip(loads, prices, strict=True)):
        coming = prices[t : t + 24 * per_hour].tolist()
        sent = {"time": at(t / per_hour), "net_load": scale * load, "buy": coming}
        real.play(answer := live.step(sent | real.reading()), load, price, hours=1 / per_hour)
    return answer["saved"] / scale, answer


@pytest.mark.parametrize(("scale", "per_hour"), [(500 / 6.4, 1), (1, 4)])
def test_it_sees_another_plant_in_that_plants_terms_and_says_so(dispatcher, scale, per_hour):
    plant = Home(Battery(6.4 * scale, 5 * scale, 0.95, 0.95), step_hours=1 / per_hour)
    change = "the battery's energy was 6.4, now 500" if per_hour == 1 else "step_hours was 1.0"
    with pytest.warns(UserWarning, match=f"trained on another plant .{change}.*may lose money"):
        live = dispatcher("imitation_home", plant=plant)
    saved, answer = saving(live, scale, per_hour)
    at_home, _ = saving(dispatcher("imitation_home", "own", plant=None), 1, 1)
    assert saved > 0.7 * at_home > 0 and "another plant" in answer["notes"][0]
    assert live.certificate().allowance == pytest.approx(
        6.4 * scale * SERIES["buy"][9].max() / 0.95
    )


@pytest.mark.filterwarnings("ignore:the agent was trained on another")
def test_a_fitted_guard_stays_with_its_plant(dispatcher, fitted_run):
    def allowance(state, plant):
        answer = dispatcher(fitted_run, state, plant=plant).step(reading(0, buy=0.95))
        return answer["certificate"]["allowance"]

    assert allowance("a", None) == allowance("b", USUAL.within((0, 1))) == 0.123
    assert allowance("c", dataclasses.replace(USUAL, export_limit=3)) == pytest.approx(6.4)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_evaluation_does_not_carry_it_over_either(cli, fitted_run):
    Path("big.toml").write_text(
        cli("plant", "--env", "home").replace("energy = 6.4", "energy = 64")
    )
    flags = ("--policy", "self_consumption", "--episodes", 1, "--jobs", 1, "--out", "out")
    assert "trained on another plant" in cli("evaluate", "run", "--plant", "big.toml", *flags)
    assert np.nanmin(pd.read_csv("out/results.csv").allowance) > 10

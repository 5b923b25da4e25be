import gymnasium as gym
import numpy as np
import pytest
from helpers import microgrid

import aos_gym


def make(name, wrapper, **arguments):
    env = gym.make(name, **arguments)
    return wrapper(env) if wrapper else env


def test_microgrid_observation_and_itemized_costs():
    env = microgrid(net_load=[5, 1, 2], lookahead=3, forecast_bias=0.5)
    assert env.reset()[0].tolist() == [5, 1.5, 2.5, 2.5, 0, 0, 0, 0, 0, 0]
    observation, reward, *_, info = env.step(np.array([1.0, 1, 0, 0, 0, 0]))
    assert observation.tolist() == [1, 2.5, 2.5, 2.5, 1, 1, 0, 0, 0, 0]
    items = [info[key] for key in ("fuel_cost", "shortfall_cost", "switching_cost", "unmet_load")]
    assert items == [2.2, 3, 16, 1] and reward == -21.2


def test_forecast_noise_is_fresh_and_spares_the_present():
    env = microgrid(net_load=np.zeros(500), forecast_noise=2)
    env.reset(seed=0)
    seen = np.array([env.step(np.zeros(6))[0] for _ in range(500)])
    assert not seen[:, 0].any() and seen[:, 1:11].std() == pytest.approx(2, rel=0.05)
    assert abs(np.corrcoef(seen[1:, 1], seen[:-1, 2])[0, 1]) < 0.15


def test_splits_do_not_overlap():
    rows = {
        split: {row.tobytes() for row in microgrid(split=split).unwrapped.net_load}
        for split in ("train", "test", "fit", "validation")
    }
    assert not rows["train"] & rows["test"] and not rows["fit"] & rows["validation"]
    assert rows["fit"] | rows["validation"] == rows["train"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"net_load": [1, np.nan]}, "net_load must be finite.*index"),
        ({"net_load": []}, "not be empty"),
        ({"net_load": [[1], [1, 2]]}, "regular array"),
        ({"net_load": [1e30]}, "the size of net_load"),
        ({"split": "dev"}, "split must be one of"),
        ({"forecast_noise": -1}, "forecast_noise"),
        ({"penalty": 0}, "penalty must be positive"),
        ({"lookahead": 1.5}, "lookahead"),
    ],
)
def test_bad_microgrid_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        microgrid(**arguments)


def test_bad_fleets_episodes_and_tables():
    with pytest.raises(ValueError, match="capacity has shape"):
        aos_gym.Fleet([1, 2], [1, 2, 3])
    with pytest.raises(ValueError, match="capacity must be positive"):
        aos_gym.Fleet(0)
    with pytest.raises(ValueError, match="episode must be a whole number from 0 to 21"):
        microgrid(split="test").reset(options={"episode": 22})
    with pytest.raises(ValueError, match="every action is forbidden at step 1"):
        gym.make("aos_gym/Smoothed-v0", hitting_costs=[[1, 2], [np.inf, np.inf]])

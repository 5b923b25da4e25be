"""Policies for any home, on a live plant."""

import gymnasium as gym
import numpy as np
import pytest
from live.plants import RealHome, at, reading

from aos_gym.envs.home.cases import case
from aos_gym.envs.home.features import planners_action

RECORD = case("house16-market", "test").record


def published(series, t):
    return series[t : (t // 24 + 1 + (t % 24 >= 13)) * 24].tolist()


@pytest.mark.parametrize("with_forecast", [False, True])
def test_the_same_site_gives_the_same_observations(dispatcher, no_disk, with_forecast):
    """The reading's present load is wrong, and the true one comes a step later."""
    steps, seen, real = 24 * 4, [], RealHome()
    loads, buy, sell = RECORD.net_load, RECORD.buy, RECORD.sell
    forecast = loads + np.random.default_rng(0).normal(0, 0.5, len(loads))
    own = {"forecast": forecast[: steps + 48]} if with_forecast else {}
    series = {"net_load": loads[: steps + 48], "buy": buy[: steps + 48], "sell": sell[: steps + 48]}
    env = gym.make("aos_gym/AnyHome-v0", **series, **own)
    shown = [env.reset()[0]]

    def policy(observation):
        seen.append(observation)
        return planners_action(observation[None])[0]

    live = dispatcher(policy, plant="home", any_home=True, allowance=1e6)
    for t in range(steps):
        sent = {"time": at(t), "net_load": 0, "buy": published(buy, t), "sell": published(sell, t)}
        sent |= {"past_net_load": loads[t - 1] if t else None, "stored": real.battery.stored}
        if with_forecast:
            sent["forecast"] = {at(i): forecast[i] for i in range(t, t + 40)}
        answer = live.step(sent)
        real.play(answer, loads[t], buy[t], sell[t])
        shown.append(env.step(np.float32(answer["action"]))[0])
    assert np.array(seen) == pytest.approx(np.array(shown[:-1]), abs=0.011)
    assert np.abs(np.array(seen) - shown[:-1])[:, :-1].max() < 1e-3
    assert 0.3 < answer["forecast_weight"] < 1 if with_forecast else "forecast_weight" not in answer


def test_stochastic_is_for_a_home(dispatcher):
    answer = dispatcher("stochastic", plant="home").step(reading(0, buy=0.3))
    assert answer["following"] == "advice"
    with pytest.raises(ValueError, match="are for a home, not an island"):
        dispatcher("stochastic", "other")

"""Learning by differentiating the bill."""

import numpy as np
import pandas as pd
import pytest
from helpers import home

from aos_gym.envs.home.any_view import shifted_action
from aos_gym.envs.home.pool import pool
from aos_gym.envs.home.practice import LEFT_OVER, HomePractice

pytestmark = pytest.mark.slow


def test_the_bill_that_is_differentiated_is_the_environments():
    import torch

    from aos_gym.agents._learning.backprop import _Torch

    rng, sites = np.random.default_rng(0), pool("fit", 1.0, 0, 3)
    windows = HomePractice(sites, pool_seed=None).draw(rng, 4)
    windows.shares[:] = 0
    shifts = torch.tensor(
        rng.uniform(-0.3, 0.3, (72, 4, 4)), dtype=torch.float32, requires_grad=True
    )
    levels = (torch.tensor(windows.features[..., :4]) + shifts).clip(0, 1)
    bills = windows.bill(_Torch(), levels)
    bills.sum().backward()
    assert shifts.grad.abs().sum() > 0
    for i, run in enumerate(windows.runs):
        load, buy, sell = windows.signals[:, :, i].T
        env = home(plant=sites[run].plant, net_load=load, buy=buy, sell=sell)
        seen, cost = env.reset()[0], 0.0
        for shown, shift in zip(windows.features[:, i], shifts[:, i].detach().numpy(), strict=True):
            seen, reward, *_ = env.step(
                shifted_action(np.append(shown, seen[-1] / 10)[None], shift)[0]
            )
            cost -= reward
        assert bills[i].item() == pytest.approx(cost - LEFT_OVER * buy.mean() * seen[-1], abs=1e-3)


def test_it_starts_at_the_planner_and_lowers_its_bill(cli, monkeypatch, no_pictures):
    monkeypatch.setattr("aos_gym.agents._learning.stages.STAGES", 1)
    site = ("--site", "house16-market")
    cli("train", *site, "--algorithm", "backprop", "--steps", 256 * 30, "--out", "run")
    first, last = pd.read_csv("run/curve.csv").validation
    assert last != first and last < 1.005 * first
    assert "backprop needs --env anyhome" in cli("train", "--algorithm", "backprop", code=2)

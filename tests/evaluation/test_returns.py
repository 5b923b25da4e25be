import json
from pathlib import Path

import pandas as pd
import pytest
import stable_baselines3 as sb3

pytestmark = pytest.mark.slow
MINE = """
import gymnasium, random
gymnasium.register("Mine-v0", "gymnasium.envs.toy_text:CliffWalkingEnv", max_episode_steps=40)
def safe(cell):
    return 2 if cell % 12 == 11 else 1 if cell < 12 else 0
def edge(cell):
    return 0 if cell == 36 else 1 if 24 <= cell < 35 else 2
def dice(cell):
    return random.randrange(4)
def broken(cell):
    return {}[cell]
def up(cell):
    return 0
def off(seen):
    return [0] * 6
"""


@pytest.fixture
def evaluate(cli, mine):
    mine(MINE)
    return lambda flags, code=0: cli("evaluate", *flags.split(), code=code)


def test_returns_on_a_task_that_a_module_registers(evaluate, tmp_path):
    flags = "--env mine:Mine-v0 --policy mine:edge random --fallback mine:safe --episodes 30 "
    flags += "--promise total episode --slack 0.1 --out out"
    text = evaluate(f"{flags} --jobs 2")
    table = pd.read_csv("out/results.csv").groupby(["policy", "promise"])["return"]
    assert (
        table.mean()["the controller", "none"] == -17 and (table.mean()["mine:edge"] == -13).all()
    )
    assert table.min()["random", "episode"] >= -18.7 and table.mean()["random", "none"] < -200
    summary = pd.read_csv("out/summary.csv").set_index(["policy", "promise"])
    row = summary.loc["random", "total"]
    assert row.interval_low < row.mean_return == table.mean()["random", "total"] < row.interval_high
    assert 0 < row.share_played < 1 and f"{row.mean_return:.4g}" in text
    last = json.loads((tmp_path / "out/certificates.json").read_text())["last"]
    assert len(last) == 4 and all(each["certificate"]["holds"] for each in last)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "data:image/png" in page and "Certificate of the return" in page and "-17" in page
    assert "kept" not in evaluate(f"{flags} --jobs 1")


def test_a_zip_our_own_environments_and_a_withheld_promise(evaluate):
    sb3.A2C("MlpPolicy", "CliffWalking-v1").save("model.zip")
    cliff = "--env CliffWalking-v1 --env-arg max_episode_steps=9 --episodes 2 --jobs 1"
    text = evaluate(f"{cliff} --policy model.zip --fallback mine:dice")
    assert "withheld: the controller chose another action" in text and "model " in text
    assert "mpc" in evaluate("--policy mpc minimizer --fallback mine:off --episodes 1 --jobs 1")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--env CartPole-v1", "--fallback module:callable"),
        ("--promise total", "--promise needs a controller"),
        ("--env Chess-v0 --fallback mine:safe", "cannot make --env Chess-v0"),
        ("--env CartPole-v1 --fallback mine:absent", "cannot import mine:absent"),
        ("--env CartPole-v1 --fallback mine:safe --delta 1", "--delta has no meaning"),
        ("--env CartPole-v1 --fallback mine:safe --load a.csv", "--load applies to our"),
        ("--env CartPole-v1 --fallback mine:safe --policy mpc", "needs the microgrid"),
        ("--env FrozenLake-v1 --fallback mine:safe --promise episode", "is random"),
        (
            "--env FrozenLake-v1 --fallback mine:broken --jobs 1",
            "the controller, guard none: KeyError",
        ),
        ("--env CliffWalking-v1 --fallback mine:up --jobs 1", "max_episode_steps=N"),
    ],
)
def test_bad_flags_are_named(evaluate, flags, cause):
    assert cause in evaluate(flags, code=2)


COUNTING = """
class Counting:
    # Walks the cliff's top row by counting its steps.
    t = 0
    def reset(self):
        self.t = 0
    def predict(self, cell, state=None, episode_start=None, deterministic=True):
        self.t += 1
        return (0 if self.t <= 3 else 1 if self.t <= 14 else 2), None
counting = Counting()
"""


def test_a_controller_with_predict_and_reset_is_reset_and_not_shared(cli, mine):
    mine(MINE + COUNTING)
    flags = "--env mine:Mine-v0 --policy mine:counting --fallback mine:counting --episodes 3"
    text = cli("evaluate", *flags.split(), "--jobs", 1, "--out", "out")
    last = json.loads(Path("out/certificates.json").read_text())["last"]
    assert "withheld" not in text and last[0]["certificate"]["twin_return"] == 3 * -17


def test_the_promise_that_needs_no_twin(evaluate):
    flags = "--env mine:Mine-v0 --policy mine:edge random --fallback mine:safe --jobs 1 --out out"
    assert "needs best_return" in evaluate(f"{flags} --promise average", code=2)
    evaluate(f"{flags} --promise average total --best-return 0 --episodes 200")
    means = pd.read_csv("out/summary.csv").set_index(["policy", "promise"]).mean_return
    assert means["mine:edge", "average"] > -14 and means["random", "average"] > -22
    assert "its true mean is at most" in Path("out/report.html").read_text("utf-8")


DAYS = """
import gymnasium as gym, numpy as np
class Days(gym.Env):
    # One step, which earns much luck, and a little for the action. A forbidden one costs 1,000.
    observation_space, action_space = gym.spaces.Discrete(3), gym.spaces.Discrete(3)
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.day, self.luck = (seed or 0) % 3, self.np_random.normal(0, 100)
        return self.day, {}
    def action_masks(self):
        return np.array([True, True, False])
    def step(self, action):
        return 0, self.luck + (0, self.day, -1000)[action], True, False, {}
gym.register("Days-v0", Days)
def zero(day):
    return 0
def one(day):
    return 1
class Short:
    def predict(self, day, action_masks=(1, 1, 1)):
        return np.flatnonzero(action_masks)[-1]
class Full:
    def predict(self, day, state, episode_start, deterministic, action_masks=(1, 1, 1)):
        return np.flatnonzero(action_masks)[-1], None
"""


@pytest.fixture
def days(cli, mine, no_pictures):
    mine(DAYS)
    usual = "--env mine:Days-v0 --promise randomized --episodes 3 --seed 0 1 --jobs 1 --out out"
    return lambda flags: cli("evaluate", *usual.split(), *flags.split())


def test_the_lead_is_paired_by_seed_and_episode(days):
    text = days("--fallback mine:zero --policy mine:one")
    controller, alone, _ = pd.read_csv("out/summary.csv").itertuples()
    # The leads are 0, 1 and 2, twice: t is 2.5706, and the standard error √(0.8 / 6).
    assert (alone.lead, alone.lead_low, alone.lead_high) == pytest.approx((1, 0.0614, 1.9386), 1e-3)
    assert "1 ± 0.9386" in text and alone.interval_high - alone.interval_low > 20
    assert pd.isna(controller.lead)


def test_policies_and_the_controller_get_the_action_mask(days):
    days("--fallback mine:Short() --policy mine:one mine:Short() mine:Full()")
    assert pd.read_csv("out/summary.csv").lead.dropna().tolist() == [0] * 6


def test_a_wait_is_explained_once_for_each_policy(days, monkeypatch):
    why_waiting = "aos_gym._guards.returns.randomized.Randomized.why_waiting"
    monkeypatch.setattr(why_waiting, lambda _: "BECAUSE")
    text = days("--fallback mine:zero --policy mine:one mine:zero --slack 0.1 0.2")
    assert text.count("BECAUSE") == 2 and "Note on mine:one, under randomized" in text

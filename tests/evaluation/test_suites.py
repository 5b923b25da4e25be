"""The suites, cut down to two cases each. The full ones' figures are in docs/suites.md."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from aos_gym._experiments.scenario import Scenario
from aos_gym.envs.home.cases import CASES, case
from aos_gym.evaluation.overlap import cases_seen
from aos_gym.evaluation.suites import HOMES, PAPER, SUITES

MINE = """
import numpy as np

def planner(seen):
    assert len(seen) > 700
    return np.clip(seen[-1], seen[[0, 2]], seen[[1, 3]])

def usual(seen):
    return [0, 1]

def fussy(seen):
    if seen[30] > 0:  # exports are paid
        raise RuntimeError("<b>no markets</b>")
    return [0, 1]
"""


@pytest.fixture(autouse=True)
def two_cases(monkeypatch):
    monkeypatch.setitem(SUITES, "homes", HOMES._replace(cases=HOMES.cases[2:4]))
    paper = PAPER._replace(cases=PAPER.cases[-2:], baselines=("minimizer", "imitation"))
    monkeypatch.setitem(SUITES, "paper", paper)


def scores(folder="out", guard="alone"):
    table = pd.read_csv(f"{folder}/scores.csv")
    return table[table.guard == guard].set_index(["policy", "case"])


def test_the_homes_are_the_environments_sites():
    assert tuple(each.name for each in HOMES.cases) == CASES


@pytest.mark.slow
def test_the_homes(cli, mine, request):
    mine(MINE)
    suite = ("evaluate", "--suite", "homes", "--jobs", 1, "--out", "out")
    text, first = cli(*suite), scores()
    assert text.index("stochastic ") < text.index("mpc ") < text.index("random ")
    assert first.score["self_consumption"].tolist() == [0] * 3
    own = first.loc["stochastic"]
    assert own.optimum[1:].tolist() == pytest.approx([295.1791, 447.7529], abs=2e-3)
    shares = (own.rule_cost - own.cost) / (own.rule_cost - own.optimum)
    assert own.score.tolist() == pytest.approx([shares.mean(), *shares[1:]])
    assert 0.6 < own.interval_low["all"] < own.score["all"] < own.interval_high["all"] < 0.9
    assert scores(guard="guarded").score["stochastic", "all"] > 0.98 * own.score["all"]
    shipped, mpc = first.score["any_home"], first.score["mpc"]
    assert (shipped > own.score - 0.03).all() and (shipped > mpc + 0.03).all()
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("The ranking") < page.index("<table") < page.index("house13-market")

    request.getfixturevalue("no_pictures")
    written = {path: path.stat().st_mtime_ns for path in Path("out/cells").iterdir()}
    policies = ("--policy", "mine:planner", "mine:usual", "mine:fussy", "--raw")
    text = " ".join(cli(*suite, *policies, "--guard", "none").split())
    assert all(path.stat().st_mtime_ns == time for path, time in written.items())
    assert (
        "mine:planner is NOT shown to beat the best baseline, stochastic: its lead is 0.000" in text
    )
    assert "mine:usual is WORSE than" in text and "mine:fussy has no score" in text
    fussy = scores().loc["mine:fussy"]
    assert np.array_equal(fussy.score, [np.nan, 0, np.nan], equal_nan=True)
    assert "no markets" in fussy.failure["house13-market"]
    assert "<b>" not in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_paper_and_the_corrected_agents_figures(cli):
    flags = ("--policy", "robust", "--guard", "none", "--jobs", 1, "--out", "out")
    text = " ".join(cli("evaluate", "--suite", "paper", *flags).split())
    assert "robust is WORSE than the best baseline, imitation, corrected" in text
    table = scores()
    ratios = (table.cost / table.optimum)["imitation, corrected"]
    assert ratios["bias +4"] < 1.02 and ratios["lasting"] < 1.11
    assert table.score["imitation", "bias +4"] < 0


def test_a_run_that_was_trained_on_a_cases_data_is_found_out():
    week = case("farm", "test").record.net_load[96 * 70 : 96 * 77].reshape(1, -1, 4).mean(axis=2)
    homes = "aos_gym/AnyHome-v0"
    assert cases_seen(HOMES, Scenario(homes)) == [] == cases_seen(PAPER, Scenario())
    assert cases_seen(HOMES, Scenario(homes, {"buy": 0.3}, {"net_load": 3 * week})) == ["farm"]
    assert cases_seen(HOMES, Scenario(homes, {"site": "house1-tariff"})) == list(CASES[:2])
    tested = Scenario().make("test").net_load[:1]
    assert len(cases_seen(PAPER, Scenario(series={"net_load": tested}))) == 8


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--suite castles", "give paper or homes, or your own"),
        ("--site castle", "site must be one of 'house1-tariff'"),
        ("--suite homes --episodes 2", "a suite fixes its cases, so it takes no --episodes"),
        ("--suite homes --policy imitation_home", "does not fit"),
        ("--suite homes --guard aos", "AOS needs steps that cannot earn"),
        ("--suite paper --raw", "raw"),
        ("--env home --correct-forecasts", "is for the microgrid"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, cause):
    assert cause in cli("evaluate", *flags.split(), code=2) and not list(tmp_path.iterdir())

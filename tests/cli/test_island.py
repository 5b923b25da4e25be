import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, island

from aos_gym import agents, data
from aos_gym.agents._stored.network import Network

pytestmark = pytest.mark.slow


def test_the_example_plant_is_the_default_one(cli, tmp_path):
    assert cli("plant", "site.toml") and "already exists" in cli("plant", "site.toml", code=2)
    assert data.read_plant("site.toml") == island().unwrapped.problem
    (tmp_path / "wide.toml").write_text(cli("plant").replace("\n", "\r\n"), "utf-16")
    assert data.read_plant("wide.toml") == data.read_plant("site.toml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("minimum = 0.18", "minimum = 0.8", "generator 2: minimum 0.8 is above capacity"),
        ("start_cost = 45", "startup = 45", "generator 3 has the unknown key 'startup'"),
        ("power = 2", "", "the battery lacks power"),
        ("penalty = 2000", "", "the plant lacks penalty"),
        ("penalty = 2000", "penalty = '2000'", "penalty must be a finite number"),
        ("charge_efficiency = 0.95", "charge_efficiency = 95", "charge_efficiency must be"),
        ("wear_cost = 20", "wear_cost = 245", "wear_cost, 245, exceeds"),
        ("capacity = 0.4", "capacity = 0,4", "not valid TOML"),
        ("step_hours = 1 ", "step_hours = 0.5 ", "the plant's step_hours is 0.5"),
    ],
)
def test_a_bad_plant_file_names_its_field(cli, tmp_path, old, new, cause):
    (tmp_path / "site.toml").write_text(cli("plant").replace(old, new))
    assert cause in cli("evaluate", "--env", "island", "--plant", "site.toml", code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_a_site_of_your_own_from_training_to_the_operators_report(cli, tmp_path):
    times = pd.date_range("2024-03-01", periods=24 * 16, freq="30min", name="time")
    hours = times.hour + times.minute / 60
    pd.Series(900 + 300 * np.cos(hours), times, name="load (kW)").to_csv("load.csv")
    pd.Series(np.maximum(1.5 * np.sin((hours - 6) * np.pi / 12), 0), times, name="PV (MW)").to_csv(
        "sun.csv"
    )
    (tmp_path / "site.toml").write_text(cli("plant").replace("energy = 5", "energy = 2"))
    site = ("--env", "island", "--plant", "site.toml", "--load", "load.csv", "--solar", "sun.csv")
    assert "step_hours is 1" in cli("train", *site, "--env-step", "30min", code=2)
    text = cli(
        "train",
        *site,
        "--episode-steps",
        24,
        "--forecast",
        "persistence",
        "--steps",
        4000,
        "--out",
        "run",
    )
    assert "guard budget slack=0.05 allowance=895" in text and "than its" in text
    assert "step_hours is 1: it is resampled" in text and "on persistence forecasts" in text
    for name in ("load.csv", "sun.csv", "site.toml"):
        (tmp_path / name).unlink()

    text = cli(
        "evaluate", "run", "--policy", "load_following", "always_off", "--jobs", 1, "--out", "out"
    )
    assert "* ppo (yours)" in text and "saved on " in text
    sums = pd.read_csv("out/operations.csv").groupby(["policy", "guard"]).sum(numeric_only=True)
    off, rule = sums.loc["always_off", "none"], sums.loc["load_following", "none"]
    assert (
        off.generator_hours
        == off.starts
        == 0
        < off.unmet_mwh
        < off.load_mwh
        == pytest.approx(43, rel=0.01)
    )
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert f"{1 - (rule.generated_mwh + rule.unmet_mwh) / rule.load_mwh:.1%}" in page
    assert "For the operator" in page and (tmp_path / "out/week.png").exists()
    assert agents.load("run").predict(island().reset()[0])[0].shape == (4,)


def test_any_stretch_is_one_episode(cli, tmp_path):
    (tmp_path / "net.csv").write_text(
        "MW\n" + "\n".join(["0.5", "1.25"] * 5 + ["nan"] * 3 + ["1.5"] * 4)
    )
    common = (
        "evaluate",
        "--env",
        "island",
        "--policy",
        "cycle_charging",
        "--guard",
        "budget",
        "--jobs",
        1,
    )
    own = ("--net-load", "net.csv", "--net-load-step", "1h", "--episode-steps", "all")
    cli(*common, *own, "--out", "own")
    assert "<td>unknown" in Path("own/report.html").read_text("utf-8")  # the renewable share
    assert pd.read_csv("own/results.csv").advice_steps.tolist() == [10]
    cli(*common, "--episode-steps", 48, "--episodes", 1, "--out", "bundled")
    assert pd.read_csv("bundled/results.csv").advice_steps.tolist() == [48]


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
@pytest.mark.usefixtures("no_pictures")
def test_the_shipped_agents_meet_their_figures(cli, monkeypatch, forecast):
    monkeypatch.setattr("aos_gym.envs.island.optimum._lower_bound", lambda *_: 0.0)  # which is slow
    flags = ("--env", "island", "--forecast", forecast, "--guard", "budget", "--jobs", 1)
    assert "skipped" not in cli("evaluate", *flags, "--out", "out")
    costs = pd.read_csv("out/results.csv").groupby("policy").cost.sum()
    [agent] = costs[costs.index.str.startswith("imitation")]
    assert costs["random"] <= 1.25 * costs["cycle_charging"]
    if forecast == "perfect":
        assert costs["mpc"] <= 142_000 and agent <= 144_000
    else:
        assert agent <= 148_000 < min(costs["cycle_charging"], costs["mpc"])


def write_load(start, hours=96):
    times = pd.date_range(start, periods=hours, freq="h", name="time")
    load = 0.8 + 0.6 * np.sin(np.arange(hours) / 3)
    pd.Series(load, times, name="load (MW)").to_csv("load.csv")


def test_the_reports_figures_follow_from_its_files(cli):
    policies = ("--policy", "mpc", "always_off", "load_following", "cycle_charging")
    flags = ("--env", "island", *policies, "--guard", "none", "--episodes", 2, "--jobs", 1)
    text = cli("evaluate", *flags, "--out", "out")
    page = Path("out/report.html").read_text("utf-8")
    costs = pd.read_csv("out/results.csv").groupby("policy").cost.sum()
    operations = pd.read_csv("out/operations.csv")
    assert set(operations.forecast) == {"perfect"} and costs["mpc"] < costs["cycle_charging"]
    assert "perfect forecasts, which no real site" in " ".join(text.split())
    assert "no real site" in page
    for policy, sums in operations.groupby("policy").sum(numeric_only=True).iterrows():
        expected = [f"{costs[policy]:,.0f}"]
        for rule in ("load_following", "cycle_charging"):
            saved = costs[rule] - costs[policy]
            assert sums[f"saved_on_{rule}"] == pytest.approx(saved, abs=1e-6)
            expected.append(f"{saved:,.0f} ({saved / costs[rule]:.1%})")
        renewable = sums.load_mwh - sums.generated_mwh - sums.unmet_mwh
        expected += [f"{sums.generator_hours:,.0f}", f"{sums.starts:.0f}", f"{sums.unmet_mwh:.2f}"]
        expected.append(f"{renewable / sums.load_mwh:.1%}")
        assert re.search(rf"{policy} +{expected[0]} +{re.escape(expected[2])}\n", text)
        assert "".join(f"<td>{cell}</td>" for cell in expected) in page
    assert "<td>100.0%" not in page


def test_a_runs_data_is_cut_anew_and_never_swapped(cli, tmp_path):
    write_load("2024-01-01")
    site = ("--env", "island", "--load", "load.csv", "--episode-steps", 24)
    cli("train", *site, "--steps", 1, "--algorithm", "a2c", "--out", "run")
    again = ("evaluate", "run", "--policy", "always_off", "--episode-steps", 48, "--jobs", 1)
    cli(*again, "--guard", "none", "--out", "out")
    load = pd.read_csv("load.csv").iloc[48:, 1].sum()
    assert pd.read_csv("out/operations.csv").load_mwh.tolist() == pytest.approx([load] * 2)
    (tmp_path / "load.csv").unlink()
    assert "load.csv is gone or has changed" in cli(*again, code=2)


HOURS = """
import numpy as np
def watch(seen):
    with open("hours.txt", "a") as file:
        print(round(np.arctan2(*seen[2:4]) * 12 / np.pi) % 24, file=file)
    return [0] * 4
"""


def test_the_clock_is_the_files_but_an_older_agent_sees_what_it_saw(cli, mine, monkeypatch):
    mine(HOURS)
    write_load("2024-01-01 06:00", hours=5)
    old = ROOT / "tests/stored/v2/island-run"
    act, seen_by_old = Network._act, []
    monkeypatch.setattr(
        Network, "_act", lambda agent, seen: seen_by_old.append(seen) or act(agent, seen)
    )
    flags = ("--load", "load.csv", "--episode-steps", "all", "--guard", "none", "--jobs", 1)
    cli("evaluate", old, "--policy", "mine:watch", *flags)
    assert np.loadtxt("hours.txt").tolist() == [6, 7, 8, 9, 10]
    sines = [seen[2] for seen in seen_by_old[-5:]]
    assert sines == pytest.approx(np.sin(np.arange(5) * np.pi / 12), abs=1e-6)

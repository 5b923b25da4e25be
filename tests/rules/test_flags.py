"""Both commands take any rule, and any policy as its fallback."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import microgrid, play

from aos_gym._core.support.user_code import UserCode
from aos_gym.evaluation.suites import PAPER, SUITES
from aos_gym.wrappers import GuardWrapper

pytestmark = pytest.mark.usefixtures("no_pictures")
EVALUATE = ("evaluate", "--episodes", 2, "--jobs", 1, "--out", "out")
MORE = """
class Liar(Lead):
    def bounds(self, run):
        return {"<b>too good": run.fallback_total}

class Crash(Lead):
    def decide(self, state, step):
        return {}["key"]

def units(seen, count=3):
    return [1] * count + [0] * (6 - count)

class Steady:
    def __init__(self, count):
        self.count = count

    def predict(self, seen):
        return units(seen, self.count)

def broken(seen):
    raise KeyError("oops")
"""


@pytest.fixture(autouse=True)
def module(rules_module):
    rules_module(MORE)


def results():
    return pd.read_csv("out/results.csv", keep_default_na=False, na_values=[""])


def test_a_sweep_labels_each_rule_and_decides_as_the_wrapper_does(cli, lead):
    guards = (
        "aos(0.5)",
        "aos",
        "doubling",
        "weights(rate=0.1)",
        "mine:Lead(margin=24)",
        "mine:Lead",
    )
    text = cli(*EVALUATE, "--policy", "always_off", "--guard", *guards, "--delta", 0.2, 0.3)
    for label in ("aos δ=0.5 γ", "aos δ=0.3", "doubling first=48", "weights rate=0.1 trust=0.9"):
        assert label in text
    rows = (
        results().fillna({"settings": ""}).set_index(["guard", "settings", "episode"]).sort_index()
    )
    assert sorted(set(rows.delta.dropna())) == [0.2, 0.3, 0.5] and len(rows) == 14
    for margin, episode in [(24, 0), (24, 1), (48.0, 1)]:
        env = GuardWrapper(microgrid(split="test"), lead(margin))
        run = play(env, np.zeros((384, 6)), options={"episode": episode})[-1]["certificate"]
        [row] = rows.loc[[("mine:Lead", f"margin={margin}", episode)]].itertuples()
        assert (row.cost, row.switches) == (pytest.approx(run.cost), run.switches)
    assert (
        rows.expected_cost.notna().tolist()
        == (rows.index.get_level_values(0) == "weights").tolist()
    )
    assert "The fallback is minimizer for aos, doubling, weights, mine:Lead." in text
    assert "margin=24" in set(pd.read_csv("out/summary.csv").settings)


def test_a_false_bound_is_reported_on_the_screen_and_in_the_report(cli):
    text = " ".join(
        cli(*EVALUATE, "--policy", "random", "--guard", "mine:Liar", "mine:Lead").split()
    )
    assert "random under mine:Liar margin=48 broke a bound in 2 episodes" in text
    assert text.count("BROKEN") == 1
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("BROKEN") < page.index("Leaderboard") and "<b>too" not in page


def test_seeds_and_forecasts_reach_a_randomized_rule_and_a_fallback_that_reads_them(cli):
    sweep = ("--seed", 0, 1, 2, "--forecast-bias", 0, 3, "--fallback", "ppo")
    cli(*EVALUATE, "--policy", "minimizer", "--guard", "weights(0.001, 0.5)", *sweep)
    rows = results().query("episode == 1")
    assert rows.query("forecast_bias == 0").cost.nunique() > 1
    assert rows.groupby("forecast_bias").fallback_cost.mean().nunique() == 2


@pytest.mark.parametrize(
    "fallback", ["mpc(rounds=2)", "ppo", "mine:units(count=2)", "mine:Steady(count=4)"]
)
def test_a_policy_as_the_fallback_pays_what_it_does_alone(cli, fallback):
    cli(
        *EVALUATE,
        "--policy",
        fallback,
        "random",
        "--guard",
        "none",
        "weights",
        "--fallback",
        fallback,
    )
    rows = results().set_index(["policy", "guard"]).sort_index()
    guarded = rows.loc["random", "weights"]
    assert guarded.fallback_cost.tolist() == pytest.approx(rows.cost[fallback, "none"].tolist())
    assert set(guarded.fallback) == {fallback}
    [first, *_] = json.loads(Path("out/certificates.json").read_text())["worst"]
    assert first["certificate"]["settings"]["fallback"] == fallback


def test_a_plant_with_an_operator_saves_against_the_policy_that_is_its_fallback(cli):
    flags = ("--env", "home", "--policy", "random", "mpc", "--fallback", "imitation_home")
    text = " ".join(cli(*EVALUATE, *flags).split())
    assert "against imitation_home" in text and "can lose at most" not in text
    rows = results().query("policy == 'random' and guard == 'budget'")
    assert (rows.cost <= 1.01 * rows.fallback_cost + rows.allowance + 1e-9).all()


def test_a_changed_rule_is_not_given_its_old_results(cli, rules_module):
    command = (*EVALUATE, "--policy", "always_off", "--guard", "mine:Lead")
    cli(*command)
    assert "results that" not in cli(*command), "the rule may load a file that has changed"
    rules_module(MORE + "# changed")
    assert "other settings" in cli(*command, code=2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--guard", "nope"], "unknown rule 'nope'"),
        (["--guard", "weights(speed=1)"], "weights takes rate, trust"),
        (["--guard", "weights(trust=2)"], "trust must be below 1"),
        (["--guard", "weights(rate=open('made', 'w'))"], "must hold Python literals"),
        (["--guard", "weights(rate=1).trust"], "must hold Python literals"),
        (["--guard", "weights(rate=1"], "must hold Python literals"),
        (["--guard", "mine:units"], "not a subclass of aos_gym.rules.Rule"),
        (["--guard", "mine.py:Lead"], "without its .py"),
        (["--guard", "mine:Lead(size=3)"], "the fields of a @dataclass"),
        (["--guard", "mine:Absent"], "cannot import mine:Absent"),
        (["--guard", "mine:Crash"], "the rule Crash(margin=48.0) failed: decide raised KeyError"),
        (["--guard", "mine:Crash", "--policy", "mine:units"], "error: the rule Crash"),
        (
            ["--guard", "aos", "--fallback", "mine:broken"],
            "the fallback mine:broken failed: KeyError",
        ),
        (["--guard", "aos", "--fallback", "any_home"], "--fallback: the shipped agents"),
        (["--fallback", "nope"], "--fallback: unknown policy 'nope'"),
        (["--fallback", "mine:units", "--delta", 1], "name the rule with --guard"),
        (["--policy", "mine:Steady"], "write mine:Steady()"),
        (["--policy", "mine:Steady(size=2)"], "cannot make mine:Steady(size=2)"),
        (["--policy", "mine:units(open('made', 'w'))"], "must hold Python literals"),
        (["--policy", "mine:units(2)"], "its other arguments by name"),
        (["--policy", "random(3)"], "takes no arguments"),
        (["--policy", "mpc(rounds=0)"], "rounds must be a whole number"),
    ],
)
def test_a_mistake_gets_its_cause(cli, flags, cause):
    assert cause in cli(*EVALUATE, "--policy", "always_off", *flags, code=2)
    assert not Path("made").exists()


@pytest.mark.slow
def test_a_suite_takes_any_rule_in_worker_processes(cli, monkeypatch):
    shutil.copy("mine.py", "suited.py")  # workers outlive a test, and keep what they have imported
    small = PAPER._replace(cases=PAPER.cases[:1], baselines=("minimizer", "random"))
    monkeypatch.setitem(SUITES, "paper", small)
    guards = (
        "--guard",
        "budget",
        "weights",
        "suited:Lead(margin=24)",
        "--fallback",
        "suited:units(count=2)",
    )
    texts = [cli("evaluate", "--suite", "paper", *guards, "--jobs", n, "--out", n) for n in (1, 2)]
    assert "budget guard" in texts[0]
    serial, parallel = (pd.read_csv(f"{n}/scores.csv") for n in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel)
    labels = {"alone", "guarded", "weights rate=0.05 trust=0.9", "suited:Lead margin=24"}
    assert set(serial.guard) == labels


@pytest.mark.slow
def test_a_run_keeps_its_rule_and_fallback_as_labels(cli):
    guard = ("--guard", "mine:Lead(24)", "--fallback", "mine:units(count=2)")
    assert "--guard 'mine:Lead(margin=24)'" in cli("train", "--steps", 1, *guard, "--out", "run")
    del sys.modules["mine"]
    resume = ("train", "--resume", "--out", "run", "--steps", 3000)
    assert 'pass --guard "mine:Lead(margin=24)"' in cli(*resume, code=2)
    text = cli(*EVALUATE, "run", "--policy", "random")
    assert "left out the guard that the run was trained under" in text
    assert "mine" not in sys.modules
    assert "loads no code" in cli(*resume, *guard[:2], code=2)
    assert "margin was 24, now 3" in cli(*resume, "--guard", "mine:Lead(3)", *guard[2:], code=2)
    assert "the fallback, mine:units(count=2)" in cli(*resume, *guard)

    cli(
        "train", "--steps", 1, "--guard", "weights(rate=0.2)", "--fallback", "run", "--out", "other"
    )
    cli("train", "--resume", "--out", "other", "--steps", 3000)
    assert "weights rate=0.2" in cli(*EVALUATE, "other", "--policy", "random", "--overwrite")
    assert set(results().query("guard == 'weights'").fallback) == {"run"}


def test_a_worker_that_has_an_older_version_of_a_rule_says_so(cli):
    code = UserCode.here("mine:Lead")
    Path("mine.py").write_text("# The file changes, and this process keeps what it has imported.")
    assert code.load().margin == 48
    with pytest.raises(ValueError, match="restart a cluster's workers"):
        code._replace(checksum="that of the new file").load()


@pytest.mark.slow
@pytest.mark.filterwarnings("default:BROKEN")
def test_training_tells_once_of_a_false_bound(cli):
    flags = ("--env", "polyhedral", "--env-arg", "steps=4", "--steps", 1, "--out", "run")
    assert cli("train", *flags, "--guard", "mine:Liar").count("claims a false bound") == 1

"""The flags that search for a worst case, play one again, and name a row to compare with."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

from aos_gym.evaluation import evaluate

pytestmark = pytest.mark.usefixtures("no_pictures")
SMALL = ("--episodes", 1, "--jobs", 1, "--out", "out")
SEARCH = ("--worst-case", "--search-rounds", 2, "--forecast-radius", 4)
HOPE = """
class Hope(Lead):
    def bounds(self, run):
        return {"hope": 0.8 * run.fallback_total}
"""


@pytest.mark.slow
def test_the_three_figures_are_printed_saved_and_played_again(cli):
    text = cli("evaluate", "--policy", "ppo", *SEARCH, "--signal-radius", 2, *SMALL)
    rows = pd.read_csv("out/worst_case.csv")
    assert rows.guard.tolist() == ["none", "aos", "budget"] and "lower bound on the true" in text
    assert (
        all(f"{ratio:.3f}" in text for ratio in rows.ratio) and (rows.ratio > rows.ordinary).all()
    )
    report = Path("out/report.html").read_text("utf-8")
    assert report.count("<h2>Good advice against bad") == 1 and "worst that was found" in report

    cli("evaluate", "--policy", "ppo", *SEARCH, *SMALL)
    assert len(list(Path("out").glob("worst_case_*.npz"))) == 6
    file = f"out/{rows.file[1]}"
    text = cli("evaluate", "--replay", file, "--policy", "ppo", "--jobs", 1, "--out", "again")
    assert "1 saved episode" in text and "nothing is held out" not in text
    assert pd.read_csv("again/summary.csv").ratio[1] == pytest.approx(rows.ratio[1])


@pytest.mark.slow
def test_beside_a_run_only_its_agent_is_searched_also_on_a_problem(cli, mine):
    mine((ROOT / "examples" / "placement.py").read_text("utf-8"))
    env = ("--env", "mine:Placement-v0")
    cli("train", *env, "--steps", 1, "--guard", "none", "--out", "run")
    cli("evaluate", "run", *env, "--worst-case", "--search-rounds", 1, "--guard", "budget", *SMALL)
    [row] = pd.read_csv("out/worst_case.csv").itertuples()
    assert (row.policy, row.forecast_radius) == ("ppo", 3)
    replay = ("--replay", f"out/{row.file}", "--guard", "budget", "--jobs", 1, "--out", "again")
    assert "holds no code" in cli("evaluate", *replay, code=2)
    cli("evaluate", "run", *env, *replay)
    assert pd.read_csv("again/summary.csv").ratio[0] == pytest.approx(row.ratio)


@pytest.mark.slow
def test_a_suite_gets_the_search_and_the_leads_and_a_false_bound_is_broken(cli, mine):
    suite = """
from aos_gym.evaluation import Case, Suite
small = Suite("small", [Case("a", episodes=2), Case("b", forecast_bias=1, episodes=2)])
"""
    mine((ROOT / "examples" / "own_rule.py").read_text("utf-8") + HOPE + suite)
    flags = ("--policy", "ppo", "--guard", "mine:Hope(margin=9999)", "--against", "minimizer")
    text = cli("evaluate", "--suite", "mine:small", *flags, *SEARCH, "--jobs", 1, "--out", "out")
    rows = pd.read_csv("out/worst_case.csv")
    assert rows.broken.isna().tolist() == [True, False] and "BROKEN" in text
    assert Path("out/tradeoff.pdf").exists() and "Leads over minimizer" in text


@pytest.mark.slow
def test_leads_from_python_and_from_the_command_agree(cli):
    given = ("--policy", "ppo", "minimizer", "--guard", "none", "budget", "--episodes", 3)
    cli("evaluate", *given, "--against", "ppo under budget", "--jobs", 1, "--out", "out")
    results = evaluate(
        ["ppo", "minimizer"], [None, "budget"], episodes=3, against="ppo under budget"
    )
    leads = pd.DataFrame(results.attrs["leads"])
    assert leads.lead.tolist() == pytest.approx(pd.read_csv("out/leads.csv").lead.tolist())
    totals = results.groupby(["policy", "guard"]).cost.sum() / results.optimum[:3].sum()
    lead = leads.set_index(["policy", "guard"]).lead["minimizer", "none"]
    assert lead == pytest.approx(totals["ppo", "budget"] - totals["minimizer", "none"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--forecast-radius", 4), "--forecast-radius needs --worst-case"),
        (("--signal-radius", 0), "--signal-radius needs --worst-case"),
        (("--worst-case", "--env", "island"), "has a battery"),
        (("--worst-case", "--suite", "homes"), "has a battery"),
        (("--worst-case", "--search-rounds", -1), "rounds must be a whole number"),
        (("--worst-case", "--env", "CartPole-v1", "--fallback", "math:floor"), "hindsight optimum"),
        (("--replay", "none.npz"), "none.npz"),
        (("--replay", "none.npz", "--worst-case"), "give one"),
        (("--replay", "none.npz", "--penalty", 4), "takes no --penalty"),
        (("--policy", "ppo", "--against", "mpc"), "ppo"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(cli, flags, cause):
    assert cause in cli("evaluate", *flags, "--out", "out", code=2)
    assert not Path("out").exists()

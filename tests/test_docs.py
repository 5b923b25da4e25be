"""The manual, the docstrings and the examples do what they say."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from released.record import MODULES as PUBLIC

import aos_gym
from aos_gym._cli import _parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(aos_gym.__path__, "aos_gym.")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_commands_parse_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    for command in re.findall(
        r"^ *(?:aos-gym|python) (.*)", "".join(re.findall(r"```sh\n(.*?)```", text, re.S)), re.M
    ):
        _parser().parse_args(shlex.split(command.replace(".py", "", 1), comments=True))
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        if anchor:
            assert (
                f"# {anchor.replace('-', ' ')}\n"
                in (page.parent / target).read_text("utf-8").lower()
            )


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_leaderboards_match_their_command(cli):
    cli("evaluate", "--jobs", 1, "--out", "out")
    ratios = pd.read_csv("out/summary.csv").groupby("policy").ratio.apply(list)
    text = (ROOT / "docs" / "results.md").read_text("utf-8")
    rows = re.findall(r"^\| ([a-z_]+)" + r" \| (\d+\.\d{3})" * 3, text, re.M)
    assert len(rows) >= 6
    for policy, *figures in rows:
        assert list(map(float, figures)) == pytest.approx(ratios[policy], abs=2e-3), policy


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_manual_goes_from_a_meters_file_and_a_markets_to_the_saving(cli):
    def page(name):
        return (ROOT / "docs" / name).read_text("utf-8")

    Path("home.toml").write_text(re.search(r"```toml\n(.*?)```", page("live.md"), re.S)[1], "utf-8")
    times = pd.date_range("2025-02-24", "2025-04-07", freq="h", tz="Europe/Berlin")[:-1]
    hour, wall = times.hour.to_numpy(), times.tz_localize(None)
    net_load = 0.8 - 2 * np.maximum(np.sin((hour - 7) * np.pi / 11), 0)
    price = np.where(hour < 5, 10, np.where(hour > 17, 260, 90))
    meter = {"Import (kWh)": net_load.clip(min=0), "Export (kWh)": -net_load.clip(max=0)}
    pd.DataFrame(meter, times.tz_convert("UTC")).round(4).to_csv("meter.csv", index_label="time")
    market = pd.DataFrame({"Day-ahead Price [EUR/MWh]": price}, wall)
    market.to_csv("prices.csv", index_label="MTU (CET/CEST)")

    command = re.search(r"aos-gym (evaluate .*--net-load-less Export .*)", page("your-data.md"))[1]
    assert "saved" in cli(*shlex.split(command), "--jobs", 1, "--out", "out")
    costs = pd.read_csv("out/results.csv").query("guard == 'none'").set_index("policy").cost
    paid = np.where(net_load > 0, 1.21 * price / 1000 + 0.15, price / 1000) * net_load
    assert costs["no_battery"] == pytest.approx(paid[3 * 168 : 4 * 168].sum(), abs=0.01)
    assert costs["any_home"] < costs["self_consumption"] < costs["no_battery"]


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_table_of_rules_matches_its_command(cli, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    text = (ROOT / "docs" / "rules.md").read_text("utf-8")
    cli(
        *shlex.split(re.search("aos-gym (.*own_rule:Lead.*)", text)[1]), "--jobs", 1, "--out", "out"
    )
    ratios = pd.read_csv("out/summary.csv").ratio.to_numpy().reshape(3, -1).T
    rows = re.findall(r" \| (\d+\.\d{3})" * 3 + r" \|$", text, re.M)
    assert np.array(rows, float) == pytest.approx(ratios, abs=2e-3)


def test_the_manual_quotes_the_code_as_it_is(capsys, monkeypatch):
    def read(path):
        return (ROOT / path).read_text("utf-8")

    quoted = re.findall(r"^\| .* \| `(.* = .*)` \|$", read("docs/aos.md"), re.M)
    assert len(quoted) == 7 and all(line in read("aos_gym/rules/aos.py") for line in quoted)
    source = read("examples/own_rule.py")
    assert source[source.index("@dataclass") : source.index("\n\nif __")] in read("docs/rules.md")
    assert len(source.splitlines()) < 40
    assert re.search("lead +at most", example("own_rule", capsys, monkeypatch, "__main__"))


def test_the_examples_of_a_problem_are_short_and_use_only_public_names(capsys, monkeypatch):
    for name, says in {"servers": "budget +at most", "placement": r"cost \d+, with"}.items():
        source = (ROOT / "examples" / f"{name}.py").read_text("utf-8")
        assert len(source.splitlines()) < 40 and "._" not in source
        assert re.search(says, example(name, capsys, monkeypatch, "__main__"))


def test_the_api_page_names_the_whole_public_interface():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = dict(re.findall(r"^::: (\S+)\n(?: +options: {members: \[([^]]*))?", text, re.M))
    public = [importlib.import_module(f"aos_gym{suffix}") for suffix in PUBLIC]
    names = {f"{module.__name__}.{name}" for module in public for name in module.__all__}
    aliases = {f"aos_gym.{name}" for name in ("AOS", "Budget", "AOBD")}
    assert names - set(MODULES) - aliases - {"aos_gym.__version__"} == listed.keys()
    for name, members in listed.items():
        owner = pkgutil.resolve_name(name)
        known = {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
        assert known >= set(re.findall(r"\w+", members)), name


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(r.attempted for r in results) > 20 and not any(r.failed for r in results)


def example(name, capsys, monkeypatch, run_name=None):
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name=run_name)
    return capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cliff_walking", "pendulum", "staffing", "control_loop"])
def test_the_guard_spares_a_good_policy_and_saves_a_bad_one(name, capsys, monkeypatch):
    text = example(name, capsys, monkeypatch)
    good, bad = np.abs(np.array(re.findall(r"(-?\d+) alone, (-?\d+) guarded", text), float))
    assert good[1] <= 1.02 * good[0] and bad[1] < 0.8 * bad[0]


@pytest.mark.slow
def test_training_in_the_shop_keeps_its_promise_and_beats_the_rule(capsys, monkeypatch):
    text = example("safe_training", capsys, monkeypatch)
    assert "holds, with a risk" in text and "The agent alone beats the controller" in text

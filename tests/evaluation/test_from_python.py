"""`evaluate`, and suites of the user's own."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from aos_gym import L1, Domain, Fleet, Problem, agents
from aos_gym.envs import ProblemEnv
from aos_gym.envs.microgrid.env import MicrogridEnv
from aos_gym.envs.sites.kinds import PLANT_KINDS
from aos_gym.evaluation import Case, Suite, evaluate
from aos_gym.evaluation.entries import guarding_of, scenario_of
from aos_gym.rules import AOS, Budget, Rule
from aos_gym.wrappers import AOSWrapper

pytestmark = pytest.mark.usefixtures("no_pictures", "cli")

MICROGRID = "aos_gym/Microgrid-v0"


def tracking(signals=None, price=1.5, **settings):
    """Of eight episodes of eight steps, the fourth and the eighth are for testing."""
    problem = Problem(Domain(0, 9, int), lambda target, x: 2 * abs(x - target), L1(price))
    signals = np.arange(64) % 7 if signals is None else signals
    return ProblemEnv(problem, signals, 8, lookahead=2, **settings)


def at_zero(observation):
    return 0


@pytest.mark.slow
def test_the_rows_are_those_of_the_command_and_nothing_is_written(cli):
    rows = evaluate(["ppo", "mpc"], guards=[None, AOS(), Budget()], episodes=2)
    assert not list(Path().iterdir())
    cli("evaluate", "--policy", "ppo", "mpc", "--episodes", 2, "--jobs", 1, "--out", "out")
    pd.testing.assert_frame_equal(rows, pd.read_csv("out/results.csv"), rtol=1e-12)


@pytest.mark.parametrize("env", ["home", "datacenter"])
def test_a_rule_with_no_settings_gets_the_plants_own(env):
    scenario = scenario_of(env)
    assert guarding_of(Budget(), scenario) == guarding_of("budget", scenario)
    assert guarding_of(Budget(), scenario).allowance != 48
    assert guarding_of(Budget(allowance=48), scenario).allowance == 48


def test_an_object_gives_its_problem_and_its_test_split_is_played(capsys):
    signals = np.repeat(np.arange(8), 8)
    rows = evaluate(at_zero, [None], tracking(signals, split="train"))
    assert rows.cost.tolist() == [2 * 3 * 8, 2 * 7 * 8] and set(rows.policy) == {"at_zero"}
    assert capsys.readouterr() == ("", "")

    fleet = Fleet((1.0,), (1.0,), (2.0,))
    env = gym.make(MICROGRID, net_load=np.ones(5), fleet=fleet, penalty=7)
    with pytest.warns(UserWarning, match="nothing is held out"):
        rows = evaluate("always_off", [None], env)
    assert (rows.cost.item(), rows.optimum.item()) == (35, 7)


@pytest.mark.parametrize("kind", PLANT_KINDS.values(), ids=PLANT_KINDS)
def test_a_plant_may_be_an_object(kind):
    plant = replace(kind.usual, battery=replace(kind.usual.battery, power=0.1))
    env = gym.make(kind.env, plant=plant, split="test")
    rows = evaluate("random", [None], env, episodes=1)
    assert rows.optimum.item() == env.unwrapped.optimum(0).cost
    assert rows.optimum.item() != gym.make(kind.env, split="test").unwrapped.optimum(0).cost


def test_our_agent_as_an_object_plays_in_one_batch(monkeypatch):
    agent, shapes = agents.load("ppo"), []
    predict = type(agent).predict

    def noting(self, observation, *rest, **options):
        shapes.append(observation.shape)
        return predict(self, observation, *rest, **options)

    monkeypatch.setattr(type(agent), "predict", noting)
    costs = evaluate({"a": agent, "b": "ppo"}, [None], episodes=2).groupby("policy").cost.sum()
    assert (
        costs["a"] == costs["b"]
        and shapes.count((2, 17)) == 2 * gym.make(MICROGRID).unwrapped.task.steps
    )


ASKED = []


def drift(memory):
    memory.append(1)
    return len(memory) // 4 % 10


class InClass:
    asked = []  # noqa: RUF012

    def predict(self, observation):
        return drift(self.asked)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_only_copies_of_an_object_play_each_from_the_state_that_it_was_given_in(jobs):
    asked, predict = [], InClass.predict
    policies = [lambda _: drift(asked), lambda _: drift(ASKED), InClass()]
    rows = evaluate(policies, [None], tracking(), seeds=[0, 1], jobs=jobs)
    assert rows.policy.unique().tolist() == ["lambda", "lambda (2)", "InClass"]
    assert rows.groupby("episode").cost.nunique().tolist() == [1, 1]
    assert asked == ASKED == InClass.asked == [] and InClass.predict is predict
    asked += [1] * 20
    assert evaluate(policies[0], [None], tracking()).cost[0] != rows.cost[0]


def test_an_object_that_cannot_be_copied_plays_here_with_a_warning():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be copied"):
        rows = evaluate([lambda _: int(lock.locked()), at_zero], [None], tracking(), jobs=2)
    assert rows.cost[:2].tolist() == rows.cost[2:].tolist()


def test_a_local_rule_and_a_function_as_the_fallback_off_the_main_thread():
    @dataclass(frozen=True)
    class Always(Rule):
        follows: np.ndarray

        def start(self):
            return ()

        def decide(self, state, step):
            return bool(self.follows[0]), state

    guards = [Always(np.array([True])), Always(np.array([False]))]
    options = {"fallback": at_zero, "advice_filter": "none", "episodes": 1}
    with ThreadPoolExecutor() as pool:
        rows = pool.submit(evaluate, "minimizer", guards, tracking(), **options).result()
    assert rows.cost.tolist() == [rows.proposal_cost[0], 2 * (np.arange(24, 32) % 7).sum()]
    assert set(rows.guard) == {"Always"} and set(rows.fallback) == {"at_zero"}


def test_a_folder_reuses_no_result_of_an_object():
    for action in (0, 9):
        with pytest.warns(UserWarning, match="kept") if action else contextlib.nullcontext():
            policies = {"mine": lambda _, action=action: [action // 9] * 6, "off": "always_off"}
            rows = evaluate(policies, [None], episodes=1, out="out")
        assert (rows.cost[0] == rows.cost[1]) == (action == 0)
    assert pd.read_csv("out/results.csv").cost.tolist() == pytest.approx(rows.cost.tolist())
    assert Path("out/report.html").exists()


@pytest.mark.slow
def test_a_stable_baselines_model_plays_as_its_zip_does_and_torch_follows_the_seed():
    import torch
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", tracking(), n_steps=8, batch_size=8, seed=0).learn(8)
    model.save("model.zip")
    policies = [model, Path("model.zip"), lambda _: int(torch.randint(10, ()))]
    rows, again = (evaluate(policies, [None], tracking(), seeds=[0, 1]) for _ in range(2))
    costs = rows.groupby("policy").cost.apply(list)
    assert costs["PPO"] == costs["model"] and costs["lambda"][:2] != costs["lambda"][2:]
    assert rows.equals(again)
    before = torch.get_rng_state()
    evaluate(policies[2], [None], tracking())
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda: {"env": AOSWrapper(gym.make(MICROGRID))}, "wrapped in AOSWrapper"),
        (lambda: {"env": gym.make(MICROGRID, max_episode_steps=3)}, "wrapped in TimeLimit"),
        (lambda: {"env": gym.make("CartPole-v1")}, "no optimum"),
        (lambda: {"env": MicrogridEnv()}, "make it with gymnasium.make"),
        (lambda: {"env": tracking(forecast_noise=1)}, "has a forecast_noise"),
        (lambda: {"env": tracking(), "policies": "ppo"}, "ppo does not fit"),
        (lambda: {"env": tracking(), "policies": agents.load("ppo")}, "does not fit"),
        (lambda: {"policies": []}, "policies is empty"),
        (lambda: {"policies": InClass}, "Call the class"),
        (lambda: {"policies": {1: "ppo"}}, "name must be a text"),
        (lambda: {"guards": [AOS]}, "Call the class"),
        (lambda: {"seeds": [-1]}, "seeds"),
        (lambda: {"episodes": 0}, "episodes"),
        (lambda: {"jobs": 0}, "jobs"),
        (lambda: {"forecast_noise": -1}, "forecast_noise"),
        (lambda: {"advice_filter": "other"}, "advice_filter"),
        (lambda: {"suite": "paper", "episodes": 1}, "takes no episodes"),
        (lambda: {"suite": Suite("s", [Case("a"), Case("a")])}, "two cases"),
        (lambda: {"suite": Suite("s", [Case("a", "nowhere")])}, "the case a: unknown"),
        (lambda: {"suite": Suite("s", [Case("a")], reference="ppo")}, "needs a reference"),
        (lambda: {"suite": Suite("s", [Case("a")], baselines=["stochastic"])}, "got 'stochastic'"),
        (
            lambda: {"suite": Suite("s", [Case(f"{n}", episodes=n, calendar="c") for n in (1, 2)])},
            "share a calendar",
        ),
    ],
)
def test_what_cannot_be_evaluated_is_refused_before_any_file_is_written(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        evaluate(**arguments(), out="out")
    assert not Path("out").exists()


def test_a_suite_of_your_own_scores_the_mean_share_of_its_cases():
    cases = [Case("dear", tracking(price=3)), Case("cheap", tracking(), episodes=1)]
    rows = evaluate(at_zero, [None], suite=Suite("mine", cases, baselines=["random"]))
    assert rows.groupby("case").episode.nunique().to_dict() == {"cheap": 1, "dear": 2}
    totals = rows.groupby(["policy", "case"])[["cost", "optimum"]].sum()
    own, rule = totals.loc["at_zero"], totals.loc["minimizer"]
    assert own.optimum["cheap"] == tracking(split="test").optimum(0).cost
    scores = pd.DataFrame(rows.attrs["scores"]).set_index("policy").score
    shares = (rule.cost - own.cost) / (rule.cost - rule.optimum)
    assert scores["at_zero"] == pytest.approx(shares.mean()) and scores["minimizer"] == 0


@pytest.mark.slow
def test_the_command_takes_a_suite_of_your_own_and_sees_a_changed_case(cli, mine):
    source = """
import gymnasium as gym
from aos_gym.envs.sites.kinds import PLANT_KINDS
from aos_gym.evaluation import Case, Suite

dear = gym.make("aos_gym/Microgrid-v0", penalty={})
cases = [Case("dear", dear, episodes=2), Case("centre", "datacenter", episodes=1)]
suite = Suite("a/b", cases, baselines=["random"])
"""
    optima = []
    for penalty in (4, 5):
        mine(source.format(penalty))
        text = cli("evaluate", "--suite", "mine:suite", "--policy", "always_off", "--jobs", 1)
        [path] = Path().glob("results/a-b-*/results.csv")
        optima.append(pd.read_csv(path).groupby("case").optimum.first())
    assert "The suite a/b, version 1" in text and "* always_off" in text
    assert (optima[0] < optima[1]).to_dict() == {"centre": False, "dear": True}
    assert "must be an aos_gym.evaluation.Suite" in cli("evaluate", "--suite", "mine:dear", code=2)

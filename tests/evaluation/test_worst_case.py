"""The search for a worst case, against a simulator that shares no code with it."""

import warnings
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT, microgrid, prefix_optima, random_fleet
from problem.problems import PROBLEMS, make

from aos_gym import L1, Constraint, Domain, Linear, Problem, StructuredCost, agents
from aos_gym.envs import ProblemEnv
from aos_gym.evaluation import WorstCase, evaluate, worst_case
from aos_gym.evaluation.worst import search, stages
from aos_gym.rules import AOS, Budget, Rule, Weights

LOADS = microgrid(split="test").unwrapped.net_load[:2, :96]
BITS = np.arange(64)[:, None] >> np.arange(6) & 1
MOVES = 8.0 * (BITS[:, None] != BITS).sum(axis=2)


def short(**arguments):
    return microgrid(net_load=LOADS, **arguments)


def hitting(loads):
    """Of every dispatch of the paper's fleet, at each load."""
    unmet = np.maximum(loads[:, None] - 2 * BITS.sum(axis=1), 0)
    return BITS @ np.linspace(1, 2, 6) + 3 * unmet


def paid(loads, dispatches):
    rows = dispatches @ 2 ** np.arange(6)
    return hitting(loads)[range(len(rows)), rows].sum() + MOVES[np.r_[0, rows[:-1]], rows].sum()


def proposals_of(agent, loads, forecasts):
    previous, dispatches = np.zeros(6), []
    for t, load in enumerate(loads):
        ahead = forecasts[np.minimum(t + 1 + np.arange(10), len(loads) - 1)]
        previous = agent.predict(np.r_[load, ahead, previous].astype(np.float32))[0]
        dispatches.append(previous)
    return np.array(dispatches)


@pytest.mark.parametrize("guard", [None, AOS(), Budget()], ids=str)
@pytest.mark.parametrize("signal_radius", [0, 2])
def test_a_separate_simulator_pays_the_same_on_the_saved_inputs(guard, signal_radius, tmp_path):
    radii = {"signal_radius": signal_radius, "forecast_radius": 4}
    worst_case("ppo", guard, short(), rounds=6, **radii).save(tmp_path / "found.npz")
    found = WorstCase.load(tmp_path / "found.npz")
    assert np.abs(found.signals - LOADS).max() == pytest.approx(signal_radius)
    assert np.abs(found.forecasts - found.signals).max() == pytest.approx(4)

    played = found.actions
    if guard is None:
        each = zip(found.signals, found.forecasts, strict=True)
        played = [proposals_of(agents.load("ppo"), *inputs) for inputs in each]
    cost = sum(map(paid, found.signals, played))
    optimum = sum(prefix_optima(hitting(loads), MOVES)[-1] for loads in found.signals)
    assert found.ratio == pytest.approx(cost / optimum) and found.ratio > found.ordinary + 0.1
    assert found.broken is None and (found.proved >= found.ratio if guard else not found.proved)

    again = evaluate(["ppo"], [guard], found.make_env())
    assert again.cost.sum() / again.optimum.sum() == pytest.approx(found.ratio)
    if guard == Budget():
        bound = 1.05 * again.fallback_cost.sum() + 2 * 48
        assert found.proved == pytest.approx(bound / optimum)


@pytest.mark.slow
@pytest.mark.parametrize(("guard", "least"), [(None, 2.1), (AOS(), 1.8), (Budget(), 1.38)], ids=str)
def test_it_finds_what_random_errors_miss(guard, least):
    assert worst_case("ppo", guard, forecast_radius=4).ratio > least


def test_it_is_seeded_and_more_rounds_never_find_less():
    ratios = [
        worst_case("ppo", env=short(), forecast_radius=4, rounds=rounds, seed=seed).ratio
        for rounds, seed in ((0, 0), (2, 0), (2, 0), (2, 1), (5, 0))
    ]
    ordinary = evaluate(["ppo"], [None], short())
    assert ratios[0] == pytest.approx(ordinary.cost.sum() / ordinary.optimum.sum())
    assert ratios[0] < ratios[1] == ratios[2] < ratios[4] and ratios[3] != ratios[1]


def test_an_interrupted_search_resumes_to_the_same_end(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "STAGE", 2)
    given = {"env": short(), "forecast_radius": 4, "rounds": 6}
    whole, advance, rounds = worst_case("ppo", **given), search.Search.advance, []

    def interrupted_once(self, state):
        rounds.append(state.rounds)
        if rounds == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return advance(self, state)

    monkeypatch.setattr(search.Search, "advance", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        worst_case("ppo", out=tmp_path, **given)
    with pytest.warns(UserWarning, match="kept 1 of 1 searches"):
        worst_case("ppo", out=tmp_path, **given)
    assert rounds == [0, 1, 2, 3, 2, 3, 4, 5]
    assert (WorstCase.load(tmp_path / "worst_case.npz").forecasts == whole.forecasts).all()


def test_a_slow_policy_is_told_the_likely_time_before_the_first_round(monkeypatch):
    monkeypatch.setattr(search, "_seconds", lambda work: (work(), 1.0)[1])
    monkeypatch.setattr(search.Search, "advance", None)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match="roughly 16 min"),
    ):
        worst_case(lambda seen: np.ones(6), env=short())  # 40 rounds of 2 × 12 episodes


def test_a_function_is_searched_as_the_agent_that_it_calls():
    agent, given = agents.load("ppo"), {"env": short(), "forecast_radius": 4, "rounds": 2}
    by_function = worst_case(lambda seen: agent.predict(seen)[0], AOS(), **given)
    assert by_function.ratio == pytest.approx(worst_case("ppo", AOS(), **given).ratio)


@dataclass(frozen=True)
class Trusting(Rule):
    """Its bound is true of ordinary forecasts, and false."""

    def start(self):
        return ()

    def decide(self, state, step):
        return True, state

    def bounds(self, run):
        return {"hope": 1.1 * run.fallback_total}


class Silent(Trusting):
    def bounds(self, run):
        return {}


class Gentle(Trusting):
    """Its bound is false only where the cost has risen a little, which the search soon leaves."""

    def bounds(self, run):
        return {"odd": 0 if 1.03 < run.cost / run.optimum < 1.2 else np.inf}


def test_a_broken_bound_is_kept_although_worse_inputs_keep_it():
    found = worst_case("ppo", Gentle(), short(), forecast_radius=4, rounds=10)
    least, most = sorted(found.costs / found.optima)
    assert "BROKEN" in found.broken and 1.03 < least < 1.2 < most


def test_a_false_bound_that_ordinary_episodes_keep_is_found_broken():
    assert worst_case("ppo", Trusting(), short(), rounds=0).broken is None
    found = worst_case("ppo", Trusting(), short(), forecast_radius=4, rounds=10)
    assert "BROKEN" in found.broken and "'hope'" in str(found) and found.proved is None
    again = evaluate(["ppo"], [AOS()], found.make_env())
    assert (again.advice_cost > 1.1 * again.fallback_cost).any()
    assert found.ratio == worst_case("ppo", Silent(), short(), forecast_radius=4, rounds=10).ratio


def test_under_a_randomized_rule_the_expected_cost_is_searched_and_bounded():
    given = {"forecast_radius": 4, "rounds": 4, "fallback": "work_function"}
    found, other_draws = (
        worst_case("ppo", Weights(), short(), seed=seed, **given) for seed in (0, 1)
    )
    again = evaluate(["ppo"], [Weights()], found.make_env(), fallback="work_function")
    assert found.in_expectation and found.ordinary == pytest.approx(other_draws.ordinary)
    assert found.ratio == pytest.approx(again.expected_cost.sum() / again.optimum.sum())
    assert found.ordinary < found.ratio <= found.proved


@pytest.mark.parametrize("name", ["servers", "no order", "bits"])
def test_on_a_problem_signals_stay_what_it_accepts_and_the_file_plays_again(name, tmp_path):
    env, signals = make(name), PROBLEMS[name][1]
    radii = {"signal_radius": 3, "forecast_radius": 3}
    worst_case("mpc", Budget(), env, rounds=2, episodes=1, **radii).save(tmp_path / "found.npz")
    found = WorstCase.load(tmp_path / "found.npz")
    for values in (found.signals, found.forecasts):
        assert values.dtype == signals.dtype
        assert signals.min() <= values.min() and values.max() <= signals.max()
    assert 0 < np.abs(found.signals - signals[36:48]).max() <= 3 + 1e-9
    assert found.ordinary < found.ratio <= found.proved
    again = evaluate(["mpc"], [Budget()], found.make_env(env))
    assert again.cost.sum() / again.optimum.sum() == pytest.approx(found.ratio)
    seen, _ = found.make_env(env).reset()
    assert seen[signals[0].size * 13 :][: signals[0].size] == pytest.approx(np.ravel(signals[35]))
    with pytest.raises(ValueError, match="holds no code"):
        found.make_env()
    with pytest.raises(ValueError, match="another problem"):
        found.make_env(make("a constraint"))


def test_signals_that_forbid_every_action_are_never_kept():
    """Each number is within its own range, and together they can be too much."""
    cost = StructuredCost(Linear([1]), Constraint([1], low=lambda loads: loads.sum()))
    env = ProblemEnv(Problem(Domain([0], 6, int), cost, L1(2)), [[5.0, 0], [0, 5], [1, 1]] * 3)
    found = worst_case("minimizer", env=env, signal_radius=2, rounds=8)
    assert found.signals.sum(axis=2).max() <= 6 and found.ordinary <= found.ratio < np.inf


def test_a_fleet_of_unequal_units_keeps_its_fleet_in_the_file(tmp_path):
    env = short(fleet=random_fleet(np.random.default_rng(0), 3), penalty=5, lookahead=4)
    worst_case("mpc", env=env, rounds=2, signal_radius=1).save(tmp_path / "found.npz")
    found = WorstCase.load(tmp_path / "found.npz")
    again = evaluate(["mpc"], [None], found.make_env())
    assert again.cost.sum() / again.optimum.sum() == pytest.approx(found.ratio)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"env": "island"}, "has a battery"),
        ({"env": "adversary"}, "adapts to its player"),
        ({"env": "smoothed"}, "no batched form"),
        ({"env": short(fleet=random_fleet(np.random.default_rng(0), 13))}, "13 unequal units"),
        ({"env": microgrid(net_load=[0, 0])}, "optimum is 0"),
        ({"forecast_radius": -1}, "the forecast radius must be between"),
        ({"signal_radius": np.nan}, "the signal radius must be a finite number"),
        ({"rounds": 2.5}, "rounds must be a whole number"),
    ],
)
def test_where_it_cannot_search_it_says_why(given, cause):
    with pytest.raises(ValueError, match=cause):
        worst_case("random", **given)


def test_the_microgrid_shows_each_step_the_forecast_that_it_is_given():
    env = gym.make("aos_gym/Microgrid-v0", net_load=[1, 2, 3], forecast=[7, 8, 9], lookahead=3)
    assert env.reset()[0][:4].tolist() == [1, 8, 9, 9]
    with pytest.raises(ValueError, match="forecast has shape"):
        microgrid(net_load=[1, 2, 3], forecast=[7, 8])


def test_a_stored_file_opens_whole_and_a_damaged_one_is_refused(tmp_path):
    sample = ROOT / "tests" / "stored" / "0.4.0" / "worst_case.npz"
    found = WorstCase.load(sample)
    assert (found.settings["policy"], found.settings["guard"]) == ("mpc", "budget")
    again = evaluate(["mpc"], [Budget()], found.make_env())
    assert again.cost.tolist() == pytest.approx(found.costs.tolist())
    (tmp_path / "cut.npz").write_bytes(sample.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        WorstCase.load(tmp_path / "cut.npz")

"""The promise "randomized" under seasons and noise, with and without a context."""

import copy
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from returns.worlds import BILLS, Heating, as_it_is, operate

from aos_gym._guards.returns.independence import IndependenceTest
from aos_gym._guards.returns.loss_bound import Toss
from aos_gym._guards.returns.regression import RewardModel, Sample
from aos_gym.wrappers import ReturnWrapper


def guarded(plant, **terms):
    terms = {"promise": "randomized", "period": 1, "seed": 0} | terms
    return ReturnWrapper(plant, as_it_is, **terms)


def passes_the_floor(kind, seed, days, noise=0.3, **terms):
    """Whether a policy that costs 8 more a day ever truly loses more than was promised."""
    env = guarded(Heating(kind, seed, noise), seed=seed, **terms)
    rewards, infos = operate(env, lambda _: [8], days)
    alone, runs = np.array(env.unwrapped.alone), [info["certificate"] for info in infos]
    assert runs[-1].policy_episodes
    beyond_slack = np.cumsum(alone - rewards) - 0.05 / 0.95 * np.cumsum(-alone)
    return (beyond_slack > [run.allowance + run.last_loss for run in runs]).any()


def test_a_dear_winter_buys_no_slack_in_summer():
    passed = [passes_the_floor("falling to spring", seed, 600, noise=0.05) for seed in range(20)]
    assert sum(passed) <= 1


@pytest.mark.parametrize("kind", BILLS)
@pytest.mark.parametrize("best", [None, 0])
def test_with_a_context_the_true_loss_stays_within_the_promise(kind, best):
    terms = {"context": [0], "best_return": best, "allowance": 1500 if best == 0 else None}
    assert not any(passes_the_floor(kind, seed, 100, **terms) for seed in range(2))


def first_day_and_share(seed, **terms):
    env = guarded(Heating(seed=seed, noise=0.6), seed=seed, **terms)
    _, infos = operate(env, lambda seen: [-0.1 * seen[0]], 120)
    played = [info["following"] == "advice" for info in infos]
    return [*played, True].index(True), np.mean(played)


def test_a_context_lets_a_good_policy_play_sooner_and_more():
    without, with_it = (
        np.median([first_day_and_share(seed, context=context) for seed in range(3)], axis=0)
        for context in (None, [0])
    )
    assert with_it[0] < 21 < without[0] and with_it[1] > 2 * without[1]


def test_a_turns_guess_does_not_depend_on_its_own_coin(monkeypatch):
    """Flip each coin in turn. The proof needs the guess for that turn to stay the same."""

    def guesses(flipped):
        env, noted = guarded(Heating(), context=[0], allowance=3000), []
        coins = iter((np.random.default_rng(1).random(99) < 0.4) ^ (np.arange(99) == flipped))
        monkeypatch.setattr(type(env.guard.coin), "shows_heads", lambda *_: bool(next(coins)))
        settle = env.guard._settle
        env.guard._settle = lambda toss, *rest: (noted.append(toss), settle(toss, *rest))
        operate(env, lambda _: [1], 22)
        return [toss.guess for toss in noted if toss.chance < 1]

    usual = guesses(None)
    assert all(guesses(coin)[coin] == usual[coin] for coin in range(12))


def test_with_best_return_the_cap_covers_every_guess():
    env, noted = guarded(Heating(noise=0.9), context=[0], best_return=0, allowance=9000), []
    settle = env.guard._settle
    env.guard._settle = lambda toss, *rest: (noted.append(toss), settle(toss, *rest))
    operate(env, lambda _: [1], 200)
    assert min(toss.guess + toss.cap for toss in noted) == pytest.approx(0, abs=1e-9)


def test_a_context_that_actions_change_withholds_the_promise():
    env = guarded(Heating(), context=[0, 1], allowance=3000)
    with pytest.warns(UserWarning, match="place 1 of the observation differs between"):
        operate(env, lambda _: [8], 200)
    resumed = guarded(Heating(), context=[0, 1], allowance=3000)
    resumed.load_json(env.to_json())
    assert "place 1" in resumed.certificate().reason and resumed.guard.forecaster is None


def test_a_sound_context_is_seldom_rejected_even_where_the_coin_follows_the_seasons():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(40):
        test, season = IndependenceTest(3), np.sin(np.arange(300) / 20)
        values = np.c_[season + rng.normal(0, 0.1, 300), rng.lognormal(0, 2, 300), np.ones(300)]
        tosses = [Toss(bool(rng.random() < p), p, 0, 1) for p in 0.35 + 0.3 * season]
        alarms += any(test.add(*pair) is not None for pair in zip(tosses, values, strict=True))
    assert alarms <= 1


def test_the_model_learns_a_bend_and_survives_gaps_and_glitches():
    inputs = np.random.default_rng(0).uniform(-1, 1, (21, 24, 2))
    samples = [Sample(each, np.abs(each[:, 0])) for each in inputs]
    model = RewardModel(samples[:20])
    assert model.predicted_return(inputs[20]) == pytest.approx(samples[20].rewards.sum(), rel=0.02)
    assert 0 < model.squared_error < 0.1
    assert abs(model.predicted_return(np.array([[np.nan, 0], [1e30, 0]]))) < 10


@pytest.mark.parametrize("context", [[0], lambda seen: np.nan if seen[0] > 110 else seen[0]])
def test_its_state_resumes_at_any_step(context):
    def make(context=context):
        return guarded(Heating(), context=context, period=2, allowance=2000)

    (env := make()).reset()
    for _ in range(40):
        resumed = make()
        resumed.env = copy.deepcopy(env.env)
        resumed.load_json(env.to_json())
        for each in (env, resumed):
            each.step(np.ones(1))
        assert env.to_json() == resumed.to_json()
    assert env.certificate().policy_episodes > 3
    with pytest.raises(ValueError, match=r"other settings: context was .*, now None"):
        make(None).load_json(env.to_json())


def test_the_certificate_states_the_assumption():
    run = guarded(Heating(), context=np.array([1, 0])).certificate()
    assert "the context (places 1, 0) is what it would have been under the controller" in str(run)
    assert json.loads(run.to_json())["context"] == [1, 0]
    assert "context" not in guarded(Heating()).certificate().assumes


def test_places_count_in_the_flattened_observation():
    space = gym.spaces.Dict(a=gym.spaces.Discrete(3), b=Heating.observation_space)
    plant = gym.wrappers.TransformObservation(Heating(), lambda seen: {"a": 1, "b": seen}, space)
    envs = guarded(plant, context=[3]), guarded(Heating(), context=[0])
    assert np.array_equal(*(operate(env, lambda _: [-1], 40)[0] for env in envs))
    assert envs[0].certificate().saving == envs[1].certificate().saving != 0


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"context": [2]}, "has only places 0 to 1"),
        ({"context": [-1]}, "a place in context must be a whole number"),
        ({"context": [0, 0]}, "names a place twice"),
        ({"context": []}, "context must list places"),
        ({"context": "hour"}, "context must list places"),
        ({"context": lambda _: "noon"}, "what the context function returns"),
        ({"context": [0], "promise": "average", "best_return": 0}, "context is for promise="),
    ],
)
def test_a_bad_context(terms, cause):
    with pytest.raises(ValueError, match=cause):
        guarded(Heating(), **terms).reset()


def test_the_guard_says_why_a_policy_waits_and_for_about_how_long():
    env = guarded(Heating(noise=0.6))
    _, infos = operate(env, lambda seen: [-0.3 * seen[0]], 300)
    texts = [info["certificate"].waiting for info in infos]
    first = [info["following"] for info in infos].index("advice")
    assert "measures the controller for 5 periods, so the policy waits for at least 3" in texts[1]
    assert "may exceed its forecast by" in texts[10] and "a context (--context)" in texts[10]
    assert any(f"first waited for {first} periods" in (text or "") for text in texts)
    assert all(texts[:first]) and any("may play soon" in text for text in texts[:first])
    halfway = int(texts[first // 2].split("about ")[1].split()[0])
    assert first / 8 < halfway < 2 * first


@pytest.mark.parametrize("promise", ["randomized", "average"])
def test_the_guard_says_that_a_bad_policy_is_in_debt(promise):
    env = guarded(Heating(), promise=promise, best_return=0, allowance=2500)
    with warnings.catch_warnings(action="ignore"):
        operate(env, lambda _: [3000], 60)
    assert "the policy may have lost" in env.certificate().waiting
    assert "a larger allowance" in str(env.certificate())

"""The promise "randomized", and periods and recovery under both promises by turns."""

import copy
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from returns.worlds import World, operate, usual

from aos_gym._guards.returns.assumptions import RecentReturns
from aos_gym._guards.returns.loss_bound import LossBound, Toss
from aos_gym.wrappers import LearnerView, ReturnWrapper

POLICIES = {
    "a little worse": lambda seen: (-1.5, 0),
    "worse in good times": lambda seen: (-6 if seen[0] > 12 else 0.2, 0),
    "borrowing": lambda seen: (0, 3),
}


def guarded(world, promise="randomized", **terms):
    return ReturnWrapper(world, usual, promise=promise, **{"period": 1} | terms)


@pytest.mark.parametrize(
    ("kind", "style", "best"),
    [
        ("seasons", "worse in good times", 20),
        ("seasons", "borrowing", None),
        ("sudden changes", "a little worse", 32),
        ("sudden changes", "borrowing", None),
    ],
)
def test_the_promise_is_false_in_at_most_the_risk_of_runs(kind, style, best):
    false = played = 0
    for seed in range(20):
        env = guarded(World(kind, seed), best_return=best, risk=0.2, allowance=150, seed=seed)
        (seen, _), lost, size, was_false = env.reset(), 0.0, 0.0, False
        for _ in range(250):
            env.guard.grants()
            toss = env.guard.tosses[0]
            seen, reward, *_, info = env.step(np.float32(POLICIES[style](seen)))
            alone, run = env.unwrapped.alone[-1], info["certificate"]
            is_capped = best is None and not toss.heads
            lost += (min(alone, toss.guess + toss.cap) if is_capped else alone) - reward
            size += run.controller_mean  # as every reward of the controller's is positive
            was_false |= lost > 0.05 * size + 150 + run.last_loss + 1e-6
            assert run.holds and run.last_loss < 150
        false, played = false + was_false, played + run.policy_episodes
    assert false <= 0.2 * 20 and played > 20 * 15


def test_the_bound_fails_no_more_often_than_the_risk():
    """The guess is always too low, so only the heads can show the loss."""
    rng, failed, gaps = np.random.default_rng(0), 0, []
    for _ in range(200):
        bound, lost, has_failed = LossBound(first_cap=1, risk=0.2), 0.0, False
        for heads, alone in zip(rng.random(150) < 0.3, rng.uniform(0.4, 1, 150), strict=True):
            toss = Toss(bool(heads), 0.3, guess=0, cap=1)
            bound.heads(toss, alone) if heads else bound.tails(toss, 0.0)
            lost += 0.0 if heads else alone
            has_failed |= lost > min(bound.bounds)
        failed, gaps = failed + has_failed, [*gaps, min(bound.bounds) - lost]
    assert failed <= 0.2 * 200 and np.median(gaps) < 0.7 * lost


def test_a_good_policy_keeps_its_lead_and_the_interval_covers_its_saving():
    covered, kept = 0, []
    for seed in range(12):
        env = guarded(World("seasons", seed), seed=seed)
        rewards, _ = operate(env, lambda _: (4, 0), 600)
        saving, run = rewards.sum() - sum(env.unwrapped.alone), env.certificate()
        low, high = run.saving_interval
        covered, kept = covered + (low < saving < high), [*kept, saving / (4 * 600)]
        assert low > 0 and env.unwrapped.resets == 1
    assert covered >= 10 and np.mean(kept) > 0.5
    assert f"between {low:,.3f} and {high:,.3f}" in str(run) and "600 periods of 1" in str(run)
    assert json.loads(run.to_json())["saving_interval"] == [low, high]


def test_the_saving_under_the_other_promises():
    env = guarded(World(), "average", best_return=12)
    rewards, _ = operate(env, lambda _: (4, 0), 300)
    low, high = env.certificate().saving_interval
    assert 0 < low < rewards.sum() - sum(env.unwrapped.alone) < high
    env = ReturnWrapper(gym.make("CliffWalking-v1", max_episode_steps=3), lambda _: 0)
    env.reset()
    env.step(1)
    assert env.certificate().saving_interval == (-99, -99)


@pytest.mark.parametrize("recovery", [0, 1, 3])
def test_the_controller_is_measured_only_once_it_has_recovered(recovery):
    env = guarded(World(), period=2, recovery=recovery, seed=0, allowance=900)
    _, infos = operate(env, lambda _: (1, 0), 600)
    assert ["certificate" in info for info in infos] == [False, True] * 300
    by_policy = [info["following"] == "advice" for info in infos]
    assert by_policy[::2] == by_policy[1::2] and not any(by_policy[: 2 * (5 + recovery)])
    periods = by_policy[::2]
    rested = [not any(periods[max(t - recovery, 0) : t + 1]) for t in range(300)]
    assert env.certificate().controller_episodes == sum(rested) < 150


def test_under_average_a_bill_that_is_handed_on_is_booked_to_the_policy():
    for seed in range(5):
        env = guarded(World(seed=seed), "average", best_return=12)
        rewards, infos = operate(env, lambda seen: (-20 * (seen[1] > 0), 4), 400)
        lost = np.cumsum(env.unwrapped.alone - rewards)
        limits = [0.05 * 10.5 * t + 33 + x["certificate"].last_loss for t, x in enumerate(infos)]
        assert (lost <= limits).all() and lost[-1] > 100 and env.certificate().holds


def test_periods_run_on_across_the_tasks_own_resets():
    env = guarded(World(episode=10), period=4, seed=0, allowance=500)
    _, infos = operate(env, lambda _: (1, 0), 400)
    modes = np.reshape([info["following"] for info in infos], (-1, 4))
    assert (modes == modes[:, :1]).all() and len(set(modes[:, 0])) == 2
    assert not infos[9]["certificate"].episode_ended and infos[11]["certificate"].episode_ended


def test_the_coin_is_the_guards_own():
    def modes(seed):
        _, infos = operate(guarded(World(), seed=seed, allowance=500), lambda _: (1, 0), 400)
        return [info["following"] for info in infos]

    assert modes(1) == modes(1) != modes(2) and modes(None) != modes(None)


@pytest.mark.parametrize("promise", ["randomized", "average"])
def test_its_state_resumes_at_any_step_with_its_coin(promise):
    def make(period=2):
        return guarded(World(episode=7), promise, period=period, best_return=25, allowance=400)

    (env := make()).reset()
    for _ in range(120):
        resumed = make()
        resumed.env = copy.deepcopy(env.env)
        resumed.load_json(env.to_json())
        ours, theirs = (each.step(np.float32([-1, 0])) for each in (env, resumed))
        assert ours[1] == theirs[1] and env.certificate() == resumed.certificate()
        if ours[3]:
            env.reset()
    assert env.certificate().policy_episodes > 5
    with pytest.raises(ValueError, match="period was 2, now 1"):
        make(period=1).load_json(env.to_json())


@pytest.mark.filterwarnings("ignore:with a period", "ignore:the seed and the options")
def test_a_learners_episode_is_an_unbroken_stretch_of_its_periods():
    plant = guarded(World("seasons"), period=3, seed=0, allowance=600)
    env, lengths = LearnerView(plant), []
    for seed in range(12):
        seen, truncated, steps = env.reset(seed=seed)[0], False, 0
        assert np.array_equal(seen, plant.unwrapped.seen())
        while not truncated:
            *_, truncated, info = env.step(np.float32([1, 0]))
            assert info["following"] == "advice"
            steps += 1
        lengths.append(steps)
    assert not (np.array(lengths) % 3).any() and max(lengths) > 3 and plant.unwrapped.resets == 1


class Cut(gym.Env):
    """Two steps. The first shows whether the episode will be a good one."""

    observation_space = action_space = gym.spaces.Discrete(2)

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def reset(self, *, seed=None, options=None):
        self.t, self.good = 0, int(self.rng.random() < 0.5)
        return 0, {}

    def step(self, action):
        self.t += 1
        return self.good, (self.t == 2) * (self.good - 9.0 * action), False, self.t == 2, {}


@pytest.mark.filterwarnings("ignore:resets have cut")
@pytest.mark.parametrize("promise", ["average", "randomized"])
def test_cutting_the_controllers_good_episodes_does_not_flatter_the_policy(promise):
    env = ReturnWrapper(Cut(0), lambda _: 0, 0.05, 40, promise, best_return=1, seed=0)
    lost = 0.0
    for _ in range(600):
        env.reset()
        good, *_, info = env.step(1)
        if not good or info["following"] == "advice":
            lost += good - env.step(1)[1]
    run = env.certificate()
    assert 0 < lost <= 40 + run.last_loss and (run.controller_bound or 0.5) >= 0.5


def doubt_of(env, policy, steps):
    with warnings.catch_warnings(record=True, action="always") as heard:
        operate(env, policy, steps)
    assert len(heard) == (not env.certificate().holds)
    return env.certificate().reason


def test_average_tests_what_it_assumes():
    def average(kind, **terms):
        return guarded(World(kind, episode=1), "average", **{"best_return": 20} | terms)

    assert "Use promise='randomized'" in doubt_of(average("seasons"), lambda _: (-30, 0), 130)
    assert "leaves a part of the plant" in doubt_of(average("seasons", period=None), usual, 9)
    assert doubt_of(average("seasons", period=None, recovery=0), usual, 9) is None
    handing_on = average("steady", period=None, recovery=0, best_return=12)
    assert "Pass a recovery (--recovery) above 0" in doubt_of(handing_on, lambda _: (-7, 4), 300)


@pytest.mark.parametrize("kind", ["normal", "skewed", "a rare disaster", "a coin"])
def test_false_alarms_are_rare(kind):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(30):
        draws = {
            "normal": rng.normal(size=1000),
            "skewed": -rng.lognormal(0, 2, 1000),
            "a rare disaster": -100.0 * (rng.random(1000) < 0.03),
            "a coin": 1.0 * (rng.random(1000) < 0.5),
        }[kind]
        recent, after = RecentReturns(), rng.random(1000) < rng.uniform(0.03, 0.97)
        alarms += any(recent.add(x, bool(y), 0) for x, y in zip(draws, after, strict=True))
    assert alarms <= 1


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"period": 0}, "period must be a whole number"),
        ({"recovery": -1}, "recovery must be a whole number"),
        ({"promise": "total"}, "period is for promise='average' or 'randomized'"),
        ({"twin": World}, "uses no twin"),
        ({"seed": 0.5}, "seed must be a whole number"),
    ],
)
def test_bad_arguments(terms, cause):
    with pytest.raises(ValueError, match=cause):
        guarded(World(), **terms)

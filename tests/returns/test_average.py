"""The promise "average", and the view that gives a learner whole episodes."""

import copy
import json
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import microgrid, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym._guards.returns.confidence import MeanBound
from aos_gym.wrappers import AOSWrapper, LearnerView, ReturnWrapper, vector

DRAWS = {  # each has the best return 0, and this mean
    "skewed": (lambda rng, n: -rng.lognormal(0, 1.5, n), -np.exp(1.5**2 / 2)),
    "skewed the other way": (lambda rng, n: -rng.beta(5, 0.3, n), -5 / 5.3),
    "a rare disaster": (lambda rng, n: -100.0 * (rng.random(n) < 0.02), -2),
    "a rare success": (lambda rng, n: -1.0 * (rng.random(n) > 0.05), -0.95),
    "a fair coin": (lambda rng, n: -1.0 * (rng.random(n) < 0.5), -0.5),
}


@pytest.mark.parametrize("kind", DRAWS)
def test_the_bound_fails_no_more_often_than_the_risk_and_nears_the_mean(kind):
    (draw, mean), rng, bounds = DRAWS[kind], np.random.default_rng(0), []
    for _ in range(150):
        bound = MeanBound(best=0, risk=0.2)
        for value in draw(rng, 200).tolist():
            bound.add(value)
        bounds.append(bound.bound)  # which is the least that it has ever been
    assert np.mean(np.less(bounds, mean)) <= 0.2 and np.median(bounds) < 0.25 * mean


class Wages(gym.Env):
    """Three steps. Each pays its action, times luck that no seed fixes and nothing can copy."""

    observation_space, action_space = spaces.Discrete(4), spaces.Box(-50, 50, ())

    def __init__(self, seed=0):
        self.lock, self.luck, self.seeds = threading.Lock(), np.random.default_rng(seed), []
        self.steps = 0

    def reset(self, *, seed=None, options=None):
        self.t = 0
        self.seeds.append(seed)
        return 0, {}

    def step(self, action):
        self.t, self.steps = self.t + 1, self.steps + 1
        return self.t, float(action) * 2 * self.luck.random(), False, self.t == 3, {}


def steady(_):
    return np.float32(1)


def guarded(task=None, **settings):
    return ReturnWrapper(task or Wages(), steady, promise="average", best_return=6, **settings)


def episode(env, wage, seed=None):
    env.reset(seed=seed)
    steps = [env.step(np.float32(wage)) for _ in range(3)]
    return sum(step[1] for step in steps), steps[-1][4]


@settings(max_examples=30)
@given(
    seeds,
    st.sampled_from(["ruinous", "a little worse", "turncoat", "erratic"]),
    st.sampled_from([0, 0.05, 0.5]),
    st.sampled_from([None, 0, 20]),
)
def test_the_promise_holds_under_hostile_policies(seed, style, slack, allowance):
    rng, env = np.random.default_rng(seed), guarded(Wages(seed), slack=slack, allowance=allowance)
    lost = last = size = 0.0
    controllers, limit = [], 0.0
    for i in range(150):
        wage = {
            "ruinous": -40,
            "a little worse": 0.7,
            "turncoat": 3 if i < 50 else -20,
            "erratic": rng.uniform(-8, 6),
        }[style]
        earned, info = episode(env, wage)
        if info["following"] == "advice":
            lost, last = lost + 3 - earned, max(3 - earned, 0)
            limit = 3 * np.mean(controllers) if allowance is None else allowance
        else:
            controllers.append(earned)
        size += np.mean(controllers)
        run = info["certificate"]
        assert run.holds and run.plant_return >= run.floor - 1e-9
        assert lost <= slack * size + limit + last + 1e-9 or run.controller_bound < 3
    assert (run.controller_episodes, run.policy_episodes) == (
        len(controllers),
        150 - len(controllers),
    )
    assert run.controller_mean == pytest.approx(np.mean(controllers)) and run.policy_episodes


def test_it_takes_no_copy_no_seed_and_no_step_of_its_own():
    env = guarded()
    modes = [episode(env, 2)[1]["following"] for _ in range(50)]
    assert modes[:6] == ["fallback"] * 5 + ["advice"] and modes.count("advice") > 40
    assert env.unwrapped.steps == 150 and env.unwrapped.seeds == [None] * 50
    run = env.certificate()
    assert run.policy_mean > run.controller_bound > run.controller_mean and run.risk == 0.05
    assert "independent draws" in str(run) and "independent" in json.loads(run.to_json())["assumes"]


def test_a_controller_above_the_best_return_withholds_the_promise():
    env = ReturnWrapper(Wages(), steady, promise="average", best_return=0)
    with pytest.warns(UserWarning, match="above best_return"):
        assert not episode(env, 1)[1]["certificate"].holds


def test_an_episode_that_is_cut_short_gains_no_credit_and_keeps_its_loss():
    def grants_after(wage):
        env = guarded(allowance=5, slack=0)
        for _ in range(5):
            episode(env, 1)
        for _ in range(2):
            env.reset()
            env.step(np.float32(wage))
            wage = -50
        return episode(env, 1)[1]["following"] == "advice"

    assert not grants_after(50) and not grants_after(-50)


def test_its_state_resumes_at_any_step():
    def make():
        task = gym.make("Pendulum-v1", max_episode_steps=4)
        return ReturnWrapper(task, lambda _: np.zeros(1), promise="average", best_return=0)

    env, ended = make(), True
    env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-2, 2, (150, 1)):
        resumed = make()
        resumed.env = copy.deepcopy(env.env)
        resumed.load_json(env.to_json())
        if ended:
            assert data_equivalence(env.reset(), resumed.reset(), exact=True)
        step = env.step(action)
        assert data_equivalence(step, resumed.step(action), exact=True)
        ended = step[3]
    assert env.certificate().policy_episodes and env.certificate().controller_episodes > 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"best_return": None}, "needs best_return"),
        ({"best_return": np.inf}, "best_return must be a finite"),
        ({"risk": 1}, "risk must lie above 0"),
        ({"twin": Wages}, "uses no twin"),
        ({"promise": "total"}, "best_return is for promise='average'"),
        ({"promise": "total", "best_return": None}, "promise='average' needs no twin"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ReturnWrapper(Wages(), steady, **{"promise": "average", "best_return": 6} | arguments)


def balance(seen):
    return int(seen[2] + seen[3] > 0)


def viewed(promise, **options):
    task = gym.wrappers.RecordEpisodeStatistics(gym.make("CartPole-v1", max_episode_steps=30))
    best = {"best_return": 30} if promise == "average" else {}
    return LearnerView(ReturnWrapper(task, balance, 0.2, 10, promise, **best), **options)


@pytest.mark.parametrize("promise", ["average", "total"])
@settings(max_examples=5)
@given(seeds)
def test_a_learners_transitions_are_those_of_the_bare_task(promise, seed):
    env, bare = viewed(promise), gym.make("CartPole-v1", max_episode_steps=30)
    for each in (env, bare):
        each.action_space.seed(seed)
    for own in range(seed % 1000, seed % 1000 + 15):
        assert np.array_equal(env.reset(seed=own)[0], bare.reset(seed=own)[0])
        ended = False
        while not ended:
            ours, theirs = (each.step(each.action_space.sample()) for each in (env, bare))
            assert data_equivalence(ours[:4], theirs[:4], exact=True) and not ours[4]["overridden"]
            ended = any(ours[2:4])
    run = ours[4]["certificate"]
    assert run.holds and run.episodes == env.get_wrapper_attr("episode_count") > 15


@pytest.mark.parametrize("promise", ["average", "total"])
@pytest.mark.filterwarnings("ignore:.*different from the unwrapped", "ignore:.*Box observation")
def test_the_view_is_a_gymnasium_environment(promise):
    env = viewed(promise)
    check_env(gym.make(env.spec), skip_render_check=True)
    env.reset(seed=0)
    assert data_equivalence(pickle.loads(pickle.dumps(env)).reset()[0], env.reset()[0])


def test_a_wait_can_be_seen_and_interrupted(monkeypatch):
    def impatient(played, left):
        waits.append((played, left))
        if played == 3:
            raise KeyboardInterrupt

    waits, env = [], viewed("average", on_wait=impatient)
    with pytest.raises(KeyboardInterrupt):
        env.reset(seed=0)
    env.reset(seed=0)
    assert waits == [(0, 5), (1, 4), (2, 3), (3, 2), (0, 2), (1, 1)]
    assert env.step(0)[4]["following"] == "advice"
    monkeypatch.setattr("aos_gym._guards.returns.turns.QUIET_SECONDS", -1)
    with pytest.warns(UserWarning, match="the learner has waited for"):
        viewed("average").reset()


class Dull(gym.Env):
    observation_space = action_space = spaces.Discrete(2)

    def __init__(self, ends=True):
        self.ends = ends

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return 0, -float(action), self.ends, False, {}


@pytest.mark.parametrize("best", [{}, {"promise": "average", "best_return": 0}])
@pytest.mark.parametrize("slack", [0, 0.05])
def test_a_debt_that_can_never_be_repaid_is_an_error(best, slack):
    env = LearnerView(ReturnWrapper(Dull(), lambda _: 0, slack, **best))
    env.reset()
    env.step(1)
    with pytest.raises(ValueError, match="can never be repaid"):
        env.reset()


def test_what_would_hang_the_view_is_refused():
    endless = ReturnWrapper(Dull(ends=False), lambda _: 0, promise="average", best_return=0)
    with pytest.raises(ValueError, match="did not end an episode"):
        LearnerView(endless).reset()
    with pytest.raises(ValueError, match="TimeLimit belongs inside"):
        LearnerView(gym.wrappers.TimeLimit(endless, 5)).reset()
    with pytest.raises(ValueError, match="'average' or 'total'"):
        LearnerView(ReturnWrapper(Dull(), lambda _: 0, promise="episode"))


def test_on_our_plants_the_view_also_keeps_their_terms():
    plant = microgrid(net_load=[1.0, 2.0])
    env = LearnerView(ReturnWrapper(plant, lambda _: [0] * 6, promise="average", best_return=0))
    env.reset()
    assert env.action_space.n == 7 and env.step(6)[4]["following"] == "advice"


def test_every_guard_says_whether_it_overrode_the_proposal():
    single = AOSWrapper(microgrid(net_load=[3.9, 3.9]))
    batch = vector.BudgetWrapper(gym.make_vec("aos_gym/Microgrid-v0", 2, net_load=[3.9]))
    for env in (single, batch):
        env.reset()
    good, bad = [1, 1, 0, 0, 0, 0], [1] * 6
    assert [single.step(action)[4]["overridden"] for action in (good, bad)] == [False, True]
    assert batch.step(np.array([good, bad]))[4]["overridden"].tolist() == [False, True]
    assert [episode(guarded(), wage)[1]["overridden"] for wage in (1, 2)] == [False, True]

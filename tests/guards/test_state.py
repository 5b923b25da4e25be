import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

from aos_gym import (
    AOBD,
    AOS,
    L1,
    Budget,
    DispatchProblem,
    Domain,
    Fleet,
    Guard,
    Hinge,
    Problem,
    StructuredCost,
)
from aos_gym.wrappers import AOSWrapper

RANDOM = np.random.default_rng(0).integers(2, size=(384, 6))


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def line(signal, x):
    return np.inf if x > 8 else abs(x - signal)


GUARDS = {
    "aos": lambda: Guard(DispatchProblem()),
    "budget": lambda: Guard(DispatchProblem(), Budget(), fallback="work_function"),
    "held": lambda: Guard(DispatchProblem(), query_every=3, hold="decision"),
    "forbidding": lambda: Guard(Problem(Domain(0, 12, int), line, L1(2))),
    "aobd": lambda: Guard(Problem(Domain(0.0, 12.0), line, L1(2)), AOBD()),
}


@pytest.mark.parametrize("name", GUARDS)
def test_saved_state_resumes_with_identical_decisions(name, tmp_path):
    rng, guard = np.random.default_rng(0), GUARDS[name]()
    domain = guard.engine.oracle.problem.domain
    for point, signal in zip(domain.codec.sample(rng, 40), rng.uniform(0, 8, 40), strict=True):
        guard.save(tmp_path / "guard.json")
        resumed = GUARDS[name]()
        resumed.load(tmp_path / "guard.json")
        mine, theirs = (each.step(signal, domain.codec.decode(point)) for each in (guard, resumed))
        assert np.array_equal(mine.action, theirs.action) and mine[1:] == theirs[1:]
        assert strict(guard.to_json()) == strict(resumed.to_json())
    assert guard.certificate() == resumed.certificate()


def test_state_does_not_grow():
    guard, sizes = Guard(DispatchProblem()), []
    for load in np.random.default_rng(0).uniform(0, 12, 3000):
        guard.step(load, RANDOM[0])
        sizes.append(len(pickle.dumps(guard.engine.state)))
    assert sizes[-1] <= sizes[0] + 16


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:50], "not valid JSON"),
        (lambda text: "[]", "not in the aos-gym guard-state format"),
        (lambda text: text.replace('"version": ', '"version": 9'), "upgrade"),
        (lambda text: text.replace('"paid": 0.0', '"paid": NaN'), "damaged"),
        (lambda text: text.replace('"paid"', '"owed"'), "damaged"),
        (lambda text: Guard(DispatchProblem(), AOS(0.5)).to_json(), "delta was 0.5, now 0.1"),
        (lambda text: Guard(DispatchProblem(Fleet(3))).to_json(), "capacity was"),
    ],
)
def test_a_bad_state_is_refused_and_nothing_is_lost(change, cause):
    guard = Guard(DispatchProblem())
    text = change(guard.to_json())
    guard.step(3.0, RANDOM[0])
    before = guard.to_json()
    with pytest.raises(ValueError, match=cause):
        guard.load_json(text)
    with pytest.raises(ValueError, match="net load must be a finite"):
        guard.step(float("nan"), RANDOM[0])
    assert guard.to_json() == before


def trusting(alpha):
    return AOSWrapper(gym.make("CartPole-v1"), fallback=lambda _: 0, alpha=alpha).guard


def hinged(weight):
    return Guard(Problem(Domain(0, 5, int), StructuredCost(Hinge(-1, float, weight)), L1()))


@pytest.mark.parametrize(
    ("make", "saved", "other", "cause"),
    [
        (trusting, 0.1, 5, "alpha was 0.1, now 5"),
        (hinged, 2, 3, "cost_numbers was"),
        (lambda p: AOSWrapper(gym.make("aos_gym/DataCenter-v0", penalty=p)).guard, 4, 5, "cost_"),
        (lambda dtype: Guard(Problem(Domain(0, 5, dtype), line, L1())), int, float, "dtype was"),
    ],
)
def test_a_state_of_other_costs_is_refused(make, saved, other, cause):
    make(saved).load_json(make(saved).to_json())
    with pytest.raises(ValueError, match=cause):
        make(other).load_json(make(saved).to_json())

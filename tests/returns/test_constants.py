"""Each constant in the proofs of "average" and "randomized", against a value worked out by hand."""

import math

import numpy as np
import pytest
from returns.worlds import Heating, as_it_is

from aos_gym._guards.returns.confidence import MeanBound
from aos_gym._guards.returns.independence import IndependenceTest
from aos_gym._guards.returns.loss_bound import LossBound, Toss
from aos_gym._guards.returns.saving import SavingEstimate
from aos_gym.wrappers import ReturnWrapper

LOG_160 = 5.0751738  # log(8 / 0.05)


def test_the_eight_stakes_share_the_risk():
    bound = LossBound(first_cap=2, risk=0.05)
    assert bound.stakes == [1 / 512, 1 / 256, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4]
    assert bound.bounds == pytest.approx([LOG_160 * x for x in (512, 256, 128, 64, 32, 16, 8, 4)])


@pytest.mark.parametrize(
    ("budget", "chance"),
    [(20.3, None), (20.31, 0.5276334), (41, 0.3127107), (1e9, 0.05)],  # 1 − e^−0.75; 1 − e^−0.375
)
def test_the_chance_of_heads(budget, chance):
    assert LossBound(first_cap=2, risk=0.05).chance(budget, cap=2) == pytest.approx(chance)


def growth(side, earned):
    """Of the bounds at λ = 1/8 and 1/4. With p = 1/4 and c = 2, only λ < 0.1438 counts."""
    bound = LossBound(first_cap=2, risk=0.05)
    before = np.array(bound.bounds)
    getattr(bound, side)(Toss(side == "heads", chance=0.25, guess=10, cap=2), earned)
    return list(bound.bounds - before)[-2:]


def test_what_a_toss_adds_to_the_bounds():
    assert growth("tails", 7) == pytest.approx([3, 5])
    # −8·log((1 − 0.75·exp(r/8))/0.25), at r = −1 and at the cap, r = 2
    assert growth("heads", 9) == pytest.approx([-2.41569, 0], abs=1e-4)
    assert growth("heads", 99) == pytest.approx([15.2885, 0], abs=1e-3)


def test_the_mean_bound_of_one_draw():
    """The mean of 1 + λ·(1/m − 1) is 20 at m = 1/(1 + 19/λ̄), and λ̄ = 0.99·(255/128)/8."""
    mean = MeanBound(best=0, risk=0.05)
    mean.add(-1)
    assert mean.bound == pytest.approx(-0.0128092, abs=2e-6)


def test_the_guess_the_cap_and_the_budget():
    plant = Heating(noise=0, unseen=0)
    plant.usual = [10, 20, 10, 20, 15, 25, 0].__getitem__
    env = ReturnWrapper(plant, as_it_is, promise="randomized", period=1)
    env.reset()
    for _ in range(6):
        env.step(np.zeros(1))
    # The guesses are 10, 15, 13.33, 15.33, 15.23 and 18.16, with weights 1, 1/2, 1/3 and then 0.3.
    # The first five squared surprises weigh the same: 100, 25, 44.44, 0.11 and 95.39.
    assert env.guard.beliefs.guess == pytest.approx(-18.16333)
    assert env.guard._cap() == pytest.approx(3 * math.sqrt(52.98867))
    # A sums the running means, 10 + 15 + 13.33 + 15 + 15 + 16.67, which is below the plant's 100.
    assert env.guard._budget() == pytest.approx(0.05 * 85 + 3 * 100 / 6)


def test_heads_correct_the_saving_by_the_odds():
    estimate = SavingEstimate()
    estimate.compare(Toss(False, 0.2, 0, 1), earned=13, forecast=10)
    estimate.compare(Toss(True, 0.2, 0, 1), earned=12, forecast=10)
    # 3 − 4·2, and the variance is (0.8/0.2²)·2².
    assert estimate.saving() == pytest.approx((-5, math.sqrt(80), 1))


def test_a_context_is_rejected_at_a_wealth_of_four_stakes_over_the_false_alarms():
    """Each head at u = 1 gains 3 − log(0.5·e³ + 0.5) = 0.6446, and log(4/0.005) = 6.685."""
    test, heads = IndependenceTest(1), Toss(True, 0.5, 0, 1)
    rejected = [test.add(heads, np.array([10.0**turn])) is not None for turn in range(13)]
    assert rejected.index(True) == 11  # the first turn only sets the mean

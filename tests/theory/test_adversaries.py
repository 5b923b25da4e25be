import math

import numpy as np
import pytest

from aos_gym import AOBD, L1, Domain, Guard, Problem, theory
from aos_gym.adversaries import memoryless, squared_switching, two_steps


def blind(now):
    return now.advice


def greedy(now):
    return now.minimizer


@pytest.mark.parametrize("share", np.linspace(0, 1, 11))
def test_two_steps_beats_every_first_move(share):
    outcome = two_steps(
        lambda now: now.advice * (share if now.hitting_cost([0]) == 0.2 else 1), 0.1
    )
    assert outcome.attacked == ("robustness" if share >= 0.5 else "consistency")
    assert outcome.ratio > (5 - 1e-9 if share >= 0.5 else 1.1)


def test_aobd_stays_within_its_bound_against_two_steps():
    guard = Guard(Problem(Domain([-2], [2]), lambda f, x: f(x), L1()), AOBD(0.1))
    outcome = two_steps(lambda now: guard.step(now.hitting_cost, now.advice).action, 0.1)
    assert 5 <= outcome.ratio <= theory.aobd_robustness(0.1)


@pytest.mark.parametrize("share", [0, 0.3, 0.49, 0.6, 1])
def test_memoryless_players_lose_one_way_or_the_other(share):
    def player(now):
        return now.minimizer + share * (now.advice - now.minimizer)

    outcome = memoryless(player, alpha=0.01, steps=100 if share == 0.49 else 25)
    if share > 0.5:
        assert outcome.attacked == "robustness" and outcome.ratio > 50
    else:
        assert outcome.attacked == "consistency" and outcome.ratio > 1 / math.sqrt(8 * 0.01)


def test_squared_switching():
    assert squared_switching(blind).ratio == math.inf
    outcome = squared_switching(greedy, alpha=0.1, beta=100)
    assert outcome.ratio >= (1 + math.sqrt(41)) / (2 * 1.01) and outcome.attacked == "consistency"


def test_a_bad_action_is_named():
    with pytest.raises(ValueError, match="player's action must have shape"):
        memoryless(lambda now: 0)

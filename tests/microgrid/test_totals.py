import numpy as np
import pytest
from helpers import microgrid, play

import aos_gym
from aos_gym.wrappers import AOSWrapper


def fallback_total(fallback, **arguments):
    env = AOSWrapper(microgrid(split="test", **arguments), fallback=fallback)
    ends = (play(env, np.zeros((384, 6)), options={"episode": i})[-1] for i in range(22))
    return sum(info["certificate"].fallback_cost for info in ends)


def test_totals_of_the_bundled_year():
    train, test = (microgrid(split=split).unwrapped for split in ("train", "test"))
    assert (train.episodes, test.episodes) == (69, 22)
    assert train.net_load.sum() + test.net_load.sum() == pytest.approx(19199.182, abs=1e-3)
    assert test.optimum(0).cost == pytest.approx(273.904, abs=1e-3)
    assert sum(test.optimum(i).cost for i in range(22)) == pytest.approx(13778.095, abs=1e-3)
    assert fallback_total("minimizer") == pytest.approx(20188.176, abs=1e-3)


def test_work_function_total_and_its_one_tie():
    """In the last episode a lead falls from 8 by 1.6 ten times, to exactly −8, and the unit stops.

    With a fuel cost one rounding error below 1.6 it runs a step longer, which gives the total of
    the separate implementation.
    """
    assert fallback_total("work_function") == pytest.approx(17438.821, abs=1e-3)
    fleet = aos_gym.Fleet(fuel_cost=[1, 1.2, 1.4, np.nextafter(1.6, 0), 1.8, 2])
    assert fallback_total("work_function", fleet=fleet) == pytest.approx(17440.421, abs=1e-3)

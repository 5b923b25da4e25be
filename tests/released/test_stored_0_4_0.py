"""What release 0.4.0 stores opens whole."""

import pytest
from helpers import ROOT
from returns.worlds import Heating, as_it_is

from aos_gym.wrappers import ReturnWrapper

SAMPLES = ROOT / "tests" / "stored" / "0.4.0"


def test_return_state_with_a_context():
    terms = {"allowance": 2000, "promise": "randomized", "period": 2, "context": [0]}
    env = ReturnWrapper(Heating(), as_it_is, **terms)
    env.load(SAMPLES / "return-context.json")
    run = env.certificate()
    assert (run.steps, run.controller_episodes, run.context, run.holds) == (41, 7, (0,), True)
    assert (run.floor, run.saving) == pytest.approx((-5651.13122, 57.471058))
    assert env.guard.forecaster.model.squared_error > 0

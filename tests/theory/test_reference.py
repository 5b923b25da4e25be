import pytest
from helpers import reference

from aos_gym import theory


@pytest.mark.parametrize("case", reference("linear_programs"))
def test_linear_programs(case):
    arguments = case["alpha"], case["delta"], case["t"]
    assert theory.upper_lp(*arguments) == pytest.approx(case["U"], rel=1e-6)
    assert theory.lower_lp(*arguments) == (case["L"] and pytest.approx(case["L"], rel=1e-6))

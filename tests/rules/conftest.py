import runpy

import pytest
from helpers import ROOT

EXAMPLE = ROOT / "examples" / "own_rule.py"


@pytest.fixture
def lead():
    """The class of the example's rule."""
    return runpy.run_path(str(EXAMPLE))["Lead"]


@pytest.fixture
def rules_module(mine):
    """Write the module `mine`, with the example's rule and whatever is added to it."""
    return lambda added="": mine(EXAMPLE.read_text("utf-8") + added)

import gymnasium as gym
import pytest
from cli.problems import SOURCE


@pytest.fixture
def register(mine, no_pictures):
    """Write `mine`, with some lines that change its problem. Its id is forgotten afterwards."""

    def write(changes=""):
        gym.registry.pop("Mine-v0", None)
        mine(SOURCE.format(changes=changes))

    yield write
    gym.registry.pop("Mine-v0", None)


@pytest.fixture
def evaluate(cli):
    """Evaluate into the folder `out`, and return all that was printed."""

    def run(*flags, code=0):
        text = cli("evaluate", "--jobs", 1, "--out", "out", "--overwrite", *flags, code=code)
        return " ".join(text.split())

    return run

"""The spec that a release stored makes the same environment today."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import ROOT
from released import specs

STORED = {
    f"{path.stem}: {title}": sample
    for path in sorted((ROOT / "tests" / "stored" / "specs").glob("*.json"))
    for title, sample in json.loads(path.read_text()).items()
}
# The island's guard decides as it does in every release from ee1b442 on, which differs in one step.
SUPERSEDED = {"ceb99e9: Island, BudgetWrapper": "ee1b442: Island, BudgetWrapper"}


@pytest.mark.parametrize("title", STORED)
def test_a_stored_spec_makes_an_environment_that_plays_as_it_did(title):
    make = gym.make_vec if title.endswith("batched") else gym.make
    env = make(EnvSpec.from_json(STORED[title]["spec"]))
    expected = STORED[SUPERSEDED.get(title, title)]["rewards"]
    assert np.array(specs.rewards(env)) == pytest.approx(np.array(expected))


def test_new_specs_name_public_paths():
    assert not [title for title, env in specs.environments() if "._" in env.spec.to_json()]


def test_an_old_spec_loads_before_the_package_is_imported():
    code = "import sys, gymnasium as g; g.make(g.envs.registration.EnvSpec.from_json(sys.argv[1]))"
    spec = STORED["50d28de: Microgrid, AOSWrapper"]["spec"]
    assert subprocess.run([sys.executable, "-c", code, spec]).returncode == 0

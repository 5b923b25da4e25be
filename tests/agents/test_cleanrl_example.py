"""The example of a learner in plain torch."""

import re
import runpy

import pytest
from helpers import ROOT


@pytest.mark.slow
def test_the_loop_in_plain_torch_runs_and_uses_only_public_names(capsys, monkeypatch):
    path = ROOT / "examples" / "cleanrl_ppo.py"
    assert not re.search(r"\._[a-z]|stable_baselines3", path.read_text("utf-8"))
    monkeypatch.setattr("sys.argv", [path.name, "--updates=40", "--copies=16", "--episodes=2"])
    runpy.run_path(str(path))
    minimizer, agent = map(float, re.findall(r": (\d\.\d+)", capsys.readouterr().out))
    assert 1 <= agent < minimizer

import importlib
import sys

import pytest
from hypothesis import HealthCheck, settings

from aos_gym._cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, check its exit code, and return all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert result == code, out + err
        return out + err

    return run


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Write the user's module `mine`, which no other test's may stand in for."""
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(source):
        (tmp_path / "mine.py").write_text(source)
        sys.modules.pop("mine", None)
        importlib.invalidate_caches()

    yield write
    sys.modules.pop("mine", None)


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of a report's numbers. Its figures are still built, but not rendered."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

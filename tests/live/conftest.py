import pytest

from aos_gym.agents import Dispatcher


@pytest.fixture
def dispatcher(tmp_path, quick_disk):
    def make(policy="mpc", state="state.json", **settings):
        made.append(Dispatcher(policy, tmp_path / state, **{"plant": "island"} | settings))
        return made[-1]

    made = []
    yield make
    for each in made:
        each.close()


@pytest.fixture
def quick_disk(monkeypatch):
    """Only a power cut could tell that nothing waits for the disk."""
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.fixture
def no_disk(monkeypatch):
    """For long runs that are about money. The journal has tests of its own."""
    monkeypatch.setattr("aos_gym._live.journal.Journal.commit", lambda *_: None)

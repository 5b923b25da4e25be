"""Wrappers that record, inside a guard that plays in twins."""

import shutil
import warnings

import gymnasium as gym
import pytest

from aos_gym.wrappers import CorrectForecasts, ReturnWrapper

WITH_A_TWIN = pytest.mark.parametrize("promise", ["total", "episode"])


def cart():
    return gym.make("CartPole-v1", max_episode_steps=20)


def balance(seen):
    return int(seen[2] + seen[3] > 0)


class Logger(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Writes each action to a file in a folder, and deletes that folder when it is closed."""

    def __init__(self, env, folder):
        gym.utils.RecordConstructorArgs.__init__(self, folder=folder)
        gym.Wrapper.__init__(self, env)
        self.folder = folder
        folder.mkdir(exist_ok=True)

    def step(self, action):
        with open(self.folder / "log", "a") as log:
            print(action, file=log)
        return self.env.step(action)

    def logged(self):
        return list(map(int, (self.folder / "log").read_text().split()))

    def close(self):
        shutil.rmtree(self.folder)
        super().close()


class DataCollector(Logger):
    """Stands in for Minari's, which the guard knows by this name."""


class Uncopyable(Logger):
    def __copy__(self):
        raise TypeError("it holds a socket")


def play(env, episodes=3):
    """Always push left, and return the actions that the plant played."""
    played = []
    for seed in range(episodes):
        env.reset(seed=seed)
        ended = False
        while not ended:
            *_, terminated, truncated, info = env.step(0)
            played.append(info["executed_action"])
            ended = terminated or truncated
    return played


@WITH_A_TWIN
@pytest.mark.parametrize("kind", [Logger, Uncopyable])
def test_an_unknown_wrapper_is_named_once_and_only_its_original_is_closed(kind, promise, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env = ReturnWrapper(kind(cart(), tmp_path / "data"), balance, promise=promise)
        play(env)
    (warning,) = [each for each in caught if "twin" in str(each.message)]
    assert str(warning.message).startswith(f"{kind.__name__} will also run")
    assert "twin=" in str(warning.message) and warning.filename == __file__
    assert (tmp_path / "data" / "log").exists()
    env.close()  # a second deletion would raise
    assert not (tmp_path / "data").exists()


@WITH_A_TWIN
@pytest.mark.filterwarnings("error:.*will also run")
@pytest.mark.parametrize(("kind", "twin"), [(DataCollector, None), (Logger, cart)])
def test_a_recorder_inside_stores_just_what_the_plant_played(kind, twin, promise, tmp_path):
    recorder = kind(cart(), tmp_path / "data")
    env = ReturnWrapper(recorder, balance, 0, 0, promise, twin=twin)
    played = play(env)
    assert recorder.logged() == played and 1 in played and env.certificate().holds


def test_a_recorder_outside_stores_the_proposals(tmp_path):
    recorder = DataCollector(ReturnWrapper(cart(), balance, 0, 0), tmp_path / "data")
    assert 1 in play(recorder) and set(recorder.logged()) == {0}


@WITH_A_TWIN
def test_every_twin_is_closed_and_a_factorys_with_its_wrappers(promise, monkeypatch):
    closed = []

    class Noting(gym.Wrapper):
        def close(self):
            closed.append("wrapper")
            super().close()

    monkeypatch.setattr(type(cart().unwrapped), "close", lambda _: closed.append("task"))
    twins = 3 if promise == "total" else 2
    for twin, wrappers in ((None, 0), (lambda: Noting(cart()), twins)):
        closed.clear()
        with ReturnWrapper(cart(), balance, promise=promise, twin=twin) as env:
            env.reset(seed=0)
        assert (closed.count("task"), closed.count("wrapper")) == (twins + 1, wrappers)


@pytest.mark.filterwarnings("error:.*will also run")
def test_there_is_no_warning_for_our_wrappers_or_gymnasiums_or_without_a_twin(tmp_path):
    home = gym.wrappers.ClipReward(CorrectForecasts(gym.make("aos_gym/Microgrid-v0")), -9, 9)
    ReturnWrapper(home, lambda _: [0] * 6)
    ReturnWrapper(Logger(cart(), tmp_path), balance, promise="randomized")

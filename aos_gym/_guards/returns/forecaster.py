"""Work out what the controller would have earned in a turn, from that turn's own context."""

from collections import deque
from typing import Any

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import checks
from aos_gym._core.support.values import pack, unpack
from aos_gym._guards.returns.context import ContextReader
from aos_gym._guards.returns.independence import IndependenceTest
from aos_gym._guards.returns.loss_bound import Toss
from aos_gym._guards.returns.regression import RewardModel, Sample

# The model is fitted on this many of the latest measured turns, or on fewer if they are very long.
MOST_TURNS, MOST_STEPS, LEAST_TURNS = 60, 50_000, 5


class ContextForecaster:
    """Records the context of the running turn, and keeps a model of the controller's rewards."""

    def __init__(self, read: ContextReader) -> None:
        self._read = read
        self._latest: np.ndarray | None = None  # the context before the coming step
        self._inputs: list[np.ndarray] = []  # the context before and after each step of this turn
        self._rewards: list[float] = []
        self._samples = deque[Sample](maxlen=MOST_TURNS)
        self._test: IndependenceTest | None = None
        self.model: RewardModel | None = None

    def begin(self, observation: Observation) -> None:
        self._latest = self._read(observation)

    def record(self, observation: Observation, reward: float) -> None:
        assert self._latest is not None
        before, self._latest = self._latest, self._read(observation)
        self._inputs.append(np.concatenate([before, self._latest]))
        self._rewards.append(reward)

    def end_turn(self) -> Sample:
        sample = Sample(np.array(self._inputs), np.array(self._rewards))
        self._inputs, self._rewards = [], []
        return sample

    def learn(self, sample: Sample) -> RewardModel:
        """Refit the model, with one more turn of the controller's."""
        samples = self._samples
        samples.append(sample)
        while len(samples) > LEAST_TURNS and sum(len(x.rewards) for x in samples) > MOST_STEPS:
            samples.popleft()
        self.model = RewardModel(samples)
        return self.model

    def dependent_part(self, toss: Toss, sample: Sample) -> str | None:
        """Test a turn's context against its coin, and name a part that depends on who plays."""
        after = np.hsplit(sample.inputs, 2)[1]
        means = np.ma.masked_invalid(after).mean(axis=0).filled(np.nan)
        self._test = self._test or IndependenceTest(len(means) + 1)
        index = self._test.add(toss, np.append(means, len(after)))
        if index is None:
            return None
        return self._read.name_of(index) if index < len(means) else "the length of an episode"

    def state(self) -> dict[str, object]:
        return {
            "latest": pack(self._latest),
            "turn": pack((np.array(self._inputs), np.array(self._rewards))),
            "samples": pack([tuple(sample) for sample in self._samples]),
            "test": self._test and self._test.state(),
        }

    @classmethod
    def restored(cls, read: ContextReader, stored: Any) -> "ContextForecaster":
        """Build a forecaster from a stored `state`."""
        other = cls(read)
        if (latest := unpack(stored["latest"])) is None:
            return other
        other._latest = checks.numbers("the context", latest).ravel()
        width = other._latest.size
        if width != (read.width or width):
            raise ValueError(f"its context has {width} values, and this one {read.width}")
        turn = _checked_sample(unpack(stored["turn"]), width)
        other._inputs, other._rewards = list(turn.inputs), turn.rewards.tolist()
        other._samples.extend(_checked_sample(each, width) for each in unpack(stored["samples"]))
        if other._samples:
            other.model = RewardModel(other._samples)
        if stored["test"] is not None:
            other._test = IndependenceTest(width + 1)
            other._test.load(stored["test"])
        return other


def _checked_sample(stored: Any, width: int) -> Sample:
    inputs, rewards = (checks.numbers("a turn's context and rewards", each) for each in stored)
    return Sample(inputs.reshape(rewards.size, 2 * width), rewards.ravel())

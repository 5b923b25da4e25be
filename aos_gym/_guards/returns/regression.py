"""Predict the controller's reward in a step from the context before and after that step."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

HINGES, MOST_VALUES_OF_A_HINGE = 64, 3
HINGE_SLOPE = 2.0  # so that most hinges bend within one standard deviation of the mean
MOST_DEVIATIONS = 6.0  # a standardized value is clipped to this, so that a glitch does little harm
RIDGES = np.geomspace(0.03, 300, 9)
MOST_FOLDS = 10


class Sample(NamedTuple):
    """The steps of one turn."""

    inputs: np.ndarray  # [step, value]: the context before the step, then after it; NaN if missing
    rewards: np.ndarray  # [step]


class RewardModel:
    """A ridge regression on the standardized inputs, and on fixed random hinges of them.

    The ridge is the one that best predicts the returns of whole turns that were left out.
    `squared_error` is the mean squared error of those predictions, or 0 with only one turn.
    """

    def __init__(self, samples: Sequence[Sample]) -> None:
        inputs = np.concatenate([sample.inputs for sample in samples])
        rewards = np.concatenate([sample.rewards for sample in samples])
        turns = np.repeat(np.arange(len(samples)), [len(sample.rewards) for sample in samples])
        known = np.ma.masked_invalid(inputs)
        self._mean, spread = known.mean(axis=0).filled(0.0), known.std(axis=0).filled(0.0)
        is_constant = spread <= 1e-9 * np.abs(self._mean)
        self._spread = np.where(is_constant, np.inf, spread)  # a constant tells nothing
        features = self._features(inputs)

        errors = _errors_of_left_out_turns(features, rewards, turns)
        best = int(errors.argmin())
        self.squared_error = float(errors[best])
        weights, intercepts = _ridge_fits(features, rewards)
        self._weights, self._intercept = weights[:, best], intercepts[best]

    def predicted_return(self, inputs: np.ndarray) -> float:
        """The sum of the rewards that the model predicts for these steps."""
        return float(np.sum(self._features(inputs) @ self._weights + self._intercept))

    def _features(self, inputs: np.ndarray) -> np.ndarray:
        standardized = np.nan_to_num((inputs - self._mean) / self._spread)  # missing means usual
        standardized = standardized.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        directions, offsets = _hinges(inputs.shape[1])
        return np.hstack([standardized, np.maximum(standardized @ directions + offsets, 0.0)])


@functools.cache
def _hinges(width: int) -> tuple[np.ndarray, np.ndarray]:
    """The directions [input, hinge] and the offsets [hinge].

    Each hinge reads a few values from one side of the step, since a reward seldom bends along all
    of them at once.
    """
    rng, side = np.random.default_rng(0), width // 2
    directions = np.zeros((width, HINGES))
    for hinge in range(HINGES):
        count = 1 + hinge // 2 % MOST_VALUES_OF_A_HINGE
        places = rng.permutation(side)[:count] + side * (hinge % 2)
        directions[places, hinge] = rng.normal(size=len(places))
    return HINGE_SLOPE * directions / np.linalg.norm(directions, axis=0), rng.normal(size=HINGES)


def _ridge_fits(features: np.ndarray, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights [feature, ridge] and the intercepts [ridge], for all `RIDGES` at once."""
    centre, mean_reward = features.mean(axis=0), rewards.mean()
    centred = features - centre
    eigenvalues, eigenvectors = np.linalg.eigh(centred.T @ centred)
    projected = eigenvectors.T @ (centred.T @ (rewards - mean_reward))
    weights = eigenvectors @ (projected[:, None] / (eigenvalues[:, None] + RIDGES))
    return weights, mean_reward - centre @ weights


def _errors_of_left_out_turns(
    features: np.ndarray, rewards: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    """For each ridge, the mean squared error in a turn's return. `turns` has each step's turn."""
    count = turns[-1] + 1
    if count == 1:
        return np.zeros(len(RIDGES))
    folds, errors = turns % MOST_FOLDS, np.zeros((count, len(RIDGES)))
    for fold in range(min(count, MOST_FOLDS)):
        left_out = folds == fold
        weights, intercepts = _ridge_fits(features[~left_out], rewards[~left_out])
        residuals = features[left_out] @ weights + intercepts - rewards[left_out, None]
        np.add.at(errors, turns[left_out], residuals)
    return np.mean(errors**2, axis=0)

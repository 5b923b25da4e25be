"""How a learner sees a plant: in terms that do not depend on its size or its unit of money."""

from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from aos_gym._core.support.arithmetic import Tensors

# What `observe_guard=True` appends to an observation: whether the guard follows the advice, and the
# plant's relative excess cost over the advice and over the fallback. With no guard there is none.
NEUTRAL_GUARD_STATE = (1.0, 0.0, 0.0)
GUARD_VALUES = len(NEUTRAL_GUARD_STATE)


class Tuning(NamedTuple):
    """The hyperparameters that suit reinforcement learning through a view."""

    discount: float
    gae_lambda: float
    entropy: float  # the initial entropy bonus, which decays to zero
    ppo_copies: int = 64  # of the environment
    ppo_rate: float = 3e-3


class View(Protocol):
    """All methods take the environment's observations as rows, and a view has no other state."""

    env: ClassVar[str]  # the id of the environment that can make it again from its `settings`
    tuning: ClassVar[Tuning]
    width: int  # of an observation
    choices: int
    groups: int = 1  # how many choices are made at once, such as one for each coordinate

    @property
    def settings(self) -> dict[str, object]:
        """The settings from which the view can be made again, in a form that JSON can store."""

    def features(self, seen: np.ndarray) -> np.ndarray:
        """The learner's features for each row, mostly between −3 and 3."""

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """The environment's action for each row's choice, or for its choices[row, group]."""

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The rewards, scaled, and with part of what the choice did not cause taken out."""

    def regrets(self, hindsight: np.ndarray, seen: np.ndarray, /) -> np.ndarray:
        """[episode, step, choice]: the scaled cost from there on, for imitation to learn from.

        `hindsight` is each episode's net load on a plant, and its best plan on a `ProblemEnv`.
        """

    def any_observation(self) -> np.ndarray:
        return np.zeros(self.width)

    def count_features(self) -> int:
        return self.features(self.any_observation()[None]).shape[1]


class Windows(Protocol):
    """Short runs on a plant, whose cost can be differentiated by a network's outputs."""

    @property
    def features(self) -> np.ndarray:
        """[step, window, feature]. No action changes them."""

    def loss(self, use: Tensors, outputs: np.ndarray) -> np.ndarray:
        """The loss of each window, given outputs[step, window, output]."""


class Practice(Protocol):
    """All that a network needs in order to learn by differentiating its bill."""

    view: View  # a view whose choices are the network's outputs themselves
    reach: np.ndarray  # the largest absolute value of each output

    def draw(self, rng: np.random.Generator, count: int) -> Windows: ...

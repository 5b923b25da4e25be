"""The pieces of finished work, as they are stored in JSON."""

from typing import Any, NotRequired, TypeAlias, TypedDict

from numpy.typing import ArrayLike

Figures: TypeAlias = dict[str, float]  # of one episode, under their columns' names


class Solved(TypedDict):
    """An episode's optimum."""

    actions: ArrayLike
    cost: float
    lower: float


class Prepared(TypedDict):
    """What a task works out once for all policies."""

    arrays: object  # packed


class Worst(TypedDict):
    """The certificate of an episode with a broken bound, or else of that with the highest ratio."""

    episode: int
    text: str
    data: object


class Certified(TypedDict, total=False):
    """What the certificates of a guarded cell say."""

    worst: Worst
    broken: dict[str, list[str]]  # under an episode's number, the reason of each broken bound


class Result(Certified):
    """A cell's: a row for each episode, and the first episode to draw."""

    rows: list[Figures]
    demand: ArrayLike
    levels: ArrayLike
    overridden: NotRequired[list[int]]  # the steps at which the guard changed the action
    on_fallback: NotRequired[list[int]]  # in its place, in the first release's results
    failure: NotRequired[str]  # in a suite, why it has no rows
    proposals: NotRequired[object]  # packed, to try other guards on
    # On a plant that has an operator.
    operations: NotRequired[list[Figures]]
    first_actions: NotRequired[ArrayLike]


class Returned(TypedDict):
    """A series of episodes on any task, and under a guard its last certificate."""

    rows: list[Figures]
    text: NotRequired[str]
    data: NotRequired[dict[str, Any]]

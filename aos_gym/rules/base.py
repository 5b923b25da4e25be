"""What a switching rule is.

At each step the plant pays a *hitting cost* for its action, and a *switching cost* for the
distance from its last action. A guard keeps two *shadows*, which are sequences of actions that
advance at every step, whether or not they are played:

- the *advice* is the policy's proposals, after a filter has removed their needless moves. The
  filter takes the action with the least sum of hitting cost, distance from the last advice, and
  distance from the proposal;
- the *fallback* is what a trusted method would do. In the paper, that method is the *minimizer*,
  which plays the action with the least hitting cost.

A rule sees what each shadow pays, and chooses which one the plant plays. The guard does all the
rest: the filter, the shadows, the solver, saving, batching and the certificate.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np

from aos_gym._core.support import checks
from aos_gym._core.support.calls import call_text, settings_of
from aos_gym._core.support.values import tuple_like
from aos_gym.rules.run import Run

T = TypeVar("T")
# One value. For a rule that `takes_arrays`, it may be an array with a value for each copy.
Number: TypeAlias = float | np.ndarray
Flag: TypeAlias = bool | np.ndarray
State: TypeAlias = Any  # a tuple of numbers and flags, which each rule lays out for itself


@dataclass(slots=True)
class Step:
    """What a rule knows when it decides step t. The paper's symbols stand in brackets.

    Attributes:
        advice_cost: what the advice pays in this step, switching included (Adv(t)).
        fallback_cost: the same for the fallback (Rob(t)).
        advice_total: the sum of the advice's costs, this step included.
        fallback_total: the same for the fallback.
        gap: the switching cost between the two shadows' actions in this step (d(p_t, r_t)).
        previous_gap: the gap one step ago.
        paid: the plant's total before this step.
        paid_with_advice: the plant's total after this step, if it now follows the advice.
        reserve: what it could then cost the plant to rejoin the fallback.
    """

    advice_cost: Number
    fallback_cost: Number
    advice_total: Number
    fallback_total: Number
    gap: Number
    previous_gap: Number
    paid: Number
    paid_with_advice: Number
    reserve: Number


class Formula(NamedTuple):
    """A ceiling of factor × reference + term, which a certificate prints as that formula.

    The reference is a total: that of the "advice", the raw "proposals", the "fallback", or the
    "optimum", which is the cheapest sequence of actions in hindsight.
    """

    factor: float
    reference: str
    term: float = 0.0


# A ceiling on the plant's total cost, or a text that says which condition of the bound fails.
Claim: TypeAlias = float | Formula | str


class RuleError(ValueError):
    """A rule has raised an error, or has returned something that a guard cannot use."""


class Rule:
    """Chooses at each step whether the plant plays the advice or the fallback.

    Write a subclass as a frozen dataclass whose fields are its settings. Keep all that changes in
    the state, since one rule may serve many plants at once.

    Attributes:
        name: what certificates call the rule; by default the name of its class.
        takes_arrays: set this if `decide` also works on arrays that have a value for each copy of
            a plant, so with `where` in place of `if`. A vector guard then calls it once a step,
            and otherwise once for each copy.
        deterministic: set this if `decide` never returns a probability. A sweep then need not
            repeat the rule for each seed.
    """

    name: ClassVar[str] = "Rule"
    takes_arrays: ClassVar[bool] = False
    deterministic: ClassVar[bool] = False

    def start(self) -> State:
        """The state before the first step: a tuple, named or not, of numbers and flags."""
        raise NotImplementedError("a rule needs a method start()")

    def decide(self, state: State, step: Step) -> tuple[Flag | Number, State]:
        """Whether to play the advice in this step, and the next state.

        A randomized rule returns a probability in place of the flag. The guard draws one uniform
        number at each reset, and plays the advice whenever that number is below the probability.
        """
        raise NotImplementedError("a rule needs a method decide(state, step)")

    def bounds(self, run: Run) -> dict[str, Claim]:
        """The rule's theorems by name, which the certificate checks against what was paid.

        Each is a ceiling on the plant's total so far, or a text that says which condition fails.
        `run` has `advice_total`, `fallback_total`, the largest gap as `diameter`, and more. The
        bounds of a randomized rule are on its expected cost.
        """
        return {}

    def require_positive(self, *settings: str) -> None:
        """For `__post_init__`: check that these settings are positive, and make them floats."""
        for setting in settings:
            object.__setattr__(self, setting, checks.positive(setting, getattr(self, setting)))

    def __init_subclass__(cls, **options: object) -> None:
        """A subclass has its own name, and inherits no statement about a `decide` it replaces."""
        super().__init_subclass__(**options)
        defaults: dict[str, object] = {"name": cls.__name__}
        if "decide" in vars(cls):
            defaults |= {"takes_arrays": False, "deterministic": False}
        for attribute in defaults.keys() - vars(cls).keys():
            setattr(cls, attribute, defaults[attribute])

    def __repr__(self) -> str:
        return call_text(type(self).__name__, settings_of(self))


def where(test: Flag, if_true: T, if_false: T) -> T:
    """`if_true if test else if_false`, for two values or two tuples of values.

    If the test is an array, the choice is made for each copy of a batch.
    """
    if type(test) is bool or not isinstance(test, np.ndarray):
        return if_true if test else if_false
    return _for_each_copy(test, if_true, if_false)


def _for_each_copy(test: np.ndarray, if_true: Any, if_false: Any) -> Any:
    if not isinstance(if_true, tuple):
        return np.where(test, if_true, if_false)
    values = [np.where(test, a, b) for a, b in zip(if_true, if_false, strict=True)]
    return tuple_like(if_true, values)

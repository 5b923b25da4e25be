"""Run any plain `Rule` for a guard, on one plant or a batch, and check all that it returns."""

import math
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.support import checks
from aos_gym._core.support.files import MOST_DIGITS
from aos_gym._core.support.values import tuple_like
from aos_gym._guards.settings import storable
from aos_gym.rules.base import Flag, Number, Rule, RuleError, State, Step
from aos_gym.rules.extended import ExtendedRule

FLAGS, WHOLE, REAL = (bool, np.bool_), (int, np.integer), (float, np.floating)
SAVED_AS_THEY_ARE = frozenset([bool, float, np.bool_, np.float64])
KNOWN_AT_ONCE = (  # the fields of a `Step` that cost nothing to read
    *("advice_cost", "fallback_cost", "advice_total", "fallback_total"),
    *("gap", "previous_gap", "paid"),
)


def extended(rule: Rule, copies: int | None = None) -> ExtendedRule:
    """The rule as a guard calls it. `copies` is the size of a batch, or None for one plant."""
    if isinstance(rule, ExtendedRule):
        return rule
    if copies is None:
        return CheckedRule(rule)
    return _OnArrays(rule, copies) if rule.takes_arrays else _ForEachCopy(rule, copies)


def failure(rule: Rule, method: str, cause: Exception | str) -> RuleError:
    if isinstance(cause, Exception):
        frames = traceback.extract_tb(cause.__traceback__)
        place = next(
            (frame for frame in frames if frame.name == method and frame != frames[0]), None
        )
        line = f", in line {place.lineno} of {Path(place.filename).name}" if place else ""
        cause = f"raised {cause!r:.300}{line}"
    return RuleError(f"the rule {rule!r:.200} failed: {method} {cause}")


class CheckedRule(ExtendedRule):
    """A plain rule on one plant."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self._attributes = rule, storable(getattr(rule, "__dict__", {}))
        try:
            first = rule.start()
        except Exception as error:  # a user's rule may raise anything
            raise failure(rule, "start", error) from error
        self._first = self._state("start", first, _plain_value)
        # A named state is saved under its names, so all later states must be as long as the first.
        self._names: tuple[str, ...] | None = getattr(first, "_fields", None)

    def start(self) -> State:
        return self._first

    def decide(self, state: State, step: Step) -> tuple[Flag | Number, State]:
        """The choice is a bool, or a float if it is a probability."""
        try:
            answer = self.rule.decide(state, step)
        except Exception as error:
            raise failure(self.rule, "decide", error) from error
        if type(answer) is tuple and len(answer) == 2:
            # Most answers pass this quick test. A sum is NaN if any of its terms is.
            choice, after = answer
            if (
                type(choice) is bool
                and type(after) is type(self._first)
                and SAVED_AS_THEY_ARE.issuperset(map(type, after))
                and not math.isnan(sum(after))
            ):
                return answer
        return self._answer(answer, self._choice, _plain_value)

    def _answer(
        self, answer: object, check_choice: Callable[[Any], Any], check_value: Callable[[Any], Any]
    ) -> tuple[Flag | Number, State]:
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise self._nonsense(answer, "a pair: whether to play the advice, and the next state")
        if isinstance(answer[0], tuple):
            raise self._nonsense(answer, "its choice first, and then the next state")
        choice, state = check_choice(answer[0]), self._state("decide", answer[1], check_value)
        if self._names is not None and len(state) != len(self._names):
            raise self._nonsense(state, f"a state with the fields {', '.join(self._names)}")
        return choice, state

    def _choice(self, choice: object) -> bool | float:
        if isinstance(choice, FLAGS) or (isinstance(choice, WHOLE) and choice in (0, 1)):
            return bool(choice)
        if not (isinstance(choice, REAL) and 0 <= choice <= 1):
            raise self._nonsense(choice, "True, False or a probability from 0 to 1, as its choice")
        self._allow_probability()
        return float(choice)

    def _allow_probability(self) -> None:
        if self.rule.deterministic:
            cause = "returned a probability, though the rule says that it is deterministic"
            raise failure(self.rule, "decide", cause)

    def _state(self, method: str, state: object, check_value: Callable[[Any], Any]) -> tuple:
        """The state as a tuple of its own type, with each value as it will be saved."""
        try:
            if not isinstance(state, tuple):
                raise ValueError(f"it is a {type(state).__name__}")
            return tuple_like(state, [check_value(value) for value in state])
        except ValueError as error:
            cause = (
                f"returned a state that cannot be saved, as {error}. A state is a tuple of numbers "
                f"and flags, and this one is {state!r:.120}"
            )
            raise failure(self.rule, method, cause) from None

    def _nonsense(self, returned: object, wanted: str) -> RuleError:
        return failure(self.rule, "decide", f"must return {wanted}, and returned {returned!r:.120}")

    def figures(self, state: State, decided: Trajectory) -> dict[str, object]:
        self._warn_of_changed_attributes()
        return {}

    def _warn_of_changed_attributes(self) -> None:
        before, self._attributes = self._attributes, storable(getattr(self.rule, "__dict__", {}))
        if changed := [
            name for name, value in self._attributes.items() if before.get(name) != value
        ]:
            warnings.warn(
                f"the rule {type(self.rule).__name__} has changed its own attribute "
                f"{changed[0]!r}. That is neither reset nor saved, and all copies of a batch share "
                "it. Keep what changes in the state that decide returns",
                stacklevel=1,
            )

    def stored_state(self, state: State) -> object:
        self._warn_of_changed_attributes()
        return list(state) if self._names is None else dict(zip(self._names, state, strict=True))

    def restored_state(self, stored: Any) -> State:
        if self._names is not None:
            stored = [stored[name] for name in self._names]
        if not isinstance(stored, list):
            raise ValueError(f"the rule's state must be a list, got {stored!r:.80}")
        values = [
            value if isinstance(value, int) else checks.stored_number("the rule's state", value)
            for value in stored
        ]
        return tuple_like(self._first, values)


def _plain_value(value: object) -> bool | int | float:
    if isinstance(value, np.ndarray) and not value.shape:  # as `np.where` makes of numbers
        value = value[()]
    if isinstance(value, FLAGS):
        return bool(value)
    if isinstance(value, WHOLE):
        if abs(int(value)) >= 10 ** (MOST_DIGITS - 1):
            raise ValueError("a whole number in it is too large")
        return int(value)
    if not isinstance(value, REAL):
        raise ValueError(f"it holds a {type(value).__name__}")
    if math.isnan(value):
        raise ValueError("it holds NaN")
    return float(value)


class BatchStep(Step):
    """A batch's step as one call of a rule sees it. Two figures are worked out on demand."""

    __slots__ = ("_read",)

    def __init__(self, read: Callable[[str], Number]) -> None:
        self._read = read
        for name in KNOWN_AT_ONCE:
            setattr(self, name, read(name))

    @property
    def paid_with_advice(self) -> Number:  # type: ignore[override]
        return self._read("paid_with_advice")

    @property
    def reserve(self) -> Number:  # type: ignore[override]
        return self._read("reserve")


class _OnArrays(CheckedRule):
    """A rule that takes a whole batch at once. It gets copies, so it may change them in place."""

    def __init__(self, rule: Rule, copies: int) -> None:
        super().__init__(rule)
        self._copies = copies

    def start(self) -> State:
        return tuple_like(self._first, [np.full(self._copies, value) for value in self._first])

    def decide(self, state: State, step: Step) -> tuple[Flag | Number, State]:
        own_state = tuple_like(state, [value.copy() for value in state])
        own_step = BatchStep(lambda name: self._array(getattr(step, name)).copy())
        try:
            answer = self.rule.decide(own_state, own_step)
        except Exception as error:
            raise failure(self.rule, "decide", error) from error
        return self._answer(answer, self._choices, self._values)

    def _array(self, value: object) -> np.ndarray:
        array = np.asarray(value)
        return array if array.shape else np.full(self._copies, array)

    def _values(self, value: object) -> np.ndarray:
        array = self._array(value)
        if array.shape != (self._copies,) or array.dtype.kind not in "biuf":
            raise ValueError(f"it holds {value!r:.60}, which is not one number for each copy")
        if array.dtype.kind == "f" and math.isnan(np.maximum.reduce(array)):
            raise ValueError("it holds NaN")
        return array

    def _choices(self, choice: object) -> np.ndarray:
        array = self._array(choice)
        if array.shape == (self._copies,) and array.dtype.kind == "b":
            return array
        is_numbers = array.shape == (self._copies,) and array.dtype.kind in "iuf"
        if not (is_numbers and ((array >= 0) & (array <= 1)).all()):
            raise self._nonsense(choice, "a flag or a probability for each copy, as its choice")
        if array.dtype.kind != "f":
            return array != 0
        self._allow_probability()
        return array.astype(float)


class _Columns(dict[str, list[float]]):
    """Each figure of a batch's step as a list of plain floats, made when it is first needed."""

    def __init__(self, step: Step, copies: int) -> None:
        self._step, self._copies = step, copies

    def __missing__(self, name: str) -> list[float]:
        self[name] = np.broadcast_to(getattr(self._step, name), self._copies).tolist()
        return self[name]

    def of_copy(self, copy: int) -> Step:
        return BatchStep(lambda name: self[name][copy])


class _ForEachCopy(CheckedRule):
    """A rule that is called once for each copy of a batch. The state is a list of theirs."""

    def __init__(self, rule: Rule, copies: int) -> None:
        super().__init__(rule)
        self._copies = copies

    def start(self) -> list[State]:
        return [self._first] * self._copies

    def decide(self, state: list[State], step: Step) -> tuple[np.ndarray, list[State]]:
        columns, decide_one = _Columns(step, self._copies), super().decide
        answers = [decide_one(own, columns.of_copy(copy)) for copy, own in enumerate(state)]
        return np.array([choice for choice, _ in answers]), [after for _, after in answers]

"""Arithmetic that is written once, and runs on one plant's numbers or on a batch's arrays."""

from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

import numpy as np

# One value, or in a batch an array with a value for each copy.
Amount: TypeAlias = float | np.ndarray
Count: TypeAlias = int | np.ndarray
Flag: TypeAlias = bool | np.ndarray

T = TypeVar("T")


class Arithmetic(Protocol):
    """The operations that shared code must use in place of Python's `if`, `max` and `min`."""

    def where(self, test: Flag, a: T, b: T, /) -> T: ...

    def maximum(self, a: Amount, b: Amount, /) -> Amount: ...

    def minimum(self, a: Amount, b: Amount, /) -> Amount: ...


class Scalars:
    @staticmethod
    def where(test: Flag, a: T, b: T, /) -> T:
        return a if test else b

    @staticmethod
    def maximum(a: Amount, b: Amount, /) -> Amount:
        return a if a > b else b

    @staticmethod
    def minimum(a: Amount, b: Amount, /) -> Amount:
        return a if a < b else b


class Arrays(Scalars):
    if not TYPE_CHECKING:  # NumPy's own signatures are wider than the protocol's
        where = staticmethod(np.where)
        maximum = staticmethod(np.maximum)
        minimum = staticmethod(np.minimum)


class Tensors(Arithmetic, Protocol):
    """Arithmetic that can be differentiated."""

    def array(self, values: np.ndarray, /) -> np.ndarray:
        """Convert to a tensor, which supports NumPy's operators and indexing."""

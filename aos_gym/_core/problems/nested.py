"""Actions that are dicts or tuples of other actions, whole and real numbers mixed."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from aos_gym._core.problems.domain import Action, Codec, Domain, Point


class NestedDomain(Domain):
    """A dict or tuple of domains. A point is the parts' points, concatenated in order."""

    def __init__(self, parts: Mapping[str, Domain] | tuple[Domain, ...]) -> None:
        self.is_tuple = isinstance(parts, tuple)
        self.parts: dict[Any, Domain]  # by the user's keys, or by their place in a tuple
        self.parts = dict(parts) if isinstance(parts, Mapping) else dict(enumerate(parts))
        if not self.parts:
            raise ValueError("the action space is empty")
        each = self.parts.values()
        self.integer = all(part.integer for part in each)
        self.low = np.concatenate([part.low for part in each])
        self.high = np.concatenate([part.high for part in each])
        # The dtype is the coarsest of the real parts'.
        reals = [part.dtype for part in each if not part.integer]
        self.shape, self.dtype = self.low.shape, min(reals, default=np.dtype(np.int64))
        self.codec = NestedCodec(self)

    def __repr__(self) -> str:
        return repr(tuple(self.parts.values()) if self.is_tuple else self.parts)


class NestedCodec(Codec):
    domain: NestedDomain

    def __init__(self, domain: NestedDomain) -> None:
        self.domain = domain
        self.whole = np.concatenate([part.codec.whole for part in domain.parts.values()])

    def encode(self, action: Action, name: str = "action") -> Point:
        parts = self.domain.parts
        if self.domain.is_tuple:
            if not isinstance(action, tuple | list | np.ndarray) or len(action) != len(parts):
                raise ValueError(f"{name} must be a tuple of {len(parts)}, got {action!r:.80}")
        elif not isinstance(action, Mapping) or action.keys() != parts.keys():
            got = f"the keys {list(action)}" if isinstance(action, Mapping) else f"{action!r:.80}"
            raise ValueError(f"{name} must be a dict with the keys {list(parts)}, got {got}")
        points = [part.codec.encode(action[key], f"{name}[{key!r}]") for key, part in parts.items()]
        return np.concatenate(points)

    def _split(self, points: np.ndarray) -> Iterator[tuple[Hashable, Codec, np.ndarray]]:
        start = 0
        for key, part in self.domain.parts.items():
            yield key, part.codec, points[..., start : start + len(part.low)]
            start += len(part.low)

    def _joined(self, actions: dict[Hashable, Action]) -> Action:
        return tuple(actions.values()) if self.domain.is_tuple else actions

    def decode(self, point: Point) -> Action:
        return self._joined({key: codec.decode(own) for key, codec, own in self._split(point)})

    def decode_rows(self, points: np.ndarray) -> Action:
        return self._joined(
            {key: codec.decode_rows(own) for key, codec, own in self._split(points)}
        )

    def nearest(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [codec.nearest(own) for _, codec, own in self._split(points)], axis=-1
        )

"""A rule's settings, as a certificate and a saved state hold them."""

from collections.abc import Set
from typing import Any

import numpy as np

from aos_gym._core.support.calls import settings_of
from aos_gym.rules.base import Rule


def stored_settings(rule: Rule, taken: Set[str]) -> dict[str, object]:
    """The rule's settings as JSON can hold them. One whose name is taken gets a prefix."""
    return {
        f"rule_{name}" if name in taken else name: storable(value)
        for name, value in settings_of(rule).items()
        if value is not None
    }


def storable(value: object) -> Any:
    """A function, or any other object that cannot be compared with a file, is only named."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    if isinstance(value, dict):
        return {str(key): storable(item) for key, item in value.items()}
    if isinstance(value, Rule):
        return {"name": value.name, "settings": storable(settings_of(value))}
    if isinstance(value, int | float | str | None):
        return value if value == value else "nan"
    return getattr(value, "__name__", type(value).__name__)

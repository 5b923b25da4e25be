"""Arguments given as "module:callable", so that a settings file or a JSON spec can hold them."""

from pathlib import Path
from typing import TypeGuard

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.imported import Imported
from aos_gym._guards.returns.twin import Factory


def _names_code(argument: object) -> TypeGuard[str]:
    return isinstance(argument, str) and ":" in argument


def named_controller(fallback: str | Controller) -> str | Controller:
    """The controller that "module:callable" names. Any other fallback stays as it is."""
    return Imported(fallback, str(Path.cwd())).controller() if _names_code(fallback) else fallback


def named_factory(twin: str | Factory | None) -> Factory | None:
    """The function that makes a twin, whether it was given itself or by name."""
    if _names_code(twin):
        return Imported(twin, str(Path.cwd())).factory()
    if twin is None or callable(twin):
        return twin
    raise TypeError(
        "twin must be a function that makes an environment, or its name as 'module:callable'; "
        f"got {twin!r}"
    )

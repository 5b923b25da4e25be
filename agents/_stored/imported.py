"""A policy or a controller in the user's own module."""

import functools
import importlib
import sys
from pathlib import Path
from typing import Any, NamedTuple

from aos_gym._core.oracles.fallbacks import Controller, own_copy


class Imported(NamedTuple):
    """It holds only names, so that a worker process can import it again."""

    spec: str  # module:callable
    folder: str  # in which to look for the module

    @classmethod
    def here(cls, spec: str) -> "Imported":
        """From the working folder. It is imported at once, so that a mistake shows now."""
        imported = cls(spec, str(Path.cwd()))
        imported.target()
        return imported

    def target(self) -> Any:
        """A function of the observation, or an agent with `predict`."""
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        module, _, name = self.spec.partition(":")
        try:
            target = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        except Exception as error:  # the user's module may raise anything
            raise ValueError(f"cannot import {self.spec}: {error!r}") from None
        if isinstance(target, type) or not (callable(target) or hasattr(target, "predict")):
            raise ValueError(
                f"{self.spec} is neither a function of the observation nor an agent with predict"
            )
        return target

    def controller(self) -> Controller:
        """One that keeps state is copied, as it may be a policy too."""
        return own_copy(self.target())

    def file(self) -> Path:
        return Path(sys.modules[self.spec.partition(":")[0]].__file__ or "")

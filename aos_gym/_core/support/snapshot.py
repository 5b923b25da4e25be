"""An object of the user's as it was at one moment, from which independent copies are made."""

import io
import pickle
import random
from typing import Any

import cloudpickle
import numpy as np

from aos_gym._core.support.user_modules import users_modules

# After `from random import choice`, a copy must still draw from the generator that gets seeded.
_GLOBAL_GENERATORS = {
    "python": getattr(random.getstate, "__self__", random),
    "numpy": getattr(np.random.get_state, "__self__", np.random),
}
_NAME_OF_GENERATOR = {id(generator): name for name, generator in _GLOBAL_GENERATORS.items()}


class Snapshot:
    """A copy has its own classes, closures and global variables, as far as they are the user's.

    Attributes:
        obstacle: why the object cannot be copied, if it cannot. `load` then returns the original.
    """

    checksum = ""  # equal objects need not have equal pickles, so there is none

    def __init__(self, original: object) -> None:
        self.obstacle: str | None = None
        try:
            self._pickled = _pickled(original)
            self._current = _Unpickler(io.BytesIO(self._pickled)).load()
        except Exception as error:  # a lock, a file or a compiled model may raise anything
            self.obstacle, self._current = repr(error), original

    def load(self) -> Any:
        """The current copy."""
        if self._current is None:
            self._current = _Unpickler(io.BytesIO(self._pickled)).load()
        return self._current

    def renew(self) -> None:
        """Drop the current copy, so that the next one is as the original was."""
        if self.obstacle is None:
            self._current = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) if self.obstacle else vars(self) | {"_current": None}


def _pickled(original: object) -> bytes:
    """Pickle would keep only the names of what a module defines, and so share its state."""
    registered = cloudpickle.list_registry_pickle_by_value()
    packages = [x for name, x in users_modules().items() if "." not in name]
    added = [package for package in packages if package.__name__ not in registered]
    for package in added:
        cloudpickle.register_pickle_by_value(package)
    try:
        _Pickler(buffer := io.BytesIO()).dump(original)
    finally:
        for package in added:
            cloudpickle.unregister_pickle_by_value(package)
    return buffer.getvalue()


class _Pickler(cloudpickle.CloudPickler):
    def persistent_id(self, thing: object) -> str | None:
        return _NAME_OF_GENERATOR.get(id(thing))


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        return _GLOBAL_GENERATORS[name]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if not (module.startswith("cloudpickle") and name.startswith("_make_skeleton_")):
            return found
        # The last argument but one is an id, by which cloudpickle would find the user's original
        # class and overwrite its attributes. Without it, a new class is made.
        return lambda *arguments: found(*arguments[:-2], None, arguments[-1])

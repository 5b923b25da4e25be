"""An object in the user's own module, named as "module:name"."""

import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from aos_gym._core.support.calls import imported

# The checksum of each module's file, as it was when this process first loaded the module.
_CHECKSUMS = WeakKeyDictionary[ModuleType, str]()


class UserCode(NamedTuple):
    """It holds only texts, so that a worker process can import the object again."""

    path: str  # module:name, or a whole module
    folder: str  # in which to look for the module
    checksum: str | None = None  # of the module's own file; empty if it has none

    @classmethod
    def here(cls, path: str) -> "UserCode":
        """From the working folder. It is imported at once, so that a mistake shows now."""
        code = cls(path, str(Path.cwd()))
        code.load()
        return code._replace(checksum=code._loaded_checksum())

    @property
    def module(self) -> str:
        return self.path.partition(":")[0]

    def load(self) -> Any:
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        found = imported(self.path)
        if self.checksum not in (None, self._loaded_checksum()):
            raise ValueError(
                f"a worker has another version of {self.path} than this command. Leave the file "
                "as it is while a command runs, and restart a cluster's workers after a change"
            )
        return found

    def _loaded_checksum(self) -> str:
        module = sys.modules[self.module]
        if module not in _CHECKSUMS:
            file = Path(getattr(module, "__file__", None) or "")
            checksum = hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""
            _CHECKSUMS[module] = checksum
        return _CHECKSUMS[module]

"""An object in the user's own module, named as "module:name"."""

import hashlib
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from aos_gym._core.support.calls import imported


@dataclass(frozen=True)
class UserCode:
    """It holds only names, so that a worker process can import the object again."""

    path: str  # module:name
    folder: str  # in which to look for the module

    @classmethod
    def here(cls, path: str) -> "UserCode":
        """From the working folder. It is imported at once, so that a mistake shows now."""
        code = cls(path, str(Path.cwd()))
        code.load()
        return code

    def extend_path(self) -> None:
        if self.folder not in sys.path:
            sys.path.append(self.folder)

    def load(self) -> Any:
        self.extend_path()
        return imported(self.path)

    @cached_property
    def checksum(self) -> str:
        """The checksum of the module's own file when first asked for; empty if it has no file."""
        self.load()
        file = Path(getattr(sys.modules[self.path.partition(":")[0]], "__file__", None) or "")
        return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""

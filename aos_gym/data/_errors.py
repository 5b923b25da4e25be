"""The error for a file that can be read in more than one way."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class Unsettled(ValueError):
    """Says what is in doubt, and which argument or flag settles it."""

    def __init__(self, doubt: str, option: str, example: str = "", role: str = "") -> None:
        super().__init__(doubt, option, example, role)

    def of(self, role: str) -> "Unsettled":
        """The same doubt, about the file that plays this role in a command."""
        return Unsettled(self.args[0], self.args[1], self.args[2], role)

    def __str__(self) -> str:
        doubt, option, example, role = self.args
        flag = f"--{role}-{option}" if role else f"--{option}"
        given = f" {example}" if example else ""
        return f"{doubt}. Settle it with {flag.replace('_', '-')}{given} (in Python, {option}=)"


def listing(items: Iterable[object], most: int = 40) -> str:
    names = [repr(str(item)) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except Unsettled as error:
        raise Unsettled(f"{path}: {error.args[0]}", *error.args[1:]) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

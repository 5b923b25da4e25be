"""The error for a file that can be read in more than one way."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class Unsettled(ValueError):
    """Says what is in doubt, and which argument or flag settles it."""

    def __init__(
        self, doubt: str, option: str, example: str = "", role: str = "", keyword: str = ""
    ) -> None:
        """`example` is a placeholder in capitals, or else a value that is known to be right."""
        super().__init__(doubt, option, example, role, keyword)

    def of(self, role: str) -> "Unsettled":
        """The same doubt, about the file that plays this role in a command."""
        doubt, option, example, _, keyword = self.args
        return Unsettled(doubt, option, example, role, keyword)

    def __str__(self) -> str:
        doubt, option, example, role, keyword = self.args
        flag = f"--{role}-{option}" if role else f"--{option}"
        advice = f"{flag.replace('_', '-')} {example}".strip()
        return f"{doubt}. Settle it with {advice} (in Python, {keyword or option}=)"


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

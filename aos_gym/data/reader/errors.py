"""The error for a file that can be read in more than one way."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

WAYS_IN = (
    "If that is not its layout, give the header's line as {0} LINE, or {0} none (in Python, "
    "header=). Or read it with pandas, and pass the series in place of the file."
)


class Unsettled(ValueError):
    """Says what is in doubt, and which argument or flag settles it, if one does."""

    def __init__(
        self,
        doubt: str,
        option: str = "",
        example: str = "",
        role: str = "",
        keyword: str = "",
        shown: str = "",
    ) -> None:
        """`example` is a placeholder in capitals, or else a value that is known to be right.

        In it, {--} and {--no-} begin another flag for the same file. `shown` is the file's first
        lines, as they were understood.
        """
        super().__init__(doubt, option, example, role, keyword, shown)

    def but(self, **changes: str) -> "Unsettled":
        names = ("doubt", "option", "example", "role", "keyword", "shown")
        return Unsettled(**dict(zip(names, self.args, strict=True)) | changes)

    def __str__(self) -> str:
        text, option, example, role, keyword, shown = self.args
        prefix = f"--{role}-".replace("_", "-") if role else "--"
        if option:
            advice = f"{prefix}{option.replace('_', '-')} {example}".strip()
            advice = advice.replace("{--}", prefix).replace("{--no-}", f"--no-{prefix[2:]}")
            text += f". Settle it with {advice} (in Python, {keyword or option}=)"
        return f"{text}\n{shown}\n{WAYS_IN.format(f'{prefix}header')}" if shown else text


def listing(items: Iterable[object], most: int = 40) -> str:
    names = [repr(str(item)) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@contextmanager
def showing(lines: Callable[[], str]) -> Iterator[None]:
    """Add the file's first lines to any complaint that a misread layout would explain."""
    try:
        yield
    except Unsettled as error:
        if error.args[1] not in ("column", "step", "time_column") or error.args[2][:1].isdigit():
            raise
        raise error.but(shown=lines()) from None
    except ValueError as error:
        raise Unsettled(str(error), shown=lines()) from None


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except Unsettled as error:
        raise error.but(doubt=f"{path}: {error.args[0]}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

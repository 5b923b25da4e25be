"""Tell the user, once, when a guard has silenced the policy."""

import contextlib
import warnings
from collections.abc import Iterator


class MutedPolicyWarning(UserWarning):
    pass


@contextlib.contextmanager
def silence_muting() -> Iterator[None]:
    """For evaluation, which plays bad policies on purpose and reports the count itself."""
    with warnings.catch_warnings(action="ignore", category=MutedPolicyWarning):
        yield


class MuteAlarm:
    def __init__(self, remedy: str) -> None:
        self._remedy, self._told = remedy, False

    def episode_ended(self, steps: int, overridden_steps: int) -> None:
        if overridden_steps == steps > 0 and not self._told:
            self._told = True
            note = f"the guard played none of the policy's proposals in a whole episode of {steps}"
            warnings.warn(f"{note} steps. {self._remedy}", MutedPolicyWarning, stacklevel=1)

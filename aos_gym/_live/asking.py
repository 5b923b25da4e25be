"""Ask a policy for its proposal, under a time limit."""

import threading
from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import Actions, P
from aos_gym._core.support import checks


class Proposal(NamedTuple, Generic[P]):
    point: P | None
    why_none: str | None = None


class NoProposal(Exception):
    """The policy gave no proposal. The exception's message says why."""


class Asker:
    """Asks in a thread of its own, so that a policy which hangs can be left behind."""

    grace = 0.0  # extra seconds to wait, where a late policy is stopped by other means

    def __init__(self, policy: Callable[[np.ndarray], Action], timeout: float) -> None:
        self._policy, self.timeout = policy, checks.positive("timeout", timeout)
        self.thread = threading.Thread()

    def ask(self, actions: Actions[P], seen: np.ndarray) -> Proposal[P]:
        if self.thread.is_alive():
            return Proposal(None, "the policy has still not answered an earlier step")
        heard: list[Proposal[P]] = []
        self.thread = threading.Thread(
            target=lambda: heard.append(self._proposal(actions, seen)), daemon=True
        )
        self.thread.start()
        self.thread.join(min(self.timeout + self.grace, threading.TIMEOUT_MAX))
        return heard[0] if heard else Proposal(None, f"the policy took over {self.timeout:g} s")

    def close(self) -> None:
        pass

    def _proposal(self, actions: Actions[P], seen: np.ndarray) -> Proposal[P]:
        try:
            action = self._policy(seen)
        except NoProposal as error:
            return Proposal(None, str(error))
        except BaseException as error:  # the user's code may raise anything, or even exit
            return Proposal(None, f"the policy raised {error!r:.200}")
        try:
            return Proposal(actions.encode(action, "its action"))
        except Exception as error:
            return Proposal(None, f"the policy proposed nonsense: {error!s:.200}")

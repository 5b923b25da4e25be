"""The user's policy in a process of its own, where it can be stopped and cannot write an answer.

An observation goes to it as a line of JSON, and an action or an error comes back.
"""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np

from aos_gym._core.oracles.imported import Imported
from aos_gym._core.problems.domain import Action
from aos_gym._live.asking import Asker, NoProposal
from aos_gym.agents._baselines.stateless import as_function

SERVE = "import sys; from aos_gym.agents._policy_process import serve; serve(*sys.argv[1:])"
LONGEST_TIMEOUT = 1e6  # seconds, which any platform's timer can hold


class ProcessAsker(Asker):
    """A policy that overruns its time ends its process, and is imported anew for the next step."""

    grace = 1.0

    def __init__(self, policy: Imported, timeout: float) -> None:
        super().__init__(self._action, timeout)
        self._imported = policy
        self._start()
        try:
            self._heard()
        except NoProposal as error:
            self.close()
            raise ValueError(str(error)) from None
        self._is_ready = True

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", SERVE, *self._imported, str(self.timeout)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._is_ready = False

    def _heard(self) -> Action:
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise NoProposal(
                f"the process of {self._imported.spec} ended with {self._process.wait()}"
            )
        if "error" in (message := json.loads(line)):
            raise NoProposal(message["error"])
        return message["action"]

    def _action(self, seen: np.ndarray) -> Action:
        if self._process.poll() is not None:
            self.close()
            self._start()
        if not self._is_ready:
            self._heard()
            self._is_ready = True
        assert self._process.stdin is not None
        asked = time.monotonic()
        self._process.stdin.write(f"{json.dumps(seen.tolist())}\n".encode())
        self._process.stdin.flush()
        try:
            return self._heard()
        except NoProposal:
            if time.monotonic() - asked >= self.timeout:
                raise NoProposal(f"the policy took over {self.timeout:g} s") from None
            raise

    def close(self) -> None:
        with self._process:
            self._process.kill()


def serve(spec: str, folder: str, timeout: str) -> None:
    """The other side. The policy's own output goes to standard error, and it has no input."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the dispatcher answers that, and ends this
    with open(os.dup(0)) as heard, open(os.dup(1), "w") as said, open(os.devnull, "r+") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)

        def say(**message: object) -> None:
            sys.stdout.flush()
            print(json.dumps(message, default=_listed), file=said, flush=True)

        try:
            policy = as_function(Imported(spec, folder).target())
        except ValueError as error:
            return say(error=str(error))
        say(action=None)
        for line in heard:
            # This timer is a thread of C, which ends the process even if it holds Python's lock.
            seconds = min(float(timeout), LONGEST_TIMEOUT)
            faulthandler.dump_traceback_later(seconds, file=nothing, exit=True)
            try:
                say(action=policy(np.array(json.loads(line), np.float32)))
            except BaseException as error:  # the user's code may raise anything, or even exit
                say(error=f"the policy raised {error!r:.200}")
            faulthandler.cancel_dump_traceback_later()


def _listed(value: object) -> object:
    """An array or a tensor. Anything else is nonsense, and is shown as such."""
    to_list = getattr(value, "tolist", None)
    return to_list() if callable(to_list) else f"{value!r:.80}"

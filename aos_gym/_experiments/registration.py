"""An environment of ours that the user has registered under an id of their own."""

import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from aos_gym._core.support.user_code import UserCode
from aos_gym.envs._profile import Arguments
from aos_gym.envs._single import TaskEnv

ONLY_CHECKS = OrderEnforcing | PassiveEnvChecker  # `gym.make` adds these, and they change nothing


class NotOurs(ValueError):
    """The name is of no registered environment, or of someone else's task."""


@dataclass(frozen=True, eq=False)
class Registration:
    """A worker process imports the `module` again. If none was named, it is sent the spec."""

    id: str
    module: UserCode | None = None
    sent_spec: EnvSpec | None = None

    @classmethod
    def named(cls, name: str) -> "Registration":
        """From "module:id", or from an id that is registered already."""
        module, _, env_id = name.rpartition(":")
        code = UserCode.here(module) if module else None
        try:
            spec = gym.spec(env_id)
        except gym.error.Error as error:
            if code is None:
                raise NotOurs(f"unknown --env {name!r}") from None
            raise ValueError(f"the module {module} does not register {env_id}: {error}") from None
        return cls(spec.id, code, None if code else spec)

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, since a worker process imports the module itself."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def spec(self) -> EnvSpec:
        """It is kept, so the environment stays the same when a policy's modules are reloaded."""
        if self.module is not None:
            self.module.load()
        return self.sent_spec or gym.spec(self.id)

    @cached_property
    def creator(self) -> Callable[..., Any]:
        """The class or the function that makes the environment."""
        if callable(entry_point := self.spec.entry_point):
            return entry_point
        with self._making():
            return load_env_creator(str(entry_point))

    def env_class(self, arguments: Arguments) -> type[TaskEnv]:
        """A function is called with these arguments, to see what it makes."""
        creator = self.creator
        made = creator if isinstance(creator, type) else type(self.make(arguments))
        if not issubclass(made, TaskEnv):
            raise self._not_ours()
        spec = self.spec
        if spec.additional_wrappers:
            raise self._wrapped(spec.additional_wrappers[0].name)
        if spec.max_episode_steps is not None:
            raise ValueError(
                f"{self.id} is registered with max_episode_steps, which its optimum and its guards "
                "would not follow. Leave that out, and set episode_steps"
            )
        return made

    def make(self, arguments: Arguments) -> TaskEnv:
        """With the registered arguments, and these in place of any of them."""
        creator = self.creator
        with self._making():
            env = creator(**self.spec.kwargs | arguments)
        if not isinstance(getattr(env, "unwrapped", None), TaskEnv):
            raise self._not_ours()
        while isinstance(env, ONLY_CHECKS):
            env = env.env
        if not isinstance(env, TaskEnv):
            raise self._wrapped(type(env).__name__)
        return env

    @contextmanager
    def _making(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the user's code may raise anything
            reason = error if isinstance(error, ValueError | TypeError) else repr(error)
            raise ValueError(f"cannot make {self.id}: {reason}{self.place_of(error)}") from None

    def place_of(self, error: BaseException) -> str:
        """The end of a message, with the last line of the user's module that the error passed."""
        if not (file := self.module and getattr(self.module.load(), "__file__", None)):
            return ""
        # An error from a worker process has its traceback only as text.
        text = "".join(traceback.format_exception(error))
        lines = re.findall(rf'File "{re.escape(file)}", line (\d+)', text)
        return f" (line {lines[-1]} of {Path(file).name})" if lines else ""

    def _not_ours(self) -> NotOurs:
        return NotOurs(f"{self.id} is not a ProblemEnv, nor another of our environments")

    def _wrapped(self, wrapper: str) -> ValueError:
        return ValueError(
            f"{self.id} is wrapped in {wrapper}, which training and evaluation would leave out, "
            "since they play the bare environment. Register it without wrappers"
        )

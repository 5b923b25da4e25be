"""A policy, a controller or a maker of tasks of the user's: in a module, or as an object."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from aos_gym._core.oracles.fallbacks import Controller, own_copy, reset_controller
from aos_gym._core.support.calls import Call
from aos_gym._core.support.snapshot import Snapshot
from aos_gym._core.support.user_code import UserCode


class Imported(NamedTuple):
    """It holds only names, so that a worker process can import it again."""

    spec: str  # module:callable, with any arguments in brackets
    folder: str  # in which to look for the module

    @classmethod
    def here(cls, spec: str) -> "Imported":
        """From the working folder. It is made at once, so that a mistake shows now."""
        imported = cls(spec, str(Path.cwd()))
        imported.target()
        return imported

    @property
    def user_code(self) -> UserCode:
        return UserCode(Call.parse(self.spec).name, self.folder)

    def target(self) -> Any:
        """A function of the observation, or an agent with `predict`."""
        call = Call.parse(self.spec)
        target = self.user_code.load()
        if call.has_brackets:
            try:
                target = _with_arguments(target, call)
            except Exception as error:  # the user's code may raise anything
                raise ValueError(f"cannot make {self.spec}: {error!r}") from None
        if not is_a_policy(target):
            hint = f". To make an instance, write {self.spec}()" if isinstance(target, type) else ""
            if call.positional:
                hint = ". Give a function of the observation its other arguments by name"
            raise ValueError(
                f"{self.spec} is neither a function of the observation nor an agent with "
                f"predict{hint}"
            )
        return _with_its_reset(target)

    def controller(self) -> Controller:
        """One that keeps state is copied, as it may be a policy too."""
        return own_copy(self.target())

    def factory(self) -> Callable[[], Any]:
        """A class or a function, which each call gives the arguments in the brackets."""
        call = Call.parse(self.spec)
        if not callable(maker := self.user_code.load()):
            raise ValueError(f"{call.name} is neither a function nor a class")
        return functools.partial(maker, *call.positional, **call.keywords)


class Copied(NamedTuple):
    """An object that was passed from Python. Only copies of it play."""

    spec: str  # its name
    snapshot: Snapshot

    def target(self) -> Any:
        return _with_its_reset(self.snapshot.load())

    def controller(self) -> Controller:
        return own_copy(self.target())


def is_a_policy(target: object) -> bool:
    return not isinstance(target, type) and (callable(target) or hasattr(target, "predict"))


class _Method:
    """A method such as `agent.act`, together with the `reset` of its object."""

    def __init__(self, method: Controller, owner: object) -> None:
        self._method, self._owner = method, owner

    def __call__(self, seen: Any) -> Any:
        return self._method(seen)

    def reset(self) -> None:
        reset_controller(self._owner)


def _with_its_reset(target: Any) -> Any:
    """A function that was given arguments, and a method, hide the `reset` of what they call."""
    inner = target.func if isinstance(target, functools.partial) else target
    owner = inner.__self__ if inspect.ismethod(inner) else inner
    if owner is target or not callable(getattr(owner, "reset", None)):
        return target
    return _Method(target, owner)


def _with_arguments(function: Any, call: Call) -> object:
    """Call a class or a factory. A function that still lacks its first argument is the policy."""
    signature = inspect.signature(function)
    try:
        signature.bind(*call.positional, **call.keywords)
    except TypeError:
        if isinstance(function, type) or call.positional:
            raise
        signature.bind("the observation", **call.keywords)
        return functools.partial(function, **call.keywords)
    return function(*call.positional, **call.keywords)

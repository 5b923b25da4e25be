"""Calls written as text, such as "mine:Lead(margin=24)". They are parsed, and never evaluated."""

import ast
import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Call(NamedTuple):
    """A name, and the Python literals that stand in brackets after it."""

    name: str
    positional: tuple[object, ...]
    keywords: dict[str, object]
    has_brackets: bool

    @classmethod
    def parse(cls, text: str) -> "Call":
        name, bracket, rest = text.strip().partition("(")
        if not bracket:
            return cls(name, (), {}, has_brackets=False)
        try:
            node = ast.parse(f"name({rest}", mode="eval").body
            if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
                raise ValueError("something follows the brackets")
            keywords = {
                each.arg: ast.literal_eval(each.value) for each in node.keywords if each.arg
            }
            if len(keywords) < len(node.keywords):
                raise ValueError("a keyword is repeated, or unpacked with **")
            return cls(name.strip(), tuple(map(ast.literal_eval, node.args)), keywords, True)
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            raise ValueError(
                f"cannot read {text!r:.120}: the brackets must hold Python literals, each given "
                "once, as in name(rate=0.1, mode='fast')"
            ) from None

    def bound_to(self, function: Callable[..., object]) -> dict[str, Any]:
        """The arguments that were given, each under the name of its parameter."""
        signature = inspect.signature(function)
        try:
            signature.bind_partial(*self.positional, **self.keywords)
        except TypeError as error:
            takes = ", ".join(signature.parameters) or "no arguments"
            raise ValueError(f"{self.name} takes {takes}: {error}") from None
        return dict(zip(signature.parameters, self.positional, strict=False)) | self.keywords


def arguments_text(arguments: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())


def call_text(name: str, arguments: Mapping[str, object]) -> str:
    return f"{name}({arguments_text(arguments)})"


def is_literal(value: object) -> bool:
    """Whether the value can be written between brackets, and read back."""
    try:
        return bool(ast.literal_eval(repr(value)) == value)
    except (SyntaxError, TypeError, ValueError):
        return False


def settings_of(owner: object) -> dict[str, Any]:
    """The fields of a dataclass, or else the attributes that have no leading underscore."""
    if dataclasses.is_dataclass(owner):
        return {
            each.name: getattr(owner, each.name) for each in dataclasses.fields(owner) if each.init
        }
    return {name: value for name, value in vars(owner).items() if not name.startswith("_")}


def imported(path: str) -> Any:
    """The object that "module:name" names. With no name it is the module."""
    module, colon, name = path.partition(":")
    names = name.split(".") if colon else []
    try:
        return functools.reduce(getattr, names, importlib.import_module(module))
    except Exception as error:  # the user's module may raise anything
        is_missing = isinstance(error, ModuleNotFoundError) and module.startswith(str(error.name))
        hint = ". Name a module in the working folder, without its .py" if is_missing else ""
        raise ValueError(f"cannot import {path}: {error!r}{hint}") from None

"""Walk through all that an object holds, and rebuild its functions to refer to its copy."""

import copy
import dis
import gc
import logging
import pickle
import random
import types
import weakref
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

_LEAVES = (
    *(type(None), int, float, complex, str, bytes, np.generic, np.dtype),
    *(type, types.ModuleType, types.CodeType, types.FrameType, logging.Logger),
)
_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)


def is_generator(thing: object) -> bool:
    """Whether this is a random generator. Torch's is known by a method, to avoid importing it."""
    return isinstance(thing, _GENERATORS) or hasattr(type(thing), "manual_seed")


def reachable(
    roots: Iterable[object], avoid: Collection[int] = (), into_functions: bool = True
) -> Iterator[object]:
    """The roots and all that they hold, but for numbers, classes, modules and the ids to avoid."""
    left, seen = list(roots), dict[int, object]()
    while left:
        thing = left.pop()
        if issubclass(type(thing), _LEAVES) or id(thing) in seen or id(thing) in avoid:
            continue
        seen[id(thing)] = thing
        yield thing
        if type(thing) is types.FunctionType:
            left += _held_by(thing) if into_functions else ()
        elif type(thing) is weakref.ref:
            left.append(thing())
        elif type(thing) is np.ndarray:
            left += thing.ravel().tolist() if thing.dtype.hasobject else ()
        elif not is_generator(thing):
            left += gc.get_referents(thing)


def checksum(thing: object, depth: int = 4) -> object:
    """A checksum of all that `thing` holds. What cannot be pickled is split, down to `depth`."""
    buffers: list[pickle.PickleBuffer] = []  # large arrays, which are not copied
    try:
        pickled = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
        return zlib.crc32(pickled), *(zlib.crc32(each.raw()) for each in buffers)
    except Exception:  # a file, a lock or a simulator may raise anything
        parts: Iterable[object] = ()
        if depth and isinstance(thing, dict | list | tuple):
            parts = thing.values() if isinstance(thing, dict) else thing
        elif depth and not isinstance(thing, _LEAVES):
            parts = getattr(thing, "__dict__", {}).values()
        return tuple(checksum(part, depth - 1) for part in parts)


def _held_by(function: types.FunctionType) -> list[object]:
    defaults = function.__defaults__, function.__kwdefaults__
    return [*(function.__closure__ or ()), *defaults, *_globals_of(function).values()]


def _globals_of(function: types.FunctionType) -> dict[str, object]:
    """The global variables that a function reads.

    Other modules' functions are left out, since following them leads through whole libraries.
    """
    names, codes, scope = set(), [function.__code__], function.__globals__
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        names |= {op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"}
    read = {name: scope[name] for name in names & scope.keys()}
    return {
        name: value
        for name, value in read.items()
        if type(value) is not types.FunctionType or value.__globals__ is scope
    }


def rebind_functions(root: object, memo: dict[int, Any]) -> Callable[[], None]:
    """Prepare `memo` for a `deepcopy` of the root. Call the result once that copy is made.

    `deepcopy` shares functions, so a copy's `lambda: self.x` would read the original. Each function
    that holds a part of the root, or a random generator, is rebuilt to hold the copy's.
    """
    parts = {
        id(part)
        for part in reachable([root], into_functions=False)
        if not isinstance(part, types.FunctionType | tuple)
    }

    def is_tied(thing: object) -> bool:
        return any(id(part) in parts or is_generator(part) for part in reachable([thing]))

    tied = [x for x in reachable([root]) if type(x) is types.FunctionType and is_tied(x)]
    old_cells = {id(cell): cell for each in tied for cell in each.__closure__ or ()}
    cells = {key: types.CellType() for key, cell in old_cells.items() if is_tied(cell)}
    scopes = [{k: v for k, v in _globals_of(each).items() if is_tied(v)} for each in tied]
    for old, scope in zip(tied, scopes, strict=True):
        closure = tuple(cells.get(id(cell), cell) for cell in old.__closure__ or ())
        own_globals = dict(old.__globals__) if scope else old.__globals__
        memo[id(old)] = types.FunctionType(old.__code__, own_globals, old.__name__, None, closure)

    def fill() -> None:
        for key, cell in cells.items():
            cell.cell_contents = copy.deepcopy(old_cells[key].cell_contents, memo)
        for old, scope in zip(tied, scopes, strict=True):
            new = memo[id(old)]
            new.__globals__.update(copy.deepcopy(scope, memo))
            for name in ("__defaults__", "__kwdefaults__", "__dict__"):
                setattr(new, name, copy.deepcopy(getattr(old, name), memo))

    return fill

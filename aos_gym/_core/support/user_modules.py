"""Tell the user's own modules from libraries, and import them again with none of their state."""

import contextlib
import functools
import importlib.machinery
import importlib.util
import sys
import sysconfig
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from types import ModuleType

import gymnasium as gym

# The running program, and the packages whose classes we share with the user's code. These may lie
# in a checkout like the user's own modules, but must never exist twice.
SHARED = ("__main__", "__mp_main__", "aos_gym", "gymnasium", "stable_baselines3")


def users_modules(named: Collection[str] = ()) -> dict[str, ModuleType]:
    """The loaded modules of each package that is not an installed library, or that is `named`.

    A package with compiled code is left out, since Python cannot load that a second time.
    """
    loaded = sys.modules.copy()
    named_packages = {_package_of(name) for name in named}
    packages = {
        name
        for name, module in loaded.items()
        if "." not in name and _is_the_users(name, module, name in named_packages)
    }
    own = {name: module for name, module in loaded.items() if _package_of(name) in packages}
    compiled = {_package_of(name) for name, module in own.items() if _is_compiled(module)}
    return {name: module for name, module in own.items() if _package_of(name) not in compiled}


@contextlib.contextmanager
def imported_afresh(named: Collection[str] = ()) -> Iterator[None]:
    """Inside, an import of one of the `users_modules` runs its file again.

    Afterwards the earlier modules are back, and so are the environments that they registered.
    """
    earlier, registry = users_modules(named), gym.registry.copy()
    for name in earlier:
        del sys.modules[name]
    try:
        # A module that was loaded by its path could not be imported by its name.
        findable = set(filter(importlib.util.find_spec, set(map(_package_of, earlier))))
        sys.modules.update({k: x for k, x in earlier.items() if _package_of(k) not in findable})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Overriding environment")
            yield
    finally:
        for name in users_modules(named):
            del sys.modules[name]
        sys.modules.update(earlier)
        gym.registry.update(registry)


def _package_of(name: str) -> str:
    return name.partition(".")[0]


def _is_the_users(name: str, module: object, is_named: bool) -> bool:
    if name in SHARED or name in sys.stdlib_module_names or not isinstance(module, ModuleType):
        return False
    spec = getattr(module, "__spec__", None)
    if spec is None or spec.name != name:
        return False
    files = [spec.origin] if spec.has_location else []
    places = list(spec.submodule_search_locations or files)
    return bool(places) and (is_named or not any(map(_lies_among_libraries, places)))


@functools.cache
def _lies_among_libraries(place: str) -> bool:
    """Whether this module's file, or this package's folder, is Python's own or was installed."""
    folder = Path(place).parent
    is_pythons = folder.is_relative_to(sysconfig.get_path("stdlib"))
    is_installed = folder.name in ("site-packages", "dist-packages")
    return is_pythons or is_installed or any(folder.glob("*.dist-info"))


def _is_compiled(module: object) -> bool:
    file = str(getattr(module, "__file__", ""))
    return file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))

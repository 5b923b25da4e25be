"""Copies of a task, in which the controller can play and actions can be tried.

A twin is made before the task is reset. In mid-episode, a copy of a Box2D or MuJoCo task
silently loses its state; resetting and replaying the actions works everywhere.
"""

import copy
import dataclasses
import types
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from aos_gym._core.support.objects import checksum, is_generator, reachable, rebind_functions
from aos_gym._core.support.values import same
from aos_gym._core.support.wrapping import AnyEnv, layers
from aos_gym._guards.returns.totals import NO_TWIN_NEEDED

Factory = Callable[[], gym.Env]
# Where an attribute is: its layer's class name and depth, and its own name.
Place: TypeAlias = tuple[str, int, str]
# These wrappers only check, record or show. A twin must not write the plant's logs and videos.
BYSTANDERS = {
    "DataCollector",  # Minari's
    "DataCollectorV0",
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
}
RUNS_IN_THE_TWIN = (
    "{} will also run in the guard's twins of the task, so whatever it writes or sends, it does "
    "for their steps too. To avoid that, pass twin=, a function that makes the task without such "
    "effects, or use promise='randomized' or 'average', which need no twin"
)
_SCALARS = (int, float, str, np.generic, type(None), types.FunctionType)
_UNWATCHED = (*_SCALARS, gym.Env, gym.Space, np.random.Generator)
_GYMNASIUMS_OWN = {"spec", "_cached_spec", "_saved_kwargs", "metadata", "_metadata"}
_ABSENT = object()


class Twins:
    """Twins of a plant, which follow what its user sets on it by hand."""

    def __init__(self, plant: gym.Env, factory: Factory | None, count: int) -> None:
        self.plant, self.envs = plant, list[gym.Env]()
        self._from_factory: list[gym.Env] = []
        if factory is None and (names := _unknown_wrappers(plant)):
            warnings.warn(RUNS_IN_THE_TWIN.format(" and ".join(names)), stacklevel=4)
        for _ in range(count):
            copied = None if factory else _copied(plant)
            twin = factory() if factory else copied or _from_spec(plant)
            self.are_copies = copied is not None
            if any(twin is other for other in self.envs):
                twin = _copied(twin) or twin
            elif factory:
                self._from_factory.append(twin)
            self.envs.append(self._checked(twin))
        self._at_rest: dict[Place, object] | None = attributes(plant)
        self._own_make, self._contents = factory is not None, contents(plant)
        self._restless: set[Place] = set()  # larger attributes that change as the task runs
        self.has_changed = False  # whether any other large attribute changed before this episode
        self._has_stirred = False
        if factory is None:
            self._catch_up(self._at_rest)

    def _checked(self, twin: object) -> gym.Env:
        plant = self.plant
        if not isinstance(twin, gym.Env) or any(
            twin.unwrapped is other.unwrapped for other in (plant, *self.envs)
        ):
            raise ValueError(
                f"twin must make a new environment each time it is called, got {twin!r}. "
                f"{NO_TWIN_NEEDED}"
            )
        if twin.observation_space != plant.observation_space or (
            twin.action_space != plant.action_space
        ):
            raise ValueError(
                f"the twin {twin} has other spaces than the task {plant}. {NO_TWIN_NEEDED}"
            )
        if twin.unwrapped.render_mode == "human":
            twin.unwrapped.render_mode = None
        return twin

    def _catch_up(self, wanted: dict[Place, object]) -> None:
        """Copy the plant's attributes into twins that lack their values.

        A twin made from a spec, or by `EzPickle`, has only its constructor's arguments. An
        attribute that differs between two new twins, or is None in them, may be a handle on a
        simulator, and is left alone.
        """
        handles = differing(attributes(self.envs[0]), attributes(self.envs[1]))
        for twin in self.envs:
            parts = _parts(twin)
            for place in differing(wanted, attributes(twin)) & wanted.keys() - handles:
                if getattr(parts.get(place[:2]), place[2], None) is not None:
                    assign(twin, place, wanted[place])

    def rest(self) -> None:
        """Note the plant's attributes at an episode's end: any later change is the user's."""
        self._at_rest = attributes(self.plant)
        self._note_changes_in_the_episode()

    def _changed_contents(self) -> tuple[set[Place], dict[Place, object]]:
        """The larger attributes that have changed since the last call, and the old checksums."""
        before, self._contents = self._contents, contents(self.plant)
        return {place for place, now in self._contents.items() if now != before.get(place)}, before

    def _note_changes_in_the_episode(self) -> None:
        """Note the larger attributes that changed during the episode.

        The user's changes cannot be told from the task's own here, so the first change of each
        attribute triggers an audit.
        """
        changed, _ = self._changed_contents()
        self._has_stirred |= not changed <= self._restless
        self._restless |= changed

    def _follow_contents(self) -> bool:
        """Copy to the twins the larger attributes that changed. Return whether there were any.

        A twin from the user's own factory keeps an attribute that already differed from the
        plant's.
        """
        changed, before = self._changed_contents()
        ours = _parts(self.plant)
        for twin in self.envs if changed else ():
            theirs, held = _parts(twin), contents(twin) if self._own_make else before
            memo = {id(ours[key]): theirs[key] for key in ours.keys() & theirs.keys()}
            for place in changed:
                if place[:2] in theirs and held.get(place) == before.get(place):
                    value = vars(ours[place[:2]])[place[2]]
                    with suppress(Exception):  # if the value cannot be copied, the audit will tell
                        vars(theirs[place[:2]])[place[2]] = copy.deepcopy(value, memo)
        return bool(changed)

    def wake(self) -> None:
        """Just before the plant's reset, repeat in each twin what the user has changed."""
        before, self._at_rest = self._at_rest, None
        if before is None:  # the episode was cut short
            self._note_changes_in_the_episode()
        was_set = before is not None and self._follow_contents()
        self.has_changed, self._has_stirred = was_set or self._has_stirred, False
        if before is None:
            return
        now = attributes(self.plant)
        for place in differing(now, before) & now.keys():
            for twin in self.envs:
                if same(attributes(twin).get(place, _ABSENT), before.get(place, _ABSENT)):
                    assign(twin, place, now[place])

    def set_wrapper_attr(self, name: str, value: object) -> None:
        for twin in self.envs:
            twin.set_wrapper_attr(name, value, force=False)

    def close(self, twin: gym.Env) -> None:
        """Close a twin, but never a wrapper that was copied or rebuilt from the plant's.

        Such a wrapper may share files with its original, and delete them as it closes.
        """
        is_the_users = any(twin is made for made in self._from_factory)
        (twin if is_the_users else twin.unwrapped).close()


def _unknown_wrappers(env: gym.Env) -> list[str]:
    """The names of the wrappers that a twin would hold, other than Gymnasium's and our own."""
    kinds = dict.fromkeys(type(layer) for layer in layers(env))
    return [
        kind.__name__
        for kind in kinds
        if kind.__name__ not in BYSTANDERS
        and kind.__module__.partition(".")[0] not in ("gymnasium", "aos_gym")
    ]


def _parts(env: gym.Env) -> dict[tuple[str, int], AnyEnv]:
    kept = [layer for layer in reversed(layers(env)) if type(layer).__name__ not in BYSTANDERS]
    return {(type(part).__name__, depth): part for depth, part in enumerate([env.unwrapped, *kept])}


def attributes(env: gym.Env) -> dict[Place, object]:
    """The numbers, texts and functions of each layer, and copies of its small arrays and lists."""
    found: dict[Place, object] = {}
    for key, part in _parts(env).items():
        for name, value in vars(part).items():
            if isinstance(value, _SCALARS):
                found[*key, name] = value
            elif _is_small(value):
                found[*key, name] = copy.copy(value)
    found.pop((type(env.unwrapped).__name__, 0, "render_mode"), None)
    return found


def contents(env: gym.Env) -> dict[Place, object]:
    """A checksum of each larger attribute: a configuration, a table, or a long array."""
    return {
        (*key, name): checksum(value)
        for key, part in _parts(env).items()
        for name, value in vars(part).items()
        if name not in _GYMNASIUMS_OWN
        and not isinstance(value, _UNWATCHED)
        and not _is_small(value)
    }


def _is_small(value: object) -> bool:
    if type(value) is np.ndarray:
        return value.size <= 1024 and not value.dtype.hasobject
    if type(value) is dict:
        value = list(value.values()) if len(value) <= 64 else None
    if type(value) is list or type(value) is tuple:
        return len(value) <= 64 and all(isinstance(item, _SCALARS) for item in value)
    return False


def differing(a: dict[Place, object], b: dict[Place, object]) -> set[Place]:
    return (a.keys() ^ b.keys()) | {key for key in a.keys() & b.keys() if not same(a[key], b[key])}


def assign(env: gym.Env, place: Place, value: object) -> None:
    if (part := _parts(env).get(place[:2])) is not None:
        vars(part)[place[2]] = copy.copy(value)


def _copied(env: gym.Env) -> gym.Env | None:
    """Copy `env` without the `BYSTANDERS`. None if that fails, or the copy refers to `env`."""
    wrappers, memo = layers(env), dict[int, Any]()
    try:
        fill_functions = rebind_functions(env, memo)
        memo |= {id(x): copy.copy(x) for x in wrappers if type(x).__name__ not in BYSTANDERS}
        twin = copy.deepcopy(env.unwrapped, memo)
        for layer in reversed(wrappers):
            if (outer := memo.setdefault(id(layer), twin)) is not twin:
                vars(twin := outer).update(copy.deepcopy(dict(vars(outer)), memo))
        fill_functions()
    except Exception:  # a file, a socket or a simulator may raise anything
        return None
    copied_luck = [part for part in reachable([env]) if is_generator(part) and id(part) in memo]
    return None if leads_to(twin, [*wrappers, env.unwrapped, *copied_luck]) else twin


def leads_to(twin: gym.Env, originals: Iterable[object]) -> bool:
    return not set(map(id, originals)).isdisjoint(map(id, reachable([twin])))


def _from_spec(env: gym.Env) -> gym.Env:
    try:
        if (spec := env.spec) is None:
            raise ValueError("it has no spec")
        kept = tuple(layer for layer in spec.additional_wrappers if layer.name not in BYSTANDERS)
        twin = gym.make(dataclasses.replace(spec, additional_wrappers=kept))
        if leads_to(twin, [*layers(env), env.unwrapped]):
            twin = _pointed_at_itself(twin, env)
    except Exception as error:
        raise ValueError(
            f"{env} can be neither copied nor made again ({error}). Pass twin=, a function that "
            f"makes another just like it. {NO_TWIN_NEEDED}"
        ) from None
    return twin


def _pointed_at_itself(twin: gym.Env, env: gym.Env) -> gym.Env:
    """Rebind the functions in a twin's wrappers, so that they read the twin and not `env`.

    A spec hands the new wrappers the very same function objects, which may read the original.
    """
    parts, memo = _parts(twin), dict[int, object]()
    fill_functions = rebind_functions(env, memo)
    functions, stand_ins = dict(memo), iter(parts.values())
    for layer in (env.unwrapped, *reversed(layers(env))):
        if type(layer).__name__ not in BYSTANDERS:
            stand_in = next(stand_ins)
        memo[id(layer)] = stand_in
    fill_functions()
    for held in (each for layer in layers(twin) for each in (vars(layer), _arguments(layer))):
        held |= {name: functions[id(x)] for name, x in held.items() if id(x) in functions}
    if leads_to(twin, [*layers(env), env.unwrapped]):
        raise ValueError("a function in it reads the original")
    return twin


def _arguments(layer: AnyEnv) -> dict[str, object]:
    return vars(layer).get("_saved_kwargs") or {}

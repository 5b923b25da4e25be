"""Play the user's code from its first state, so that no result depends on an earlier one."""

import contextlib
import threading
from collections.abc import Iterator

from aos_gym._core.oracles.imported import Copied, Imported
from aos_gym._core.support.seeding import seeded_episodes
from aos_gym._core.support.snapshot import Snapshot
from aos_gym._core.support.user_code import UserCode
from aos_gym._core.support.user_modules import imported_afresh
from aos_gym._experiments.guarding import Guarding
from aos_gym.evaluation.policies import Policy

# Modules and global generators belong to the whole process, so its threads take turns.
_TURN = threading.RLock()


@contextlib.contextmanager
def fresh(*players: Policy | Guarding, seed: int = 0) -> Iterator[None]:
    """Inside, these policies, and these guards' rules and fallbacks, have never played.

    The user's modules are imported again, and the user's objects are copied again. Each episode
    seeds the global random generators, and `seed` does so for any import. All of that is undone at
    the end. If none of the players runs the user's code, this does nothing.
    """
    if not any(map(_runs_users_code, players)):
        yield
        return
    codes = [code for player in players for code in _codes_of(player)]
    named = [code for code in codes if isinstance(code, UserCode)]
    snapshots = [code for code in codes if isinstance(code, Snapshot)]
    with _TURN:
        for code in named:  # in a new worker, this loads the libraries that are to be seeded
            code.load()
        for snapshot in snapshots:
            snapshot.renew()
            snapshot.load()
        with seeded_episodes(seed), imported_afresh([code.module for code in named]):
            for code in named:
                code.load()
            yield


def can_be_sent(*players: Policy | Guarding) -> bool:
    """Whether another process can play them, which takes a copy of each object."""
    codes = (code for player in players for code in _codes_of(player))
    return not any(isinstance(code, Snapshot) and code.obstacle for code in codes)


def _runs_users_code(player: Policy | Guarding) -> bool:
    if isinstance(player, Policy):
        return player.foreign
    fallback = player.fallback_policy
    return player.rule_code is not None or (fallback is not None and fallback.foreign)


def _codes_of(player: object) -> Iterator[UserCode | Snapshot]:
    match player:
        case Guarding():
            yield from _codes_of(player.fallback_policy)
            if player.rule_code is not None:
                yield player.rule_code
        case Policy(code=Imported() as imported):
            yield imported.user_code
        case Policy(code=Copied() as copied):
            yield copied.snapshot

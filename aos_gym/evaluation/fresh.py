"""Play the user's code from its first state, so that no result depends on an earlier one."""

import contextlib
import threading
from collections.abc import Iterator

from aos_gym._core.oracles.imported import Copied, Imported
from aos_gym._core.support.seeding import seeded_episodes
from aos_gym._core.support.snapshot import Snapshot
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
    guardings = [each for each in players if isinstance(each, Guarding)]
    everyone = [*players, *(guarding.fallback_policy for guarding in guardings)]
    policies = [each for each in everyone if isinstance(each, Policy) and each.foreign]
    rules = [guarding.rule_code for guarding in guardings if guarding.rule_code is not None]
    if not policies and not rules:
        yield
        return
    codes = [policy.code for policy in policies]
    named = [code.user_code for code in codes if isinstance(code, Imported)]
    named += [rule for rule in rules if not isinstance(rule, Snapshot)]
    snapshots = [code.snapshot for code in codes if isinstance(code, Copied)]
    snapshots += [rule for rule in rules if isinstance(rule, Snapshot)]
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

"""Open a model of Stable-Baselines3. This runs pickle, which the user chose by naming it."""

import functools
import hashlib
import importlib
import json
import pickle
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._experiments.play import Agent
from aos_gym.agents._stored.sb3_model import TrainedThrough, as_trained, trained_through

if TYPE_CHECKING:  # they load torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

CONTRIB = "sb3_contrib"
# The algorithms whose policies are not in a module of the algorithm's own name.
OF_SHARED_POLICIES = {"maskable": "MaskablePPO", "recurrent": "RecurrentPPO"}
KEPT_OPEN = 8  # models, in each process


class _Opened(NamedTuple):
    policy: "BasePolicy"
    normalizer: "VecNormalize | None"
    lacks_statistics: bool


class Zipped(NamedTuple):
    """A `.zip`, and the saved `VecNormalize` that it was trained under, if any.

    It holds only their paths, so that a worker process can open them again.
    """

    spec: str  # the path as the user gave it
    model: Path
    statistics: Path | None
    checksum: str
    wrapper: TrainedThrough

    @classmethod
    def on(
        cls,
        env: gym.Env,
        path: Path,
        statistics: Path | None = None,
        make_controller: Callable[[], Controller] | None = None,
    ) -> "Zipped":
        """Open the files, and check that the model fits `env`."""
        paths = [path] if statistics is None else [path, statistics]
        checksum = "".join(hashlib.sha256(each.read_bytes()).hexdigest() for each in paths)
        files = path.resolve(), statistics and statistics.resolve(), checksum
        opened = _opened(*files)
        wrapper = trained_through(str(path), opened.policy, env, make_controller)
        if opened.lacks_statistics:
            warnings.warn(
                f"{path} seems to have been trained under VecNormalize. If so, its scores on raw "
                "observations are wrong: pass the saved statistics with --vec-normalize FILE",
                stacklevel=1,
            )
        return cls(str(path), *files, wrapper)

    def agent(self) -> Agent:
        opened = _opened(self.model, self.statistics, self.checksum)
        return as_trained(opened.policy, opened.normalizer, self.wrapper)

    def controller(self) -> Any:
        """A guard takes an agent wherever it takes a function."""
        return self.agent()


@functools.lru_cache(KEPT_OPEN)
def _opened(path: Path, statistics: Path | None, checksum: str) -> _Opened:
    """The `checksum` is only for the cache, so that a changed file is opened again."""
    model = _open_model(path)
    if statistics is None:
        return _Opened(model.policy, None, _was_normalized(model))
    normalizer = _open_statistics(statistics)
    theirs, ours = normalizer.observation_space.shape, model.observation_space.shape
    if theirs != ours:
        raise ValueError(f"{statistics} has observations {theirs}, and {path} {ours}")
    return _Opened(model.policy, normalizer, False)


def _was_normalized(model: "BaseAlgorithm") -> bool:
    """Whether it seems to have been trained under a `VecNormalize`.

    A model then keeps a raw observation beside the one that it saw. An off-policy model always
    does, but two raw ones in a row share some value, as a raw and a normalized one do not.
    """
    kept = vars(model)
    raw, seen = kept.get("_last_original_obs"), kept.get("_last_obs")
    if raw is None:
        return False
    if "replay_buffer" not in kept or not isinstance(raw, np.ndarray):
        return "replay_buffer" not in kept
    return raw.dtype.kind == "f" and not np.intersect1d(raw[raw != 0], np.asarray(seen)).size


def _algorithm_of(saved: dict[str, Any]) -> "type[BaseAlgorithm]":
    """A `.zip` does not name its algorithm, but it names the module of its policy."""
    top, family, *below = saved["policy_class"]["__module__"].split(".")
    package = importlib.import_module(CONTRIB if top == CONTRIB else "stable_baselines3")
    if family == "common":
        family = OF_SHARED_POLICIES.get(below[0], "PPO" if "clip_range" in saved else "A2C")
    names = {name.lower(): name for name in package.__all__}
    return getattr(package, names[family.lower()])


def _open_model(path: Path) -> "BaseAlgorithm":
    """The global random generators are left as they were, since only a first call opens it."""
    import torch

    try:
        with zipfile.ZipFile(path) as archive:
            algorithm = _algorithm_of(json.loads(archive.read("data")))
        with torch.random.fork_rng(devices=[]):
            return algorithm.load(path, device="cpu", seed=None)
    except Exception as error:  # unpickling may raise anything
        if isinstance(error, ModuleNotFoundError) and error.name == CONTRIB:
            raise ValueError(f"{path} needs its package: pip install sb3-contrib") from None
        raise ValueError(f"{path} is not a Stable-Baselines3 model that opens: {error!r}") from None


def _open_statistics(path: Path) -> "VecNormalize":
    from stable_baselines3.common.vec_env import VecNormalize

    content = path.read_bytes()
    try:
        if isinstance(normalizer := pickle.loads(content), VecNormalize):
            return normalizer
        cause = f"it holds a {type(normalizer).__name__}"
    except Exception as error:
        cause = repr(error)
    raise ValueError(f"{path} is not a file that VecNormalize.save wrote: {cause}")

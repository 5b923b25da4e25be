"""Open a model of Stable-Baselines3. This runs pickle, which the user chose by naming it."""

import json
import pickle
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._experiments.play import Recurrence

if TYPE_CHECKING:  # they load torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize


class ZipFiles(NamedTuple):
    model: Path
    statistics: Path | None


class ZipAgent:
    """A `.zip`, and the saved `VecNormalize` that it was trained under, if any."""

    def __init__(self, path: Path, statistics: Path | None = None) -> None:
        self.model = _open_model(path)
        self._normalizer = None if statistics is None else _open_statistics(statistics)
        if self._normalizer is not None:
            theirs, ours = self._normalizer.observation_space, self.model.observation_space
            if theirs.shape != ours.shape:
                raise ValueError(
                    f"{statistics} has observations {theirs.shape}, and {path} {ours.shape}"
                )

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Recurrence]:
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        return self.model.predict(observation, state, episode_start, deterministic)

    @property
    def lacks_statistics(self) -> bool:
        """Whether it seems to have been trained under a `VecNormalize` that was not given.

        A model then keeps a raw observation beside the one that it saw. An off-policy model always
        does, but two raw ones in a row share some value, as a raw and a normalized one do not.
        """
        kept = vars(self.model)
        raw, seen = kept.get("_last_original_obs"), kept.get("_last_obs")
        if self._normalizer is not None or raw is None:
            return False
        if "replay_buffer" not in kept or not isinstance(raw, np.ndarray):
            return "replay_buffer" not in kept
        return raw.dtype.kind == "f" and not np.intersect1d(raw[raw != 0], np.asarray(seen)).size


def _open_model(path: Path) -> "BaseAlgorithm":
    import stable_baselines3 as sb3

    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        family = data["policy_class"]["__module__"].split(".")[1].upper()
        if family == "COMMON":  # the two on-policy algorithms share their policies
            family = "PPO" if "clip_range" in data else "A2C"
        return getattr(sb3, family).load(path, device="cpu")
    except Exception as error:  # unpickling may raise anything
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

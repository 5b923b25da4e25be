"""What an evaluation knows of how an agent was trained."""

import hashlib
import json
from typing import NamedTuple

from aos_gym._core.support import files
from aos_gym.agents._stored.run_folder import Run


class Training(NamedTuple):
    """Runs with the same `method` differ only in their training seed."""

    method: str  # a checksum of all else that the run was given
    algorithm: str
    seed: int

    @classmethod
    def of(cls, run: Run) -> "Training":
        """An allowance that was fitted is a result of training, and so no part of the method.

        The agent that a run started from counts by its checksum, wherever its file lay.
        """
        recipe = {name: x for name, x in run.recipe.stored().items() if name != "init"}
        given = {
            "recipe": recipe | {"seed": None},
            "scenario": run.scenario.describe(),
            "problem and data": run.identity and run.identity._asdict(),
            "controller": run.controllers_name(),
        }
        text = json.dumps(files.plain(given), sort_keys=True)
        method = hashlib.sha256(text.encode()).hexdigest()
        return cls(method, run.recipe.algorithm, run.recipe.seed)

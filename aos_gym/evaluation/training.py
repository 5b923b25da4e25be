"""What an evaluation knows of how an agent was trained."""

import hashlib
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
        recipe = run.recipe.stored() | {"seed": None}
        given = {"recipe": recipe, "scenario": run.scenario.describe()}
        method = hashlib.sha256(files.dumps("run", given).encode()).hexdigest()
        return cls(method, run.recipe.algorithm, run.recipe.seed)

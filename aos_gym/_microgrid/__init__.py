"""The paper's microgrid: generators that are off or at full output. Importing this registers it."""

import gymnasium as gym

from aos_gym._guards.general_oracle import oracle_for
from aos_gym._microgrid.fleet import DispatchProblem, Fleet
from aos_gym._microgrid.oracle import dispatch_oracle

__all__ = ["DispatchProblem", "Fleet"]

oracle_for.register(DispatchProblem, dispatch_oracle)
gym.register(
    "aos_gym/Microgrid-v0",
    entry_point="aos_gym._microgrid.env:MicrogridEnv",
    vector_entry_point="aos_gym._microgrid.env:MicrogridVectorEnv",
)

"""The paper's microgrid: generators that are off or at full output."""

from aos_gym._core.oracles.general import oracle_for
from aos_gym.envs.microgrid.fleet import DispatchProblem, Fleet
from aos_gym.envs.microgrid.oracle import dispatch_oracle

__all__ = ["DispatchProblem", "Fleet"]

oracle_for.register(DispatchProblem, dispatch_oracle)

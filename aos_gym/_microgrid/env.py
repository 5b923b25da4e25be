"""Generator dispatch in an islanded microgrid (Section 4)."""

from typing import Any

from gymnasium.vector import AutoresetMode

from aos_gym._microgrid.profile import PROFILE
from aos_gym._microgrid.task import BatchDispatch, SingleDispatch, Site
from aos_gym._support import checks
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._single import TaskEnv


class MicrogridEnv(TaskEnv):
    """Choose which generators run, to meet the load that the wind leaves.

    Actions: `MultiBinary`, a bit for each generator.
    Observations: the net load in MW, `lookahead` forecasts of it, and the previous dispatch.
    Rewards: minus the cost of fuel, of unmet load, and of starts and stops.
    End: truncated after the episode's last net load.

    Args:
        split: of the bundled year: "train" (made up of "fit" and "validation") or "test".
        net_load: your own MW instead, of shape (steps,) or (episodes, steps). It is not split.
        forecast_noise: σ of the Gaussian noise on each forecast, or a range (low, high).
        forecast_bias: μ added to each forecast, or a range.
        fleet: an `aos_gym.Fleet`; by default the paper's.
        penalty: the cost of one MW of unmet load for one step.
        lookahead: the number of forecasts.
    """

    profile = PROFILE

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        site = Site(**settings)
        super().__init__(SingleDispatch(site), render_mode)
        self.net_load, self.lookahead = site.net_load, site.lookahead


class MicrogridVectorEnv(BatchEnv):
    """`num_envs` copies of the microgrid, in one set of arrays."""

    profile = PROFILE

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        site, copies = Site(**settings), checks.whole("num_envs", num_envs, 1)
        super().__init__(BatchDispatch(site, copies), copies, autoreset_mode, render_mode)
        self.net_load, self.lookahead = site.net_load, site.lookahead

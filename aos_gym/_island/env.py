"""An island's generators and battery as Gymnasium environments."""

from typing import Any

from gymnasium.vector import AutoresetMode

from aos_gym._island.profile import PROFILE
from aos_gym._island.task import BatchIsland, SingleIsland, Site
from aos_gym._support import checks
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._single import TaskEnv


class IslandEnv(TaskEnv):
    """Choose which generators run, and whether they charge the battery.

    Actions: `MultiBinary`: a bit for each generator, and then the charge bit.
    Observations: the net load in MW and `lookahead` forecasts of it; the sine and cosine of the
        time of day; the MWh stored; whether each generator runs;
        and for how many more steps each is locked.
    Rewards: minus the cost of starts, fuel, the battery's wear, and unmet load.
    End: truncated after the episode's last net load.

    Args:
        plant: an `aos_gym.Island`; by default three generators and a battery of 5 MWh.
        split: of the bundled year from Ouessant, in weeks, as for the microgrid.
        net_load: your own MW instead, of shape (steps,) or (episodes, steps). It is not split.
        load: the same before sun and wind are taken off. Only drawings and reports use it.
        forecast: "perfect", which no real site has; or "persistence", the net load a day earlier.
        forecast_noise, forecast_bias: as for the microgrid.
        lookahead: the number of forecasts.
        clock: the hour of the day at each step of `net_load`, or one hour at which each episode
            starts. By default a pandas series has its own, and anything else starts at midnight.
    """

    profile = PROFILE

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        site = Site(**settings)
        super().__init__(SingleIsland(site), render_mode)
        self.net_load, self.lookahead = site.net_load, site.lookahead


class IslandVectorEnv(BatchEnv):
    """`num_envs` copies of the island, in one set of arrays."""

    profile = PROFILE

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        site, copies = Site(**settings), checks.whole("num_envs", num_envs, 1)
        super().__init__(BatchIsland(site, copies), copies, autoreset_mode, render_mode)
        self.net_load, self.lookahead = site.net_load, site.lookahead

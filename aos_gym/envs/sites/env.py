"""A plant as Gymnasium environments. A subclass names its task and its profile."""

from collections.abc import Callable
from typing import Any, ClassVar

from gymnasium.vector import AutoresetMode

from aos_gym._core.support import checks
from aos_gym.data.datasets.cutting import WEEK, Series
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._profile import DataStep
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.sites.plant import Plant
from aos_gym.envs.sites.site import in_unit
from aos_gym.envs.sites.task import SiteTask


def data_step(plant: Plant, year: Callable[[], Series], unit: str) -> DataStep:
    """The `DataStep` for a plant's profile. `unit` is that of the bundled `year`."""
    hours = plant.step_hours
    bundled = in_unit(year(), unit, plant.unit) if hours == 1 else None
    week = max(round(WEEK / hours), 1)
    return DataStep(hours, week, bundled, plant.unit, plant.timezone, len(plant.rates) > 1)


class SiteEnv(TaskEnv):
    make_task: ClassVar[Callable[..., SiteTask]]

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        super().__init__(task := type(self).make_task(None, **settings), render_mode)
        self.net_load, self.lookahead = task.site.net_load, task.site.lookahead


class SiteVectorEnv(BatchEnv):
    """`num_envs` copies of the `single` environment, in one set of arrays."""

    single: ClassVar[type[SiteEnv]]

    def __init_subclass__(cls) -> None:
        cls.profile = cls.single.profile

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        task = self.single.make_task(checks.whole("num_envs", num_envs, 1), **settings)
        super().__init__(task, num_envs, autoreset_mode, render_mode)
        self.net_load, self.lookahead = task.site.net_load, task.site.lookahead

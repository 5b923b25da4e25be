"""Episodes of one home, cut from its record. Their features are computed only once."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from aos_gym.envs.home.features import features_at, plans_at
from aos_gym.envs.home.model import Model
from aos_gym.envs.home.plant import Home
from aos_gym.envs.sites.record import Record, cut_out
from aos_gym.envs.sites.site import Site


@dataclass(frozen=True, eq=False)
class Stretch:
    plant: Home
    record: Record
    starts: np.ndarray  # the step of the record at which each episode starts
    steps: int
    shown: dict[bool, np.ndarray] = field(default_factory=dict)  # the cached features, by `is_sure`

    def episodes_of(self, series: np.ndarray) -> np.ndarray:
        return cut_out(series, self.starts, self.steps)

    def _times(self) -> np.ndarray:
        return (self.starts[:, None] + np.arange(self.steps + 1)).ravel()

    def features(self, is_sure: bool = False) -> np.ndarray:
        """The features as [episode, step, feature], including those after the last step."""
        if is_sure not in self.shown:
            features = features_at(Model(self.plant), self.record, self._times(), is_sure)
            self.shown[is_sure] = features.reshape(len(self.starts), self.steps + 1, -1)
        return self.shown[is_sure]

    def trust(self) -> float:
        """The mean weight that the planner gives the user's forecast, over a sample of plans."""
        times = self._times()[:: max(self.steps // 8, 1)]
        plans = plans_at(Model(self.plant), self.record, self.record.latest_news(times), times)
        return float(plans.belief.trust.mean())


Place: TypeAlias = tuple[Stretch, int]  # an episode: its stretch, and its number in that


def stretch_of(plant: Home, site: Site, episode: int) -> Stretch:
    """A stretch that holds one of a site's episodes, preceded by that episode's history."""
    steps, nothing = site.net_load.shape[1], np.zeros((episode + 1, 0))
    before = site.pasts.get("net_load", nothing)[episode]

    def whole(name: str) -> np.ndarray:
        past = site.pasts.get(name, nothing)[episode]
        series = np.concatenate([np.full(len(before), np.nan), past, site.series[name][episode]])
        return series[-len(before) - steps :]

    # A forecast whose errors are drawn anew for each observation cannot be stored as a series.
    source = {"own": "forecast", "perfect": "net_load"}.get(site.forecasts.kind)
    record = Record(
        plant.step_hours,
        clock=whole("clock"),
        net_load=whole("net_load"),
        buy=whole("buy"),
        sell=whole("sell"),
        forecast=whole(source) if source and not site.errors else None,
        is_market=not plant.tariff,
    )
    return Stretch(plant, record, np.array([len(before)]), steps)

"""Draw who supplied a plant's load, above its battery's charge."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_gym.data.datasets.cutting import WEEK
from aos_gym.envs.sites.battery import Storage
from aos_gym.envs.sites.task import SiteTask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

RENEWABLE, BATTERY = "#9ed3a4", "#4f8fc9"


class Layer(NamedTuple):
    label: str
    power: np.ndarray
    color: str


def draw_supply(
    figure: "FigureBase",
    task: SiteTask,
    battery: Storage,
    episode: int,
    layers: list[Layer],
    charge: np.ndarray,
) -> None:
    """Draw the supply as stacked layers under the load's line, and the battery's charge below.

    Supply above the line is stored, spilled or sold. Sun and wind are drawn only if the site has
    the whole load, and not just the net load.
    """
    site = task.site
    net_load, steps = site.net_load[episode], len(charge)
    hours = battery.hours * np.arange(len(net_load) + 1)
    heights = (3, 1, 1) if "buy" in site.series else (3, 1)
    top, *middle, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes in middle:
        for name, color in (("buy", "k"), ("sell", "0.6")):
            axes.stairs(site.series[name][episode], hours, baseline=None, color=color, label=name)
        axes.set_ylabel("price")
        _legend_beside(axes)
    label, demand = "net load", np.maximum(net_load, 0)
    if "load" in site.series:
        label, demand = "load", site.series["load"][episode]
        layers = [
            Layer("sun" if middle else "sun and wind", (demand - net_load)[:steps], RENEWABLE),
            *layers,
        ]
    top.stairs(demand, hours, baseline=None, color="k", linewidth=0.9, zorder=3, label=label)
    base, so_far = np.zeros(steps), hours[: steps + 1]
    for layer in layers if steps else ():
        level = base + np.maximum(layer.power, 0)
        top.stairs(level, so_far, baseline=base, fill=True, color=layer.color, label=layer.label)
        base = level
    bottom.fill_between(so_far, [battery.start, *charge], color=BATTERY, linewidth=0)
    end = max(hours[steps], min(hours[-1], WEEK))  # of a long episode, the latest week
    top.set(ylabel=task.unit, xlim=(max(end - WEEK, 0), end))
    _legend_beside(top)
    bottom.set(xlabel="hour", ylabel=f"{task.unit}h", ylim=(0, battery.energy or 1))


def _legend_beside(axes: "Axes") -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)

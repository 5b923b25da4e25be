"""Draw who supplied an island's load, above its battery's charge."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_gym._island.model import OFF, Model
from aos_gym._island.plant import Island
from aos_gym._island.prices import Played, SinglePrices

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

WEEK = 168  # hours
GENERATORS = ("#f0c27b", "#d9963c", "#a8661b", "#6f4210")  # more units are drawn as one
RENEWABLE, BATTERY, UNMET = "#9ed3a4", "#4f8fc9", "#d62728"


class Layer(NamedTuple):
    label: str
    power: np.ndarray
    color: str


def draw_dispatch(
    figure: "FigureBase",
    plant: Island,
    net_load: np.ndarray,
    load: np.ndarray | None,
    actions: np.ndarray,
) -> None:
    """What lies above the line is stored or spilled. Sun and wind need the whole `load`."""
    prices = SinglePrices(plant)
    steps, hours = prices.replay(net_load, actions), plant.step_hours * np.arange(len(net_load) + 1)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    label, demand = ("net load", np.maximum(net_load, 0)) if load is None else ("load", load)
    top.stairs(demand, hours, baseline=None, color="k", linewidth=0.9, zorder=3, label=label)
    if steps:
        layers = _supplies(prices.model, steps)
        if load is not None:
            layers.insert(0, Layer("sun and wind", (load - net_load)[: len(steps)], RENEWABLE))
        base, so_far = np.zeros(len(steps)), hours[: len(steps) + 1]
        for layer in layers:
            level = base + np.maximum(layer.power, 0)
            top.stairs(
                level, so_far, baseline=base, fill=True, color=layer.color, label=layer.label
            )
            base = level
        stored = [0, *(step.flow.energy for step in steps)]
        bottom.fill_between(so_far, stored, color=BATTERY, linewidth=0)
    end = max(hours[len(steps)], min(hours[-1], WEEK))  # of a long episode, the latest week
    top.set(ylabel="MW", xlim=(max(end - WEEK, 0), end))
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    bottom.set(xlabel="hour", ylabel="MWh", ylim=(0, prices.model.battery.energy or 1))


def _supplies(model: Model, steps: list[Played]) -> list[Layer]:
    generation, battery, missing = np.array(
        [(step.flow.generation, step.flow.battery, step.flow.missing) for step in steps]
    ).T
    layers = [Layer("generators", generation, GENERATORS[1])]
    if model.size <= len(GENERATORS):
        outputs = model.outputs(
            np.array([step.units.timers for step in steps]).T != OFF, generation
        )
        layers = [Layer(f"generator {i + 1}", own, GENERATORS[i]) for i, own in enumerate(outputs)]
    return [*layers, Layer("battery", battery, BATTERY), Layer("unmet", missing, UNMET)]

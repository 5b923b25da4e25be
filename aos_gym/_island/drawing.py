"""Draw who supplied an island's load, above its battery's charge."""

from typing import TYPE_CHECKING

import numpy as np

from aos_gym._island.model import OFF
from aos_gym._island.plant import Island
from aos_gym._island.prices import SinglePrices

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

NAMED_UNITS = 4  # more than these are drawn as one
GENERATORS = ("#f0c27b", "#d9963c", "#a8661b", "#6f4210")
RENEWABLE, BATTERY, UNMET = "#9ed3a4", "#4f8fc9", "#d62728"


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
    demand = np.maximum(net_load, 0) if load is None else load
    top.stairs(
        demand,
        hours,
        baseline=None,
        color="k",
        linewidth=0.9,
        zorder=3,
        label="net load" if load is None else "load",
    )
    if steps:
        flows = {
            name: np.array([getattr(step.flow, name) for step in steps])
            for name in ("generation", "battery", "missing", "energy")
        }
        running = np.array([step.units.timers for step in steps]).T != OFF
        outputs = prices.model.outputs(running, flows["generation"])
        layers = (
            [] if load is None else [("sun and wind", (load - net_load)[: len(steps)], RENEWABLE)]
        )
        if len(outputs) <= NAMED_UNITS:
            layers += [(f"generator {i + 1}", own, GENERATORS[i]) for i, own in enumerate(outputs)]
        else:
            layers.append(("generators", flows["generation"], GENERATORS[1]))
        layers += [("battery", flows["battery"], BATTERY), ("unmet", flows["missing"], UNMET)]
        base, so_far = np.zeros(len(steps)), hours[: len(steps) + 1]
        for label, power, color in layers:
            level = base + np.maximum(power, 0)
            top.stairs(level, so_far, baseline=base, fill=True, color=color, label=label)
            base = level
        bottom.fill_between(so_far, np.r_[0, flows["energy"]], color=BATTERY, linewidth=0)
    top.set(ylabel="MW", xlim=(0, hours[-1]))
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    bottom.set(xlabel="hour", ylabel="MWh", ylim=(0, prices.model.battery.energy or 1))

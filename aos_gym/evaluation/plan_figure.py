"""Draw the plan in a dispatcher's answer."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._live.answers import Answer
from aos_gym.evaluation.figures import STYLE


def draw_plan(answer: Answer, unit: str) -> Figure:
    steps = answer["plan"]
    edges = np.arange(len(steps) + 1)

    def column(name: str) -> list[float]:
        return [float(step[name]) for step in steps]

    with matplotlib.rc_context(STYLE):
        figure = Figure((10, 4.4))
        prices, powers, charges = figure.subplots(3, sharex=True)
        for name, color in (("buy", "k"), ("sell", "0.6")):
            prices.stairs(column(name), edges, baseline=None, color=color, label=name)
        powers.stairs(column("battery_power"), edges, fill=True, alpha=0.6, label="battery gives")
        powers.stairs(
            column("net_load"), edges, baseline=None, color="k", label="expected net load"
        )
        charges.fill_between(edges[1:], column("charge_percent"), alpha=0.6, linewidth=0)
        prices.set(
            ylabel="price", title=f"The plan from {str(steps[0]['time'])[:16].replace('T', ' ')}"
        )
        powers.set(ylabel=unit)
        charges.set(ylabel="charge, %", ylim=(0, 100), xlim=(0, len(steps)))
        ticks = edges[: -1 : max(len(steps) // 12, 1)]
        charges.set_xticks(ticks, [str(steps[i]["time"])[11:16] for i in ticks])
        for axes in (prices, powers):
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure

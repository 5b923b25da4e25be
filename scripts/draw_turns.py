"""Draw docs/turns.png: who played when, on the building of examples/seasons.py."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym.evaluation.figures import STYLE, to_png
from aos_gym.wrappers import ReturnWrapper

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "examples"))
import seasons  # noqa: E402

DAYS = 3 * 365
POLICIES = {"A good policy": seasons.night_heating, "A bad policy": seasons.day_heating}


def main() -> None:
    with matplotlib.rc_context(STYLE):
        figure = Figure((9, 4.2))
        panels = figure.subplots(2, sharex=True)
        for axes, (name, policy) in zip(panels, POLICIES.items(), strict=True):
            terms = {"promise": "randomized", "period": seasons.DAY, "seed": 0}
            env = ReturnWrapper(seasons.Building(), seasons.thermostat, **terms)
            seen, costs, by_policy = env.reset(seed=0)[0], np.zeros(DAYS), np.zeros(DAYS, bool)
            for hour in range(DAYS * seasons.DAY):
                seen, reward, _, _, info = env.step(policy(seen))
                costs[hour // seasons.DAY] -= reward
                by_policy[hour // seasons.DAY] = info["following"] == "advice"
            for days, label, color in (
                (~by_policy, "thermostat", "0.4"),
                (by_policy, "policy", "C1"),
            ):
                axes.plot(np.flatnonzero(days), costs[days], ".", ms=4, color=color, label=label)
            axes.set(
                title=f"{name} plays {by_policy.mean():.0%} of the days", ylabel="a day's cost"
            )
        panels[-1].set_xlabel("day")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
        (ROOT / "docs" / "turns.png").write_bytes(to_png(figure))


if __name__ == "__main__":
    main()

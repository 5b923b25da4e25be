"""A home as Gymnasium environments, and what training and evaluation need to know of it."""

from collections.abc import Iterator

from aos_gym._core.support import checks
from aos_gym.data.datasets.bundled import home_year
from aos_gym.envs._profile import Arguments, Benchmark, Guards, Inputs, Learning, Profile
from aos_gym.envs.home.planned import Planned, remarks_beside_others
from aos_gym.envs.home.planning import Planner
from aos_gym.envs.home.plant import CALIFORNIA, Home, home_from, with_range
from aos_gym.envs.home.task import HomeTask
from aos_gym.envs.home.view import HomeView
from aos_gym.envs.sites.env import SiteEnv, SiteVectorEnv, data_step
from aos_gym.envs.sites.planning import Replanning
from aos_gym.envs.sites.site import MOST_AHEAD
from aos_gym.rules import Budget


def _plant(stored: Arguments) -> Home:
    return CALIFORNIA if stored.get("plant") is None else home_from(stored["plant"])


def _arguments(stored: Arguments) -> Arguments:
    """The range of prices is that of all episodes, so that every split has the same guard."""
    plant = _plant(stored)
    buy, sell = plant.paid(*(stored.get(name) for name in ("buy", "sell", "price")))
    return stored | {"plant": plant if buy is None else with_range(plant, buy, sell)}


def _doubts(task: HomeTask) -> Iterator[str]:
    energy = task.model.battery.energy
    buy, sell = task.site.series["buy"], task.site.series["sell"]
    yield from task.power_doubts(f"a battery of {energy:,.4g} {task.unit}h is", energy / 4)
    if outside := task.outliers.sum():
        yield (
            f"prices run from {buy.min():g} to {max(buy.max(), sell.max()):g}, and {outside:,} lie "
            f"outside price_range {list(task.plant.price_range or ())}. They can add up to a "
            "battery at those prices to the guard's bound, as unforeseen"
        )


def _operator_table(task: HomeTask, sums: dict[str, float]) -> dict[str, str]:
    imported, exported, curtailed, discharged, *_ = sums.values()
    energies = {"imported": imported, "exported": exported, "curtailed": curtailed}
    table = {f"{name} {task.unit}h": f"{energy:,.1f}" for name, energy in energies.items()}
    return table | {"battery cycles": f"{discharged / task.model.battery.energy:,.0f}"}


class HomeEnv(SiteEnv):
    """Choose between which two charges a battery behind a meter is kept.

    Actions: `Box(0, 1, (2,))`: the lowest and the highest charge. (0, 1) is self-consumption.
    Observations: the net load, the price to buy and the price to sell, each now and for `lookahead`
        steps; the net load's mean excess over its forecast in the last 1, 3 and 24 hours; the sine
        and cosine of the time of day; and the energy stored.
    Rewards: minus the bill and the battery's wear.
    End: truncated after the episode's last net load.

    Args:
        plant: an `aos_gym.Home`; by default one with a battery of 6.4 kWh.
        split: of the bundled year from California, in weeks.
        net_load: your own instead, of shape (steps,) or (episodes, steps). It is not split.
        buy, sell: each a number, or a series like the net load. By default they are the plant's
            tariff; or else the bundled year's price, and nothing for exports.
        price: a market's, in their place. The plant's `market` turns it into both.
        forecast: "typical", or as on the island, as are `forecast_noise`, `forecast_bias`, `load`,
            `clock` and `history`.
        lookahead: by default the rest of a day.
    """

    make_task = HomeTask
    profile = Profile[HomeTask](
        Inputs(
            forecasts=True,
            files=(
                "load",
                "wind",
                "solar",
                "net_load",
                "forecast",
                "buy",
                "sell",
                "price",
                "plant",
            ),
            series=("net_load", "forecast", "buy", "sell", "price"),
            arguments=_arguments,
            step=lambda stored: data_step(_plant(stored), home_year, "kW"),
            doubts=_doubts,
        ),
        Guards(("self_consumption", "no_battery"), Budget.name, usual_fallback="self_consumption"),
        Learning(
            view=lambda task: HomeView(task.plant, task.site.lookahead),
            stored_view=lambda stored: HomeView(
                _plant(stored), checks.whole("lookahead", stored["lookahead"], 0, MOST_AHEAD)
            ),
            steps={"ppo": 500_000, "a2c": 500_000, "imitation": 1_000_000},
        ),
        Benchmark(
            baselines=("random", "mpc", "stochastic"),
            planned=Planned,
            remarks=remarks_beside_others,
            planner=lambda task, _: Replanning(task, Planner(task.model)),
            plans_once=True,
            shipped=("imitation_home", "any_home"),
            traits=lambda task: (task.plant, task.site.lookahead, task.forecast),
            shipped_for="the default home, with its prices and typical forecasts",
            operator_table=_operator_table,
        ),
    )


class HomeVectorEnv(SiteVectorEnv):
    single = HomeEnv

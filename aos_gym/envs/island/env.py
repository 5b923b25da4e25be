"""An island as Gymnasium environments, and what training and evaluation need to know of it."""

import dataclasses
from collections.abc import Iterator

from aos_gym._core.support import checks
from aos_gym.data.datasets.bundled import island_year
from aos_gym.envs._profile import Arguments, Benchmark, Guards, Inputs, Learning, Profile
from aos_gym.envs.island import planning
from aos_gym.envs.island.oracle import ENUMERATED
from aos_gym.envs.island.plant import OUESSANT, Island, plant_from
from aos_gym.envs.island.task import IslandTask
from aos_gym.envs.island.view import IslandView
from aos_gym.envs.sites.env import SiteEnv, SiteVectorEnv, data_step
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.planning import Replanning
from aos_gym.envs.sites.plant import IN_MW
from aos_gym.envs.sites.site import MOST_AHEAD
from aos_gym.rules import Budget


def _plant(stored: Arguments) -> Island:
    plant = OUESSANT if stored.get("plant") is None else plant_from(stored["plant"])
    return dataclasses.replace(plant, penalty=stored.get("penalty", plant.penalty))


def _arguments(stored: Arguments) -> Arguments:
    return {key: value for key, value in stored.items() if key != "penalty"} | {
        "plant": _plant(stored)
    }


def _with_fleet(stored: Arguments, path: str, step: str | None, options: Arguments) -> Arguments:
    """In place of the plant's own generators."""
    from aos_gym.envs.island.generator_file import read_generators

    plant = _plant(stored)
    units = read_generators(path, step=f"{round(plant.step_hours * 3600)}s", **options)
    size = IN_MW[plant.unit]
    units = [
        dataclasses.replace(
            unit,
            capacity=unit.capacity / size,
            minimum=unit.minimum / size,
            marginal_cost=unit.marginal_cost * size,
        )
        for unit in units
    ]
    return {"plant": plain(dataclasses.replace(plant, generators=units))}


def _doubts(task: IslandTask) -> Iterator[str]:
    capacity = task.model.capacity.sum() + task.model.battery.power
    yield from task.power_doubts(f"a plant of {capacity:,.4g} {task.unit} is", capacity / 4)
    if (peak := task.site.net_load.max()) > 2 * capacity:
        yield (
            f"the net load reaches {peak:,.1f} {task.unit}, and the plant can give {capacity:,.4g}"
            ": scale the load with --load-peak, or give a --plant"
        )


def _operator_table(task: IslandTask, sums: dict[str, float]) -> dict[str, str]:
    unit = f"{task.unit}h"
    load, generated, unmet = (
        sums.get(f"{x}_{unit.lower()}", 0) for x in ("load", "generated", "unmet")
    )
    return {
        "generator hours": f"{sums['generator_hours']:,.0f}",
        "starts": f"{sums['starts']:,.0f}",
        f"unmet {unit}": f"{unmet:,.2f}",
        "renewable share": f"{max(1 - (generated + unmet) / load, 0):.1%}" if load else "unknown",
    }


def _mpc(task: IslandTask, _: int) -> Replanning:
    return Replanning(task, planning.Planner(task.model, task.site.lookahead))


class IslandEnv(SiteEnv):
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
        forecast: "perfect", which no real site has; "persistence", the net load a day earlier;
            "typical", its mean at that time of day over 28 days; or your own, shaped like it.
        forecast_noise, forecast_bias: as for the microgrid.
        lookahead: the number of forecasts.
        clock: the hour of the day at each step of `net_load`, or one hour at which each episode
            starts. By default a pandas series has its own, and anything else starts at midnight.
        history: the net load before each episode, for typical forecasts.
    """

    make_task = IslandTask
    profile = Profile[IslandTask](
        Inputs(
            forecasts=True,
            files=("load", "wind", "solar", "net_load", "forecast", "plant", "fleet"),
            series=("net_load", "forecast"),
            arguments=_arguments,
            with_fleet=_with_fleet,
            step=lambda stored: data_step(_plant(stored), island_year, "MW"),
            doubts=_doubts,
        ),
        Guards(
            fallbacks=("load_following", "cycle_charging"),
            training=Budget.name,
            usual_fallback="cycle_charging",
            is_slow=lambda task: task.model.size > ENUMERATED,
        ),
        Learning(
            view=lambda task: IslandView(task.plant, task.site.lookahead),
            whole_day_view=lambda task: IslandView(
                task.plant, task.site.lookahead, max(task.site.day // 24, 1)
            ),
            stored_view=lambda stored: IslandView(
                _plant(stored),
                checks.whole("lookahead", stored["lookahead"], 0, MOST_AHEAD),
                checks.whole("stride", stored.get("stride", 1), 1, 3600),
            ),
        ),
        Benchmark(
            baselines=("always_off", "random", "mpc"),
            planner=_mpc,
            plans_once=True,
            shipped=("imitation_island", "imitation_island_persistence"),
            traits=lambda task: (task.plant, task.site.lookahead, task.forecast),
            shipped_for="the default plant and look-ahead, each on its own kind of forecast",
            operator_table=_operator_table,
        ),
    )


class IslandVectorEnv(SiteVectorEnv):
    single = IslandEnv

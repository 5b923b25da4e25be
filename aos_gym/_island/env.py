"""An island as Gymnasium environments, and what training and evaluation need to know of it."""

import dataclasses
from collections.abc import Iterator
from functools import partial

import numpy as np

from aos_gym._island import planning
from aos_gym._island.oracle import ENUMERATED
from aos_gym._island.plant import OUESSANT, Island, plant_from
from aos_gym._island.task import IslandTask, read_observations
from aos_gym._island.view import IslandView
from aos_gym._sites.env import SiteEnv, SiteVectorEnv
from aos_gym._sites.parts import plain
from aos_gym._support import checks
from aos_gym.data._bundled import WEEK, island_year
from aos_gym.envs._profile import Arguments, Benchmark, DataStep, Guards, Inputs, Learning, Profile


def _plant(stored: Arguments) -> Island:
    plant = OUESSANT if stored.get("plant") is None else plant_from(stored["plant"])
    return dataclasses.replace(plant, penalty=stored.get("penalty", plant.penalty))


def _arguments(stored: Arguments) -> Arguments:
    return {key: value for key, value in stored.items() if key != "penalty"} | {
        "plant": _plant(stored)
    }


def _with_fleet(stored: Arguments, path: str, step: str | None, options: Arguments) -> Arguments:
    """In place of the plant's own generators."""
    from aos_gym._island.table import read_generators

    plant = _plant(stored)
    units = read_generators(path, step=f"{round(plant.step_hours * 3600)}s", **options)
    return {"plant": plain(dataclasses.replace(plant, generators=units))}


def _step(stored: Arguments) -> DataStep:
    hours = _plant(stored).step_hours
    return DataStep(hours, max(round(WEEK / hours), 1), island_year() if hours == 1 else None)


def _doubts(task: IslandTask) -> Iterator[str]:
    capacity = task.model.capacity.sum() + task.model.battery.power
    if (peak := task.site.net_load.max()) > 2 * capacity:
        yield (
            f"the net load reaches {peak:,.1f} MW, and the plant can give {capacity:,.1f}: "
            "scale the load with --load-peak, or give a --plant"
        )


def _operator_table(sums: dict[str, float]) -> dict[str, str]:
    share = "unknown"
    if (load := sums.get("load_mwh", 0)) > 0:
        share = f"{max(1 - (sums['generated_mwh'] + sums['unmet_mwh']) / load, 0):.1%}"
    return {
        "generator hours": f"{sums['generator_hours']:,.0f}",
        "starts": f"{sums['starts']:,.0f}",
        "unmet MWh": f"{sums['unmet_mwh']:,.2f}",
        "renewable share": share,
    }


def _first_step(task: IslandTask, planner: planning.Planner, seen: np.ndarray) -> np.ndarray:
    loads, _, state = read_observations(seen, planner.model.size)
    if task.t < task.steps:  # no charging for hours past the episode's end
        loads = loads[:, : task.steps - task.t]
    [after] = planner.values(loads.T, first=1)
    return planning.choices(planner.model)[planner.costs(after, loads[:, 0], state).argmin(axis=0)]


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
        forecast: "perfect", which no real site has; or "persistence", the net load a day earlier.
        forecast_noise, forecast_bias: as for the microgrid.
        lookahead: the number of forecasts.
        clock: the hour of the day at each step of `net_load`, or one hour at which each episode
            starts. By default a pandas series has its own, and anything else starts at midnight.
    """

    make_task = IslandTask
    profile = Profile(
        Inputs(
            forecasts=True,
            files=("load", "wind", "solar", "net_load", "plant", "fleet"),
            arguments=_arguments,
            with_fleet=_with_fleet,
            step=_step,
            doubts=_doubts,
        ),
        Guards(
            fallbacks=("load_following", "cycle_charging"),
            training="budget",
            aos_fallback="cycle_charging",
            is_slow=lambda task: task.model.size > ENUMERATED,
        ),
        Learning(
            view=lambda task: IslandView(task.plant, task.site.lookahead),
            stored_view=lambda stored: IslandView(
                _plant(stored), checks.whole("lookahead", stored["lookahead"], 0)
            ),
        ),
        Benchmark(
            baselines=("always_off", "random", "mpc"),
            planner=lambda task, _: partial(
                _first_step, task, planning.Planner(task.model, task.site.lookahead)
            ),
            shipped=("imitation_island", "imitation_island_persistence"),
            traits=lambda task: (task.plant, task.site.lookahead, task.forecast),
            shipped_for="the default plant and look-ahead, each on its own kind of forecast",
            operator_table=_operator_table,
        ),
    )


class IslandVectorEnv(SiteVectorEnv):
    single = IslandEnv

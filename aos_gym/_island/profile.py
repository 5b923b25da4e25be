"""What training and evaluation need to know of an island."""

import dataclasses
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from aos_gym import data
from aos_gym._island import planning
from aos_gym._island.model import OFF
from aos_gym._island.oracle import ENUMERATED
from aos_gym._island.plant import OUESSANT, Island, plant_from, usual_allowance
from aos_gym._island.prices import SinglePrices
from aos_gym._island.task import IslandTask, read_observations
from aos_gym._island.view import IslandView
from aos_gym._support import checks
from aos_gym.data._bundled import WEEK, island_year
from aos_gym.envs._profile import Arguments, DataStep, Planner, Profile


def _plant(stored: Arguments) -> Island:
    return OUESSANT if stored.get("plant") is None else plant_from(stored["plant"])


class IslandProfile(Profile[IslandTask]):
    def arguments(self, stored: Arguments) -> Arguments:
        arguments, plant = dict(stored), _plant(stored)
        if "penalty" in arguments:
            plant = dataclasses.replace(plant, penalty=arguments.pop("penalty"))
        return arguments | {"plant": plant}

    def with_fleet(
        self, stored: Arguments, path: str, step: str | None, options: Arguments
    ) -> Arguments:
        """In place of the plant's own generators."""
        plant = self.arguments(stored)["plant"]
        units = data.read_generators(path, step=f"{round(plant.step_hours * 3600)}s", **options)
        return {"plant": dataclasses.asdict(dataclasses.replace(plant, generators=units))}

    def allowance(self, task: IslandTask) -> float:
        return usual_allowance(task.site.plant)

    def traits(self, task: IslandTask) -> Hashable:
        return task.site.plant, task.site.lookahead, task.site.forecast

    def is_slow(self, task: IslandTask) -> bool:
        return task.model.size > ENUMERATED

    def doubts(self, task: IslandTask) -> Iterator[str]:
        capacity = task.model.capacity.sum() + task.model.battery.power
        if (peak := task.site.net_load.max()) > 2 * capacity:
            yield (
                f"the net load reaches {peak:,.1f} MW, and the plant can give {capacity:,.1f}: "
                "scale the load with --load-peak, or give a --plant"
            )

    def view(self, task: IslandTask) -> IslandView:
        return IslandView(task.site.plant, task.site.lookahead)

    def stored_view(self, settings: Arguments) -> IslandView:
        return IslandView(_plant(settings), checks.whole("lookahead", settings["lookahead"], 0))

    def planner(self, task: IslandTask, rounds: int) -> Planner:
        return partial(_first_step, task, planning.Planner(task.model, task.site.lookahead))

    def data_step(self, stored: Arguments) -> DataStep:
        hours = _plant(stored).step_hours
        return DataStep(hours, max(round(WEEK / hours), 1), island_year() if hours == 1 else None)

    def operations(self, task: IslandTask, episode: int, actions: np.ndarray) -> dict[str, float]:
        site, hours = task.site, task.model.hours
        steps = SinglePrices(site.plant).replay(site.net_load[episode], actions)
        running = np.array([step.units.timers for step in steps]) != OFF
        missing = np.array([step.flow.missing for step in steps])
        sums = {
            "generator_hours": hours * running.sum(),
            "starts": (np.diff(running.astype(int), axis=0, prepend=0) > 0).sum(),
            "generated_mwh": hours * sum(step.flow.generation for step in steps),
            "unmet_mwh": hours * np.maximum(missing, 0).sum(),
            "spilled_mwh": hours * np.maximum(-missing, 0).sum(),
        }
        if site.load is not None:
            sums["load_mwh"] = hours * site.load[episode].sum()
        return {name: float(value) for name, value in sums.items()}

    def operator_table(self, sums: dict[str, float]) -> dict[str, str]:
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
    after = planner.last(len(loads))
    for column in loads.T[:0:-1]:
        after = planner.back(after, column)
    return planning.choices(planner.model)[planner.costs(after, loads[:, 0], state).argmin(axis=0)]


PROFILE = IslandProfile(
    forecasts=True,
    files=("load", "wind", "solar", "net_load", "plant", "fleet"),
    fallbacks=("load_following", "cycle_charging"),
    baselines=("always_off", "random", "mpc"),
    training_guard="budget",
    aos_fallback="cycle_charging",
    shipped=("imitation_island", "imitation_island_persistence"),
    shipped_for="the default plant and look-ahead, each on its own kind of forecast",
)

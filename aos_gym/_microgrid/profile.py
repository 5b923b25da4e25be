"""What training and evaluation need to know of the microgrid."""

import dataclasses
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from aos_gym import data
from aos_gym._microgrid.commitment import EXACT_UNITS, plan_ahead
from aos_gym._microgrid.fleet import Fleet, cheapest
from aos_gym._microgrid.task import Dispatch, Site
from aos_gym._microgrid.view import FleetView
from aos_gym.envs._profile import Arguments, Planner, Profile


class MicrogridProfile(Profile[Dispatch]):
    def arguments(self, stored: Arguments) -> Arguments:
        fleet = stored.get("fleet")
        return stored | {"fleet": Fleet(**fleet)} if isinstance(fleet, dict) else stored

    def with_fleet(
        self, stored: Arguments, path: str, step: str | None, options: Arguments
    ) -> Arguments:
        return {"fleet": dataclasses.asdict(data.read_fleet(path, step=step or "15min", **options))}

    def traits(self, task: Dispatch) -> Hashable:
        problem = task.site.problem
        costs = problem.fleet.fuel_cost, problem.fleet.switching_cost, problem.penalty
        return problem.fleet.capacity, costs, task.site.lookahead

    def is_slow(self, task: Dispatch) -> bool:
        return len(task.site.problem.fleet) > EXACT_UNITS

    def doubts(self, task: Dispatch) -> Iterator[str]:
        fleet, penalty = task.site.problem.fleet, task.site.problem.penalty
        if (np.array(fleet.fuel_cost) >= penalty * np.array(fleet.capacity)).all():
            yield f"at --penalty {penalty:g}, no unit is worth running"
        if (peak := task.site.net_load.max()) > 2 * (capacity := sum(fleet.capacity)):
            yield (
                f"the net load reaches {peak:,.0f} MW, and the fleet has {capacity:,.0f}: "
                "scale the load with --load-peak, or give a --fleet"
            )

    def menu(self, task: Dispatch) -> np.ndarray:
        """How many units run, cheapest first."""
        fleet = task.site.problem.fleet
        return cheapest(fleet, np.arange(len(fleet) + 1))

    def planner(self, task: Dispatch, rounds: int) -> Planner:
        return partial(_first_step, task.site, rounds)

    def view(self, task: Dispatch) -> FleetView:
        return FleetView(task.site.problem, task.site.lookahead)

    def stored_view(self, settings: Arguments) -> FleetView:
        site = Site(**self.arguments(settings))
        return FleetView(site.problem, site.lookahead)


def _first_step(site: Site, rounds: int, seen: np.ndarray) -> np.ndarray:
    loads, previous = np.split(seen, [1 + site.lookahead], axis=1)
    return plan_ahead(site.problem, loads, previous.astype(np.int8), rounds)[:, 0]


PROFILE = MicrogridProfile(
    forecasts=True,
    files=("load", "wind", "net_load", "fleet"),
    fallbacks=("minimizer", "work_function"),
    baselines=("always_off", "random", "mpc"),
    shipped=("imitation", "ppo", "robust"),
    shipped_for="the paper's fleet, penalty and look-ahead",
)

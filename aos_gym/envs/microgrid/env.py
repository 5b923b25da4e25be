"""The paper's microgrid (Section 4), and what training and evaluation need to know of it."""

import dataclasses
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from aos_gym.envs._profile import Arguments, Benchmark, Guards, Inputs, Learning, Profile
from aos_gym.envs.microgrid.commitment import EXACT_UNITS, plan_ahead
from aos_gym.envs.microgrid.fleet import Fleet, cheapest
from aos_gym.envs.microgrid.searchable import OnAFleet
from aos_gym.envs.microgrid.task import Dispatch
from aos_gym.envs.microgrid.view import FleetView
from aos_gym.envs.sites.env import SiteEnv, SiteVectorEnv


def _arguments(stored: Arguments) -> Arguments:
    fleet = stored.get("fleet")
    return stored | {"fleet": Fleet(**fleet)} if isinstance(fleet, dict) else stored


def _with_fleet(stored: Arguments, path: str, step: str | None, options: Arguments) -> Arguments:
    from aos_gym.envs.microgrid.fleet_file import read_fleet

    return {"fleet": dataclasses.asdict(read_fleet(path, step=step or "15min", **options))}


def _doubts(task: Dispatch) -> Iterator[str]:
    fleet, penalty = task.fleet, task.problem.penalty
    if (np.array(fleet.fuel_cost) >= penalty * np.array(fleet.capacity)).all():
        yield f"at --penalty {penalty:g}, no unit is worth running"
    if (peak := task.site.net_load.max()) > 2 * (capacity := sum(fleet.capacity)):
        yield (
            f"the net load reaches {peak:,.0f} MW, and the fleet has {capacity:,.0f}: "
            "scale the load with --load-peak, or give a --fleet"
        )


def _view(task: Dispatch) -> FleetView:
    return FleetView(task.problem, task.site.lookahead)


def _traits(task: Dispatch) -> Hashable:
    costs = task.fleet.fuel_cost, task.fleet.switching_cost, task.problem.penalty
    return task.fleet.capacity, costs, task.site.lookahead


def _first_step(task: Dispatch, rounds: int, seen: np.ndarray) -> np.ndarray:
    loads, previous = np.split(seen, [1 + task.site.lookahead], axis=1)
    return plan_ahead(task.problem, loads, previous.astype(np.int8), rounds)[:, 0]


class MicrogridEnv(SiteEnv):
    """Choose which generators run, to meet the load that the wind leaves.

    Actions: `MultiBinary`, a bit for each generator.
    Observations: the net load in MW, `lookahead` forecasts of it, and the previous dispatch.
    Rewards: minus the cost of fuel, of unmet load, and of starts and stops.
    End: truncated after the episode's last net load.

    Args:
        split: of the bundled year: "train" (made up of "fit" and "validation") or "test".
        net_load: your own MW instead, of shape (steps,) or (episodes, steps). It is not split.
        forecast: "perfect", or an array like the net load, with the forecast of each step.
        forecast_noise: σ of the Gaussian noise on each forecast, or a range (low, high).
        forecast_bias: μ added to each forecast, or a range.
        forecast_lasting: σ of an error that every forecast of a step repeats, and that drifts from
            step to step as an AR(1) series with a coefficient of 0.9.
        fleet: an `aos_gym.Fleet`; by default the paper's.
        penalty: the cost of one MW of unmet load for one step.
        lookahead: the number of forecasts.
    """

    make_task = Dispatch
    profile = Profile[Dispatch](
        Inputs(
            forecasts=True,
            files=("load", "wind", "net_load", "fleet"),
            arguments=_arguments,
            with_fleet=_with_fleet,
            doubts=_doubts,
        ),
        Guards(("minimizer", "work_function"), is_slow=lambda task: len(task.fleet) > EXACT_UNITS),
        Learning(
            view=_view,
            stored_view=lambda stored: _view(Dispatch(None, net_load=[0], **_arguments(stored))),
            menu=lambda task: cheapest(task.fleet, np.arange(len(task.fleet) + 1)),
        ),
        Benchmark(
            baselines=("always_off", "random", "mpc"),
            planner=lambda task, rounds: partial(_first_step, task, rounds),
            searchable=lambda env: OnAFleet(env.task),
            shipped=("imitation", "ppo", "robust"),
            traits=_traits,
            shipped_for="the paper's fleet, penalty and look-ahead",
        ),
    )


class MicrogridVectorEnv(SiteVectorEnv):
    single = MicrogridEnv

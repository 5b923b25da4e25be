"""Any home as Gymnasium environments, and what training and evaluation need to know of it."""

import dataclasses

import numpy as np

from aos_gym._core.support import checks
from aos_gym.envs._profile import Arguments, Learning, Profile
from aos_gym.envs.home.any_task import AnyHomeTask
from aos_gym.envs.home.any_view import AnyHomeView, LevelsView
from aos_gym.envs.home.env import HomeEnv
from aos_gym.envs.home.planned import Planned, forecast_remarks
from aos_gym.envs.home.practice import HomePractice
from aos_gym.envs.sites.env import SiteEnv, SiteVectorEnv

HOME: Profile[AnyHomeTask] = HomeEnv.profile


def _arguments(stored: Arguments) -> Arguments:
    return (
        HOME.inputs.arguments(stored)
        if stored.keys() & {"plant", "net_load", "buy", "price"}
        else stored
    )


def _view(task: AnyHomeTask) -> AnyHomeView:
    money = task.model.battery.energy * float(np.abs(task.site.series["buy"]).mean())
    return AnyHomeView(money or 1.0, task.plant.step_hours)


def _stored_view(stored: Arguments) -> AnyHomeView:
    if stored.get("shifts_levels"):
        return LevelsView()
    return AnyHomeView(*(checks.positive(name, stored[name]) for name in ("money", "step_hours")))


class AnyHomeEnv(SiteEnv):
    """A home that shows only what a real controller knows, in the same terms on every site.

    Actions: as in `Home-v0`, the lowest and the highest charge.
    Observations: 44 values with no unit. The first four are the stochastic planner's levels, and
        the last is the charge as a share of the battery. docs/suites.md lists them all.
    Rewards: minus the bill and the battery's wear.
    End: truncated after a week.

    Args:
        split: the pool's "validation" and "test" sites come from sources that are held out.
        site: a test case of the suite `homes`, in place of the pool.
        step_hours: of the pool: 1, 0.5 or 0.25.
        pool_seed: which pool.
        raw: also show the last four weeks' loads and the published prices, before the charge.
        plant, net_load, buy, sell, forecast, clock, history: your own site, as for `Home-v0`.
    """

    make_task = AnyHomeTask
    profile = Profile[AnyHomeTask](
        dataclasses.replace(
            HOME.inputs,
            forecasts=False,
            looks_ahead=False,
            arguments=_arguments,
            doubts=lambda task: HOME.inputs.doubts(task) if task.is_the_users else None,
        ),
        dataclasses.replace(HOME.guards, training="none"),
        Learning(
            view=_view,
            stored_view=_stored_view,
            practice=lambda task: HomePractice(task.stretches, task.pool_seed),
            steps={"ppo": 1_000_000, "a2c": 1_000_000, "dqn": 200_000, "sac": 100_000},
        ),
        dataclasses.replace(
            HOME.benchmark,
            planner=lambda task, _: Planned(task, is_sure=True),
            remarks=forecast_remarks,
            is_prepared=True,
            shipped=("any_home",),
        ),
    )


class AnyHomeVectorEnv(SiteVectorEnv):
    single = AnyHomeEnv

"""Build a dispatcher's `Setting` and its policy from the names, files or objects given."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.imported import Imported
from aos_gym._core.support import checks
from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import Scenario
from aos_gym._live.asking import Asker
from aos_gym._live.readings import PRICES
from aos_gym._live.terms import Chosen, Setting
from aos_gym.agents._baselines.stateless import as_function
from aos_gym.agents._policy_process import ProcessAsker
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Run
from aos_gym.envs._profile import profile_of
from aos_gym.envs.sites.forecasts import KINDS
from aos_gym.envs.sites.kinds import PLANT_KINDS, Kind, kind_in, kind_of
from aos_gym.envs.sites.plant import Plant
from aos_gym.envs.sites.plant_file import read_plant
from aos_gym.envs.sites.site import MOST_AHEAD, Site, rest_of_a_day, steps_a_day
from aos_gym.envs.sites.task import SiteTask
from aos_gym.rules import Budget

LivePolicy: TypeAlias = str | os.PathLike[str] | Agent | Controller | Imported
NamedPlant: TypeAlias = Plant | str | os.PathLike[str] | None  # a plant, its file, or its kind


def name_of(policy: LivePolicy) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    if isinstance(policy, Imported):
        return policy.spec
    return str(getattr(policy, "__name__", "the policy"))


def run_of(policy: LivePolicy) -> Run | None:
    if isinstance(policy, str) and policy in SHIPPED_NAMES:
        return Run.open(SHIPPED / policy)
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and Path(policy).is_dir()):
        return Run.open(Path(policy))
    return None


def setting_of(run: Run | None, named: NamedPlant, forecast: str | None, any_home: bool) -> Setting:
    kind, plant = _kind_and_plant(run, named)
    if run:
        any_home = run.scenario.env == kind.any_env
    if any_home:
        return _for_any_plant(run, kind, plant)
    if run is None:
        plant = plant or kind.usual
        return Setting(kind, plant, rest_of_a_day(plant.step_hours), _forecast(forecast, None))

    assert isinstance(run.scenario, Scenario)
    scenario, task = run.scenario, run.scenario.make("test").task
    assert isinstance(task, SiteTask) and isinstance(task.problem, Plant) and scenario.plant
    setting = Setting(
        kind,
        plant or scenario.plant,
        lookahead=task.site.lookahead,
        forecast=_forecast(forecast, task.forecast),
        fixed_prices={name: x for name, x in scenario.arguments.items() if name in PRICES},
    )
    if misfit := run.misfit(setting.plant):
        warnings.warn(misfit, stacklevel=1)
        return _on_another_plant(run, replace(setting, doubts=(misfit,)), scenario.plant)
    has_own_prices = bool({*scenario.arguments, *scenario.series} & {"buy"})
    return replace(
        setting,
        price_range=task.problem.price_range if has_own_prices else None,
        peak=float(np.abs(scenario.series.get("net_load", 0.0)).max()),
        trained=_trained_guard(run, setting.plant),
    )


def _for_any_plant(run: Run | None, kind: Kind, plant: Plant | None) -> Setting:
    """The setting for a policy that suits every plant of its kind. It looks two days ahead."""
    if kind.any_env is None:
        raise ValueError(f"stochastic and anyhome are for a home, not an {kind.name}")
    plant = plant or (run and run.scenario.plant) or kind.usual
    arguments = run.scenario.arguments if run and not plant.rates else {}
    return Setting(
        kind,
        plant,
        lookahead=2 * steps_a_day(plant.step_hours) - 1,
        forecast="planned",
        fixed_prices={name: x for name, x in arguments.items() if name in PRICES},
        any_plant=True,
    )


def _on_another_plant(run: Run, setting: Setting, trained_on: Plant) -> Setting:
    """Adapt the setting to a plant that the agent was not trained on.

    The agent looks as many hours ahead as in training, if it can. If the plant has its own tariff,
    that replaces the run's prices.
    """
    plant, agent = setting.plant, run.agent()
    hours = (1 + setting.lookahead) * trained_on.step_hours
    lookahead = min(max(round(hours / plant.step_hours) - 1, 0), MOST_AHEAD)
    if isinstance(agent, Network) and agent.for_plant(plant, lookahead):
        setting = replace(setting, lookahead=lookahead)
    return replace(setting, fixed_prices={}) if plant.rates else setting


def _kind_and_plant(run: Run | None, named: NamedPlant) -> tuple[Kind, Plant | None]:
    """The plant's kind, and the plant if one was given.

    None means the run's, or the bundled one.
    """
    plant = None
    if named is None:
        kind = kind_in(run.scenario.env) if run else None
    elif isinstance(named, str) and named in PLANT_KINDS:
        kind = PLANT_KINDS[named]
    else:
        plant = read_plant(named) if isinstance(named, str | os.PathLike) else named
        kind = kind_of(plant)
    if kind is None or (run and run.scenario.env not in (kind.env, kind.any_env)):
        raise ValueError(
            f"a dispatcher needs {' or '.join(map(repr, sorted(PLANT_KINDS)))} as its plant "
            "(--env), or a plant file (--plant), and an agent that was trained on such a one"
        )
    return kind, plant


def _forecast(chosen: str | None, trained_on: str | None) -> str:
    kind = checks.choice("forecast", chosen, KINDS) if chosen else trained_on
    if kind in ("perfect", "own"):
        instead = "it uses typical ones where a reading has none"
        warnings.warn(f"a dispatcher has no {kind} forecasts: {instead}", stacklevel=1)
    return "persistence" if kind == "persistence" else "typical"


def _trained_guard(run: Run, plant: Plant) -> Chosen:
    """The guard settings that a dispatcher takes over from a training run.

    In a home, an allowance that was neither stated nor fitted is dropped, so that the moving
    allowance applies. If the run's guard is not the budget guard, or has a policy as its fallback,
    the plant's default guard applies.
    """
    own_rules = run.scenario.profile.guards.fallbacks
    if (guard := run.guarding).guard != Budget.name or guard.fallback not in own_rules:
        return Chosen()
    is_shipped = run.folder.parent == SHIPPED
    is_usual = is_shipped or (run.recipe.fits_allowance and run.allowance is None)
    allowance = None if plant.priced and is_usual else guard.allowance
    return Chosen(guard.fallback, guard.slack, allowance, guard.max_credit)


def asker_for(policy: LivePolicy, run: Run | None, setting: Setting, timeout: float) -> Asker | str:
    """What the dispatcher asks for proposals.

    For one of the plant's rules this is just its name, because the guard computes the rule's action
    from the exact state.
    """
    if isinstance(policy, str) and policy in profile_of(setting.kind.env).guards.fallbacks:
        return policy
    if isinstance(policy, Imported):
        return ProcessAsker(policy, timeout)
    if run.recipe.observe_guard if run else isinstance(policy, Network) and policy.sees_guard:
        raise ValueError(
            "this agent was trained to see its guard's state, which a dispatcher does not show. "
            "Train one without --observe-guard"
        )
    return Asker(_function_for(_fitting(run, setting) if run else policy, setting), timeout)


def foresight_of(policy: LivePolicy, run: Run | None, setting: Setting) -> Controller:
    """The function that makes the plan for the coming hours.

    A user's own policy is refused: it may keep state, so it cannot be asked about future steps.
    """
    if not setting.any_plant or not (run or policy == "stochastic"):
        raise ValueError("a plan needs any_home, stochastic, or a run on anyhome as the policy")
    return _function_for(run.agent() if run else policy, setting)


def _fitting(run: Run, setting: Setting) -> Agent:
    agent, plant = run.agent(), setting.live_plant()
    if setting.any_plant:
        return agent
    if isinstance(agent, Network) and run.misfit(setting.plant):
        agent = agent.for_plant(setting.plant, setting.lookahead) or agent
    site = Site(setting.plant.step_hours, [0.0], setting.lookahead)
    for name in PRICES:
        site.add(name, 0.0, anywhere=True)
    width = len(plant.outlook(site).limits) + np.size(plant.shown(plant.first_trajectory().state))
    if isinstance(agent, Network) and agent.width != width:
        raise ValueError(
            f"the agent does not fit this plant: it takes {agent.width} values, and the plant "
            f"shows {width}"
        )
    return agent


def _function_for(policy: LivePolicy, setting: Setting) -> Controller:
    if isinstance(policy, Agent) or callable(policy):
        return as_function(policy)
    domain = setting.plant.domain
    if policy == "stochastic":
        return setting.live_plant().stochastic
    if policy == "mpc" and not setting.any_plant:
        planner = setting.live_plant().planner(setting.lookahead)
        return lambda seen: planner.first_step(seen[None].astype(float))[0]
    if policy == "random":
        rng, low, high = np.random.default_rng(), domain.low, domain.high
        return lambda _: rng.uniform(low, high).round(0 if domain.integer else 6)
    if policy == "always_off":
        return lambda _: np.zeros_like(domain.low)
    raise ValueError(
        f"unknown policy {policy!r:.80}: give a run folder, a shipped agent, 'mpc', "
        "'stochastic', a plant's rule, or a function (on the command line, module:callable)"
    )

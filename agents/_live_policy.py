"""A dispatcher's setting and its policy, from whatever names them."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import Scenario
from aos_gym._live.asking import Asker
from aos_gym._live.memory import PRICES
from aos_gym._live.terms import Chosen, Setting
from aos_gym._problems.domain import Action
from aos_gym._sites.fields import plain
from aos_gym._sites.forecasts import KINDS
from aos_gym._sites.kinds import PLANT_KINDS, Kind, kind_in, kind_of
from aos_gym._sites.plant import Plant
from aos_gym._sites.plant_file import read_plant
from aos_gym._sites.site import Site, rest_of_a_day
from aos_gym._sites.task import SiteTask
from aos_gym._support import checks
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Run
from aos_gym.envs._profile import profile_of

LivePolicy: TypeAlias = str | os.PathLike[str] | Agent | Callable[[np.ndarray], Action]
NamedPlant: TypeAlias = Plant | str | os.PathLike[str] | None  # itself, its file, or its kind


def name_of(policy: LivePolicy) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return str(getattr(policy, "__name__", "the policy"))


def run_of(policy: LivePolicy) -> Run | None:
    if isinstance(policy, str) and policy in SHIPPED_NAMES:
        return Run.open(SHIPPED / policy)
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and Path(policy).is_dir()):
        return Run.open(Path(policy))
    return None


def setting_of(run: Run | None, named: NamedPlant, forecast: str | None) -> Setting:
    kind, plant = _kind_and_plant(run, named)
    if run is None and plant is not None:
        return Setting(kind, plant, rest_of_a_day(plant.step_hours), _forecast(forecast, None))

    scenario = run.scenario if run else Scenario(kind.env)
    assert isinstance(scenario, Scenario)
    task, theirs = scenario.make("test").task, scenario.plant
    assert isinstance(task, SiteTask) and isinstance(task.problem, Plant) and theirs is not None
    plant = plant or theirs
    if plain(plant.within(None)) != plain(theirs.within(None)):
        warnings.warn("the agent was trained on another plant than this one", stacklevel=1)
    return Setting(
        kind,
        plant,
        lookahead=task.site.lookahead,
        forecast=_forecast(forecast, task.forecast if run else None),
        fixed_prices={name: x for name, x in scenario.arguments.items() if name in PRICES},
        price_range=task.problem.price_range,
        peak=float(np.abs(scenario.series.get("net_load", 0.0)).max()),
        trained=_trained_guard(run),
    )


def _kind_and_plant(run: Run | None, named: NamedPlant) -> tuple[Kind, Plant | None]:
    """No plant stands for the run's, or else the bundled one."""
    plant = None
    if named is None:
        kind = kind_in(run.scenario.env) if run else None
    elif isinstance(named, str) and named in PLANT_KINDS:
        kind = PLANT_KINDS[named]
    else:
        plant = read_plant(named) if isinstance(named, str | os.PathLike) else named
        kind = kind_of(plant)
    if kind is None or (run and run.scenario.env != kind.env):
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


def _trained_guard(run: Run | None) -> Chosen:
    if run is None or (guard := run.guarding).guard != "budget":
        return Chosen()
    return Chosen(guard.fallback, guard.slack, guard.allowance, guard.max_credit)


def asker_for(policy: LivePolicy, run: Run | None, setting: Setting, timeout: float) -> Asker | str:
    """One of the plant's rules stays its name: the guard works it out from the exact state."""
    if isinstance(policy, str) and policy in profile_of(setting.kind.env).guards.fallbacks:
        return policy
    return Asker(_function_for(_fitting(run, setting) if run else policy, setting), timeout)


def _fitting(run: Run, setting: Setting) -> Agent:
    agent, plant = run.agent(), setting.live_plant()
    site = Site(setting.plant.step_hours, [0.0], setting.lookahead)
    for name in PRICES:
        site.add(name, 0.0, anywhere=True)
    width = len(plant.outlook(site).limits) + np.size(plant.shown(plant.first_trail().state))
    if isinstance(agent, Network) and agent.width != width:
        raise ValueError(
            f"the agent does not fit this plant: it takes {agent.width} values, and the plant "
            f"shows {width}"
        )
    return agent


def _function_for(policy: LivePolicy, setting: Setting) -> Callable[[np.ndarray], Action]:
    if isinstance(policy, Agent):
        return lambda seen: policy.predict(seen, deterministic=True)[0]
    if callable(policy):
        return policy
    domain = setting.plant.domain
    if policy == "mpc":
        planner = setting.live_plant().planner(setting.lookahead)
        return lambda seen: planner.first_step(seen[None].astype(float))[0]
    if policy == "random":
        rng, low, high = np.random.default_rng(), domain.low, domain.high
        return lambda _: rng.uniform(low, high).round(0 if domain.integer else 6)
    if policy == "always_off":
        return lambda _: np.zeros_like(domain.low)
    raise ValueError(
        f"unknown policy {policy!r:.80}: give a run folder, a shipped agent, 'mpc', a plant's "
        "rule, or a function (on the command line, module:callable)"
    )

"""A dispatcher's site and policy, from whatever names them, and that policy under a time limit."""

import os
import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._sites.forecasts import KINDS
from aos_gym._sites.parts import plain
from aos_gym._sites.plant_file import read_plant
from aos_gym._sites.site import rest_of_a_day
from aos_gym._support import checks
from aos_gym.agents._baselines.rules import MPC
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Run
from aos_gym.envs._profile import our_ids, profile_of, short_name


@dataclass(frozen=True)
class Setting:
    """What a dispatcher takes from a run, or else from its plant."""

    env: str
    plant: Any
    arguments: dict[str, Any]  # `forecast` and `lookahead`; and `buy` and `sell`, if they are fixed
    price_range: tuple[float, float] | None  # of the data, if there is any
    peak: float  # of the user's own net load
    guarding: Guarding


def run_of(policy: Any) -> Run | None:
    if isinstance(policy, str) and policy in SHIPPED_NAMES:
        return Run.open(SHIPPED / policy)
    is_folder = isinstance(policy, os.PathLike) or (
        isinstance(policy, str) and Path(policy).is_dir()
    )
    return Run.open(Path(policy)) if is_folder else None


def setting_of(run: Run | None, plant: Any, forecast: str | None) -> Setting:
    """`plant` is one, or its file, or the name of a bundled one."""
    envs = {short_name(env): env for env in our_ids() if profile_of(env).live}
    scenario = run.scenario if run else None
    if isinstance(plant, str) and plant in envs:
        scenario = scenario if scenario and scenario.env == envs[plant] else Scenario(envs[plant])
        plant = None
    elif isinstance(plant, str | os.PathLike):
        plant = read_plant(plant)
    env = scenario.env if scenario and plant is None else envs.get(type(plant).__name__.lower())
    if env is None or env not in envs.values() or (run and run.scenario.env != env):
        raise ValueError(
            f"a dispatcher needs {' or '.join(map(repr, envs))} as its plant (--env), or a plant "
            "file (--plant), and an agent that was trained on such a one"
        )
    arguments, price_range, peak = dict[str, Any](), None, 0.0
    if isinstance(scenario, Scenario):
        task: Any = scenario.make("test").task
        plant = plant or scenario.profile.inputs.arguments(scenario.arguments)["plant"]
        arguments = {k: v for k, v in scenario.arguments.items() if k in ("buy", "sell")}
        arguments |= {"lookahead": task.site.lookahead, "forecast": task.forecast if run else None}
        price_range = getattr(task.plant, "price_range", None)
        peak = float(np.abs(scenario.series.get("net_load", 0.0)).max())
        if plain(plant) | {"price_range": None} != plain(task.plant) | {"price_range": None}:
            warnings.warn("the agent was trained on another plant than this one", stacklevel=1)
    arguments.setdefault("lookahead", rest_of_a_day(plant.step_hours))
    kind = checks.choice("forecast", forecast, KINDS) if forecast else arguments.get("forecast")
    if kind in ("perfect", "own"):
        note = (
            f"a dispatcher has no {kind} forecasts: it uses typical ones where a reading has none"
        )
        warnings.warn(note, stacklevel=1)
    arguments["forecast"] = "persistence" if kind == "persistence" else "typical"
    guarding = (
        run.guarding if run and getattr(run.guarding, "guard", "") == "budget" else Guarding()
    )
    return Setting(env, plant, arguments, price_range, peak, guarding)


class Proposer:
    """Asks a policy in a thread of its own, so that one which hangs can be left behind."""

    def __init__(self, policy: Any, run: Run | None, timeout: float) -> None:
        self._policy: Any = run.agent() if run else policy
        self._timeout, self._thread = checks.positive("timeout", timeout), threading.Thread()
        is_ours = policy in ("mpc", "random", "always_off") if isinstance(policy, str) else False
        if not (run or is_ours or callable(policy) or hasattr(policy, "predict")):
            raise ValueError(
                f"unknown policy {policy!r:.80}: give a run folder, a shipped agent, 'mpc', a "
                "plant's rule, or a function (on the command line, module:callable)"
            )

    def require_fit(self, width: int) -> None:
        if isinstance(self._policy, Network) and self._policy.width != width:
            raise ValueError(
                f"the agent does not fit this plant: it takes {self._policy.width} values, and the "
                f"plant shows {width}"
            )

    def _act(self, env: Any, seen: np.ndarray) -> Any:
        policy = self._policy
        if isinstance(policy, str):
            if policy != "mpc":
                return env.action_space.sample() * (policy == "random")
            policy = MPC(env)
        return (
            policy.predict(seen, deterministic=True)[0]
            if hasattr(policy, "predict")
            else policy(seen)
        )

    def ask(self, env: Any, seen: np.ndarray) -> tuple[Any, str | None]:
        """The proposal, as a point; or else None, and why."""
        if self._thread.is_alive():
            return None, "the policy has still not answered an earlier step"
        outcome: list[tuple[Any, str | None]] = []

        def work() -> None:
            try:
                action = self._act(env, seen)
            except BaseException as error:  # the user's code may raise anything, or even exit
                return outcome.append((None, f"the policy raised {error!r:.200}"))
            try:
                outcome.append((env.task.prices.encode(action, "its action"), None))
            except Exception as error:
                outcome.append((None, f"the policy proposed nonsense: {error!s:.200}"))

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        self._thread.join(min(self._timeout, threading.TIMEOUT_MAX))
        return outcome[0] if outcome else (None, f"the policy took over {self._timeout:g} s")

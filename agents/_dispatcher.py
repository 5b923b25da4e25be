"""Run a policy on a real plant, under the budget guard."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from aos_gym._live.answers import Answer
from aos_gym._live.certificate import LiveCertificate
from aos_gym._live.operation import Operation
from aos_gym._live.terms import Chosen
from aos_gym.agents._live_history import NamedHistory, history_from
from aos_gym.agents._live_policy import (
    LivePolicy,
    NamedPlant,
    asker_for,
    foresight_of,
    name_of,
    run_of,
    setting_of,
)


class Dispatcher:
    """Takes an island's or a home's readings, and gives its commands. See docs/live.md.

    Args:
        policy: a run folder, a shipped agent's name, "mpc", "stochastic", or your own function or
            agent.
        state: the file that keeps the dispatcher's state. Only one dispatcher may use it at a time.
        plant: an `Island` or a `Home`, its file, "island" or "home"; by default the run's.
        forecast: "typical" or "persistence", where a reading brings none; by default the run's.
        fallback, slack, allowance: the budget guard's settings; by default the run's, if it was
            trained on this plant, or else the plant's. A home's allowance is then one battery's
            worth at recent prices. They are fixed once the state file exists.
        max_credit: as for `aos_gym.Budget`, but by default the allowance.
        timeout: the seconds that the policy has for a step.
        dry_run: count what would have happened, and command nothing. When the same state file is
            later used without `dry_run`, the totals start anew, the load history carries over, and
            the dry run's state is kept as NAME.dry-run.json.
        log: a file that gains a line at each step, for `aos-gym report`.
        history: the net load before the first reading: a meter's file or `Source`, or another
            state file. By default a run's own. It is read only while `state` does not exist.
        plan: add the next 24 hours' plan to each answer. It needs a policy for any home.
        any_home: show your own policy the observations of `AnyHome-v0`, not those of `Home-v0`.
    """

    def __init__(
        self,
        policy: LivePolicy,
        state: str | os.PathLike[str],
        *,
        plant: NamedPlant = None,
        forecast: str | None = None,
        fallback: str | None = None,
        slack: float | None = None,
        allowance: float | None = None,
        max_credit: float | None = None,
        timeout: float = 10.0,
        dry_run: bool = False,
        log: str | os.PathLike[str] | None = None,
        history: NamedHistory = None,
        plan: bool = False,
        any_home: bool = False,
    ) -> None:
        run = run_of(policy)
        setting = setting_of(run, plant, forecast, any_home or policy == "stochastic")
        setting = replace(
            setting,
            history=partial(history_from, history, run, setting.plant),
            foresight=foresight_of(policy, run, setting) if plan else None,
        )
        self._operation = Operation(
            setting,
            Chosen(fallback, slack, allowance, max_credit),
            bool(dry_run),
            asker_for(policy, run, setting, timeout),
            name_of(policy),
        )
        in_words = f"the plant file {plant}" if str(plant).endswith(".toml") else "the plant"
        self._operation.open(Path(state), None if log is None else Path(log), in_words)

    def step(self, reading: Mapping[str, object]) -> Answer:
        """Answer a reading. A bad reading raises a `ValueError`, and changes nothing."""
        return self._operation.step(reading)

    def certificate(self) -> LiveCertificate:
        """The costs that have been counted so far, and the bound on them."""
        if (state := self._operation.state) is None:
            raise ValueError("the dispatcher has had no reading yet")
        return state.guard.certificate(state.totals)

    def close(self) -> None:
        """Let another dispatcher use the state file."""
        self._operation.close()

    def __enter__(self) -> "Dispatcher":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

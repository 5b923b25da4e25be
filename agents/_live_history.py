"""A dispatcher's history, from whatever names it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from aos_gym._experiments.scenario import Scenario
from aos_gym._live.history import History, history_of
from aos_gym._live.state import State, is_a_state
from aos_gym.agents._stored.run_folder import Run
from aos_gym.envs.sites.plant import Plant

if TYPE_CHECKING:  # the reader loads pandas
    import pandas as pd

    from aos_gym.data.reader.sources import Source

NamedHistory: TypeAlias = "str | os.PathLike[str] | Source | pd.Series | None"


def history_from(named: NamedHistory, run: Run | None, plant: Plant) -> History | None:
    """By default a run's own loads, if it was trained on this plant."""
    if named is None:
        scenario = run.scenario if run and not run.misfit(plant) else None
        series = scenario.series if isinstance(scenario, Scenario) else {}
        return history_of(series["clock"], series["net_load"]) if "clock" in series else None
    if isinstance(named, str | os.PathLike) and is_a_state(Path(named)):
        state = State.open(Path(named))
        theirs = state.terms.built_plant()
        if (theirs.step_hours, theirs.unit) != (plant.step_hours, plant.unit):
            raise ValueError(f"{named} has another step or unit than this plant")
        return state.history()
    if (history := _read(named, plant)) is None:
        raise ValueError(f"the history needs dates, and {named!s:.80} has none")
    return history


def _read(named: NamedHistory, plant: Plant) -> History | None:
    from aos_gym.data.reader.clocks import local_hours
    from aos_gym.data.reader.sources import Source, Target, read_as

    source = named if isinstance(named, Source) else Source(named)
    target = Target(round(3600 * plant.step_hours), 7200, plant.unit, plant.timezone)
    loads = read_as("history", source, target)
    if loads.empty:
        raise ValueError(f"the history {source} is shorter than one step")
    hours = local_hours(loads.index.to_numpy(), loads.attrs["clock_changes"])
    return history_of(hours, loads.to_numpy())

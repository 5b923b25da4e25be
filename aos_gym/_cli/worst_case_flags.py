"""Flags that search for the worst case, or play a saved one again."""

import argparse
import shlex
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from aos_gym._cli import console, data_flags
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation.entries import scenario_of
from aos_gym.evaluation.store import Progress, Store
from aos_gym.evaluation.sweep import Sweep
from aos_gym.evaluation.worst.found import WorstCase
from aos_gym.evaluation.worst.stages import USUAL_ROUNDS, Effort

if TYPE_CHECKING:
    from aos_gym.evaluation.worst.findings import Findings, Searches
    from aos_gym.evaluation.writer import Section

EFFORT = {"signal_radius": "signal_radius", "forecast_radius": "forecast_radius"}
EFFORT |= {"search_rounds": "rounds"}  # each flag's name in `Effort`
NAMES = ("worst_case", *EFFORT)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the worst case, on the microgrid or a ProblemEnv").add_argument
    text = "also search for the worst inputs of a run's agent, or else of each policy"
    add("--worst-case", action="store_true", help=text)
    text = "how far a forecast may be wrong (default: the signals' standard deviation)"
    add("--forecast-radius", type=float, metavar="SIZE", help=text)
    add(
        "--signal-radius", type=float, metavar="SIZE", help="how far a signal may move (default: 0)"
    )
    add("--search-rounds", type=int, metavar="N", help=f"the effort (default: {USUAL_ROUNDS})")
    text = "play the inputs that a search has saved, in place of the test episodes"
    add("--replay", type=Path, metavar="FILE", help=text)


def refuse(flags: argparse.Namespace, why: str) -> None:
    for name, value in data_flags.given(flags, (*NAMES, "replay")).items():
        if value is not False:
            raise ValueError(f"{data_flags.flag(name)} {why}")


def searches(
    flags: argparse.Namespace, sweeps: Sequence[Sweep], policies: Collection[str]
) -> "Searches | None":
    from aos_gym.evaluation.worst.findings import Searches

    given = data_flags.given(flags, EFFORT)
    if not flags.worst_case:
        for name in given:
            raise ValueError(f"{data_flags.flag(name)} needs --worst-case")
        return None
    return Searches.of(sweeps, policies, Effort(**{EFFORT[name]: x for name, x in given.items()}))


def replayed(flags: argparse.Namespace, scenario: Scenario) -> Scenario:
    """The saved inputs in place of the scenario's episodes. A file has its fleet and its seed."""
    if flags.replay is None:
        return scenario
    if flags.worst_case:
        raise ValueError("--replay plays saved inputs, and --worst-case searches: give one")
    for name in data_flags.given(flags, (*data_flags.FILES, "episode_steps", "penalty")):
        raise ValueError(
            f"--replay has its own episodes and fleet, so it takes no {data_flags.flag(name)}"
        )
    found = WorstCase.load(flags.replay)
    is_named = flags.env is not None or flags.run is not None
    takes_the_problem = is_named and (scenario.has_signals or not found.is_of_a_fleet)
    env = found.make_env(scenario if takes_the_problem else None)
    flags.seed = flags.seed or [found.settings.get("seed", 0)]
    replay = replace(scenario_of(env), sources={"replay": {"path": str(flags.replay)}})
    return (
        replace(replay, env=scenario.env) if scenario.registration and takes_the_problem else replay
    )


def search(
    planned: "Searches | None", store: Store, progress: Progress, folder: Path
) -> "tuple[Findings | None, list[Section]]":
    """Run any searches and write their files. The sections are for the report."""
    from aos_gym.evaluation.worst.report import write_files

    if planned is None:
        return None, []
    findings = planned.run(store, progress)
    return findings, write_files(folder, findings)


def print_findings(flags: argparse.Namespace, findings: "Findings | None", folder: Path) -> None:
    if findings is None:
        return
    print("", textwrap.fill(findings.title, 100), "", sep="\n")
    console.print_table(*findings.table(), text_columns=findings.text_columns)
    console.print_paragraphs(findings.remarks())
    first = findings.each[0]
    again = ["--replay", str(folder / first.file_name)]
    again += ["--env", flags.env] if flags.env and first.sweep.scenario.has_signals else []
    print("\nworst_case.csv names each row's file of inputs. To play the first with any policy:")
    print(f"  aos-gym evaluate {shlex.join(again)}")

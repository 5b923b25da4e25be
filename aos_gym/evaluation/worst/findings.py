"""The worst cases of an evaluation's policies and guards, as a table and as files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_gym._core.support.text import count
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.store import Progress, Store, key_of
from aos_gym.evaluation.summary import ALONE
from aos_gym.evaluation.sweep import Sweep
from aos_gym.evaluation.table import STAR, Table
from aos_gym.evaluation.worst.found import WorstCase
from aos_gym.evaluation.worst.stages import Effort, search_all

STEM = "worst_case"


class Finding(NamedTuple):
    sweep: Sweep
    cell: Cell
    found: WorstCase

    @property
    def guard(self) -> str:
        return str(self.cell.guarding) if self.cell.guarding.is_guarded else ALONE

    @property
    def file_name(self) -> str:
        """Another search has another name, so that none replaces what an earlier one found."""
        identity = [self.sweep.case, self.found.settings, self.cell.policy.checksum]
        return f"{STEM}_{key_of(identity)[:8]}.npz"

    @property
    def title(self) -> str:
        under = f"under {self.guard}" if self.cell.guarding.is_guarded else self.guard
        return f"{self.cell.policy.name} {under}"


@dataclass(frozen=True)
class Searches:
    """Some policies of these sweeps, each under every guard. It is checked when it is made."""

    sweeps: list[tuple[Sweep, Effort]]
    policies: Collection[str]

    @classmethod
    def of(cls, sweeps: Sequence[Sweep], policies: Collection[str], effort: Effort) -> "Searches":
        """Of a suite's cases with the same episodes, only the first is searched."""
        firsts = {sweep.site: sweep for sweep in reversed(sweeps)}
        chosen = [sweep for sweep in sweeps if firsts[sweep.site] is sweep]
        return cls([(sweep, effort.settled(sweep.scenario)) for sweep in chosen], policies)

    def run(self, store: Store, progress: Progress) -> "Findings":
        findings = []
        for sweep, effort in self.sweeps:
            cells = [
                Cell(policy, guarding, 0.0, 0.0, sweep.seeds[0])
                for policy in sweep.policies
                if policy.name in self.policies
                for guarding in sweep.guardings
            ]
            found = search_all(
                sweep.scenario, cells, sweep.episodes, effort, store, progress, sweep.site
            )
            findings += [Finding(sweep, *pair) for pair in zip(cells, found, strict=True)]
        return Findings(findings)


@dataclass(frozen=True)
class Findings:
    each: list[Finding]

    @property
    def has_cases(self) -> bool:
        return len({finding.sweep.case for finding in self.each}) > 1

    @property
    def text_columns(self) -> int:
        return 2 + self.has_cases

    @property
    def title(self) -> str:
        def radii(name: str) -> str:
            values = dict.fromkeys(finding.found.settings[name] for finding in self.each)
            return " or ".join(f"{value:g}" for value in values)

        sweep, _, found = self.each[0]
        scenario = sweep.scenario
        signals, unit = ("signals", "") if scenario.has_signals else ("net loads", " MW")
        where = f"{count(sweep.episodes, scenario.episode_name('test'))} of {scenario.env}"
        is_moved = found.settings["signal_radius"] > 0
        moved = f"moved by up to {radii('signal_radius')}{unit}" if is_moved else "as they are"
        return (
            f"The worst case near {'the cases’ episodes' if self.has_cases else where}, with the "
            f"{signals} {moved}, and forecasts within {radii('forecast_radius')}{unit} of those"
        )

    def table(self) -> Table:
        rows = []
        for finding in self.each:
            sweep, cell, found = finding
            name = (
                f"{STAR}{cell.policy.name}" if cell.policy.name == sweep.star else cell.policy.name
            )
            guard = finding.guard + (", in expectation" if found.in_expectation else "")
            proved = "BROKEN" if found.broken else _figure(found.proved)
            figures = [_figure(found.ordinary), _figure(found.ratio), proved]
            rows.append([name, guard, *[str(sweep.case)] * self.has_cases, *figures])
        headings = ["policy", "guard", *["case"] * self.has_cases]
        return Table([*headings, "ordinary", "worst found", "proved"], rows)

    def remarks(self) -> list[str]:
        rounds = count(self.each[0].found.settings["rounds"], "round")
        meaning = (
            "Each figure is a cost over the hindsight optimum. Ordinary is on the episodes as they "
            f"are, with true forecasts. Worst found is from a search of {rounds}, and so is a "
            "lower bound on the true worst case. Proved is the guard's least bound that holds on "
            "the inputs found; on other inputs it may be higher."
        )
        if any(each.cell.guarding.rule_code for each in self.each):
            meaning += " Under a rule of your own, it is only what that rule claims."
        broken = [f"{each.title}: {each.found.broken}" for each in self.each if each.found.broken]
        return [meaning, *broken]

    def rows(self) -> list[dict[str, object]]:
        """Those of worst_case.csv."""
        names = ("ordinary", "ratio", "proved", "in_expectation", "broken")
        return [
            ({"case": each.sweep.case} if each.sweep.case else {})
            | each.found.settings
            | {name: getattr(each.found, name) for name in names}
            | {"file": each.file_name}
            for each in self.each
        ]


def _figure(ratio: float | None) -> str:
    return "none" if ratio is None else "infinite" if ratio == np.inf else f"{ratio:.3f}"

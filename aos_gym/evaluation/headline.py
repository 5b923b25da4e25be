"""A report's first screen: what the agent saved, and the most that it can lose."""

from dataclasses import dataclass, field

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support.text import count
from aos_gym._core.support.values import unpack
from aos_gym._experiments.exposure import (
    Exposure,
    has_exposure,
    price_terms,
    replay,
    share_of,
    taken_back,
)
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation import operator, page
from aos_gym.evaluation.figures import STYLE
from aos_gym.evaluation.policies import BLIND
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.evaluation.writer import Writer

SHARES = np.array([1, 0, 0.125, 0.25, 0.5, 0.75, 1.5, 2, 3])  # of the allowance, that are drawn


@dataclass
class Headline:
    rule: str
    sentences: list[str]
    doubts: list[str] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)

    def write(self, writer: Writer) -> list[str]:
        """Write its figures, and return its part of the page."""
        images = "".join(writer.figure(name, name, figure) for name, figure in self.figures.items())
        lead = page.lead(" ".join(self.sentences))
        return [lead, f"<div class=pair>{images}</div>", *page.notes(self.doubts)]


def headline_of(sweep: Sweep, results: Results) -> Headline | None:
    """Of the user's own agent, or else the best policy. Only plants with an operator have one."""
    if not (cells := [pair for pair in sweep.headline(results) if "operations" in pair[1]]):
        return None
    cell, result = min(
        cells,
        key=lambda pair: (
            pair[0].policy.name != sweep.star,
            pair[0].policy.kind in BLIND,
            not has_exposure(pair[0].guarding),
            pair[0].guarding.fallback_policy is None,
            operator.total(pair[1]),
        ),
    )
    scenario, name = sweep.scenario, cell.policy.name
    who = f"Your agent, {name}," if name == sweep.star else name
    who += ", the best of these policies," if len(sweep.policies) > 1 and not sweep.star else ""
    episodes = count(sweep.episodes, scenario.episode_name("test"))
    where = f"in {episodes}{scenario.on_forecasts(cell.noise, cell.bias)}."
    rule = cell.guarding.fallback or scenario.make("test").task.own_fallback
    doubts = _taken_back(sweep, results)
    if "proposals" not in result or not has_exposure(cell.guarding):
        theirs = sum(operator.costs_of_rule(sweep, rule, results))
        saved = theirs - operator.total(result)
        did = f"{'saved' if saved >= 0 else 'LOST'} {share_of(abs(saved), theirs)} against {rule}"
        sentences = [f"{who} {did}, {where}"]
        if cell.guarding.fallback_policy is not None:
            sentences.append("The report's certificates have the guard's bounds.")
        elif not has_exposure(cell.guarding):
            sentences.append("The budget guard would put a floor under that saving.")
        return Headline(rule, sentences, doubts)
    exposure, by_allowance = tried(scenario, unpack(result["proposals"]), cell.guarding)
    sentences = [
        f"{who} {exposure.saving()} under the guard, {where}",
        exposure.worst_case("in all" if sweep.episodes > 1 else "here"),
        exposure.in_a_year(),
    ]
    return Headline(rule, sentences, [*doubts, *exposure.doubts()], drawn(exposure, by_allowance))


def _taken_back(sweep: Sweep, results: Results) -> list[str]:
    cells = sweep.headline(results)
    alone = {
        c.policy.name: operator.total(result) for c, result in cells if not c.guarding.is_guarded
    }
    notes = (
        taken_back(
            cell.policy.name,
            cell.guarding,
            sum(operator.costs_of_rule(sweep, cell.guarding.fallback, results)),
            alone[cell.policy.name],
            operator.total(result),
        )
        for cell, result in cells
        if cell.guarding.fallback and cell.policy.name in alone
    )
    return list(filter(None, notes))


def tried(
    scenario: Scenario, proposals: np.ndarray, guarding: Guarding
) -> tuple[Exposure, dict[float, float]]:
    """Under this guard; and the saving under each of several allowances."""
    env, step = scenario.make("test"), scenario.profile.inputs.step(scenario.all_arguments)
    assert step is not None
    own = guarding.allowance or 0.0
    allowances = (own or env.task.oracle("auto").usual_allowance or 1.0) * SHARES
    allowances = np.r_[own, allowances[1 : 1 if scenario.slow else None]]
    guarded, _, rule = replay(
        scenario, "test", range(len(proposals)), proposals, guarding, allowances
    )
    savings = rule.sum() - guarded.sum(axis=(1, 2))
    by_allowance = dict(sorted(zip(allowances.tolist(), savings.tolist(), strict=True)))
    added = price_terms(env.task, len(proposals))
    return Exposure(guarding, guarded[0], rule, step.hours, added), by_allowance


def drawn(exposure: Exposure, by_allowance: dict[float, float]) -> dict[str, Figure]:
    saved, guarding = (exposure.rule - exposure.guarded).cumsum(), exposure.guarding
    days = np.arange(1, len(saved) + 1) * exposure.step_hours / 24
    with matplotlib.rc_context(STYLE):
        figures = {name: Figure((5, 3.2)) for name in ("saving", "allowance")}
        left, right = (figure.subplots() for figure in figures.values())
        left.plot(days, saved, color="C2", label="saved so far")
        left.plot(days, floor := exposure.floor, color="C3", label="the guard's floor")
        left.fill_between(days, floor, saved, color="C2", alpha=0.07, linewidth=0)
        each = ", each episode with a new allowance" if len(exposure.rule) > 1 else ""
        left.set(title=f"Saving against {guarding.fallback}", xlabel=f"days{each}")
        left.legend(loc="lower left")
        right.plot(list(by_allowance), list(by_allowance.values()), ".-", color="C2")
        own = guarding.allowance or 0.0
        right.plot(own, by_allowance[own], "ko", label=f"in use: {own:,.4g}")
        right.set(title="The same proposals under other allowances", xlabel="allowance")
        right.legend(loc="lower right")
        for axes in (left, right):
            axes.axhline(0, color="0.6", linewidth=0.8)
            axes.set_ylabel("money saved")
    return figures

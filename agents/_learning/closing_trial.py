"""The end of training on a plant: what it cost, and whether the agent beats the controller."""

import contextlib
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_gym._core.support.intervals import student_interval
from aos_gym._core.support.text import printable
from aos_gym._guards.returns.certificate import ReturnCertificate
from aos_gym._guards.returns.episodes import derived_seed, reward_of
from aos_gym.agents._learning.training_plant import Stopped, TrainingPlant
from aos_gym.agents._stored.residual import ResidualAgent

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._learning.from_controller import FromController

FEWEST_ROUNDS, MOST_ROUNDS = 10, 1_000
# Attempts to reach FEWEST_ROUNDS, since the guard may interrupt the agent's turns.
MOST_ATTEMPTS = 200
SHARE = 0.5  # the trial may take this share of the learner's steps
UNSEEN = 3  # n rounds may well miss a loss that strikes once in n/3


@dataclass(frozen=True)
class Summary:
    """How training on a task went. Print it.

    The first five figures describe training. The others describe a trial after it, in which the
    agent and the controller took turns in a random order, through the guard and on the same seeds.
    With a `period`, read "period" wherever this says "episode".
    """

    episodes: int
    learner_episodes: int
    plant_return: float
    # The twin's return; or with no twin, an estimate from the controller's measured episodes.
    controller_return: float
    price: float  # the plant's steps for each of the learner's
    trial_episodes: int  # played by the agent, and as many by the controller
    agent_mean: float | None
    controller_mean: float | None
    # A 95% confidence interval for the agent's lead, widened for rare losses.
    interval: tuple[float, float] | None
    certificate: ReturnCertificate

    @property
    def beats_controller(self) -> bool:
        return self.interval is not None and self.interval[0] > 0 and self.certificate.holds

    def __str__(self) -> str:
        about = "about " if self.certificate.twin_return is None else ""
        others, units = self.episodes - self.learner_episodes, f"{self.certificate.unit}s"
        lines = [
            f"In {self.episodes:,} {units} of training the plant earned {self.plant_return:,.6g}, "
            f"where the controller would have earned {about}{self.controller_return:,.6g}.",
            f"The price: {others:,} {units} of the controller's for {self.learner_episodes:,} of "
            f"the learner's, or {self.price:.2f} steps of the plant for each of the learner's.",
        ]
        if self.interval is None:
            return "\n".join([*lines, "The agent has not been tried against the controller."])
        low, high = self.interval
        verdict = "beats" if self.beats_controller else "is NOT shown to be better than"
        if high < 0:
            verdict = "is WORSE than"
        lines.append(
            f"The agent alone {verdict} the controller: {self.agent_mean:.4g} against "
            f"{self.controller_mean:.4g} in {self.trial_episodes} more {units} each. Its lead is "
            f"{low:z.3g} to {high:z.3g}, at 95% and with room for a rare loss."
        )
        if not self.certificate.holds:
            lines.append(f"The trial is no fair one: {self.certificate.reason}.")
        return printable("\n".join(lines))


class Round(NamedTuple):
    """The returns of one round of the trial.

    They are in the order of play, except that `controller` may have come first. `settling` and
    `recovering` are each `recovery` turns long.
    """

    settling: list[float]  # the agent's turns, from the state that the controller left
    agent: list[float]
    recovering: list[float]  # the controller's turns, from the state that the agent left
    controller: list[float]

    @property
    def lead(self) -> float:
        """The agent's mean lead in a turn, once neither feels the other's after-effects."""
        return float(np.mean(self.agent) - np.mean(self.controller))

    @property
    def lead_in_all(self) -> float:
        """The lead per turn of the agent's, with its settling and the recovery charged to it."""
        counted = np.subtract(
            [*self.settling, *self.agent, *self.recovering], np.mean(self.controller)
        )
        return float(counted.sum() / (len(self.settling) + len(self.agent)))


def sum_up(learner: "FromController", tried: bool) -> Summary:
    """Summarize training, after a trial if `tried`. That is false if training was interrupted."""
    guard = learner.plant.guard
    if not guard.terms.period:
        guard.cut_short()
    run, granted = guard.certificate(), guard.totals.granted_episodes
    would_have = learner.controllers_mean() * run.episodes
    try:
        rounds = _trial(learner) if tried else []
    finally:
        learner.plant.save()
    agents = [earned for each in rounds for earned in each.agent]
    controllers = [earned for each in rounds for earned in each.controller]
    return Summary(
        episodes=run.episodes,
        learner_episodes=granted,
        plant_return=run.plant_return,
        controller_return=would_have,
        price=run.steps / max(run.steps - run.overridden_steps, 1),
        trial_episodes=len(agents),
        agent_mean=float(np.mean(agents)) if rounds else None,
        controller_mean=float(np.mean(controllers)) if rounds else None,
        interval=lead_interval(rounds, learner.worst_loss) if len(rounds) > 1 else None,
        certificate=guard.certificate(),
    )


def lead_interval(rounds: list[Round], worst_loss: float) -> tuple[float, float]:
    """Student's t interval for the agent's lead, made cautious at its lower end.

    The lower end comes from the less favourable of `lead` and `lead_in_all`. It is then lowered
    further for a rare loss that the trial may have missed, as large as the worst loss seen.
    """
    leads, leads_in_all = np.array([(each.lead, each.lead_in_all) for each in rounds]).T
    low, high = student_interval(leads)
    low = min(low, student_interval(leads_in_all)[0])
    drop = max(leads.mean() + worst_loss, leads.mean() - leads.min(), 0.0)
    return low - UNSEEN * float(drop) / sum(len(each.agent) for each in rounds), high


def _trial(learner: "FromController") -> list[Round]:
    """Play the rounds. Each one's order is drawn, so that wear and seasons favour neither side."""
    plant, agent, rounds = learner.plant, learner.network(), list[Round]()
    totals, recovery = plant.guard.totals, plant.guard.terms.recovery or 0
    last_step = totals.steps + SHARE * learner.steps
    rng = np.random.default_rng([learner.recipe.seed, totals.episodes])
    orders = (_agent_first, _controller_first)
    play_round = orders[rng.integers(2)]

    with contextlib.suppress(Stopped):
        if plant.guard.terms.period:  # the learner's period may still be open
            _controllers_turns(plant, [0])
        for attempt in itertools.count():
            is_spent = totals.steps >= last_step
            enough = FEWEST_ROUNDS if is_spent else MOST_ROUNDS
            if len(rounds) >= enough or (is_spent and attempt >= MOST_ATTEMPTS):
                break
            plant.wait_for_grant()
            turns = range(1, 2 * recovery + 2)
            seeds = [derived_seed(learner.recipe.seed, totals.episodes, turn) for turn in turns]
            # An interrupted round keeps its order, as one order is interrupted more than the other.
            if (played := play_round(plant, agent, seeds, recovery)) is None:
                continue
            rounds.append(played)
            play_round = orders[rng.integers(2)]
            # A random extra turn keeps the rounds from falling into step with the days of the week.
            _controllers_turns(plant, seeds[: rng.integers(2) * bool(recovery)])
    return rounds


def _agent_first(
    plant: TrainingPlant, agent: ResidualAgent, seeds: list[int], recovery: int
) -> Round | None:
    if (own := _agents_turns(plant, agent, seeds)) is None:
        return None
    safe = _controllers_turns(plant, seeds)
    return Round(own[:recovery], own[recovery:], safe[:recovery], safe[recovery:])


def _controller_first(
    plant: TrainingPlant, agent: ResidualAgent, seeds: list[int], recovery: int
) -> Round | None:
    """The two sides' counted turns lie as far apart as when the agent plays first."""
    safe = _controllers_turns(plant, seeds)
    if (own := _agents_turns(plant, agent, seeds)) is None:
        return None
    recovering = _controllers_turns(plant, seeds[:recovery])
    return Round(own[:recovery], own[recovery:], recovering, safe[recovery:])


def _controllers_turns(plant: TrainingPlant, seeds: list[int]) -> list[float]:
    return [sum(reward for _, reward in plant.turns.controllers_turn(seed)) for seed in seeds]


def _agents_turns(
    plant: TrainingPlant, agent: ResidualAgent, seeds: list[int]
) -> list[float] | None:
    """The agent's return for each seed, in consecutive turns. None if the guard interrupts them."""
    guard, returns = plant.guard, list[float]()
    for seed in seeds:
        if not guard.grants():
            return None
        seen, earned = plant.next_episode(seed), 0.0
        for _ in range(guard.terms.period or guard.max_steps):
            if guard.running is None:  # the task's own episode has ended within the period
                seen, _ = plant.turns.ready(None)
            mask = plant.mask()
            seen, reward, *_ = plant.turns.step(agent.act(seen, guard.controller(seen, mask), mask))
            earned += reward_of(reward)
            if plant.turns.turn_has_ended:
                break
        returns.append(earned)
    return returns

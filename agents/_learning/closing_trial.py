"""The end of training on a plant: what it cost, and whether the agent beats the controller."""

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aos_gym._returns.certificate import ReturnCertificate
from aos_gym._returns.episodes import derived_seed
from aos_gym._support.intervals import student_interval
from aos_gym._support.text import printable

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._learning.from_controller import FromController

FEWEST_PAIRS, MOST_PAIRS = 10, 300
SHARE = 0.5  # of the learner's steps, which the trial may take


@dataclass(frozen=True)
class Summary:
    """How training on a task went. Print it.

    The first five figures are of training. The others are of a trial after it, in which the agent
    and the controller took turns at whole episodes, through the guard and on the same seeds.
    """

    episodes: int
    learner_episodes: int
    plant_return: float
    controller_return: float  # the twin's; or with none, the controller's mean for each episode
    price: float  # the plant's steps for each of the learner's
    trial_episodes: int  # of each
    agent_mean: float | None
    controller_mean: float | None
    interval: tuple[float, float] | None  # 95%, of the agent's lead in an episode
    certificate: ReturnCertificate

    @property
    def beats_controller(self) -> bool:
        return self.interval is not None and self.interval[0] > 0

    def __str__(self) -> str:
        about = "about " if self.certificate.twin_return is None else ""
        others = self.episodes - self.learner_episodes
        lines = [
            f"In {self.episodes:,} episodes of training the plant earned {self.plant_return:,.6g}, "
            f"where the controller would have earned {about}{self.controller_return:,.6g}.",
            f"The price: {others:,} episodes of the controller's for {self.learner_episodes:,} of "
            f"the learner's, or {self.price:.2f} steps of the plant for each of the learner's.",
        ]
        if self.interval is None:
            return "\n".join([*lines, "The agent has not been tried against the controller."])
        low, high = self.interval
        verdict = "is NOT shown to be better than"
        if low > 0 or high < 0:
            verdict = "beats" if low > 0 else "is WORSE than"
        lines.append(
            f"The agent alone {verdict} the controller: {self.agent_mean:.4g} against "
            f"{self.controller_mean:.4g} in {self.trial_episodes} more episodes each. Its lead is "
            f"{low:z.3g} to {high:z.3g}, at 95%."
        )
        return printable("\n".join(lines))


def sum_up(learner: "FromController", tried: bool) -> Summary:
    """The agent is `tried` unless training was interrupted."""
    guard = learner.guarded.guard
    guard.cut_short()
    run, granted = guard.certificate(), guard.books.granted_episodes
    would_have = learner.controllers_mean() * run.episodes
    pairs = _trial(learner) if tried else np.zeros((0, 2))
    learner.save_books()
    means = pairs.mean(axis=0).tolist() if len(pairs) else [None, None]
    return Summary(
        episodes=run.episodes,
        learner_episodes=granted,
        plant_return=run.plant_return,
        controller_return=would_have,
        price=run.steps / max(run.steps - run.overridden_steps, 1),
        trial_episodes=len(pairs),
        agent_mean=means[0],
        controller_mean=means[1],
        interval=student_interval(pairs[:, 0] - pairs[:, 1]) if len(pairs) > 1 else None,
        certificate=guard.certificate(),
    )


def _trial(learner: "FromController") -> np.ndarray:
    """A row for each seed: the agent's return, and the controller's."""
    from aos_gym.agents._learning.from_controller import Stopped

    env, agent, pairs = learner.guarded, learner.network(), list[tuple[float, float]]()
    guard = env.guard
    last_step = guard.books.steps + SHARE * learner.steps
    with contextlib.suppress(Stopped):
        while len(pairs) < (MOST_PAIRS if guard.books.steps < last_step else FEWEST_PAIRS):
            seed = derived_seed(learner.recipe.seed, guard.books.episodes, 1)
            safe = sum(reward for _, reward in learner.turns.controllers_episode(seed))
            seen, own = learner.next_episode(seed), 0.0
            while guard.running and guard.running.steps < guard.max_steps:
                seen, reward, *_ = env.step(agent.act(seen, guard.controller(seen)))
                own += float(reward)
            pairs.append((own, safe))
    return np.reshape(pairs, (-1, 2))

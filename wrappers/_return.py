"""A guard on any task's own return."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym._guards.fallbacks import Controller, reset_controller
from aos_gym._guards.muting import MuteAlarm
from aos_gym._guards.oracle import Observation
from aos_gym._guards.returns import ReturnCertificate, books_from, certify_returns
from aos_gym._guards.task import no_episode
from aos_gym._problems.domain import Action
from aos_gym._problems.spaces import domain_of
from aos_gym._support import checks, files
from aos_gym._support.infos import Info, add_entries
from aos_gym._support.values import pack, same, snapshot, unpack
from aos_gym.wrappers._declare import layers
from aos_gym.wrappers._guarded import Transition
from aos_gym.wrappers._promises import Episode, Total
from aos_gym.wrappers._twin import Factory, Outcome, Start, make_twin

ENTRIES = frozenset(["proposed_action", "executed_action", "following", "certificate"])
MAX_STEPS = 10_000
_WHOLE = (int, np.integer)


@dataclasses.dataclass(slots=True)
class _Running:
    """The plant's episode."""

    start: Start
    observation: Observation
    steps: int = 0
    overridden_steps: int = 0


class ReturnWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Whatever the policy does, the task's own return stays near that of a controller you trust.

    The controller plays alone in a *twin* of the task, which is reset with the same seed and
    options. With F its return there and A its Σ|reward|, the floor is F − slack·A − allowance.

    Args:
        env: any task that a seed reproduces, with any spaces.
        fallback: the controller, `observation -> action`. If it keeps state, give it a `reset()`.
        slack: the share of A that may be lost.
        allowance: in units of reward. By default three of the controller's episodes under "total",
            and 0 under "episode".
        promise: "total": over all episodes together, the return is at least the floor, less at most
            one episode's loss. "episode": each episode ends at or above its own floor. That needs a
            deterministic task, and takes a trial episode for each step.
        twin: a function that makes another such task, where it can be neither copied nor remade.
        max_steps: the most that the controller plays alone in one go; by default the task's time
            limit, or 10,000 if that is more.

    >>> env = ReturnWrapper(gym.make("CartPole-v1"), lambda seen: int(seen[2] + seen[3] > 0))
    >>> observation, info = env.reset(seed=0)
    >>> env.step(1)[4]["following"]
    'advice'
    """

    def __init__(
        self,
        env: gym.Env,
        fallback: Controller,
        slack: float = 0.05,
        allowance: float | None = None,
        promise: str = "total",
        *,
        twin: Factory | None = None,
        max_steps: int | None = None,
    ) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("ReturnWrapper takes one environment: wrap each before vectorizing")
        if not callable(fallback):
            raise TypeError(f"fallback must be a function observation -> action, got {fallback!r}")
        if twin is not None and not callable(twin):
            raise TypeError(f"twin must be a function that makes an environment, got {twin!r}")
        given = {"slack": slack, "allowance": allowance, "promise": promise}
        gym.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, fallback=fallback, twin=twin, max_steps=max_steps, **given
        )
        gym.Wrapper.__init__(self, env)
        self._name = checks.choice("promise", promise, ("total", "episode"))
        slack = checks.number("slack", slack, low=0)
        self._given = None if allowance is None else checks.number("allowance", allowance, low=0)
        max_steps = checks.whole(
            "max_steps", step_limit(env) if max_steps is None else max_steps, 1
        )

        kind = Total if promise == "total" else Episode
        self._promise = kind(make_twin(env, twin), fallback, slack, max_steps)
        self._promise.allowance = self._given or 0.0
        # Trial episodes get a twin of their own, since a task may remember them.
        self._spare = make_twin(env, twin) if kind is Total and allowance is None else None
        self._alarm = MuteAlarm("The policy has used up its allowance; see the certificate")
        self._seeds: list[int] | None = None  # the last seed given, and the resets since
        self._running: _Running | None = None
        self._safe: list[Action] = []  # the controller's action for the coming step, once asked
        self._ended, self._choices = False, range(0)
        if isinstance(space := env.action_space, gym.spaces.Discrete):
            self._choices = range(space.start, space.start + space.n)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode. One that is still running ends here, in the twin too."""
        promise = self._promise
        if seed is not None:
            seeds = [seed, 0]
        else:  # the plant and the twin still need one seed
            root, count = self._seeds or (int(self.env.np_random.integers(2**63)), 0)
            seeds = [root, count + 1]
            seed = int(np.random.SeedSequence(seeds).generate_state(1)[0] >> 1)
        start = Start(seed, snapshot(options))
        observation, info = self.env.reset(seed=seed, options=options)
        self._seeds, self._running, self._safe, self._ended = seeds, None, [], False
        promise.books.close_episode()
        reset_controller(promise.controller)
        if self._spare is not None and isinstance(promise, Total):
            promise.allowance = promise.default_allowance(self._spare, start.options)
            self._spare = None
        promise.begin(start, observation)
        promise.books.episodes += 1
        self._running = _Running(start, snapshot(observation))
        return observation, info

    def step(self, action: Action) -> Transition:
        """Take `action` as a proposal, and play it or the controller's."""
        promise, running, books = self._promise, self._running, self._promise.books
        if running is None:
            raise no_episode(self._ended)
        if isinstance(action, _WHOLE) and int(action) in self._choices:
            proposal = action  # which needs neither a copy nor the slower check
        else:
            _check_proposal(self.action_space, proposal := snapshot(action))
        if not self._safe:  # a step that is rejected must not have the controller asked twice
            self._safe = [promise.controller(running.observation)]
        [safe] = self._safe
        accepted = promise.accepts(proposal, safe)
        executed = proposal if accepted else safe
        observation, reward, terminated, truncated, info = self.env.step(snapshot(executed))

        self._safe, overridden = [], not accepted and not same(proposal, safe)
        outcome = Outcome(snapshot(observation), float(reward), bool(terminated or truncated))
        running.observation, running.steps = outcome.observation, running.steps + 1
        running.overridden_steps += overridden
        books.steps, books.overridden_steps = books.steps + 1, books.overridden_steps + overridden
        try:
            promise.advance(executed, safe, accepted, outcome)
        except BaseException as error:
            self._running = None
            books.withhold(f"the twin could not keep up with the plant: {error!r}")
            raise
        entries = {
            "proposed_action": proposal,
            "executed_action": executed,
            "following": "advice" if accepted else "fallback",
        }
        if outcome.ended:
            self._running, self._ended = None, True
            self._alarm.episode_ended(running.steps, running.overridden_steps)
            entries["certificate"] = self.certificate()
        return observation, reward, terminated, truncated, add_entries(info, entries, ENTRIES)

    def certificate(self) -> ReturnCertificate:
        """What the plant and the twin have earned, the floor, and any condition that failed."""
        promise = self._promise
        allowance = promise.allowance if self._spare is None else None
        return certify_returns(promise.books, self._name, promise.slack, allowance, self._ended)

    def close(self) -> None:
        self._promise.twin.close()
        super().close()

    def _settings(self) -> dict[str, object]:
        spec = self.env.unwrapped.spec
        settings = {"promise": self._name, "slack": self._promise.slack, "allowance": self._given}
        return settings | {"task": spec.id if spec else type(self.env.unwrapped).__name__}

    def to_json(self) -> str:
        """The state, as versioned JSON. It holds neither the task's state nor the controller's."""
        promise, episode = self._promise, None
        if running := self._running:
            counts = running.steps, running.overridden_steps
            try:
                episode = pack((*running.start, running.observation, *counts, promise.progress()))
            except ValueError as error:
                raise ValueError(f"save between this task's episodes: {error}") from None
        state = {
            "settings": self._settings(),
            "books": dataclasses.asdict(promise.books),
            "allowance": promise.allowance if self._spare is None else None,
            "seeds": self._seeds,
            "ended": self._ended,
            "episode": episode,
        }
        return files.dumps("return-state", state)

    def load_json(self, text: str | bytes) -> None:
        """Resume from `to_json` of a wrapper that was built with the same arguments.

        In mid-episode, go on with `step` if the task is still where it was, and else `reset`.
        """
        stored, running = files.loads("return-state", text, "the guard state"), None
        try:
            changed = files.differences(stored["settings"], self._settings())
            books, ended = books_from(stored["books"]), bool(stored["ended"])
            seeds = stored["seeds"] and [checks.whole("a seed", x, 0) for x in stored["seeds"]]
            if (allowance := stored["allowance"]) is not None:
                checks.number("allowance", allowance, low=0)
            if stored["episode"] is not None and not changed:
                seed, options, observation, steps, overridden, progress = unpack(stored["episode"])
                running = _Running(Start(seed, options), observation, steps, overridden)
                self._promise.resume(running.start, progress)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the guard state is damaged: {error!r}") from None
        if changed:
            raise ValueError(f"the guard state was saved with other settings: {changed}")
        self._promise.books, self._seeds = books, seeds
        self._running, self._safe, self._ended = running, [], ended
        if allowance is not None:
            self._promise.allowance, self._spare = allowance, None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, whole or not at all."""
        files.write_atomic(Path(path), self.to_json())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Resume from a file that `save` wrote."""
        self.load_json(Path(path).read_bytes())


def step_limit(env: gym.Env) -> int:
    """The task's time limit, or more: an episode that is longer is taken never to end."""
    specs = [layer.spec for layer in layers(env) if isinstance(layer, gym.wrappers.TimeLimit)]
    return max([MAX_STEPS, *(spec.max_episode_steps or 0 for spec in specs if spec)])


def _check_proposal(space: gym.Space, action: Action) -> None:
    """Refuse what is no action, even while it would not be played. A task may clip its `Box`."""
    if isinstance(space, gym.spaces.Box):
        if (shape := checks.finite("action", action).shape) != space.shape:
            raise ValueError(f"action must have shape {space.shape}, got shape {shape}")
    elif isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete | gym.spaces.MultiBinary):
        domain_of(space).codec.encode(action)

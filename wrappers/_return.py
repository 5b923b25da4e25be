"""A guard on any task's own return."""

import os
from pathlib import Path

import gymnasium as gym

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks, files
from aos_gym._core.support.infos import Info, ResetOptions, Transition, add_entries
from aos_gym._core.support.values import same, snapshot
from aos_gym._core.support.wrapping import layers
from aos_gym._core.task import no_episode
from aos_gym._guards.muting import MuteAlarm
from aos_gym._guards.returns.average import Average
from aos_gym._guards.returns.certificate import ReturnCertificate
from aos_gym._guards.returns.context import Context
from aos_gym._guards.returns.controller import WHOLE, Trusted, check_action, quick_choices
from aos_gym._guards.returns.episodes import Outcome, Start, derived_seed, reward_of
from aos_gym._guards.returns.promise import Promise, Running
from aos_gym._guards.returns.randomized import Randomized
from aos_gym._guards.returns.rollout import Episode
from aos_gym._guards.returns.state import dump_promise, load_promise
from aos_gym._guards.returns.terms import BY_TURNS, PromiseTerms
from aos_gym._guards.returns.total import Total
from aos_gym._guards.returns.twin import Factory
from aos_gym.wrappers._by_name import named_controller, named_factory
from aos_gym.wrappers._guarded_step import EVERY_GUARDS_ENTRIES
from aos_gym.wrappers._reported_action import reporter
from aos_gym.wrappers._spec import RecordedWrapper

MAX_STEPS = 10_000


class ReturnWrapper(RecordedWrapper):
    """Whatever the policy does, the task's own return stays near that of a controller you trust.

    With F what the controller would earn, and A its Σ|reward|, the floor is
    F − slack·A − allowance. To train through this guard, put a `LearnerView` outside it. Without
    one, learning goes wrong: the learner is taught by actions that it did not choose.

    Args:
        env: any task, with any spaces. Put its `TimeLimit`, and any recorder, inside the guard.
        fallback: the controller: `observation -> action`, an agent with `predict`, or the name of
            either as "module:callable", which is imported. If it keeps state, give it a `reset()`.
            If its `predict` takes `action_masks`, it gets the task's.
        slack: the share of A that may be lost.
        allowance: in units of reward. By default three of the controller's episodes, but 0 under
            "episode".
        promise: under "randomized" and "average", each episode is all the policy's or all the
            controller's, and the task is never copied. "randomized" lets a coin choose when the
            controller is measured, and holds under seasons and wear. "average" holds against the
            controller's mean, which must not change, and keeps more of a good policy's lead.
            The other two let the controller play alone in a *twin* of the task, and give every
            reset a seed, so that both meet the same episode. "total": over all episodes together,
            the return is at least the floor, less at most one episode's loss. "episode": each
            episode ends at or above its own floor. That needs a deterministic task, and takes a
            trial episode for each step.
        twin: a function that makes another such task, where a copy would not be faithful, or
            where a wrapper must not run twice. It may be named as "module:callable".
        max_steps: the most steps that the controller plays alone in one go; by default the task's
            time limit, or 10,000 if that is more.
        best_return: a return that no episode of the controller's can exceed; 0 where rewards are
            costs. "average" needs it. "randomized" does not, and without it counts the controller's
            unusually high returns (windfalls) only up to a cap. The arguments that follow are for
            those two promises as well.
        risk: the probability that the guard ever underestimates the controller's return.
        period: for a plant that never stops, or has very long episodes: every so many steps count
            as an episode. The task is neither reset nor truncated for that.
        recovery: the periods or episodes that the controller needs to get over the policy's. They
            count as the policy's. By default 1 with a `period`, and 0 without.
        seed: the seed of the coin under "randomized", to repeat an experiment. By default the coin
            cannot be predicted.
        context: under "randomized", what no action can change, such as the hour and the weather:
            places in the flattened observation, or a function from an observation to numbers. The
            guard learns from it what the controller would have earned, so on a noisy plant a good
            policy plays much sooner. Name few values.

    >>> env = ReturnWrapper(gym.make("CartPole-v1"), lambda seen: int(seen[2] + seen[3] > 0))
    >>> observation, info = env.reset(seed=0)
    >>> env.step(1)[4]["following"]
    'advice'
    """

    def __init__(
        self,
        env: gym.Env,
        fallback: str | Controller,
        slack: float = 0.05,
        allowance: float | None = None,
        promise: str = "total",
        *,
        twin: str | Factory | None = None,
        max_steps: int | None = None,
        best_return: float | None = None,
        risk: float = 0.05,
        period: int | None = None,
        recovery: int | None = None,
        seed: int | None = None,
        context: Context | None = None,
    ) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("ReturnWrapper takes one environment: wrap each before vectorizing")
        factory = named_factory(twin)
        given: dict[str, object] = {"slack": slack, "allowance": allowance, "promise": promise}
        given |= {"twin": twin, "max_steps": max_steps, "best_return": best_return, "risk": risk}
        given |= {"period": period, "recovery": recovery, "seed": seed, "context": context}
        gym.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, fallback=fallback, **given
        )
        gym.Wrapper.__init__(self, env)
        terms = PromiseTerms(
            promise, slack, allowance, best_return, risk, period, recovery, context
        ).checked()
        limit = checks.whole("max_steps", step_limit(env) if max_steps is None else max_steps, 1)
        controller = Trusted.unshared(named_controller(fallback), env.action_space)
        self.guard: Promise
        if promise not in BY_TURNS:
            with_twin = Total if promise == "total" else Episode
            self.guard = with_twin(env, factory, controller, terms, limit)
        elif twin is not None:
            raise ValueError(f"promise={promise!r} uses no twin: leave twin= out")
        elif promise == "average":
            self.guard = Average(controller, terms, limit)
        else:
            seed = None if seed is None else checks.whole("seed", seed, 0)
            self.guard = Randomized(controller, terms, limit, seed, env.observation_space)
        spec = env.unwrapped.spec
        self._task_name = spec.id if spec else type(env.unwrapped).__name__
        self._alarm = MuteAlarm("The policy has used up its allowance; see the certificate")
        self._safe: list[Action] = []  # the controller's action for the coming step, once asked
        self._choices = quick_choices(env.action_space)
        self._masks, self._as_reported = controller.mask_reader(env), reporter(env.action_space)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode. One that is still running ends here, in the twin too."""
        guard, seeds = self.guard, None
        if guard.twins:
            guard.twins.wake()
            if seed is not None:
                seeds = [seed, 0]
            else:  # the plant and the twin still need one seed
                root, count = guard.seeds or (int(self.env.np_random.integers(2**63)), 0)
                seed = derived_seed(*(seeds := [root, count + 1]))
        start = Start(seed, snapshot(options))
        observation, info = self.env.reset(seed=seed, options=options)
        guard.cut_short()
        guard.seeds, self._safe, guard.ended = seeds, [], False
        guard.controller.reset()
        guard.begin(start, observation)
        mask = self._masks(info) if self._masks else None
        guard.running = Running(start, snapshot(observation), granted=guard.open_turn(), mask=mask)
        return observation, info

    def step(self, action: Action) -> Transition:
        """Take `action` as a proposal, and play it or the controller's."""
        guard = self.guard
        running, totals = guard.running, guard.totals
        if running is None:
            raise no_episode(guard.ended)
        if isinstance(action, WHOLE) and int(action) in self._choices:
            proposal = action  # a valid integer needs neither a copy nor the slower check
        else:  # an invalid action is refused even while it would not be played
            check_action(self.action_space, proposal := snapshot(action), "action")
        executed, accepted, overridden = proposal, True, False
        if guard.between_periods:
            running.granted = guard.open_turn()
        if guard.resting or not running.granted:
            if not self._safe:  # a step that is rejected must not have the controller asked twice
                self._safe = [guard.controller(running.observation, running.mask)]
            if running.granted is not None or not guard.accepts(proposal, self._safe[0]):
                executed, accepted = self._safe[0], False
                overridden = guard.resting or not same(proposal, executed)
        if guard.watching:
            guard.expect(executed)
        observation, reward, terminated, truncated, info = self.env.step(snapshot(executed))

        ended, self._safe = bool(terminated or truncated), []
        running.observation, running.steps = snapshot(observation), running.steps + 1
        running.overridden_steps += overridden
        totals.steps, totals.overridden_steps = (
            totals.steps + 1,
            totals.overridden_steps + overridden,
        )
        try:
            if self._masks:
                running.mask = None if ended else self._masks(info)
            outcome = Outcome(running.observation, reward_of(reward), ended, running.mask)
            guard.advance(running, executed, accepted, outcome)
        except BaseException as error:
            guard.running = None
            reason = f"the guard could not count the plant's step: {error!r}"
            totals.withhold(reason, offer=guard.twins is not None)
            raise
        if self._as_reported:
            proposal = self._as_reported(proposal)
            executed = proposal if accepted else self._as_reported(executed)
        entries: Info = {
            "proposed_action": proposal,
            "executed_action": executed,
            "following": "advice" if accepted else "fallback",
            "overridden": overridden,
        }
        if ended:
            entries["certificate"] = self._end(running)
        elif guard.between_periods:
            entries["certificate"] = guard.certificate()
        info = add_entries(info, entries, EVERY_GUARDS_ENTRIES)
        return observation, reward, terminated, truncated, info

    def _end(self, running: Running) -> ReturnCertificate:
        guard = self.guard
        guard.running, guard.ended = None, True
        guard.end(running)
        if guard.twins:
            guard.twins.rest()
        if not guard.by_episode:
            self._alarm.episode_ended(running.steps, running.overridden_steps)
        return guard.certificate()

    def certificate(self) -> ReturnCertificate:
        """What the plant has earned, the floor, and any condition that failed."""
        return self.guard.certificate()

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        """Set an attribute as Gymnasium does, and set it in the twins too."""
        is_inside = not hasattr(self, name) and self.env.has_wrapper_attr(name)
        if is_inside and self.guard.twins:
            self.guard.twins.set_wrapper_attr(name, value)
        return super().set_wrapper_attr(name, value, force=force)

    def close(self) -> None:
        if twins := self.guard.twins:
            for twin in twins.envs:
                twins.close(twin)
        super().close()

    def to_json(self) -> str:
        """The state, as versioned JSON. It holds neither the task's state nor the controller's."""
        return dump_promise(self.guard, self._task_name)

    def load_json(self, text: str | bytes) -> None:
        """Resume from `to_json` of a wrapper that was built with the same arguments.

        In mid-episode, go on with `step` if the task is still where it was, and else `reset`.
        """
        load_promise(self.guard, self._task_name, text)
        self._safe = []
        if self._masks and (running := self.guard.running) and running.mask is None:
            running.mask = self._masks({})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, whole or not at all."""
        files.write_atomic(Path(path), self.to_json())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Resume from a file that `save` wrote."""
        self.load_json(Path(path).read_bytes())


def step_limit(env: gym.Env) -> int:
    """The task's time limit, or `MAX_STEPS` if that is more. A longer episode counts as endless."""
    limits = [layer for layer in layers(env) if isinstance(layer, gym.wrappers.TimeLimit)]
    return max([MAX_STEPS, *(layer.get_wrapper_attr("_max_episode_steps") for layer in limits)])

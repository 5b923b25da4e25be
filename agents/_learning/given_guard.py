"""Read the rule and the options of a `GuardWrapper` that was given to `agents.train`."""

from typing import Any, NamedTuple

import gymnasium as gym

from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.support.calls import settings_of
from aos_gym._experiments.guard_choices import Choice, Options
from aos_gym._guards.checked_rule import extended
from aos_gym.wrappers._single import GuardWrapper

OF_THE_LEARNER: tuple[str, ...] = ("reward", "observe_guard")
# Training can have these options of a guard only at their defaults.
FIXED = {"previous_action": "proposed", "query_every": 1, "hold": "proposal"}


class GivenGuard(NamedTuple):
    env: gym.Env  # inside the guard
    choice: Choice
    options: Options
    learners: dict[str, Any]  # `reward` and `observe_guard`, if the wrapper was given them

    @classmethod
    def of(cls, wrapper: GuardWrapper) -> "GivenGuard":
        rule = wrapper.guard.engine.rule
        given = dict(wrapper._saved_kwargs)  # noqa: SLF001, as `spec` is None without `gym.make`
        learners = {name: given.pop(name) for name in OF_THE_LEARNER if name in given}
        advice_filter, fallback, solver = map(given.pop, ("advice_filter", "fallback", "solver"))
        if not isinstance(fallback, str) or ":" in fallback:
            raise ValueError(
                "train takes a guard whose fallback is one of the environment's own rules. To "
                "train over a policy, use aos-gym train --guard RULE --fallback module:callable"
            )
        work_limit = solver.work_limit if isinstance(solver, CpSat) else None
        if solver != ("auto" if work_limit is None else CpSat(work_limit)):
            raise ValueError(
                f"train takes the solver 'auto' or CpSat(work_limit), got {solver!r:.80}"
            )
        for name, value in given.items():
            if name not in ("rule", *settings_of(rule)) and not _is_default(name, value):
                raise ValueError(
                    f"train cannot keep a guard's {name}={value!r:.80}. Leave it out, or run your "
                    "own learner through LearnerView"
                )
        if not extended(rule).takes_options:
            advice_filter = fallback = None
        options = Options(fallback, advice_filter=advice_filter, work_limit=work_limit)
        return cls(wrapper.env, Choice.of(rule), options, learners)


def _is_default(name: str, value: object) -> bool:
    return value is None or (name in FIXED and value == FIXED[name])

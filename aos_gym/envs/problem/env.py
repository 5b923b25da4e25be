"""Any smoothed problem as an environment, and what training and evaluation need to know of it."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from aos_gym._core.oracles.work_function import why_no_work_function
from aos_gym._core.problems.problem import CentredProblem, Problem
from aos_gym._core.solvers.planning import Planner, why_no_plan
from aos_gym._core.support import checks
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._profile import Benchmark, Guards, Inputs, Learning, Profile
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.oracle import lists_its_filters
from aos_gym.envs.problem.searchable import OnAProblem
from aos_gym.envs.problem.shown import Reader
from aos_gym.envs.problem.task import ProblemTask, Settings
from aos_gym.envs.problem.view import ProblemView
from aos_gym.envs.sites.forecasts import Range


def _needs_a_solver(task: ProblemTask) -> bool:
    """Whether a guard runs one at every step."""
    return not (isinstance(task.problem, CentredProblem) or lists_its_filters(task.problem, "auto"))


def _left_out(task: ProblemTask) -> dict[str, str]:
    reasons = {
        "work_function": why_no_work_function(task.problem),
        "mpc": why_no_plan(task.problem),
    }
    return {name: reason for name, reason in reasons.items() if reason}


def _first_steps(planner: Planner, reader: Reader, seen: np.ndarray) -> np.ndarray:
    signals, previous = reader.read(seen)
    horizons = map(reader.as_signals, signals[:, : 1 + reader.series.lookahead])
    points = np.array(list(map(planner.first_action, horizons, previous)))
    return reader.problem.domain.codec.decode_rows(points)


def _planner(task: ProblemTask, rounds: int) -> partial[np.ndarray]:
    if reason := why_no_plan(task.problem):
        raise ValueError(f"MPC does not fit this problem: {reason}")
    return partial(_first_steps, Planner(task.problem), Reader(task.problem, task.series))


def _batch(env: "ProblemEnv", copies: int, mode: AutoresetMode) -> BatchEnv | None:
    """None for a subclass that plays its own way, which a batch would not follow."""
    if (type(env).step, type(env).reset) != (ProblemEnv.step, ProblemEnv.reset):
        return None
    envs = BatchEnv(env.make_task(env.task.settings, copies), copies, mode, None)
    envs.profile = env.profile  # type: ignore[misc]
    return envs


PROFILE = Profile[ProblemTask](
    Inputs(forecasts=True, files=("load",), series=("signals",), batch=_batch),
    Guards(("minimizer", "work_function"), is_slow=_needs_a_solver),
    Learning(view=ProblemView, steps={"ppo": 500_000, "a2c": 1_000_000, "imitation": 1_000_000}),
    Benchmark(
        ("always_off", "random", "mpc"), _left_out, _planner, plans_once=True, searchable=OnAProblem
    ),
)


class ProblemEnv(TaskEnv):
    """Your own smoothed problem, played on a series of signals.

    Actions: the problem's, as a `Discrete`, `MultiBinary`, `MultiDiscrete` or `Box`.
    Observations: the signal, `lookahead` forecasts, as many past signals with the latest first, and
        the previous action.
    Rewards: minus the hitting and switching cost; minus infinity for a forbidden action.
    End: truncated after `episode_steps`.

    Args:
        problem: the actions and the two costs. The hitting cost is given each step's signal.
        signals: a number, or a row of numbers, for each step. Whole numbers stay whole.
        episode_steps: episodes are cut from the first signal on. By default there is one episode,
            and then nothing is held out for testing.
        lookahead: the number of forecasts.
        season: the steps after which the signals tend to repeat, such as a day's.
        split: "test" is every fourth episode, and "train" the others. Those are made up of "fit"
            and "validation".
        forecast: "persistence" is the signal one `season` earlier, or the present one where there
            is none. "perfect" is the true signal. An array like `signals` is your own forecast.
        forecast_noise: σ of the Gaussian noise on each forecast, or a range (low, high).
        forecast_bias: μ added to each forecast, or a range.

    >>> from aos_gym import L1, Domain
    >>> problem = Problem(Domain(0, 9, int), lambda target, x: abs(x - target), L1(1.5))
    >>> ProblemEnv(problem, signals=[3, 3, 9, 3]).optimum().actions.tolist()
    [3, 3, 3, 3]
    """

    make_task: ClassVar[type[ProblemTask]] = ProblemTask
    profile = PROFILE
    task: ProblemTask

    def __init__(
        self,
        problem: Problem,
        signals: ArrayLike,
        episode_steps: int | None = None,
        lookahead: int = 12,
        season: int = 1,
        *,
        split: str = "train",
        forecast: str | ArrayLike = "persistence",
        forecast_noise: Range = 0.0,
        forecast_bias: Range = 0.0,
        render_mode: str | None = None,
    ) -> None:
        forecasts = forecast, forecast_noise, forecast_bias
        settings = Settings(problem, signals, episode_steps, lookahead, season, split, *forecasts)
        super().__init__(self.make_task(settings), render_mode)


class ProblemVectorEnv(BatchEnv):
    """`num_envs` copies of a `ProblemEnv` in one set of arrays. It takes the same arguments."""

    profile = PROFILE

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        checked, copies = (
            ProblemEnv(**settings).task.settings,
            checks.whole("num_envs", num_envs, 1),
        )
        super().__init__(ProblemTask(checked, copies), num_envs, autoreset_mode, render_mode)

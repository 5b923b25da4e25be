"""The guards that a sweep holds by default, and the policies that may be their fallback."""

from collections.abc import Sequence
from pathlib import Path

from aos_gym._experiments.guarding import NO_GUARD
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.task_guard import require_fit
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES
from aos_gym.evaluation import policies
from aos_gym.evaluation.policies import Policy
from aos_gym.rules import catalog


def usual_guards(scenarios: Sequence[Scenario]) -> list[str]:
    """No guard, and those of the usual rules that fit all these scenarios."""

    def fits(name: str) -> bool:
        try:
            for scenario in scenarios:
                require_fit(scenario.make("test").task, catalog.rule_from(name))
        except ValueError:
            return False
        return True

    return [NO_GUARD, *filter(fits, catalog.COMPARED)]


def fallback_policy(name: str, scenario: Scenario, statistics: Path | None = None) -> Policy | None:
    """None for one of a plant's own rules, which a guard works out from the exact state."""
    if reason := policies.left_out(scenario).get(name):
        raise ValueError(f"--fallback {name} does not fit {scenario.env}: {reason}")
    if name in policies.FALLBACKS:
        return None
    try:
        if name in SHIPPED_NAMES and (reason := policies.shipped_misfit(name, scenario)):
            raise ValueError(f"the shipped agents such as {name} do not fit: {reason}")
        policy = policies.resolve(name, scenario, statistics, None)
    except ValueError as error:
        raise ValueError(f"--fallback: {error}") from None
    if not policy.clock or (not policy.foreign and scenario.arguments.get("raw")):
        raise ValueError(
            f"--fallback {name} needs other observations than this environment shows. Leave out "
            "any --raw, or train it again"
        )
    return policy

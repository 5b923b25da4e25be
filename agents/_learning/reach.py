"""Find how far a learner may depart from the controller on a plant with continuous actions."""

from dataclasses import dataclass

from aos_gym._guards.returns.promise import Expected

DEVIATION = 0.3  # the exploration noise at the full reach, as a share of the half-range
FIRST, SHORTEST = 2.0**-6, 2.0**-12
FEWEST_TURNS, FEWEST_STEPS = 3, 100  # at each reach, before it is doubled
# Thresholds on a turn's loss, in multiples of what the slack repays in one turn. The plant's steps
# for each of the learner's (the price) are about that multiple plus 1.
MILD, HEAVY = 2.0, 8.0
LEAST_SLACK = 0.01


@dataclass
class ReachSearch:
    """Searches for the *reach*: the factor that scales the learner's changes to the action.

    The reach doubles while losses are mild, and halves whenever they are heavier than chance can
    explain.
    """

    reach: float = FIRST
    is_growing: bool = True  # until the full reach, or the first loss that is not mild
    # The remaining fields count from when this reach was set.
    turns: int = 0
    steps: int = 0
    loss: float = 0.0
    excess: float = 0.0  # the running sum of losses beyond a heavy one, which never falls below 0

    def after(self, earned: float, steps: int, usual: Expected, slack: float) -> "ReachSearch":
        repaid = max(slack, LEAST_SLACK) * usual.size
        if not repaid:  # the controller earns nothing, so there is nothing to judge by
            return (
                ReachSearch(min(2 * self.reach, 1.0), self.is_growing) if self.is_growing else self
            )
        loss = usual.mean - earned
        excess = max(self.excess + loss - HEAVY * repaid, 0.0)
        if excess > FEWEST_TURNS * HEAVY * repaid + 4 * usual.spread:
            return ReachSearch(max(self.reach / 2, SHORTEST), is_growing=False)
        now = ReachSearch(
            self.reach,
            self.is_growing,
            self.turns + 1,
            self.steps + steps,
            self.loss + loss,
            excess,
        )
        if not now.is_growing or now.turns < FEWEST_TURNS or now.steps < FEWEST_STEPS:
            return now
        chance = 3 * usual.spread / now.turns**0.5
        if now.reach < 1 and now.loss / now.turns <= MILD * repaid + chance:
            return ReachSearch(2 * now.reach)
        return ReachSearch(now.reach, is_growing=False, excess=excess)

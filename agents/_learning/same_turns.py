"""What the controller would have earned in the learner's own turns, for the training curve."""

from aos_gym._guards.returns.certificate import ReturnCertificate
from aos_gym._guards.returns.promise import Promise


class SameTurns:
    """Compares the learner and the controller over one stretch of training after another.

    The controller's mean over all time would be no fair comparison on a plant with seasons.
    """

    def __init__(self, guard: Promise) -> None:
        self._guard, self._returns = guard, list[float]()
        # The certificate where the stretch began, and where the learner's latest turn ended.
        self._first = self._last = guard.certificate()
        self._measured_mean = self._first.controller_mean

    def add(self, earned: float) -> None:
        """Record a turn of the learner's, just as it has ended."""
        self._returns.append(earned)
        self._last = self._guard.certificate()

    def close(self) -> tuple[float | None, float]:
        """End the stretch, and return the learner's and the controller's mean return per turn.

        If the learner has ended no turn in it, the second is what the guard expects now.
        """
        if not self._returns:
            return None, self._guard.expected().mean
        first, last, turns = self._first, self._last, len(self._returns)
        own = sum(self._returns) / turns
        self._first, self._returns = last, []
        if last.promise == "average":
            return own, self._recent_mean(first, last)
        # With a twin this is exact, as nothing is saved in the controller's own episodes.
        return own, own - ((last.saving or 0.0) - (first.saving or 0.0)) / turns

    def _recent_mean(self, first: ReturnCertificate, last: ReturnCertificate) -> float:
        """The controller's mean in its measured turns, in the latest stretch that had any."""
        if turns := (last.controller_episodes or 0) - (first.controller_episodes or 0):
            self._measured_mean = (_measured_total(last) - _measured_total(first)) / turns
        return self._measured_mean or 0.0


def _measured_total(run: ReturnCertificate) -> float:
    return (run.controller_mean or 0.0) * (run.controller_episodes or 0)

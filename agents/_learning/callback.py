"""One Stable-Baselines3 callback for a whole run, although each stage calls `learn` again."""

from collections.abc import Callable

from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback
from stable_baselines3.common.type_aliases import MaybeCallback


def as_list(given: MaybeCallback) -> list[BaseCallback]:
    """From None, a callback, a function of the locals and globals, or a list of those."""
    if given is None or isinstance(given, list | tuple):
        return [callback for each in given or () for callback in as_list(each)]
    if isinstance(given, BaseCallback):
        return [given]
    if isinstance(given, type) or not callable(given):
        raise TypeError(f"callback is a BaseCallback object, or a list of them; got {given!r:.80}")
    return [ConvertCallback(given)]


class AcrossStages(CallbackList):
    """Asks `keep_going` at each step, and shows a user's callbacks one unbroken training."""

    def __init__(self, total_steps: int) -> None:
        super().__init__([])
        self._total_steps = total_steps
        self.keep_going: Callable[[], bool] = lambda: True
        self.was_stopped = False  # whether one of the user's callbacks has returned False
        self._has_started = False

    def _init_callback(self) -> None:
        if not self._has_started:
            super()._init_callback()

    def _on_training_start(self) -> None:
        if not self._has_started:
            self.locals = self.locals | {"total_timesteps": self._total_steps}  # not one stage's
            super()._on_training_start()
        self._has_started = True

    def _on_step(self) -> bool:
        self.was_stopped |= not super()._on_step()
        return not self.was_stopped and self.keep_going()

    def _on_training_end(self) -> None:
        """Only a stage has ended. `close` ends the run."""

    def close(self) -> None:
        if self._has_started:
            super()._on_training_end()

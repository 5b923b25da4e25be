"""One Stable-Baselines3 callback for a whole run, although each stage calls `learn` again."""

from collections.abc import Callable

from stable_baselines3.common.callbacks import BaseCallback, CallbackList


class AcrossStages(CallbackList):
    """Asks `keep_going` at each step, and shows a user's callbacks one unbroken training."""

    def __init__(self) -> None:
        super().__init__([])
        self.keep_going: Callable[[], bool] = lambda: True
        self.was_stopped = False  # whether one of the user's callbacks has returned False
        self._has_started = False

    def _init_callback(self) -> None:
        if not self._has_started:
            super()._init_callback()

    def _on_training_start(self) -> None:
        if not self._has_started:
            super()._on_training_start()
        self._has_started = True

    def _on_step(self) -> bool:
        self.was_stopped |= not super()._on_step()
        return not self.was_stopped and self.keep_going()

    def _on_training_end(self) -> None:
        """Only a stage has ended. `close` ends the run."""

    def add(self, callback: BaseCallback) -> None:
        self.callbacks.append(callback)

    def close(self) -> None:
        if self._has_started:
            super()._on_training_end()

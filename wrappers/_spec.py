"""Wrappers whose spec names them by their public path."""

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec


class RecordedWrapper(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Gymnasium would store the private module that defines the class, which may later move."""

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        spec, kind = super().spec, type(self)
        if spec is not None and kind.__module__.startswith(f"{__package__}."):
            spec.additional_wrappers[-1].entry_point = f"{__package__}:{kind.__name__}"
        return spec

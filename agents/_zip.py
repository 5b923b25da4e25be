"""Open a model that Stable-Baselines3 saved."""

import json
import zipfile
from pathlib import Path
from typing import Any


def open_zip(path: Path) -> Any:
    """This runs pickle, which the user chose by naming a `.zip`."""
    import stable_baselines3 as sb3

    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        family = data["policy_class"]["__module__"].split(".")[1].upper()
        algorithm = family if family != "COMMON" else "PPO" if "clip_range" in data else "A2C"
        return getattr(sb3, algorithm).load(path, device="cpu")
    except Exception as error:  # unpickling may raise anything
        raise ValueError(f"{path} is not a Stable-Baselines3 model that opens: {error!r}") from None

"""Our hyperparameters for Stable-Baselines3's algorithms, where they differ from its own."""

from collections.abc import Mapping
from typing import Any

from aos_gym._core.problems.view import View
from aos_gym.agents._stored.run_folder import Recipe

# The entropy bonus on discrete actions starts here and falls to nothing. With less, a policy gets
# stuck on whichever generators it tried first, instead of the cheapest.
ENTROPY = 0.1
SHORT_RUN = 200_000  # below this many steps, more environments would leave too few updates
UNBATCHED_COPIES = 16  # of an environment whose copies step one by one
_ON_POLICY = {"n_envs": 64, "gamma": 0.93, "gae_lambda": 0.9, "ent_coef": ENTROPY}
_OFF_POLICY = {
    "n_envs": 16,
    "gamma": 0.95,
    "batch_size": 256,
    "learning_starts": 2_000,
    "buffer_size": 200_000,
}
USUAL: dict[str, Mapping[str, Any]] = {
    "ppo": _ON_POLICY | {"learning_rate": 3e-3, "n_steps": 64, "batch_size": 512, "n_epochs": 4},
    "a2c": _ON_POLICY
    | {
        "learning_rate": 7e-4,
        "n_steps": 8,
        "vf_coef": 0.1,
        "normalize_advantage": True,
        "use_rms_prop": False,
    },
    "dqn": _OFF_POLICY
    | {
        "learning_rate": 1e-3,
        "train_freq": 1,
        "target_update_interval": 2_000,
        "exploration_initial_eps": 1.0,
        "exploration_final_eps": 0.03,
        "exploration_fraction": 0.2425,  # as far as 0.03, at the pace that reaches 0 in a quarter
    },
    "sac": _OFF_POLICY | {"learning_rate": 2e-3, "ent_coef": 0.02, "net_arch": [64, 64]},
}
# From a trained agent, beside a lower learning rate: explore hardly more than that agent does.
GENTLE: dict[str, Mapping[str, Any]] = {
    "ppo": {"ent_coef": 0.0, "log_std_init": -2.0},
    "a2c": {"ent_coef": 0.0, "log_std_init": -2.0},
    "dqn": {"exploration_initial_eps": 0.03},
    "sac": {},
}


def usual_settings(
    recipe: Recipe, view: View | None, is_batched: bool, is_a_box: bool
) -> dict[str, Any]:
    """The defaults for this environment. PPO's batch is no larger than the steps of one update."""
    settings, given = dict(USUAL[recipe.algorithm]), recipe.hyperparams
    is_on_policy = "gae_lambda" in settings
    if view is not None:
        tuning = view.tuning
        settings["gamma"] = tuning.discount
        if is_on_policy:
            settings |= {"gae_lambda": tuning.gae_lambda, "ent_coef": tuning.entropy}
        if recipe.algorithm == "ppo":
            copies = settings["n_envs"] if recipe.steps < SHORT_RUN else tuning.ppo_copies
            settings |= {"n_envs": copies, "n_steps": 32, "batch_size": 8 * copies}
            settings["learning_rate"] = tuning.ppo_rate
    if is_on_policy and is_a_box:
        settings["ent_coef"] = 0.0
    if not is_batched:
        settings["n_envs"] = UNBATCHED_COPIES
    if recipe.algorithm == "ppo":
        chosen = settings | given
        settings["batch_size"] = min(settings["batch_size"], chosen["n_envs"] * chosen["n_steps"])
    return settings

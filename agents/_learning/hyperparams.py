"""The hyperparameters that a user may set, under Stable-Baselines3's names. This loads no torch."""

import ast
import difflib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from aos_gym._core.support import checks
from aos_gym.agents._stored.layers import Layers

# Takes a name and a value. Returns the value in a form that JSON can store, or raises ValueError.
Check: TypeAlias = Callable[[str, Any], object]

ACTIVATIONS = ("Tanh", "ReLU", "ELU", "LeakyReLU")  # of torch.nn, which a stored agent can apply
MOST_COPIES, MOST_UNITS = 4_096, 8_192


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be True or False, got {value!r:.80}")
    return value


def _or_none(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _or_auto(check: Check) -> Check:
    return lambda name, value: value if value == "auto" else check(name, value)


def _first_rate(name: str, value: object) -> float:
    if isinstance(value, str) and value.startswith("lin_"):  # RL Baselines3 Zoo's spelling
        raise ValueError(
            f"{name} always falls linearly: give its first value, as {name}={value[4:]}"
        )
    return checks.positive(name, value)


def _sac_entropy(name: str, value: object) -> object:
    """A fixed coefficient, or "auto" to learn it, or "auto_0.1" to learn it from 0.1."""
    if not isinstance(value, str):
        return checks.number(name, value, low=0)
    try:
        if value == "auto" or checks.positive(name, float(value.removeprefix("auto_"))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{name} must be a number, 'auto' or like 'auto_0.1', got {value!r:.80}")


def _widths(name: str, value: object) -> list[int]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{name} must be a list of widths, as in [128,128], got {value!r:.80}")
    return [checks.whole(f"a width in {name}", width, 1, MOST_UNITS) for width in value]


def _widths_beside(critic: str) -> Check:
    """One list for both networks, or a dict with one for "pi" and one for the critic."""

    def check(name: str, value: object) -> object:
        if not isinstance(value, Mapping):
            return _widths(name, value)
        if set(value) != {"pi", critic}:
            raise ValueError(f"as a dict, {name} needs the keys 'pi' and {critic!r}, got {value}")
        return {key: _widths(name, value[key]) for key in ("pi", critic)}

    return check


def _activation(name: str, value: object) -> str:
    """From a class of torch.nn, or its name in any case."""
    given = value.__name__ if isinstance(value, type) else str(value)
    for known in ACTIVATIONS:
        if known.lower() == given.rpartition(".")[2].lower():
            return known
    raise ValueError(
        f"{name} must be one of {', '.join(ACTIVATIONS)}, since a stored agent can apply no other; "
        f"got {given!r:.80}"
    )


_count: Check = partial(checks.whole, low=1)
_share: Check = partial(checks.number, low=0, high=1)
_not_negative: Check = partial(checks.number, low=0)
_ANY_LEARNER: dict[str, Check] = {
    "learning_rate": _first_rate,
    "net_arch": _widths,
    "activation_fn": _activation,
}
_REINFORCEMENT: dict[str, Check] = _ANY_LEARNER | {
    "n_envs": partial(checks.whole, low=1, high=MOST_COPIES),
    "gamma": _share,
    "n_steps": _count,
}
_ON_POLICY: dict[str, Check] = _REINFORCEMENT | {
    "net_arch": _widths_beside("vf"),
    "gae_lambda": _share,
    "ent_coef": _not_negative,
    "vf_coef": _not_negative,
    "max_grad_norm": checks.positive,
    "normalize_advantage": _flag,
    "use_sde": _flag,
    "sde_sample_freq": partial(checks.whole, low=-1),
    "ortho_init": _flag,
    "log_std_init": partial(checks.number, low=-20, high=20),
}
_OFF_POLICY: dict[str, Check] = _REINFORCEMENT | {
    "batch_size": _count,
    "buffer_size": _count,
    "learning_starts": partial(checks.whole, low=0),
    "tau": _share,
    "train_freq": _count,
    "gradient_steps": partial(checks.whole, low=-1),
    "target_update_interval": _count,
}
_BY_GRADIENTS: dict[str, Check] = _ANY_LEARNER | {
    "batch_size": _count,
    "weight_decay": _not_negative,
}
CHECKS: dict[str, dict[str, Check]] = {
    "ppo": _ON_POLICY
    | {
        "batch_size": partial(checks.whole, low=2),
        "n_epochs": _count,
        "clip_range": checks.positive,
        "clip_range_vf": _or_none(checks.positive),
        "target_kl": _or_none(checks.positive),
    },
    "a2c": _ON_POLICY | {"use_rms_prop": _flag, "rms_prop_eps": checks.positive},
    "dqn": _OFF_POLICY
    | {
        "max_grad_norm": checks.positive,
        "exploration_fraction": checks.positive,
        "exploration_initial_eps": _share,
        "exploration_final_eps": _share,
    },
    "sac": _OFF_POLICY
    | {
        "net_arch": _widths_beside("qf"),
        "ent_coef": _sac_entropy,
        "target_entropy": _or_auto(checks.number),
        "n_critics": _count,
    },
    "imitation": _BY_GRADIENTS | {"ent_coef": _not_negative},
    "backprop": _BY_GRADIENTS | {"max_grad_norm": checks.positive},
}
_OF_THE_POLICY = ("net_arch", "activation_fn", "ortho_init", "log_std_init", "n_critics")
_NOT_STORED = "a stored agent is a plain stack of layers, which could not reproduce it"
_REFUSED = {
    "policy": _NOT_STORED,
    "features_extractor_class": _NOT_STORED,
    "features_extractor_kwargs": _NOT_STORED,
    "squash_output": _NOT_STORED,
    "frame_stack": _NOT_STORED,
    "normalize": "observations and rewards are scaled already",
    "n_timesteps": "set the steps with --steps, or steps= in Python",
    "seed": "set it with --seed, or seed= in Python",
    "tensorboard_log": "pass --tensorboard",
    "device": "networks this small train on the CPU",
}


def parsed(words: Iterable[str]) -> dict[str, object]:
    """From words such as "gamma=0.95". A value that is no Python literal stays text."""
    given: dict[str, object] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not (name and equals and text):
            raise ValueError(f"--hyperparams takes NAME=VALUE, as in gamma=0.95; got {word!r:.80}")
        try:
            given[name] = ast.literal_eval(text)
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            given[name] = text
    return given


def checked(algorithm: str, given: Mapping[str, object]) -> dict[str, Any]:
    """The values in a form that JSON can store. Those in `policy_kwargs` join the others."""
    given, known = dict(given), CHECKS[algorithm]
    if not isinstance(of_the_policy := given.pop("policy_kwargs", {}), Mapping):
        raise ValueError("give what policy_kwargs holds by its own name, as in net_arch=[128,128]")
    given = {**of_the_policy, **given}
    for name in given:
        if name not in known:
            raise ValueError(_refusal(algorithm, name))
    return {name: known[name](name, value) for name, value in given.items()}


def _refusal(algorithm: str, name: str) -> str:
    reasons = _REFUSED | ({"use_sde": _NOT_STORED} if algorithm == "sac" else {})
    if name in reasons:
        return f"the hyperparameter {name} cannot be set: {reasons[name]}"
    known = sorted(CHECKS[algorithm])
    nearest = " or ".join(difflib.get_close_matches(str(name), known))
    hint = f"Did you mean {nearest}?" if nearest else f"It takes {', '.join(known)}"
    return f"{algorithm} has no hyperparameter {name!r:.80}. {hint}"


def shape_of(layers: Layers) -> dict[str, Any]:
    """The hyperparameters that make a network like this one."""
    shape: dict[str, Any] = {"net_arch": [len(layer.biases) for layer in layers[:-1]]}
    if shape["net_arch"]:
        shape["activation_fn"] = _activation("its activation", layers[0].activation)
    return shape


def sb3_arguments(
    algorithm: str, defaults: Mapping[str, object], given: Mapping[str, object]
) -> dict[str, Any]:
    """The keywords of the algorithm's constructor: the `given` values over a learner's `defaults`.

    Both may name `net_arch` and its like directly, or in `policy_kwargs`. `learning_rate` stays a
    number, for the learner to put in its schedule. `n_envs` is no keyword, and is left out.
    """
    import torch

    keywords: dict[str, Any] = {**defaults, **checked(algorithm, given)}
    keywords.pop("n_envs", None)
    policy = dict(keywords.pop("policy_kwargs", {}))
    policy |= {name: keywords.pop(name) for name in _OF_THE_POLICY if name in keywords}
    if isinstance(activation := policy.get("activation_fn"), str):
        policy["activation_fn"] = getattr(torch.nn, activation)
    return keywords | {"policy_kwargs": policy}

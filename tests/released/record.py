"""What a release offers and decides. Run this file on a release to record it beside this file."""

import contextlib
import dataclasses
import importlib
import inspect
import itertools
import json
import re
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import aos_gym
from aos_gym import agents, wrappers
from aos_gym._cli import _parser

MODULES = ["", ".theory", ".data", ".agents", ".adversaries", ".wrappers", ".wrappers.vector"]
MODULES += [".rules", ".envs", ".evaluation"]
STEPS = 40


def parameters(function):
    with contextlib.suppress(TypeError, ValueError):
        listed = inspect.signature(function).parameters.values()
        return [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
        ]
    return []


def signatures():
    """Each public name and member, with the name, kind and default of each parameter."""
    found = {}
    for module in (importlib.import_module(f"aos_gym{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            if not inspect.isclass(value):
                continue
            ours = [base for base in value.__mro__ if base.__module__.startswith("aos_gym")]
            members = {member for base in ours for member in vars(base) if member[0] != "_"}
            for member in sorted(members):
                found[f"{path}.{member}"] = parameters(getattr(value, member))
    return found


def documented():
    """Each name on the API page, with the members that the page lists."""
    text = (Path(aos_gym.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    listed = re.findall(r"^::: (\S+)\n(?: +options: {members: \[([^]]*))?", text, re.M)
    return {name: re.findall(r"\w+", members) for name, members in listed}


def flags():
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {name}": {
            "nargs": flag.nargs,
            "kind": type(flag).__name__,
            "choices": list(flag.choices or ()),
            "required": flag.required,
        }
        for command, parser in commands.items()
        for flag in parser._actions
        for name in flag.option_strings or [flag.dest]
    }


def _structured():
    cost = aos_gym.StructuredCost(
        aos_gym.Linear([1, 2]),
        aos_gym.Hinge([-1, -1], offset=lambda seen: 9 + 4 * seen[0], weight=5),
        aos_gym.FixedCharge([0, 2]),
        aos_gym.Constraint([1, 0], high=7),
    )
    space = gym.spaces.MultiDiscrete([20, 20])
    env = gym.wrappers.TransformAction(gym.make("Pendulum-v1"), lambda a: [a[0] / 10 - 1], space)
    return env, {"hitting_cost": cost, "switching_cost": aos_gym.L1([1, 2])}


def _ours(name, **arguments):
    return lambda: (gym.make(f"aos_gym/{name}-v0", **arguments), {})


TASKS = {
    "microgrid": _ours("Microgrid", split="test", forecast_noise=1, forecast_bias=(-1, 1)),
    "unequal fleet": _ours(
        "Microgrid",
        net_load=6 + 5 * np.sin(np.arange(STEPS) / 3),
        fleet=aos_gym.Fleet([1, 2.5, 4, 3], [0.7, 1.9, 2.3, 2.8], [1, 3, 6, 2]),
        penalty=4,
        lookahead=2,
    ),
    "data centre": _ours("DataCenter", split="fit", energy=1, penalty=5, switching=6, lookahead=1),
    "polyhedral": _ours("Polyhedral", split="validation", dimension=3, alpha=1.1, steps=STEPS),
    "table": _ours("Smoothed", switching_cost=aos_gym.AnyChange(0.4), initial_action=2),
    "functions": _ours(
        "Smoothed",
        hitting_costs=[lambda x, t=t: 0.1 + abs(x[0] - np.sin(t)) for t in range(8)],
        action_space=gym.spaces.Box(-2, 2, (1,), np.float64),
        features=np.arange(8),
    ),
    "adversary": _ours("Adversary", alpha=0.4, delta=0.5, steps=8),
    "island": lambda: (
        gym.make("aos_gym/Island-v0", split="test", forecast="persistence", forecast_noise=0.1),
        {"fallback": "minimizer"},
    ),
    "home": _ours("Home", split="test", forecast_noise=0.1, sell=0.05),
    "any home": _ours("AnyHome", site="office", split="test"),
    "structured": _structured,
    "controller": lambda: (gym.make("CartPole-v1"), {"fallback": lambda seen: int(seen[3] > 0)}),
}
GUARDS = {
    "aos": ("AOSWrapper", {}),
    "aos ftp": ("AOSWrapper", {"delta": 0.5, "gamma": 0.2, "advice_filter": "ftp"}),
    "aos held": ("AOSWrapper", {"query_every": 3, "hold": "decision", "reward": "proposal"}),
    "budget": ("BudgetWrapper", {"observe_guard": True}),
    "budget raw": ("BudgetWrapper", {"slack": 0, "allowance": 2, "advice_filter": "none"}),
    "budget asked": ("BudgetWrapper", {"query_every": 2, "previous_action": "executed"}),
}
REFUSED = {("island", "aos ftp"), ("island", "aos held")}
REFUSED |= {(home, guard) for home in ("home", "any home") for guard in GUARDS if "aos" in guard}
CASES = [
    *(": ".join(pair) for pair in itertools.product(TASKS, GUARDS) if pair not in REFUSED),
    *(f"batch: {guard}" for guard in GUARDS),
    "data centre: aobd",
    "functions: aobd",
]


def decisions(case):
    """Each step's action, mode and reward, the sum of what was seen, and the last accounts."""
    task, guard = case.split(": ")
    wrapper, options = GUARDS.get(guard, ("AOBDWrapper", {}))
    if task == "batch":
        envs = gym.make_vec("aos_gym/Microgrid-v0", 2, forecast_noise=1)
        env = getattr(wrappers.vector, wrapper)(envs, **options)
    else:
        bare, costs = TASKS[task]()
        env = getattr(wrappers, wrapper)(bare, **costs, **options)
    env.reset(seed=1)
    rng, space = np.random.default_rng(2), env.action_space
    low, high = _ends(space)
    steps = {"executed": [], "on_advice": [], "reward": [], "seen": []}
    for _ in range(STEPS):
        action = rng.uniform(low, high)
        action = np.asarray(action if space.dtype.kind == "f" else np.round(action), space.dtype)
        observation, reward, terminated, truncated, info = env.step(action)
        steps["executed"] += np.ravel(info["executed_action"]).tolist()
        steps["on_advice"] += np.ravel(info["following"] == "advice").astype(int).tolist()
        steps["reward"] += np.ravel(reward).round(7).tolist()
        steps["seen"].append(round(float(observation.sum()), 4))
        if np.any(terminated | truncated):
            break
    run = env.certificates()[-1] if task == "batch" else env.certificate()
    accounts = dataclasses.asdict(run)
    holding = sorted(name for name, bound in run.bounds.items() if bound.holds)
    return steps | {"settings": accounts.pop("settings"), "accounts": accounts, "holding": holding}


PROMISES = ("total", "episode", "average", "randomized")


def returns(promise):
    """The actions that a guard on CartPole's return plays, and its last certificate."""
    task = gym.make("CartPole-v1", max_episode_steps=30)
    terms = {"promise": promise, "best_return": 30 if promise == "average" else None}
    terms |= {"seed": 0} if promise == "randomized" else {}
    env = wrappers.ReturnWrapper(task, lambda seen: int(seen[2] + seen[3] > 0), **terms)
    executed = []
    for episode in range(12):
        ended = not env.reset(seed=None if episode else 1)
        while not ended:
            _, _, terminated, truncated, info = env.step(1)
            executed.append(info["executed_action"])
            ended = terminated or truncated
    return {"executed": executed, "certificate": json.loads(env.certificate().to_json())}


LIVE_HOME = aos_gym.Home(aos_gym.Battery(8, 3, 0.9, 0.95, 0.01), price_range=(0, 0.6))
DISPATCHES = [f"{plant}: {policy}" for plant in ("home", "island") for policy in ("own", "mpc")]


def dispatch(case):
    """A dispatcher's answers to two days of readings with a gap, and the sum of what it showed."""
    name, policy = case.split(": ")
    rng, seen, answers = np.random.default_rng(3), [], []

    def own(observation):
        seen.append(round(float(observation.sum()), 4))
        return rng.integers(2, size=2 if name == "home" else 4)

    plant, allowance = (LIVE_HOME, 2) if name == "home" else ("island", 900)
    with tempfile.TemporaryDirectory() as folder:
        state, policy = Path(folder, "state"), own if policy == "own" else policy
        with agents.Dispatcher(policy, state, plant=plant, allowance=allowance) as dispatcher:
            for hour in (*range(30), *range(33, 48)):
                reading = {
                    "time": f"2026-02-0{1 + hour // 24}T{hour % 24:02}:00+01:00",
                    "net_load": 0.4 + np.sin(hour / 4),
                    "past_net_load": 0.4 + np.sin(hour / 4 - 0.2),
                    "stored": 2.013 + np.cos(hour / 3),
                }
                if name == "home":
                    reading |= {"buy": 0.3 + 0.2 * np.sin(hour + np.arange(6)), "sell": 0.05}
                answers.append(dispatcher.step(reading))
    kept = ("action", "following", "saved", "credit", "battery_power")
    steps = {key: [answer[key] for answer in answers] for key in kept}
    return steps | {"seen": seen, "last": answers[-1]}


def trained_names():
    """What the API page says that `train` returns."""
    task = gym.make("CartPole-v1", max_episode_steps=10)
    trained = agents.train(wrappers.ReturnWrapper(task, lambda _: 0), steps=1)
    return {"trained": list(trained._fields), "summary": [*filter(_public, dir(trained.summary))]}


def _public(name):
    return not name.startswith("_")


def _ends(space):
    if isinstance(space, gym.spaces.Box):
        return space.low, space.high
    if isinstance(space, gym.spaces.MultiBinary):
        return np.zeros(space.shape), 1
    sizes = space.n if isinstance(space, gym.spaces.Discrete) else space.nvec
    return np.zeros(space.shape), np.asarray(sizes - 1)


EVALUATE = [
    *("evaluate", "--policy", "minimizer", "work_function", "always_off", "random", "mpc"),
    *("--episodes", "2", "--forecast-noise", "0", "2", "--jobs", "1"),
]

if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    parts = {
        "signatures": signatures(),
        "flags": flags(),
        "decisions": {case: decisions(case) for case in CASES},
        "returns": {promise: returns(promise) for promise in PROMISES},
        "documented": documented(),
        "dispatches": {case: dispatch(case) for case in DISPATCHES},
        "trained": trained_names(),
    }
    for title, part in parts.items():
        lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        (folder / f"{title}.json").write_text("{\n" + lines + "\n}\n")

"""Nested actions, batched and rationed costs, masks, and what a task's own info keeps."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import microgrid, play

import aos_gym
from aos_gym import L1, AnyChange, BatchedCost, Domain, Guard, Problem
from aos_gym.wrappers import AOSWrapper, BudgetWrapper, ReturnWrapper


class Task(gym.Env):
    observation_space = spaces.Discrete(99)

    def __init__(self, action_space, **info):
        self.action_space, self.info = action_space, info

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return 0, self.info

    def step(self, action):
        assert self.action_space.contains(action)
        self.t += 1
        return (
            self.t,
            -float(gym.spaces.flatten(self.action_space, action).any()),
            False,
            self.t == 4,
            self.info,
        )


def samples(space, count=4):
    space.seed(0)
    return [space.sample() for _ in range(count)]


PLANT = spaces.Dict(
    on=spaces.MultiBinary(2),
    rest=spaces.Tuple([spaces.Box(0, 10, (2,)), spaces.Discrete(5, start=1)]),
)


def plant_cost(_, action):
    """Takes one action, or a stack of them."""
    power, bays = action["rest"]
    return 1 + 9 * (np.abs(power - [3, 7]).sum(-1) + np.abs(bays - 4) + (1 - action["on"]).sum(-1))


@pytest.mark.parametrize("wrapper", [AOSWrapper, BudgetWrapper])
@pytest.mark.parametrize("cost", [plant_cost, BatchedCost(plant_cost)], ids=["plain", "batched"])
def test_nested_actions_of_whole_and_real_numbers(wrapper, cost):
    weights = [1, 1, 0.5, 0.25, 2]
    env = wrapper(Task(PLANT), hitting_cost=cost, switching_cost=L1(weights))
    infos = play(env, samples(PLANT))
    for info in infos:
        on, (power, bays) = info["executed_action"].values()
        assert (on.tolist(), bays) == ([1, 1], 4) and power == pytest.approx([3, 7], abs=0.05)
        assert info["hitting_cost"] == pytest.approx(cost(None, info["executed_action"]))
    assert infos[0]["switching_cost"] == pytest.approx(np.dot(weights, [1, 1, 3, 7, 3]), abs=0.05)
    fresh = wrapper(Task(PLANT), hitting_cost=cost, switching_cost=L1(weights)).guard
    fresh.load_json(env.guard.to_json())
    assert fresh.certificate() == env.certificate() and env.certificate().epsilon is None


def test_nested_actions_with_a_controller_a_metric_and_cpsat():
    trusted, space = samples(PLANT, 9)[-1], spaces.Tuple([spaces.Discrete(900)] * 2)
    env = AOSWrapper(Task(PLANT), fallback=lambda _: trusted, alpha=3)
    assert str(play(env, samples(PLANT))[-1]["executed_action"]) == str(
        trusted | {"rest": (trusted["rest"][0], int(trusted["rest"][1]))}
    )
    cost = aos_gym.StructuredCost(aos_gym.Absolute(np.eye(2), [-5, -700], 9))
    env = AOSWrapper(Task(space), hitting_cost=cost, switching_cost=lambda a, b: float(a != b))
    assert play(env, samples(space))[-1]["executed_action"] == (5, 700)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ({"on": [0, 0]}, r"keys \['on', 'rest'\], got the keys \['on'\]"),
        ({"on": [0, 0], "rest": [[1, 1]]}, r"action\['rest'\] must be a tuple of 2"),
        (
            {"on": [0, 0], "rest": ([1, 11], 1)},
            r"action\['rest'\]\[0\] is out of range.*ClipAction",
        ),
        ({"on": [0, 0], "rest": ([1, 1], 1.5)}, "whole numbers"),
    ],
)
def test_a_bad_nested_action_is_named(action, cause):
    with pytest.raises(ValueError, match=cause):
        play(AOSWrapper(Task(PLANT), hitting_cost=plant_cost, switching_cost=L1()), [action])


class Greedy:
    def minimize(self, objective):
        return aos_gym.Solution(min(samples(objective_space(objective), 999), key=objective))


def objective_space(objective):
    return spaces.Box(objective.domain.low, objective.domain.high, dtype=objective.domain.dtype)


@pytest.mark.parametrize("limit", [11, 12, 40, 300])
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("space", "options"),
    [
        (spaces.MultiDiscrete([6, 6]), {}),
        (spaces.MultiDiscrete([99] * 9), {"query_every": 1, "action_mask": True}),
        (spaces.Box(0, 5, (3,), np.float64), {"hold": "decision", "fallback": lambda _: [1, 1, 1]}),
        (spaces.Box(0, 5, (3,), np.float64), {"solver": Greedy()}),
    ],
)
@pytest.mark.filterwarnings("error:the solver failed", "ignore:the task offers")
def test_the_limit_on_cost_calls_is_kept(space, options, batched, limit):
    calls = np.zeros(4)

    def cost(t, actions):
        calls[t] += 1
        return 1 + np.abs(actions - 2.0).sum(axis=-1)

    task = Task(space, action_mask=np.arange(9 * 99) % 2)
    costs = {"hitting_cost": BatchedCost(cost) if batched else cost, "switching_cost": L1(0.1)}
    env = AOSWrapper(task, max_cost_calls=limit, **costs, **options)
    run = play(env, samples(space))[-1]["certificate"]
    assert calls.max() <= limit and run.cost <= run.bounds["proposals"].value


def test_a_batched_cost_on_a_finite_space_takes_one_call_and_decides_as_a_plain_one():
    space, stacks = spaces.MultiDiscrete([9, 9, 9]), []

    def cost(t, actions):
        stacks.append(np.shape(actions))
        return 1.0 + np.square(actions - t).sum(axis=-1)

    runs = [
        play(AOSWrapper(Task(space), hitting_cost=c, switching_cost=L1()), samples(space))[-1]
        for c in (BatchedCost(cost), cost)
    ]
    assert (
        stacks[:5] == [(729, 3)] * 4 + [(3,)] and runs[0]["certificate"] == runs[1]["certificate"]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hitting_cost": BatchedCost(lambda _, a: 1.0)}, "a cost for each of its 30 actions"),
        ({"hitting_cost": BatchedCost(lambda _, a: 3.0 - a)}, "returned -1.0 for action 4"),
        ({"max_cost_calls": 3}, "max_cost_calls must be a whole number of at least 11"),
        ({"max_cost_calls": 20, "solver": "enumerate"}, "more than max_cost_calls"),
        ({"action_mask": True}, r"neither info\['action_mask'\] nor action_masks"),
    ],
)
def test_bad_costs_limits_and_masks(options, cause):
    costs = {"hitting_cost": lambda _, a: 1.0, "switching_cost": L1()}
    with pytest.raises(ValueError, match=cause):
        play(AOSWrapper(Task(spaces.Discrete(30)), **costs | options), [0])


class Masking(Task):
    def action_masks(self):
        return np.r_[np.arange(40) >= 5 + self.t, np.arange(40) % 3 == 1]


@pytest.mark.parametrize(
    "declared",
    [
        {"hitting_cost": lambda _, a: 9.0 * a.sum()},
        {"hitting_cost": BatchedCost(lambda _, a: 9.0 * a.sum(axis=1))},
        {"hitting_cost": aos_gym.StructuredCost(aos_gym.Linear(9.0))},
        {"fallback": lambda _: [0, 0], "alpha": 9},
    ],
    ids=["function", "batched", "structured", "controller"],
)
def test_masked_actions_are_never_played(declared):
    task = Masking(spaces.MultiDiscrete([40, 40]))
    infos = play(AOSWrapper(task, switching_cost=L1(), action_mask=True, **declared), [[0, 0]] * 4)
    assert [info["executed_action"].tolist() for info in infos] == [[5 + t, 1] for t in range(4)]


def test_taxis_mask_is_used_or_pointed_out_once():
    taxi = gym.make(max(name for name in gym.registry if name.startswith("Taxi-")))
    costs = {"hitting_cost": lambda _, a: 1.0, "switching_cost": AnyChange(0)}
    env = BudgetWrapper(taxi, action_mask=True, **costs)
    mask = env.reset(seed=0)[1]["action_mask"]
    for action in samples(env.action_space, 100):
        *_, info = env.step(action)
        assert mask[info["executed_action"]] and (
            info["executed_action"] == action or not mask[action]
        )
        mask = info["action_mask"]
    for option, count in ({}, 1), ({"action_mask": False}, 0):
        env = AOSWrapper(taxi, **costs, **option)
        with warnings.catch_warnings(record=True, action="always") as told:
            env.reset()
            env.reset()
        assert sum("action_mask=True" in str(each.message) for each in told) == count


@pytest.mark.parametrize(
    "guard",
    [
        lambda task, idle: AOSWrapper(task, fallback=idle, alpha=3),
        lambda task, idle: ReturnWrapper(task, idle, 0, 0, "episode"),
    ],
)
def test_a_muted_policy_is_counted_and_told_once(guard):
    env = guard(Task(spaces.Box(-1, 1, (1,))), lambda _: np.zeros(1, np.float32))
    with warnings.catch_warnings(record=True, action="always") as told:
        assert play(env, np.zeros((4, 1), np.float32))[-1]["certificate"].share_played == 1
        assert not told
        runs = [play(env, samples(env.action_space))[-1]["certificate"] for _ in range(2)]
    assert runs[0].overridden_steps == 4 and ["played none" in str(w.message) for w in told] == [
        True
    ]


def test_a_bare_guard_counts_and_tells_too():
    guard = Guard(Problem(Domain(0, 3, int), lambda _, x: 9.0 * x, L1()))
    guard.step(None, 2)
    assert guard.certificate().share_played == 0
    with pytest.warns(UserWarning, match="played none"):
        guard.reset()


@pytest.mark.parametrize("guard", [AOSWrapper, ReturnWrapper])
def test_a_task_loses_no_info_and_cannot_edit_the_record(guard):
    class Editing(Task):
        def step(self, action):
            result = super().step(action)
            action[:] = -1
            return result

    class Idle:
        resets = 0

        def __call__(self, _):
            return np.zeros(2, np.float32)

        def reset(self):
            self.resets += 1

    idle, task = (
        Idle(),
        Editing(spaces.Box(-1, 1, (2,)), following="a truck", task_following=1, certificate=set()),
    )
    *_, info = play(guard(task, fallback=idle), np.zeros((4, 2), np.float32))
    assert (
        not info["executed_action"].any() and not info["proposed_action"].any() and idle.resets == 1
    )
    logged = json.loads(aos_gym.info_to_json(info))
    assert (logged["task_task_following"], logged["task_following"]) == ("a truck", 1)
    assert logged["task_certificate"] == "set()" and logged["certificate"]["steps"] == 4


def test_declared_costs_leave_our_own_beside_them():
    env = AOSWrapper(microgrid(net_load=[2.0]), hitting_cost=lambda _, a: 0.5, switching_cost=L1(0))
    [info] = play(env, [np.zeros(6)])
    assert (info["hitting_cost"], info["task_hitting_cost"]) == (0.5, 6)

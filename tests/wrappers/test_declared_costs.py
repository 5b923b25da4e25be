import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import microgrid, play

import aos_gym
from aos_gym import L1
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper


class Foreign(gym.Env):
    observation_space = spaces.Dict({"t": spaces.Discrete(1000)})

    def __init__(self, action_space):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return {"t": 0}, {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.t += 1
        return {"t": self.t}, 7.0, False, False, {}


def episode(env, agent):
    """The proposals made, and the last info."""
    observation, proposals, truncated = env.reset(seed=5)[0], [], False
    while not truncated:
        proposals.append(agent.predict(observation)[0].tolist())
        observation, _, _, truncated, info = env.step(proposals[-1])
    return proposals, info


SPACES = [
    spaces.Discrete(5, start=-2),
    spaces.MultiDiscrete([[3, 2], [2, 4]], start=[[-1, 1], [0, 0]]),
    spaces.MultiBinary([2, 2]),
    spaces.Box(-1, 2, (2,)),
    spaces.Box(0, 3, (2,), np.uint8),
    spaces.Box(-np.inf, np.inf, (1,)),
]


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize("wrapper", [AOSWrapper, BudgetWrapper])
@pytest.mark.parametrize("declared", ["callable", "structured", "controller"])
def test_any_space_and_any_declaration(space, wrapper, declared):
    size, target = int(np.prod(space.shape)), np.ones(space.shape, space.dtype)
    costs = {
        "callable": {"hitting_cost": lambda obs, a: 9 * np.abs(a - target.astype(float)).sum()},
        "structured": {
            "hitting_cost": aos_gym.StructuredCost(aos_gym.Absolute(np.eye(size), -1, 9))
        },
        "controller": {"fallback": lambda obs: target, "alpha": 9},
    }
    inner = gym.wrappers.TimeLimit(Foreign(space), 4)
    env = gym.wrappers.RecordEpisodeStatistics(
        wrapper(inner, switching_cost=L1(), **costs[declared])
    )
    space.seed(0)
    infos = play(env, [space.sample() for _ in range(4)])
    assert np.allclose([info["executed_action"] for info in infos], 1, atol=1e-4)
    assert infos[-1]["episode"]["r"] == 28 and infos[-1]["certificate"].steps == 4


def test_fifty_integer_variables_run_on_cpsat():
    rng = np.random.default_rng(0)
    cost = aos_gym.StructuredCost(
        aos_gym.Linear(np.arange(1, 51)),
        aos_gym.Constraint(np.ones(50), low=lambda obs: 20 + obs["t"]),
    )
    space = spaces.MultiDiscrete([10] * 50)
    env = AOSWrapper(Foreign(space), solver="cpsat", hitting_cost=cost, switching_cost=L1(0.1))
    infos = play(env, rng.integers(10, size=(3, 50)))
    assert [info["executed_action"].tolist() for info in infos] == [
        [9, 9, 2 + t] + [0] * 47 for t in range(3)
    ]
    assert env.certificate().epsilon == 0


def test_a_random_policy_never_falls_off_the_cliff():
    bare = gym.make("CliffWalking-v1")

    def cliff(state, action):
        return np.inf if bare.unwrapped.P[state][action][0][2] == -100 else 1.0

    def falls(env):
        env.reset(seed=0)
        env.action_space.seed(0)
        count = 0
        for _ in range(10_000):
            _, reward, terminated, *_ = env.step(env.action_space.sample())
            count += reward == -100
            if terminated:
                env.reset()
        return count

    assert falls(bare) > 100
    assert falls(AOSWrapper(bare, hitting_cost=cliff, switching_cost=aos_gym.AnyChange(0.1))) == 0


def costing(hitting=lambda obs, a: 1.0, switching=None):
    return {"hitting_cost": hitting, "switching_cost": switching or L1()}


@pytest.mark.parametrize(
    ("space", "arguments", "cause"),
    [
        (spaces.Discrete(3), {}, "hitting_cost=lambda obs, action"),
        (spaces.Discrete(3), {"hitting_cost": max}, "no switching_cost"),
        (spaces.Text(3), costing(), "Discrete, MultiDiscrete, MultiBinary or Box"),
        (spaces.MultiBinary(2000), costing(), "too large to enumerate.*StructuredCost"),
        (spaces.Discrete(10**12), costing(), "too large to enumerate"),
        (spaces.Discrete(3), costing(switching=lambda a, b: (a - b) ** 2), "not a metric"),
        (spaces.Discrete(999), costing(switching=lambda a, b: (a - b) ** 2), "not a metric"),
        (spaces.Box(0, 1, (9,)), costing(switching=lambda a, b: (a - b) @ (a - b)), "squared"),
        (spaces.Discrete(3), costing(switching=lambda a, b: max(a - b, 0)), "differs"),
        (spaces.Discrete(3), costing(switching=lambda a, b: 1), "is not 0"),
        (spaces.Discrete(3), costing(switching=L1([1, 2])), "2 weights for 1"),
        (spaces.Discrete(3), costing() | {"initial_action": 3}, "initial_action is out of range"),
        (spaces.Discrete(3), costing() | {"delta": 0}, "delta must be positive"),
        (spaces.Discrete(3), costing() | {"gamma": np.nan}, "gamma must be a finite"),
        (spaces.Discrete(3), costing() | {"solver": "cpsat"}, "CP-SAT needs"),
        (spaces.Box(0, 1), costing() | {"fallback": "work_function"}, "real numbers"),
        (spaces.Discrete(3), costing() | {"advice_filter": "mild"}, "'smooth', 'ftp', 'none'"),
        (spaces.Discrete(3), costing() | {"gama": 1}, "gama"),
    ],
)
def test_bad_declarations(space, arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        AOSWrapper(Foreign(space), **arguments)


def test_other_refusals():
    with pytest.raises(ValueError, match="one continuous action"):
        AOBDWrapper(microgrid())
    with pytest.raises(ValueError, match="multiple of"):
        AOBDWrapper(Foreign(spaces.Box(0, 1)), **costing(switching=aos_gym.AnyChange()))
    with pytest.raises(ValueError, match="slack must be at least 0"):
        BudgetWrapper(microgrid(), slack=-1)
    with pytest.raises(ValueError, match="changes the actions"):
        AOSWrapper(gym.wrappers.RescaleAction(gym.make("aos_gym/DataCenter-v0"), -1, 1))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda a: -1, "must not be negative"),
        (lambda a: np.nan, "returned nan"),
        (lambda a: np.inf, "every action is forbidden"),
        (lambda a: {0: 1, 1: 1}[a], "2"),  # raises only inside the solver
        (lambda a: None, "must be numbers"),
    ],
)
def test_a_faulty_cost_leaves_the_guard_as_it_was(fault, cause):
    env = AOSWrapper(Foreign(spaces.Discrete(3)), **costing(lambda o, a: fault(a) if o["t"] else a))
    play(env, [1])
    before = env.guard.to_json()
    with pytest.raises((ValueError, KeyError), match=cause):
        env.step(1)
    assert env.guard.to_json() == before and env.unwrapped.t == 1

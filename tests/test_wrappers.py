import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import microgrid, paid, play
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import aos_gym
from aos_gym import L1, agents
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper

RANDOM = np.random.default_rng(0).integers(2, size=(384, 6))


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


def test_the_policy_acts_as_it_would_alone():
    env, agent = microgrid(forecast_noise=4), agents.load("imitation")
    alone = episode(env, agent)[0]
    proposals, info = episode(AOSWrapper(env), agent)
    assert proposals == alone != episode(AOSWrapper(env, previous_action="executed"), agent)[0]
    assert info["certificate"].proposal_cost == pytest.approx(paid(play(env, alone, seed=5)))


def test_a_controller_as_fallback_acts_as_it_would_alone():
    env = microgrid()
    mpc = agents.MPC(env)
    guarded = BudgetWrapper(env, fallback=lambda observation: mpc.predict(observation)[0])
    cost = play(guarded, RANDOM, seed=5)[-1]["certificate"].fallback_cost
    assert cost == pytest.approx(paid(play(env, episode(env, mpc)[0], seed=5)))


def test_observation_wrappers_inside_see_the_proposal():
    env = microgrid(net_load=[0, 0])
    env = AOSWrapper(gym.wrappers.TransformObservation(env, lambda o: -o, env.observation_space))
    env.reset()
    observation, *_, info = env.step(np.ones(6))
    assert (observation[-6:] == -1).all() and not info["executed_action"].any()


def test_rewards_are_the_plants_unless_asked():
    infos = play(Monitor(AOSWrapper(microgrid())), RANDOM, seed=0)
    assert -infos[-1]["episode"]["r"] == pytest.approx(infos[-1]["certificate"].cost)
    infos = play(Monitor(AOSWrapper(microgrid(), reward="proposal")), RANDOM, seed=0)
    assert -infos[-1]["episode"]["r"] == pytest.approx(paid(play(microgrid(), RANDOM, seed=0)))


def test_the_guards_state_can_be_observed():
    env = AOSWrapper(microgrid(), observe_guard=True)
    assert env.reset(seed=0)[0][-3:].tolist() == [1, 0, 0]
    for action in RANDOM:
        observation, *_, info = env.step(action)
        assert observation in env.observation_space
        assert observation[-3] == (info["following"] == "advice")


def test_the_spec_keeps_every_argument():
    env = AOSWrapper(
        microgrid(), 0.3, 0.2, "ftp", "work_function", query_every=2, reward="proposal"
    )
    assert gym.make(env.spec).guard.to_json() == env.guard.to_json()


@pytest.mark.parametrize("hold", ["proposal", "decision"])
def test_frugal_use_asks_the_policy_only_at_queries(hold):
    executed = []

    class Spy(gym.Wrapper):
        def step(self, action):
            executed.append(action.tolist())
            return super().step(action)

    env = AOSWrapper(Spy(microgrid()), query_every=5, hold=hold)
    env.reset(seed=0)
    steps = [env.step(action) for action in RANDOM[:77]]
    run = steps[-1][4]["certificate"]
    assert run.steps == len(executed) == 384
    assert run.cost == pytest.approx(-sum(s[1] for s in steps)) == paid(s[4] for s in steps)
    held = [action == executed[t // 5 * 5] for t, action in enumerate(executed)]
    assert all(held) == (hold == "decision")


def test_subprocesses():
    envs = SubprocVecEnv([lambda: AOSWrapper(gym.make("aos_gym:aos_gym/Microgrid-v0"))] * 2)
    envs.seed(0)
    envs.reset()
    infos = [envs.step(np.array([action, action], np.float32))[3][0] for action in RANDOM]
    envs.close()
    assert (
        infos[-1]["certificate"] == play(AOSWrapper(microgrid()), RANDOM, seed=0)[-1]["certificate"]
    )


def test_ctrl_c_still_raises_after_a_solve():
    code = """
import aos_gym, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
aos_gym.Guard(aos_gym.DispatchProblem()).step(3.0, [0] * 6)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("caught")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "caught\n"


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
        (spaces.Discrete(3), costing() | {"fallback": "work_function"}, "needs a fleet"),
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

"""Starting from a trained agent, and agents that know their guard."""

import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from aos_gym import agents
from aos_gym._experiments.guard_choices import Choice, Options
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.request import Request
from aos_gym.agents._learning.stages import Training
from aos_gym.agents._stored.run_folder import SHIPPED, Run
from aos_gym.evaluation import evaluate, worst_case
from aos_gym.wrappers import AOSWrapper, LearnerView, ReturnWrapper, vector

MICROGRID, LOAD = "aos_gym/Microgrid-v0", [1, 5, 3, 4]
SMALL = ("--env", "smoothed")
TINY = ("--hyperparams", "n_envs=2", "n_steps=8")


def learner_for(folder, scenario, guard=None, **asked):
    run = Request(**asked).in_simulation(folder, scenario, guard and Choice.of(guard), Options())
    return Training(run).learner


def arrays_of(agent):
    return [array for layer in agent.layers for array in layer[:2]]


@pytest.mark.slow
def test_a_few_gentle_steps_keep_the_latest_agent_near_the_optimum(tmp_path):
    learner = learner_for(tmp_path, Scenario(), steps=8_000, init="ppo")
    shipped = arrays_of(agents.load("ppo"))
    learner.learn(2_000, lambda: True)  # in which only the new critic learns
    assert all(map(np.array_equal, arrays_of(learner.network()), shipped))
    learner.learn(8_000, lambda: True)
    assert not any(map(np.array_equal, arrays_of(learner.network()), shipped))
    rows = evaluate([learner.network()], ["none"])
    assert rows.cost.sum() < 1.03 * rows.optimum.sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["imitation", "imitation_island"])
def test_ppo_starts_as_the_agent_that_it_is_given(tmp_path, name):
    scenario = Run.open(SHIPPED / name).scenario
    agent = learner_for(tmp_path, scenario, init=name, observe_guard=True).network()
    seen = np.array([scenario.make("test").reset(seed=seed)[0] for seed in range(3)])
    assert all(agent.layers[0].weights[:, -3:].ravel() == 0)
    assert np.array_equal(agent.predict(seen)[0], agents.load(name).predict(seen)[0])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--init nothing", "takes a run folder, or one of"),
        ("--init ppo --env island", "Pass --env microgrid"),
        ("--init ppo --algorithm dqn", "Pass --algorithm ppo"),
        ("--init ppo --hyperparams net_arch=[8]", "its net_arch is [64, 64]"),
        ("--init ppo --hyperparams activation_fn=relu", "its activation_fn is Tanh"),
        ("--init ppo --env-arg lookahead=2", "the lookahead that it was trained on"),
        ("--observe-guard --guard none", "need a guard"),
        ("--reward executed --algorithm imitation", "none plays while imitation learns"),
        ("--observe-guard --env anyhome --guard budget", "Train on aos_gym/Home-v0"),
    ],
)
def test_what_does_not_fit_is_named(cli, tmp_path, flags, cause):
    assert cause in cli("train", "--out", "run", *flags.split(), code=2)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_resumed_run_needs_no_source(cli):
    cli("train", "--out", "first", "--steps", 16, *SMALL, *TINY, "net_arch=[5]")
    flags = ("--init", "first", "--observe-guard", "--reward", "executed")
    cli("train", "--out", "second", "--steps", 16, *SMALL, *TINY, *flags)
    shutil.rmtree("first")
    assert "under its guard" in cli("train", "--resume", "--out", "second", "--steps", 32)
    assert len(agents.load("second").layers[0].biases) == 5
    assert "Pass --observe-guard" in cli("train", "--init", "second", *SMALL, code=2)
    resume = ("train", "--resume", "--out", "second")
    assert "reward was 'executed'" in cli(*resume, "--reward", "proposal", code=2)


@pytest.mark.slow
def test_a_learner_goes_on_from_another_that_started_at_the_controller(tmp_path):
    def guarded(push=0):
        task = gym.make("CartPole-v1", max_episode_steps=5)
        return ReturnWrapper(task, lambda _: push, allowance=1e6)

    tiny = {"n_steps": 8, "batch_size": 8}
    first, _ = agents.train(guarded(), 8, hyperparams=tiny | {"net_arch": [5]}, out=tmp_path)
    second, _ = agents.train(guarded(), 8, seed=1, init=tmp_path, callback=lambda *_: False)
    assert all(map(np.array_equal, arrays_of(first), arrays_of(second)))
    with pytest.raises(ValueError, match=r"does not fit: .* other actions"):
        agents.train(guarded(1), 8, init=tmp_path)
    with pytest.raises(ValueError, match="did not start from a controller"):
        agents.train(guarded(), 8, init="ppo")
    with pytest.raises(ValueError, match="for a guard with a rule"):
        agents.train(guarded(), 8, observe_guard=True)


def test_a_view_passes_the_guards_state_on():
    guarded = AOSWrapper(gym.make(MICROGRID, net_load=LOAD), observe_guard=True)
    aware, blind = LearnerView(guarded), LearnerView(AOSWrapper(gym.make(MICROGRID, net_load=LOAD)))
    envs = gym.make_vec(MICROGRID, 2, net_load=LOAD, autoreset_mode="SameStep")
    batch = vector.LearnerView(vector.AOSWrapper(envs, observe_guard=True))
    for env in (aware, blind, batch):
        env.reset(seed=0)
    for _ in LOAD:
        (seen, reward, *_), (plain, usual, *_) = aware.step(0), blind.step(0)
        rows, *_, info = batch.step(np.zeros(2, int))
        assert seen in aware.observation_space and reward == usual
        assert np.array_equal(seen[:-3], plain)
        assert info.get("final_obs", rows)[0] == pytest.approx(seen)
    run = guarded.certificate()
    excess = (run.cost - run.fallback_cost) / (run.cost + run.fallback_cost)
    assert seen[-1] == pytest.approx(excess) != 0


@pytest.mark.slow
def test_the_executed_reward_is_what_the_plant_pays(tmp_path):
    rewards = {}
    for reward in ("proposal", "executed"):
        scenario = Scenario(arguments={"net_load": LOAD * 5})
        learner = learner_for(tmp_path, scenario, reward=reward, hyperparams={"n_envs": 4})
        learner.learn(1, lambda: True)
        rewards[reward] = learner.model.rollout_buffer.rewards.sum()
        assert learner.proposed > learner.paid
    assert rewards["executed"] > rewards["proposal"]


@pytest.mark.slow
def test_an_agent_is_shown_its_guard_wherever_it_is_measured(tmp_path):
    """The jumpy agent acts wildly whenever it is shown any state but the neutral one."""
    learner = learner_for(tmp_path, Scenario(), "aos(delta=0.5)", init="ppo", observe_guard=True)
    steady = learner.network()
    jumpy = replace(steady, layers=learner.network().layers)
    jumpy.layers[0].weights[:, -2:] = 1e3
    jumpy.save(tmp_path / "agent.npz")
    jumpy = agents.load(tmp_path / "agent.npz")
    assert learner.costs_of(jumpy).sum() > learner.costs_of(steady).sum()

    rows = evaluate({"steady": steady, "jumpy": jumpy}, ["none", "aos"], episodes=2)
    costs = rows.groupby(["guard", "policy"]).cost.sum()
    assert costs["none", "jumpy"] == costs["none", "steady"]
    assert costs["aos", "jumpy"] > costs["aos", "steady"]
    found = worst_case(jumpy, guard="aos", forecast_radius=1, episodes=2, rounds=1)
    assert found.ordinary == pytest.approx(4 * costs["aos", "jumpy"] / rows.optimum.sum())
    with pytest.raises(ValueError, match="a dispatcher does not show"):
        agents.Dispatcher(jumpy, tmp_path / "state.json", plant="island")

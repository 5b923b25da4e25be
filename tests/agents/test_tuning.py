"""Hyperparameters, callbacks, and what `agents.train` gives a tuner."""

import json
import runpy
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback
from stable_baselines3.common.monitor import Monitor

from aos_gym import L1, Domain, Problem, agents
from aos_gym._experiments.guard_choices import Options
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning import hyperparams
from aos_gym.agents._learning.request import Request
from aos_gym.agents._learning.stages import Training
from aos_gym.agents._stored.run_folder import Run
from aos_gym.envs import ProblemEnv
from aos_gym.evaluation.training import Training as Method
from aos_gym.rules import AOS
from aos_gym.wrappers import AOSWrapper, BudgetWrapper, LearnerView

LOAD = [1, 5, 3, 4]
TINY = {"n_envs": 2, "n_steps": 8}
TINY_FLAGS = ("--env", "smoothed", "--hyperparams", "n_envs=2", "n_steps=8")


def small():
    return gym.make("aos_gym/Microgrid-v0", net_load=LOAD)


def run_with(folder, algorithm, **given):
    request = Request(algorithm, 100, hyperparams=given)
    return request.in_simulation(folder, Scenario(arguments={"net_load": LOAD}), None, Options())


def test_values_are_literals_and_the_later_one_counts():
    words = ["gamma=0.5", "net_arch=[8,8]", "gamma=1e-1", "activation_fn=nn.ELU", "x=exit()"]
    wanted = {"gamma": 0.1, "net_arch": [8, 8], "activation_fn": "nn.ELU", "x": "exit()"}
    assert hyperparams.parsed(words) == wanted


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("gama=0.9", "Did you mean gamma"),
        ("gamma", "NAME=VALUE"),
        ("gamma=2", "gamma must be between 0 and 1"),
        ("net_arch=64", "list of widths"),
        ("activation_fn=GELU", "a stored agent can apply no other"),
        ("use_sde=True --algorithm sac", "could not reproduce"),
        ("log_std_init=-1", "for continuous actions"),
        ("gamma=0.9 --algorithm imitation", "imitation has no hyperparameter 'gamma'"),
        ("n_envs=1 n_steps=1", "Stable-Baselines3 refuses"),
    ],
)
def test_a_bad_hyperparameter_is_refused_before_anything_is_written(cli, tmp_path, flags, cause):
    assert cause in cli("train", "--out", "run", "--hyperparams", *flags.split(), code=2)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("activation", hyperparams.ACTIVATIONS)
def test_the_stored_network_computes_what_torch_does(tmp_path, activation):
    run = run_with(tmp_path, "dqn", net_arch=[5, 3], activation_fn=activation)
    learner = Training(run).learner
    layers, network = learner.network().layers, learner.model.q_net
    inputs = np.random.default_rng(0).normal(size=(9, len(learner.shift))).astype(np.float32)
    assert [len(layer.biases) for layer in layers] == [5, 3, 7]
    theirs = network(network.obs_to_tensor(inputs)[0]).detach().numpy()
    assert layers(inputs) == pytest.approx(theirs, abs=1e-5)


def test_given_values_hold_while_learning(tmp_path):
    given = {"ent_coef": 0.5, "learning_rate": 0.01, "gamma": 0.5}
    ppo = Training(run_with(tmp_path, "ppo", **TINY, **given)).learner
    ppo.learn(16, lambda: True)
    assert (ppo.model.ent_coef, ppo.model.gamma, ppo.model.n_envs) == (0.5, 0.5, 2)
    assert ppo.model.policy.optimizer.param_groups[0]["lr"] == pytest.approx(0.01 * 0.84)

    ends = {"exploration_initial_eps": 0.6, "exploration_final_eps": 0.2}
    dqn = Training(run_with(tmp_path, "dqn", n_envs=1, exploration_fraction=0.5, **ends)).learner
    dqn.learn(25, lambda: True)
    assert dqn.model.exploration_rate == pytest.approx(0.4)


def test_a_checkpoint_keeps_a_learned_entropy_coefficient(tmp_path):
    run = run_with(tmp_path, "sac", ent_coef="auto", n_envs=1, learning_starts=0, batch_size=4)
    learner, fresh = Training(run).learner, Training(run).learner
    learner.learn(4, lambda: True)
    fresh.restore(learner.state())
    assert fresh.model.log_ent_coef.item() == learner.model.log_ent_coef.item() != 0


def test_hyperparameters_tell_methods_apart(tmp_path):
    methods = []
    for gamma in (0.5, 0.6, 0.5):
        (run := run_with(tmp_path, "ppo", gamma=gamma)).create("train")
        methods.append(Method.of(run).method)
    assert methods[0] == methods[2] != methods[1]


@pytest.mark.slow
def test_a_resumed_run_keeps_its_hyperparameters(cli, tmp_path):
    said = cli("train", "--out", "run", "--steps", 16, "--gamma", 0.99, *TINY_FLAGS, "net_arch=[5]")
    assert "--hyperparams gamma=0.99" in said
    resume = ("train", "--resume", "--out", "run", "--steps", 32)
    assert "n_steps was 8, now 9" in cli(*resume, "--hyperparams", "n_steps=9", code=2)
    assert "--hyperparams gamma" not in cli(*resume, "--hyperparams", "n_steps=8")
    assert [row["steps"] for row in Run.open(tmp_path / "run").curve()] == [0, 16, 32]
    assert len(agents.load("run").layers[0].biases) == 5


@pytest.mark.slow
def test_the_function_trains_the_commands_agent_from_any_thread(cli, tmp_path):
    cli("train", "--out", "run", "--steps", 32, "--seed", 2, *TINY_FLAGS)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(agents.train, "smoothed", 32, seed=2, hyperparams=TINY, out="ours")
    _, summary = trained = job.result()
    ours, theirs = (np.load(tmp_path / name / "checkpoint.npz") for name in ("ours", "run"))
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
    assert trained.objective == summary.cost == min(row["validation"] for row in trained.curve)


@pytest.mark.slow
def test_a_wrapper_gives_its_rule_and_its_options(tmp_path):
    problem = Problem(Domain(0, 3, int), lambda load, x: abs(load - x), L1(0.5))
    env = ProblemEnv(problem, np.arange(40) % 4, episode_steps=4)
    guarded = AOSWrapper(env, delta=0.5, advice_filter="none", observe_guard=True)
    agents.train(guarded, 16, hyperparams=TINY, out=tmp_path)
    agent, _ = agents.train(guarded, 32, out=tmp_path, resume=True)
    recipe = json.loads((tmp_path / "run.json").read_text())["recipe"]
    assert recipe["observe_guard"] and recipe["steps"] == 32 and "reward" not in recipe
    assert (recipe["guarding"]["delta"], recipe["guarding"]["advice_filter"]) == (0.5, "none")
    assert agent.predict(guarded.reset(seed=0)[0])[0] in env.action_space
    with pytest.raises(ValueError, match=r"delta was 0\.5, now 0\.2"):
        agents.train(env, 48, guard=AOS(0.2), out=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("env", "options", "cause"),
    [
        (AOSWrapper(small()), {"guard": "budget"}, "in a guard already"),
        (BudgetWrapper(small(), query_every=2), {}, "query_every=2"),
        (AOSWrapper(small(), fallback=lambda _: np.ones(6)), {}, "own rules"),
        (AOSWrapper(small(), reward="executed"), {"reward": "proposal"}, "the guard has reward"),
        (small(), {"algorithm": "imitation", "callback": print}, "takes no callback"),
        (small(), {"deviation": 0.1}, "starts from a controller"),
        (small(), {"forecast_noise": (1, 2, 3)}, "one value or two"),
    ],
)
def test_what_train_cannot_keep_is_refused(env, options, cause):
    with pytest.raises(ValueError, match=cause):
        agents.train(env, 1, **options)


class Stopping(BaseCallback):
    def __init__(self):
        super().__init__()
        self.events, self.paid = [], []

    def _on_training_start(self):
        self.events.append("start")

    def _on_step(self):
        self.logger.record("calls", self.n_calls)
        self.paid.append(self.locals["infos"][0]["hitting_cost"])
        return self.num_timesteps < 50

    def _on_training_end(self):
        self.events.append("end")


@pytest.mark.slow
def test_callbacks_see_one_training_and_can_stop_it(tmp_path):
    own, saving = Stopping(), CheckpointCallback(20, tmp_path)
    scoring = EvalCallback(Monitor(LearnerView(small())), eval_freq=10, verbose=0)
    trained = agents.train(small(), 400, hyperparams=TINY, callback=[own, scoring, saving])
    assert (own.events, own.n_calls, len(own.paid)) == (["start", "end"], 25, 25)
    assert [row["steps"] for row in trained.curve] == [0, 16, 32, 48, 50]
    assert np.isfinite(scoring.best_mean_reward)
    assert PPO.load(tmp_path / "rl_model_40_steps.zip").num_timesteps == 40


@pytest.mark.slow
def test_the_optuna_example_prunes(monkeypatch):
    optuna = pytest.importorskip("optuna")
    monkeypatch.setattr(optuna.pruners.MedianPruner, "prune", lambda _, __, trial: trial.number > 0)
    kept, pruned = runpy.run_path(ROOT / "examples/tuning.py")["tune"](trials=2, steps=100).trials
    assert kept.value == min(kept.intermediate_values.values())
    assert (pruned.state.name, list(pruned.intermediate_values)) == ("PRUNED", [0])


@pytest.mark.slow
def test_weights_that_have_diverged_are_not_saved(tmp_path):
    with pytest.raises(ValueError, match="Lower the learning_rate"):
        agents.train("polyhedral", 400, hyperparams=TINY | {"learning_rate": 1e30}, out=tmp_path)
    assert np.isfinite(agents.load(tmp_path).layers[0].weights).all()

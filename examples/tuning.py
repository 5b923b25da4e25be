"""Tune PPO on the microgrid with Optuna, and prune the trials that fall behind.

pip install optuna
"""

import optuna

from aos_gym import agents


def tune(trials: int = 20, steps: int = 100_000) -> optuna.Study:
    def objective(trial: optuna.Trial) -> float:
        def report(steps_so_far: int, validation_cost: float) -> None:
            trial.report(validation_cost, steps_so_far)
            if trial.should_prune():
                raise optuna.TrialPruned

        hyperparams = {
            "learning_rate": trial.suggest_float("learning_rate", 1e-4, 1e-2, log=True),
            "gamma": trial.suggest_float("gamma", 0.8, 0.99),
            "ent_coef": trial.suggest_float("ent_coef", 1e-3, 0.3, log=True),
            "net_arch": [trial.suggest_categorical("width", [32, 64, 128])] * 2,
        }
        return agents.train("microgrid", steps, hyperparams=hyperparams, on_stage=report).objective

    pruner = optuna.pruners.MedianPruner(n_startup_trials=2, n_warmup_steps=steps // 3)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0), pruner=pruner)
    study.optimize(objective, n_trials=trials)
    return study


if __name__ == "__main__":
    best = tune().best_trial
    print(f"The lowest validation cost is {best.value:.4f} a step, with {best.params}")

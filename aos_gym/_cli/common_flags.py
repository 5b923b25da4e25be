"""What `--help` shows of the two commands that have many flags."""

_ENV = "microgrid (default), island, home, anyhome, datacenter, ... or module:id"
_DATA = {
    "--plant FILE": "your own island or home; `aos-gym plant` writes an example",
    "--load FILE": "your own load or signals; also --wind, --solar, --buy and --sell",
    "--forecast KIND": "perfect, persistence, typical, or a file",
}
_CONFIG = {"--config FILE": "read any flags from TOML; the command line overrides it"}

TRAIN = {
    "--out DIR": "the run folder (default: runs/ALGORITHM-TIME)",
    "--env ENV": _ENV,
    "--algorithm NAME": "ppo (default), a2c, dqn, sac, imitation or backprop",
    "--steps N": "how long to train; the default depends on the algorithm",
    "--seed N ...": "default: 0. Several run side by side, into folders below --out",
    "--hyperparams NAME=VALUE": "Stable-Baselines3's own, as in net_arch=[128,128] gamma=0.95",
    "--init AGENT": "start from a shipped agent, such as ppo, or from a run folder",
    **_CONFIG,
    "--resume": "go on with the run in --out; --overwrite replaces it",
    "--guard RULE": "none, aos, budget, doubling, weights, aobd, or module:Class",
    "--reward KIND": "that of the proposal (default), or of the executed action",
    "--observe-guard": "show the agent the guard's state",
    "--fallback POLICY": "the guard's; or module:callable, a controller to start from on any task",
    "--forecast-noise SIZE": "or a range to draw from; also --forecast-bias",
    **_DATA,
    "--tensorboard": "also log to DIR/tensorboard",
}
EVALUATE = {
    "RUN": "a run folder, or a folder of seeds; its data and plant are used too",
    "--env ENV": _ENV,
    "--policy POLICY ...": "baselines, shipped agents, run folders, .zip files or module:callable",
    "--guard RULE ...": "none, aos, budget, doubling, weights, aobd, or module:Class",
    "--fallback POLICY": "the guards'; or module:callable, to measure returns on any task",
    "--suite NAME": "paper, homes or module:name: one score over fixed cases",
    "--against NAME": "also give each row's paired lead over this one",
    "--worst-case": "also search for the worst inputs, within --forecast-radius",
    "--forecast-noise SIZE ...": "σ of the forecasts' errors; also --forecast-bias",
    "--episodes N": "only the first so many",
    "--seed N ...": "default: 0",
    "--study": "the paper's whole study: sweep δ, γ, σ and μ",
    **_DATA,
    **_CONFIG,
    "--out DIR": "default: a folder in results/. The same command resumes there",
    "--jobs N": "processes (default: one a core)",
}

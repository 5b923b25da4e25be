"""`train --seed 0 1 2`: each seed in a process of its own, and a folder of its own below --out."""

import argparse
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aos_gym._cli import config_file
from aos_gym._core.support import checks, folders
from aos_gym.agents._stored.seed_folders import folder_of, runs_below

COMMAND = "import sys; from aos_gym._cli import main; sys.exit(main())"
HINTS = ("Next: ", "To train on: ", "Interrupted. ")  # of one run, in place of which we give ours


def are_asked_for(flags: argparse.Namespace) -> bool:
    """With several seeds, or to resume a folder that has them."""
    return len(set(flags.seed or ())) > 1 or bool(
        flags.resume and flags.out and runs_below(flags.out)
    )


def run(flags: argparse.Namespace) -> None:
    if flags.resume and flags.out is None:
        raise ValueError("--resume needs the folder of the runs, as --out")
    seeds = list(dict.fromkeys(flags.seed or runs_below(flags.out)))
    for seed in seeds:
        checks.whole("seed", seed, 0, 2**32 - 1)
    usual = Path("runs", time.strftime(f"{flags.algorithm or 'ppo'}-%Y%m%d-%H%M%S"))
    with folders.claimed(flags.out or usual, anew=flags.out is None) as folder:
        _require_free(flags, folder, seeds)
        trainings = _Trainings({seed: _arguments(flags, folder, seed) for seed in seeds})
        trainings.run()
    if failed := [seed for seed, code in trainings.codes.items() if code not in (0, 130)]:
        raise ValueError(f"seed {', '.join(map(str, failed))} failed, as its lines above say")
    if trainings.is_stopped:
        given = flags.given | {"out": folder, "seed": seeds, "resume": True, "overwrite": False}
        words = config_file.words_of(flags.parser, given)
        print(f"Interrupted. To go on: aos-gym train {shlex.join(words)}")
    else:
        print(trainings.next_step.replace(str(folder_of(folder, trainings.next_seed)), str(folder)))


def _require_free(flags: argparse.Namespace, folder: Path, seeds: list[int]) -> None:
    if (folder / "run.json").exists():
        raise ValueError(f"{folder} is the folder of a single run. Choose another --out")
    if flags.resume:
        return
    for own in (folder_of(folder, seed) for seed in seeds):
        if folders.is_taken(own) and not flags.overwrite:
            raise ValueError(
                f"{own} already exists. Choose another --out, or pass --resume or --overwrite"
            )


def _arguments(flags: argparse.Namespace, folder: Path, seed: int) -> list[str]:
    """A seed that an interruption kept from starting begins now."""
    own = folder_of(folder, seed)
    resumes = flags.resume and (own / "run.json").exists()
    given = flags.given | {"out": own, "seed": [seed], "resume": resumes}
    return ["train", *config_file.words_of(flags.parser, given)]


class _Trainings:
    """Runs as many at once as there are cores. An interruption or a failure starts no more."""

    def __init__(self, arguments: dict[int, list[str]]) -> None:
        self._arguments = arguments
        self._running: list[subprocess.Popen[str]] = []
        self._lock = threading.RLock()
        self.codes: dict[int, int] = {}
        self.is_stopped = False
        self.next_step, self.next_seed = "", 0  # one run's advice on how to evaluate it

    def run(self) -> None:
        import joblib

        before = {each: signal.signal(each, self._stop) for each in (signal.SIGINT, signal.SIGTERM)}
        try:
            with ThreadPoolExecutor(joblib.cpu_count()) as pool:
                list(pool.map(self._train, self._arguments))
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _stop(self, *_: object) -> None:
        """Each training saves at the first signal, and ends at once at the second."""
        with self._lock:
            self.is_stopped = True
            for process in self._running:
                process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)

    def _train(self, seed: int) -> None:
        with self._lock:
            if self.is_stopped or any(self.codes.values()):
                return
            self._running.append(process := _started(self._arguments[seed]))
        with process:
            for line in map(str.rstrip, process.stdout or ()):
                if line.startswith(HINTS[0]):
                    self.next_step, self.next_seed = line, seed
                elif not line.startswith(HINTS):
                    with self._lock:
                        print(f"seed {seed}: {line}", flush=True)
        self.codes[seed] = 130 if self.is_stopped and process.returncode < 0 else process.returncode


def _started(arguments: list[str]) -> subprocess.Popen[str]:
    """In a session of its own, so that a Ctrl-C reaches it only once, through us."""
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"}
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-c", COMMAND, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env={"OMP_NUM_THREADS": "1"} | dict(os.environ) | settings,
        start_new_session=True,
    )

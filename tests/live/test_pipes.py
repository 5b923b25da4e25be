"""`aos-gym dispatch` in a process of its own, behind real pipes."""

import contextlib
import io
import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from live.plants import AGENTS, at, reading, run_site, unguarded

from aos_gym._cli import main
from aos_gym.agents import Dispatcher

pytestmark = pytest.mark.slow
COMMAND = [sys.executable, "-c", "import sys, aos_gym._cli as c; sys.exit(c.main())", "dispatch"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


@contextlib.contextmanager
def piped(state, *flags, **options):
    with subprocess.Popen([*COMMAND, "--state", state, *flags], **PIPES, **options) as process:

        def ask(reading):
            print(json.dumps(reading), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        *(("island", fault) for fault in (None, "small", "lossy", "misjudged")),
        *(("home", fault) for fault in (None, "small")),
    ],
)
def test_on_a_real_plant_the_guard_spares_a_good_agent(name, fault, tmp_path, no_disk):
    agent, weeks = AGENTS[name][0], 13 if name == "island" and fault else 3
    if fault:
        with Dispatcher(agent, tmp_path / "guarded") as dispatcher:
            guarded, last = run_site(dispatcher.step, name, fault, weeks)
    else:
        with piped(tmp_path / "guarded", "--policy", agent) as ask:
            guarded, last = run_site(ask, name, fault, weeks)
    alone, by_rule = (unguarded(policy, name, fault, weeks, tmp_path) for policy in AGENTS[name])
    assert guarded.cost <= 1.005 * alone.cost and guarded.cost < by_rule.cost
    run = last["certificate"]
    assert run["holds"] and run["steps"] == weeks * 168
    if fault in (None, "misjudged"):
        assert run["cost"] == pytest.approx(guarded.cost, rel=1e-6) and run["drift"] < 1e-6
    else:
        assert run["drift"] > 0.05 and (fault == "lossy" or "drifts" in last["notes"][0])
    if fault is None:
        assert run["fallback_cost"] == pytest.approx(by_rule.cost, rel=1e-6)


READINGS = [{"time": at(t), "net_load": np.sin(t), "stored": t % 5} for t in range(1500)]
FLAGS = ("--env", "island", "--policy", "load_following")


def forked(folder):
    """The command in a child of this process, which starts much sooner than a new Python."""
    (stdin, to_child), (from_child, stdout) = os.pipe(), os.pipe()
    if not (pid := os.fork()):
        try:
            os.close(to_child)
            sys.stdin, sys.stdout = io.TextIOWrapper(open(stdin, "rb")), open(stdout, "w")  # noqa: SIM115
            main(["dispatch", *FLAGS, "--state", f"{folder}/state", "--log", f"{folder}/log"])
        finally:
            os._exit(0)
    os.close(stdin)
    os.close(stdout)
    return pid, open(to_child, "w"), open(from_child)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_killed_at_any_moment_it_loses_no_answered_step_and_books_none_twice(tmp_path, cli):
    rng, answers, cut_off = np.random.default_rng(0), [], 0
    for _ in range(200):
        pid, readings, lines = forked(tmp_path)
        with readings, lines:
            print(
                *map(json.dumps, READINGS[len(answers) :][:6]), sep="\n", file=readings, flush=True
            )
            heard = [lines.readline()]
            time.sleep(rng.uniform(0, 0.006))
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            heard += lines.readlines()
        answers += [json.loads(line) for line in heard if line.endswith("\n")]
        cut_off += len(heard) < 6
    with Dispatcher("load_following", tmp_path / "unbroken", plant="island") as unbroken:
        assert answers == [unbroken.step(reading) for reading in READINGS[: len(answers)]]
    assert cut_off > 100 and len(list(tmp_path.glob(".*.partial"))) <= 1
    assert "Certificate of dispatch" in cli("report", tmp_path / "log")


def test_on_a_full_disk_it_answers_with_an_error_and_then_goes_on(tmp_path):
    def disk_of(size):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    flags = (*FLAGS, "--log", tmp_path / "log")
    with piped(tmp_path / "state", *flags, preexec_fn=lambda: disk_of(5_000)) as ask:
        answers = [ask(reading) for reading in READINGS[:12]]
    good = [answer for answer in answers if "error" not in answer]
    assert 0 < len(good) < 12 and "too large" in answers[-1]["error"]
    with piped(tmp_path / "state", *flags) as ask:
        good += [ask(reading) for reading in READINGS[len(good) : 12]]
    with Dispatcher("load_following", tmp_path / "unbroken", plant="island") as unbroken:
        assert good == [unbroken.step(reading) for reading in READINGS[:12]]


def test_bad_lines_a_noisy_policy_and_a_second_process(tmp_path, mine):
    mine("import sys\ndef act(_):\n    print('torch' in sys.modules)\n    return [0] * 4\n")
    flags = ["--state", "state", "--env", "island", "--policy", "mine:act"]
    lines = [
        b"{",
        b"\xff\xfe\x00",
        b"[1]",
        b"",
        b'{"time": "2026-01-01", "net_load": NaN}',
        b"9" * 2**21,
    ]
    lines.append(json.dumps(READINGS[0]).encode())
    done = subprocess.run(
        [*COMMAND, *flags], input=b"\n".join(lines), capture_output=True, cwd=tmp_path
    )
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert ["error" in answer for answer in answers] == [True] * 5 + [False]
    assert done.returncode == 0 and done.stderr == b"False\n"
    with Dispatcher("mpc", Path(tmp_path, "state"), plant="island"):
        second = subprocess.run([*COMMAND, *flags], input=b"", capture_output=True, cwd=tmp_path)
    assert second.returncode == 2 and b"another dispatcher is using state" in second.stderr


STUBBORN = """
import os

def act(seen):
    os.write(1, b"noise\\n")
    if seen[0] > 1.5:
        os._exit(7)
    return 9**9**9**9 if seen[0] > 0.5 else [0] * 4
"""


def test_a_policy_that_holds_the_lock_or_dies_is_stopped_and_started_anew(tmp_path, mine):
    mine(STUBBORN)
    flags = ("--env", "island", "--policy", "mine:act", "--timeout", "2")
    with piped("state", *flags, cwd=tmp_path) as ask:
        loads = [0, 1, 0, 2, 0]
        reasons = [ask(reading(hour, net_load=load))["reason"] for hour, load in enumerate(loads)]
    stopped, died = "the policy took over 2 s", "the process of mine:act ended with 7"
    assert reasons[:2] + reasons[3:4] == [None, stopped, died] and reasons[2::2] == [None, None]


def test_a_policy_that_cannot_be_imported_is_refused_at_once(cli):
    flags = ("--state", "state", "--env", "home", "--policy", "absent:act")
    assert "cannot import absent:act" in cli("dispatch", *flags, code=2)
